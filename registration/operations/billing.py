"""The billing contacts on file: who has filed, what is missing, and what a transition hands on."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from registration.hub.bulk import listed
from registration.models import Transition
from registration.models.billing import BillingContact, BillingFile

CHUNK = 2000


def _chunks(esi_ids: Iterable[str]) -> Iterator[list[str]]:
    waiting = iter(esi_ids)
    while chunk := list(islice(waiting, CHUNK)):
        yield chunk


def _current(cr_duns: str) -> list[int]:
    return list(BillingFile.objects.filter(cr=cr_duns, current=True).values_list("pk", flat=True))


def files_of(transition: Transition) -> Sequence[int]:
    """The loser's file at launch, then those that it sent while the transition ran."""
    # In this order, so that a file that is replaced between the two queries is found kept.
    current = _current(transition.losing_cr_id)
    kept = list(transition.kept_files.order_by("id").values_list("file", flat=True))
    return [file for file in kept if file] if kept else current


def without_contact(cr_duns: str, esi_ids: Iterable[str], transition: Transition | None = None) -> set[str]:
    """Those with no record, good or bad, in the CR's file; or, given its transition, in the files kept for that."""
    contacts = BillingContact.objects.filter(file__in=files_of(transition) if transition else _current(cr_duns))
    missing: set[str] = set()
    for chunk in _chunks(esi_ids):
        missing |= set(chunk) - set(contacts.filter(esi_id__in=listed(chunk)).values_list("esi_id", flat=True))
    return missing
