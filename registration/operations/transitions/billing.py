"""The billing contacts on file: who has filed, what is missing, and what a transition hands on."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time

from django.db.models import Exists, F, FilteredRelation, OuterRef, Q, QuerySet

from registration.chunks import chunks
from registration.formats.billing_contacts import handed_on
from registration.hub.bulk import listed
from registration.models import Listing, Participant, Premise, Transition, Viewer
from registration.models.billing import BillingContact, BillingFile
from registration.rules.calendar import market_instant
from registration.rules.terms import Role

CHUNK = 2000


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
    for chunk in chunks(esi_ids, CHUNK):
        missing |= set(chunk) - set(contacts.filter(esi_id__in=listed(chunk)).values_list("esi_id", flat=True))
    return missing


def records(transition: Transition, esi_ids: Iterable[str]) -> dict[str, BillingContact]:
    """A later file only fills a gap or mends a record in error. Within one file the last good record counts."""
    rank = {file: place for place, file in enumerate(files_of(transition))}
    found = BillingContact.objects.filter(file__in=rank, esi_id__in=listed(esi_ids))
    return {each.esi_id: each for each in sorted(found, key=lambda each: (each.valid, -rank[each.file_id], each.line))}


def handed_to(viewer: Viewer) -> QuerySet[Listing]:
    """The premises whose billing contacts this viewer gets: a gainer's or a TDSP's own, from launch on."""
    premises = Listing.objects.filter(starts_at__isnull=False, gainer__isnull=False, removed=False)
    if not viewer.is_cr and not viewer.is_tdsp:
        return premises.none()
    return premises.filter(tdsp=viewer.duns) if viewer.is_tdsp else premises.filter(gainer=viewer.duns)


def transition_file(transition: Transition, viewer: Viewer) -> Iterator[bytes]:
    def premises() -> Iterator[tuple[str, str | None, bool]]:
        own = handed_to(viewer).filter(transition=transition)
        esi_ids, last = own.order_by("esi").values_list("esi", flat=True), ""
        # By pages, so that a slow download holds no cursor open.
        while page := list(esi_ids.filter(esi__gt=last)[:CHUNK]):
            found, last = records(transition, page), page[-1]
            for esi_id in page:
                yield (esi_id, found[esi_id].record, found[esi_id].valid) if esi_id in found else (esi_id, None, False)

    report_id = f"{transition.transition_date:%Y%m%d}{transition.pk:04}"
    return handed_on(report_id, str(viewer.duns), viewer.is_tdsp, transition.losing_cr_id, premises())


def filings(viewer: Viewer, today: date) -> QuerySet[Participant]:
    """Each CR in the market with its file on record, and whether it owes one: it serves premises, and has not filed
    this month."""
    month = market_instant(today.replace(day=1), time(0))
    on_file = FilteredRelation("billing_files", condition=Q(billing_files__current=True))
    filed = BillingFile.objects.filter(cr=OuterRef("pk"), current=True, filed_at__gte=month)
    crs = Participant.objects.filter(role=Role.CR)
    return (
        (crs.filter(left_market=False) if viewer.is_operator else crs.filter(pk=viewer.duns))
        .annotate(
            on_file=on_file,
            file=F("on_file__upload"),
            filed_at=F("on_file__filed_at"),
            records=F("on_file__upload__rows"),
            in_error=F("on_file__upload__invalid"),
            not_served=F("on_file__not_served"),
            missing=F("on_file__missing"),
            owes_file=Exists(Premise.objects.filter(cr=OuterRef("pk"))) & ~Exists(filed),
        )
        .order_by("-owes_file", "name")
    )
