"""Locks, each held until its database transaction ends. SQLite has one writer at a time, and needs none of them."""

from collections.abc import Iterable

from django.db import connection

from registration.hub import bulk, tables
from registration.models import Docket

MARKET = 0x5357_5944


def share_market() -> None:
    """Taken by every writer."""
    _advisory("pg_advisory_xact_lock_shared")


def shut_out_writers() -> None:
    """For what changes the ground under every premise: the clock, the holidays, a reset, a chunk of an import."""
    _advisory("pg_advisory_xact_lock")


def _advisory(function: str) -> None:
    assert connection.in_atomic_block
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(f"SELECT {function}(%s)", [MARKET])


def lock_premises(esi_ids: Iterable[str]) -> list[Docket]:
    """In ESI ID order, so that two batches cannot deadlock."""
    in_order = sorted(esi_ids)
    tables.write(Docket, [{"esi_id": esi_id} for esi_id in in_order], on_conflict="DO NOTHING")
    return list(Docket.objects.select_for_update().filter(esi_id__in=bulk.listed(in_order)).order_by("esi_id"))
