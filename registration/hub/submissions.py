"""The hub's entry points: submit transactions, preview them, or act on a premise as the operator or a customer."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import NamedTuple

from registration import garbage_collection
from registration.hub.case_loader import LoadScope
from registration.hub.unit_of_work import unit_of_work
from registration.rules import engine
from registration.rules import preview as previews
from registration.rules.case import Case
from registration.rules.engine import Receipt
from registration.rules.state import Author
from registration.rules.transactions import Transaction

BATCH_SIZE = 1000


class Submission(NamedTuple):
    """A transaction, and the DUNS number of its sender."""

    sender: str
    transaction: Transaction


def _scope_of(submissions: Iterable[Submission]) -> LoadScope:
    scope = LoadScope(only_transactions=True)
    for sender, transaction in submissions:
        scope.add(sender, transaction)
    return scope


@garbage_collection.put_off()
def submit(submissions: Sequence[Submission], author: Author) -> list[Receipt]:
    """Judge up to `BATCH_SIZE` transactions in order, in one commit. Each must be parsed for its sender's role."""
    if not submissions:
        return []
    with unit_of_work(_scope_of(submissions)) as unit:
        return [
            engine.receive(unit.cases[transaction.esi_id], unit.edition, sender, transaction, author)
            for sender, transaction in submissions
        ]


def submit_one(sender: str, transaction: Transaction, author: Author) -> Receipt:
    return submit([Submission(sender, transaction)], author)[0]


@garbage_collection.put_off()
def preview_all(submissions: Sequence[Submission], author: Author) -> list[previews.Preview]:
    """Return what `submit` would do with each transaction, and what each would conflict with. Store nothing."""
    if not submissions:
        return []
    with unit_of_work(_scope_of(submissions), store=False) as unit:
        return [
            previews.preview(unit.cases[transaction.esi_id], unit.edition, sender, transaction, author)
            for sender, transaction in submissions
        ]


def preview(sender: str, transaction: Transaction, author: Author) -> previews.Preview:
    return preview_all([Submission(sender, transaction)], author)[0]


def act(
    esi_ids: Iterable[str],
    action: Callable[[Case], None],
    order: str | None = None,
    since: date | None = None,
    party: str | None = None,
) -> None:
    """Call `action`, such as one of `rules.interventions`, on each premise. If it raises `Refused`, store nothing.

    Name any closed order, old date or other participant that the action needs, so that it is loaded.
    """
    scope = LoadScope(set(esi_ids), parties={party} if party else set())
    for esi_id in scope.esi_ids:
        scope.add_dates(esi_id, [since])
        if order:
            scope.references.add((esi_id, order))
    with unit_of_work(scope) as unit:
        for esi_id in unit.cases:
            with unit.changing(esi_id) as case:
                action(case)
