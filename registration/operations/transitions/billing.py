"""The billing contacts on file: who has filed, what is missing, and what a transition hands on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time
from typing import NamedTuple

from django.db.models import Exists, F, FilteredRelation, OuterRef, Q, QuerySet

from registration.chunks import chunks
from registration.formats.billing_contacts import write_transition_file
from registration.hub import indexed_lookups
from registration.models import Order, Participant, Premise, Transition, TransitionPremise, Viewer
from registration.models.billing import BillingContact, BillingFile
from registration.models.transitions import AWAITS_ITS_SHARE
from registration.operations.transitions.stages import has_drop
from registration.rules.calendar import market_instant
from registration.rules.terms import Kind, Role, Status

CHUNK = 2000


class Record(NamedTuple):
    """A billing contact, as `BillingContact.record` has it."""

    text: str
    valid: bool


def _current_file_ids(cr_duns: str) -> list[int]:
    """Return the id of the CR's current file, in a list that is empty if it has none."""
    return list(BillingFile.objects.filter(cr=cr_duns, current=True).values_list("pk", flat=True))


def files_of(transition: Transition) -> Sequence[int]:
    """Return the ids of the loser's file at launch, and then of those that it sent while the transition ran."""
    # In this order, so that a file that is replaced between the two queries is found among those that were kept.
    current = _current_file_ids(transition.losing_cr_id)
    kept = list(transition.kept_files.order_by("id").values_list("file", flat=True))
    return [file for file in kept if file] if kept else current


def without_contact(cr_duns: str, esi_ids: Iterable[str]) -> set[str]:
    """Return the ESI IDs for which a transition of that CR, launched now, would have no record, good or bad."""
    files = _current_file_ids(cr_duns)
    missing = set[str]()
    for chunk in chunks(esi_ids, CHUNK):
        missing |= set(chunk) - _records(cr_duns, files, chunk).keys()
    return missing


def records(transition: Transition, esi_ids: Iterable[str]) -> dict[str, Record]:
    """Return the billing contact that a transition hands on for each of these ESI IDs that has one."""
    return _records(transition.losing_cr_id, files_of(transition), list(esi_ids), transition)


def _records(
    loser: str, files: Sequence[int], esi_ids: Sequence[str], transition: Transition | None = None
) -> dict[str, Record]:
    """Return the loser's own records or, where it has no good one, the one that an earlier transition gave it."""
    found = _on_file(loser, files, esi_ids)
    gaps = [esi_id for esi_id in esi_ids if esi_id not in found or not found[esi_id].valid]
    for earlier, inherited in _inherited(loser, gaps, transition).items():
        for esi_id, record in records(earlier, inherited).items():
            if record.valid or esi_id not in found:
                # A record begins with its CR's DUNS number, which must be that of the CR that is leaving.
                found[esi_id] = Record(f"{loser}|{record.text.partition('|')[2]}", record.valid)
    return found


def _on_file(loser: str, files: Sequence[int], esi_ids: Sequence[str]) -> dict[str, Record]:
    """Return the record that these files have for each ESI ID.

    A later file only fills a gap or corrects a record in error. Within one file the last good record counts.
    A record is left out if the loser has moved somebody in since it sent the file, for it is the last occupant's.
    """
    if not files:
        return {}
    move_ins = Order.objects.filter(
        esi__in=indexed_lookups.one_parameter(esi_ids), kind=Kind.MOVE_IN, status=Status.COMPLETE, sender=loser
    )
    filed_at = dict(BillingFile.objects.filter(pk__in=files).values_list("pk", "filed_at"))
    moved_in_at = dict(move_ins.exclude(request__has_key="regain").order_by("number").values_list("esi", "received_at"))
    rank = {file: place for place, file in enumerate(files)}
    contacts = BillingContact.objects.filter(file__in=files, esi_id__in=indexed_lookups.one_parameter(esi_ids))
    found = {}
    for contact in sorted(contacts, key=lambda each: (each.valid, -rank[each.file_id], each.line)):
        moved_in = moved_in_at.get(contact.esi_id)
        filed = filed_at[contact.file_id]
        if not (moved_in and filed and moved_in > filed):
            found[contact.esi_id] = Record(contact.record, contact.valid)
    return found


def _inherited(cr: str, esi_ids: Sequence[str], before: Transition | None) -> dict[Transition, list[str]]:
    """Return the ESI IDs that the CR gained in each earlier transition, and whose customer is still the same."""
    if not esi_ids:
        return {}
    premises = TransitionPremise.objects.filter(
        esi__in=indexed_lookups.one_parameter(esi_ids), starts_at__isnull=False, removed=False
    )
    if before:
        earlier = Q(transition__launched_at__lt=before.launched_at)
        premises = premises.filter(earlier | Q(transition__launched_at=before.launched_at, transition__lt=before.pk))
    gained = premises.filter(Q(drop__gainer=cr) | ~Q(move_ins=[])).select_related("transition", "drop")
    candidates = list(gained.order_by("starts_at", "transition"))
    orders = defaultdict(list)
    for order in Order.objects.filter(
        esi__in=indexed_lookups.one_parameter({each.esi_id for each in candidates})
    ).exclude(kind=Kind.DROP):
        orders[order.esi_id].append(order)
    latest = {each.esi_id: each.transition for each in candidates if _keeps_customer(cr, each, orders[each.esi_id])}
    found = defaultdict(list)
    for esi_id, transition in latest.items():
        found[transition].append(esi_id)
    return found


def _keeps_customer(cr: str, premise: TransitionPremise, orders: Sequence[Order]) -> bool:
    """Return whether a transition gave the CR a customer here, and no other order has completed since."""
    if premise.order:
        gained_by = set[str]()
        if premise.drop is None or premise.drop.gainer_id != cr or premise.drop.status == Status.CANCELLED:
            return False
    else:
        sent_as = {move_in.get("sent_as") for move_in in premise.move_ins}
        gained_by = {order.reference for order in orders if order.reference in sent_as and order.sender_id == cr}
        if not gained_by:
            return False
    for order in orders:
        if order.status == Status.COMPLETE and order.reference not in gained_by:
            assert order.closed_at and premise.starts_at
            if order.closed_at >= premise.starts_at and order.gainer_id != premise.losing_cr_id:
                return False
    return True


def handed_to(viewer: Viewer) -> QuerySet[TransitionPremise]:
    """Return the premises whose billing contacts this viewer gets: a gainer's or a TDSP's own, from launch on.

    Each has a drop to its gainer, or a move-in that the gainer is to send or has sent.
    """
    sent = Order.objects.filter(
        esi=OuterRef("esi"), kind=Kind.MOVE_IN, sender=OuterRef("gainer"), received_at__gte=OuterRef("starts_at")
    )
    gains = AWAITS_ITS_SHARE | Q(owes_move_in=True) | has_drop() | (~Q(move_ins=[]) & Q(Exists(sent)))
    premises = TransitionPremise.objects.filter(gains, starts_at__isnull=False, gainer__isnull=False, removed=False)
    if not viewer.is_cr and not viewer.is_tdsp:
        return premises.none()
    return premises.filter(tdsp=viewer.duns) if viewer.is_tdsp else premises.filter(gainer=viewer.duns)


def transition_file(transition: Transition, viewer: Viewer) -> Iterator[bytes]:
    """Yield the file of billing contacts that a gainer or a TDSP gets from a transition."""

    def premises() -> Iterator[tuple[str, str | None, bool]]:
        own = handed_to(viewer).filter(transition=transition)
        esi_ids = own.order_by("esi").values_list("esi", flat=True)
        last = ""
        # By pages, so that a slow download holds no cursor open.
        while page := list(esi_ids.filter(esi__gt=last)[:CHUNK]):
            found = records(transition, page)
            last = page[-1]
            for esi_id in page:
                if record := found.get(esi_id):
                    yield esi_id, record.text, record.valid
                else:
                    yield esi_id, None, False

    report_id = f"{transition.transition_date:%Y%m%d}{transition.pk:04}"
    return write_transition_file(report_id, str(viewer.duns), viewer.is_tdsp, transition.losing_cr_id, premises())


def filings(viewer: Viewer, today: date) -> QuerySet[Participant]:
    """Return the CRs that the viewer may see, each annotated with its current file and whether it owes one.

    A CR owes a file if it serves premises and has not filed this month.
    """
    month = market_instant(today.replace(day=1), time(0))
    on_file = FilteredRelation("billing_files", condition=Q(billing_files__current=True))
    filed = BillingFile.objects.filter(cr=OuterRef("pk"), current=True, filed_at__gte=month)
    crs = Participant.objects.filter(role=Role.CR)
    crs = crs.filter(left_market=False) if viewer.is_operator else crs.filter(pk=viewer.duns)
    return crs.annotate(
        on_file=on_file,
        file=F("on_file__upload"),
        filed_at=F("on_file__filed_at"),
        records=F("on_file__upload__rows"),
        in_error=F("on_file__upload__invalid"),
        not_served=F("on_file__not_served"),
        missing=F("on_file__missing"),
        owes_file=Exists(Premise.objects.filter(cr=OuterRef("pk"))) & ~Exists(filed),
    ).order_by("-owes_file", "name")
