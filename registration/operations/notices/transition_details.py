"""Load what a transition's notice needs beyond its own row: the premise's listing, and its billing contact."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from django.db.models import Exists, F, OuterRef, Q

from registration.formats.billing_contacts import parse_record
from registration.hub import indexed_lookups, workers
from registration.models import MarketException, MarketSettings, Notice, Order, Transition, TransitionPremise
from registration.models.notices import NoticeStatus
from registration.operations.transitions import billing
from registration.rules.addresses import format_zip
from registration.rules.terms import OPEN, ExceptionKind, Kind, NoticeKind, Status
from registration.rules.transition_move_ins import State


def still_moving() -> Exists:
    """Return a condition on a transition's notices: the premise is still to go to the CR that the notice names."""
    # A drop that the TDSP refused is to be sent again while its premise is stranded, so its customer is still told.
    stranded = MarketException.objects.open().filter(kind=ExceptionKind.STRANDED, esi_id=OuterRef("esi"))
    refused = Q(Exists(stranded), esi__listings__drop__status__in=[Status.REJECTED, Status.UNEXECUTABLE])
    return Exists(
        Order.objects.filter(
            Q(kind=Kind.MOVE_IN) | Q(esi__listings__drop__status__in=[*OPEN, Status.COMPLETE]) | refused,
            esi=OuterRef("esi"),
            reference=OuterRef("order"),
            esi__listings__losing_cr=F("sender"),
            esi__listings__gainer=OuterRef("cr"),
            esi__listings__removed=False,
        )
    )


def restore_withdrawn_notices() -> None:
    """Have a withdrawn notice sent after all, if its premise was put back on the list for the same CR.

    The rules make no second notice in that case.
    """
    of_transitions = Notice.objects.filter(kind=NoticeKind.TRANSITION)
    later = of_transitions.filter(esi=OuterRef("esi"), number__gt=OuterRef("number"))
    owed = TransitionPremise.objects.filter(esi=OuterRef("esi"), owes_move_in=True)
    of_drop_or_owed_move_in = ~Q(details__has_key="requested_date") | Q(Exists(owed))
    wanted = of_transitions.filter(
        still_moving(), of_drop_or_owed_move_in, ~Exists(later), status=NoticeStatus.WITHDRAWN
    )
    if wanted.exists() and wanted.update(status=NoticeStatus.NEW, batch=None):
        workers.wake("deliver")


@dataclass
class TransitionMove:
    """How a transition moves the premise of one notice."""

    transition: Transition
    # The order that now moves the premise, if it is not the one that made the notice: a later drop, or the gainer's
    # own move-in.
    order: str | None
    # False if the premise is no longer to go to the CR that the notice names.
    stands: bool
    # Whether the customer may switch away with no fee.
    no_fee: bool
    # Personal data, which goes on an envelope or an e-mail and is stored nowhere.
    contact: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def address_lines(self) -> list[str]:
        """The billing contact's name and postal address."""
        part = self.contact
        person = f"{part['first_name']} {part['last_name']}".strip() or part["company_contact"]
        care_of = part["care_of"] and f"c/o {part['care_of']}"
        country = "" if part["country"].upper() in ("US", "USA") else part["country"]
        town = f"{part['city']} {part['state']} {part['zip'] if country else format_zip(part['zip'])}"
        lines = (person, part["company"], care_of, part["address"], part["address2"], town, country)
        return [line for line in lines if line]


def load_moves(notices: Sequence[Notice], orders: Mapping[tuple[str, str], Order]) -> dict[int, TransitionMove]:
    """Return the move of each notice that a transition made, by the notice's id."""
    notices = [notice for notice in notices if notice.kind == NoticeKind.TRANSITION]
    if not notices:
        return {}
    listings = _launched_listings({notice.esi_id for notice in notices})
    transition_ids = {listing["transition"] for of_premise in listings.values() for listing in of_premise}
    transitions = Transition.objects.select_related("losing_cr").in_bulk(transition_ids)
    still_wanted = Notice.objects.filter(still_moving(), pk__in=[notice.pk for notice in notices])
    standing_ids = set(still_wanted.values_list("pk", flat=True))
    market_has_no_fee_switch = MarketSettings.load().no_fee_switch
    found = {}
    drop_notices: dict[Transition, list[Notice]] = defaultdict(list)
    for notice in notices:
        order = orders[notice.esi_id, notice.order]
        candidates = listings[notice.esi_id, order.sender_id]
        listing = next((each for each in reversed(candidates) if each["starts_at"] <= notice.made_at), candidates[0])
        transition = transitions[listing["transition"]]
        is_drop = order.kind == Kind.DROP
        move_in: dict[str, str] = next((each for each in listing["move_ins"] if each["order"] == notice.order), {})
        stands = notice.pk in standing_ids and move_in.get("state") not in (State.FELL_THROUGH, State.NOT_NEEDED)
        latest_order = listing["order"] if is_drop else move_in.get("sent_as")
        if listing["gainer"] != notice.cr_id or not (is_drop or stands):
            latest_order = None
        found[notice.pk] = TransitionMove(
            transition=transition,
            order=latest_order,
            stands=stands,
            no_fee=market_has_no_fee_switch and is_drop and transition.is_mass,
        )
        # Whoever was to move in is not the customer whose contact is on file.
        if is_drop:
            drop_notices[transition].append(notice)
    for transition, of_transition in drop_notices.items():
        records = billing.records(transition, {notice.esi_id for notice in of_transition})
        for notice in of_transition:
            if (record := records.get(notice.esi_id)) and record.valid:
                found[notice.pk].contact = parse_record(record.text)
    return found


def _launched_listings(esi_ids: set[str]) -> Mapping[tuple[str, str], Sequence[Mapping[str, Any]]]:
    """Return these premises' rows on launched transitions' lists, oldest first, by ESI ID and losing CR."""
    launched = TransitionPremise.objects.filter(
        esi__in=indexed_lookups.one_parameter(esi_ids), starts_at__isnull=False
    ).order_by("starts_at", "id")
    listings = defaultdict(list)
    for listing in launched.values("esi", "transition", "losing_cr", "gainer", "order", "starts_at", "move_ins"):
        listings[listing["esi"], listing["losing_cr"]].append(listing)
    return listings
