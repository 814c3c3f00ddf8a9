"""Rows of an ESI ID extract, and the two commands."""

import csv
import io
from typing import NamedTuple

from django.core.management import CommandError, call_command

from tests.support.market import WIRES

ONE, TWO, THREE = (f"1099901900000000{number}" for number in (1, 2, 3))
ROW = {
    "esi_id": ONE, "address": "12 OAK STREET", "address2": "APT 2", "city": "DALLAS", "state": "TX",
    "zip": "752011234", "county": "DALLAS", "tdsp": WIRES, "read_cycle": "07", "status": "Active",
    "premise_type": "Residential", "power_region": "ERCOT", "station_id": "STN1", "station_name": "NORTH STATION",
    "metered": "Y", "open_orders": "", "polr_class": "Residential", "settlement_ams": "Y", "ams_indicator": "AMSR",
    "switch_hold": "N", "metered_service_type": "01", "metered_service_description": "House",
}  # fmt: skip


def row(esi_id=ONE, **values):
    return list((ROW | {"esi_id": esi_id} | values).values())


def older(cells):
    """Without the county and the last two."""
    return cells[:6] + cells[7:20]


def text(*rows, **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, **{"quoting": csv.QUOTE_ALL} | dialect).writerows(rows)
    return buffer.getvalue()


class Ran(NamedTuple):
    status: int
    out: str
    errors: str


def run_import(folder, content):
    path, out, errors, status = folder / "premises", io.StringIO(), io.StringIO(), 0
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    try:
        call_command("import_esi_ids", path, stdout=out, stderr=errors)
    except CommandError as error:
        status = error.returncode
        errors.write(str(error))
    return Ran(status, out.getvalue(), errors.getvalue())


def exported(*options):
    out = io.StringIO()
    call_command("export_esi_ids", *options, stdout=out)
    return out.getvalue()
