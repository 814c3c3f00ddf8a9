"""Locks, each held until its database transaction ends. SQLite has one writer at a time, and needs none of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from django.db import connection

from registration.hub import bulk, tables
from registration.models import Docket

MARKET = 0x5357_5944
# Always taken before the market's, and never by an ordinary writer.
GROUND = 0x5357_5947
# Always taken after those two, and before any row's.
USERS = 0x5357_5955


@dataclass(slots=True)
class Locked:
    """What a docket said when it was locked."""

    esi_id: str
    last_number: int
    as_of: datetime | None
    due_at: datetime | None


def share_market() -> None:
    """Taken by every writer."""
    _advisory("pg_advisory_xact_lock_shared", MARKET)


def shut_out_writers() -> None:
    """For what changes the ground under every premise: the clock, the holidays, a reset, a chunk of an import."""
    hold_the_ground()
    _advisory("pg_advisory_xact_lock", MARKET)


def hold_the_ground() -> None:
    """Lets writers go on, but keeps waiting whatever would shut them out, and any change to a transition's draft."""
    _advisory("pg_advisory_xact_lock", GROUND)


def lock_users() -> None:
    """Makes changes to users take turns, since whether a name is free or an admin is the last depends on the others."""
    _advisory("pg_advisory_xact_lock", USERS)


def _advisory(function: str, key: int) -> None:
    assert connection.in_atomic_block
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(f"SELECT {function}(%s)", [key])


def lock_premises(esi_ids: Iterable[str]) -> list[Locked]:
    """In ESI ID order, so that two batches cannot deadlock."""
    in_order = sorted(esi_ids)
    tables.write(Docket, [{"esi_id": esi_id} for esi_id in in_order], on_conflict="DO NOTHING")
    dockets = Docket.objects.filter(esi_id__in=bulk.listed(in_order))
    return tables.read(Locked, dockets.select_for_update().order_by("esi_id"))
