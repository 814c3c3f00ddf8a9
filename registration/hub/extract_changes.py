"""Records which rows of the ESI ID extract a commit changes, for the daily file.

Any code that writes a premise must call `note`. The unit of work does.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from operator import attrgetter
from typing import Any

from registration.hub import bulk_sql
from registration.models.extracts import ExtractNote
from registration.rules.case import Case

# What the wider layout shows of a premise, besides its ESI ID and its open orders.
SHOWN = (
    "tdsp",
    "address",
    "address2",
    "city",
    "state",
    "zip",
    "county",
    "read_cycle",
    "status",
    "premise_type",
    "power_region",
    "station_id",
    "station_name",
    "metered",
    "polr_class",
    "settlement_ams",
    "ams_indicator",
    "switch_hold",
    "metered_service_type",
    "metered_service_description",
    "status_date",
    "eligibility_date",
    "start_date",
    "created_date",
    "retired_date",
)
_shown = attrgetter(*SHOWN)

Rows = dict[str, tuple[Any, ...]]


def rows(cases: Iterable[Case]) -> Rows:
    """Return what the extract says of each premise, by ESI ID. The TDSP comes first in each row."""
    return {case.esi_id: (*_shown(case.record), _pending(case)) for case in cases if case.record}


def _pending(case: Case) -> list[tuple[date, str]]:
    """Return the date and kind of each open order."""
    return (
        sorted([(each.date, each.kind) for each in case.orders.values() if not each.closed_at]) if case.orders else []
    )


def differences(before: Rows, after: Rows) -> Iterator[tuple[str, str]]:
    """Yield the TDSP and ESI ID of each row that has changed.

    A premise that has moved is yielded for both TDSPs, so that a reader of the old one's file sees it go.
    """
    for esi_id, row in after.items():
        if row != (old := before.get(esi_id)):
            yield row[0], esi_id
            if old and old[0] != row[0]:
                yield old[0], esi_id


def note(today: date, premises: Iterable[tuple[str, str]]) -> None:
    """Record that these premises, each a TDSP and an ESI ID, have changed. Call it in the same transaction."""
    changed = defaultdict(list)
    for tdsp, esi_id in premises:
        changed[tdsp].append(esi_id)
    if changed:
        bulk_sql.write(ExtractNote, [{"date": today, "changed": changed}])
