"""Records the premises that `audit --changed` must check, where their lock rows do not show it.

A unit of work needs no note, since it sets each lock row's `as_of`. Code that changes a premise's rows without one must
call `note`.
"""

from collections.abc import Iterable

from registration.chunks import chunks
from registration.hub import bulk_sql
from registration.models.audits import AuditNote, AuditRun

PREMISES_IN_A_ROW = 5000


def note(esi_ids: Iterable[str]) -> None:
    """Have the next audit check these premises. Call it in the transaction that changes them, after its locks."""
    rows = [{"esi_ids": some} for some in chunks(esi_ids, PREMISES_IN_A_ROW)]
    # The first audit checks everything, so a market's first load needs no notes.
    if rows and AuditRun.objects.exists():
        bulk_sql.write(AuditNote, rows)
