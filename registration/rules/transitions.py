"""Mass transitions and acquisitions: what happens on each premise, at launch and until the loser has let go of it."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from registration.rules import history, orders, requests, transition_move_ins
from registration.rules.calendar import format_date, market_date
from registration.rules.case import Case
from registration.rules.codes import Code
from registration.rules.orders import Grounds
from registration.rules.state import Order, TransitionPremise
from registration.rules.terms import MOVE_OUTS, ExceptionKind, Kind, NoticeKind, PolrClass, Status, TransitionKind

TRANSITION_AFTER = timedelta(days=2)
# The business days after the transition date in which an order is near, and takes the premise without a drop.
NEAR = {TransitionKind.MASS: 2, TransitionKind.ACQUISITION: 7}
SECTION = "15.1.3"


def class_of(polr_class: str | None, premise_type: str | None) -> str:
    """Return a premise's POLR class. An imported premise may have none, and no premise type either."""
    return polr_class or premise_type or PolrClass.RESIDENTIAL


def polr_of(case: Case) -> str | None:
    """Return the POLR that takes a single drop of this premise."""
    premise = case.premise
    return case.market.polrs.get((premise.tdsp, class_of(premise.polr_class, premise.premise_type)))


def _horizon(case: Case, kind: TransitionKind, day: date) -> date:
    return case.market.calendar.add(day, NEAR[kind])


def start(case: Case) -> None:
    """Takes a premise through launch's three steps, as of the launch, before anything else is judged on it."""
    for listing in case.listings:
        if listing.starts_at and listing.starts_at <= case.now and not listing.handled:
            take_steps(case, listing)


def take_steps(case: Case, listing: TransitionPremise) -> None:
    """Take a premise through launch's three steps."""
    listing.handled = True
    if plan(case, listing):
        drop(case, listing, listing.date)
    transition_move_ins.hand_to_gainer(case, listing)


def plan(case: Case, listing: TransitionPremise) -> bool:
    """Deals with the open orders, and says whether the premise gets a drop."""
    loser = listing.losing_cr
    if listing.kind == TransitionKind.MASS:
        clear_cancels(case)
        clear_orders(case, listing)
        listing.move_out_date = listing.move_out_date or _move_out_never_sent(case, loser)
    else:
        own = [order for order in case.open_orders(*MOVE_OUTS) if order.sender == loser]
        listing.move_out_date = own[0].date if own else None
        if history.expected_holder(case, case.today).cr != loser:
            return False
    return not listing.removed and needs_drop(case, listing.kind, loser, listing.date)


def _move_out_never_sent(case: Case, loser: str) -> date | None:
    """Return the date of a move-out that an earlier transition handed to the loser, which never sent it."""
    handed = [each.move_out_date for each in case.listings if each.gainer == loser and each.move_out_date]
    sent = any(order.kind in MOVE_OUTS and order.sender == loser for order in case.orders.values())
    return None if sent else max((day for day in handed if day >= case.today), default=None)


def clear_cancels(case: Case) -> None:
    """At a mass transition's launch, an order that is cancel pending is cancelled, with the code that it had."""
    for order in case.open_orders():
        if order.status == Status.CANCEL_PENDING:
            # A CSA's CR that was to gain by it reads the order's code from now on.
            code = orders.code_for_another_cr(order.code)
            grounds = Grounds(code, order.reason, order.rule or clear_cancels.__name__, order.section or SECTION)
            orders.cancel_by_hub(case, order, grounds)


def clear_orders(case: Case, listing: TransitionPremise) -> None:
    """At a mass transition's launch, what the loser would gain after that day is cancelled, and so are its move-outs
    that are not scheduled within two business days of the transition date."""
    loser = listing.losing_cr
    horizon = _horizon(case, listing.kind, listing.date)
    for order in case.open_orders(Kind.SWITCH, Kind.MOVE_IN, *MOVE_OUTS):
        own_move_out = order.kind in MOVE_OUTS and order.sender == loser
        last_day = case.today if order.gainer == loser else horizon
        stands = order.status == Status.SCHEDULED and order.date <= last_day
        if order.gainer != loser and not own_move_out:
            if order.kind == Kind.SWITCH and not stands:
                listing.pending_switches.append(order.reference)
        elif stands:
            order.let_stand = order.gainer == loser
        else:
            _cancel_and_hand_on(case, listing, order, own_move_out)


def _cancel_and_hand_on(case: Case, listing: TransitionPremise, order: Order, own_move_out: bool) -> None:
    advice = "The move-out must be sent again." if order.kind in MOVE_OUTS else "The customer keeps the present CR."
    if own_move_out:
        listing.move_out_date = listing.move_out_date or order.date
        advice = "The CR that takes the premise over is given its date."
    elif order.kind == Kind.MOVE_IN:
        day = max(order.requested_date, listing.date)
        listing.move_ins.append({"order": order.reference, "requested_date": day.isoformat()})
        advice = f"Another CR is asked to send it, for {format_date(day)}."
    listing.cancelled.append(order.reference)
    reason = f"This {order.kind.noun} depends on a CR that left the market on {format_date(case.today)}. {advice}"
    orders.cancel_by_hub(case, order, Grounds(Code.LEFT_MARKET, reason, clear_orders.__name__, SECTION))


def needs_drop(case: Case, kind: TransitionKind, loser: str, day: date) -> bool:
    """A premise gets a drop if none is open and the loser is its expected holder on the second business day after the
    transition date; in an acquisition, on the seventh after the premise's own date."""
    return not case.open_orders(Kind.DROP) and history.expected_holder(case, _horizon(case, kind, day)).cr == loser


def drop(case: Case, listing: TransitionPremise, day: date) -> None:
    """Make a drop to the gainer, and send it to the TDSP."""
    if listing.gainer is None:
        strand(case, "No POLR serves this area and class. Give the premise a gainer, and send its drop.")
        return
    request = {"zip": case.premise.zip5, "transition": listing.kind.value, "historical_usage": True}
    if listing.move_out_date:
        request["move_out_date"] = listing.move_out_date.isoformat()
    number = case.next_number()
    order = Order(
        esi_id=case.esi_id,
        number=number,
        reference=case.hub_reference(number),
        kind=Kind.DROP,
        sender=listing.losing_cr,
        gainer=listing.gainer,
        tdsp=case.premise.tdsp,
        received_at=case.now,
        requested_date=day,
        request=request,
    )
    requests.send_to_tdsp(case, order)
    earlier = case.orders.get(listing.order or "")
    if earlier is None or earlier.gainer != order.gainer:
        case.notify(NoticeKind.TRANSITION, order, listing.gainer, **requests.service_address(case))
    listing.order = order.reference
    listing.order_date = day


def strand(case: Case, detail: str) -> None:
    """Open a `stranded` exception."""
    case.open_exception(ExceptionKind.STRANDED, case.premise.tdsp, None, detail)


def gainer_of_a_later_drop(case: Case, listing: TransitionPremise) -> str | None:
    """Return the operator's choice, the designated CR, or the largest POLR; never one that has left too."""
    departure = case.market.departures.get(listing.losing_cr)
    choices = [listing.gainer if listing.pinned else None, departure and departure.designated_cr, polr_of(case)]
    return next((cr for cr in (*choices, listing.gainer) if cr and cr not in case.market.departures), None)


def leave_nobody_behind(case: Case) -> None:
    """While a CR that has left is the CR of record, each evaluation asks again whether a drop is needed, for two days
    from then. One that the TDSP rejects or cannot execute opens a `stranded` exception, which stops any more."""
    _review_stranded(case)
    _review_move_ins(case)
    departure = case.market.departures.get(case.record.cr or "") if case.record else None
    if departure is None or case.now < departure.launched_at or case.open_exceptions(ExceptionKind.STRANDED):
        return
    day = case.today + TRANSITION_AFTER
    listing = next((each for each in case.listings if each.transition == departure.transition), None)
    if listing and listing.removed:
        strand(case, "The operator took this premise out of the transition, and a CR that has left still serves it.")
    elif needs_drop(case, TransitionKind.MASS, case.premise.cr or "", day):
        listing = listing or new_listing(case, departure.transition, TransitionKind.MASS, case.premise.cr or "", day)
        listing.move_out_date = listing.move_out_date or _move_out_never_sent(case, listing.losing_cr)
        gainer = gainer_of_a_later_drop(case, listing)
        listing.gainer, listing.volunteer = gainer, listing.volunteer and gainer == listing.gainer
        drop(case, listing, day)
    elif listing and (far_off := _far_off_drop(case, listing, day)):
        strand(
            case, f"An earlier drop is open, but not until {format_date(far_off.date)}. Cancel it, and send this one."
        )


def _far_off_drop(case: Case, listing: TransitionPremise, day: date) -> Order | None:
    """Return an acquisition's or a CR's own drop that is too far off to stand in for the transition's."""
    for order in case.open_orders(Kind.DROP):
        if order.reference != listing.order and order.date > (horizon := _horizon(case, listing.kind, day)):
            return order if history.expected_holder(case, horizon).cr == listing.losing_cr else None
    return None


def _review_move_ins(case: Case) -> None:
    with_move_ins = [listing for listing in case.listings if listing.move_ins]
    for listing in with_move_ins:
        transition_move_ins.note_sent(case, listing)
        if listing.owes_move_in and not listing.removed:
            _replace_failed_gainer(case, listing)
    if with_move_ins:
        transition_move_ins.review_exceptions(case)


def _replace_failed_gainer(case: Case, listing: TransitionPremise) -> None:
    """Hand the move-ins to a new gainer if theirs has left the market in its turn."""
    if departure := case.market.departures.get(listing.gainer or ""):
        heirs = (departure.designated_cr, polr_of(case))
        if heir := next((cr for cr in heirs if cr and cr not in case.market.departures), None):
            listing.gainer = heir
            listing.volunteer = False
            transition_move_ins.hand_to_gainer(case, listing)


def new_listing(case: Case, transition: int, kind: TransitionKind, loser: str, day: date) -> TransitionPremise:
    premise = case.premise
    polr_class = class_of(premise.polr_class, premise.premise_type)
    case.listings.append(
        TransitionPremise(
            esi_id=case.esi_id,
            transition=transition,
            kind=kind,
            losing_cr=loser,
            tdsp=premise.tdsp,
            polr_class=polr_class,
            date=day,
            starts_at=case.now,
            handled=True,
        )
    )
    return case.listings[-1]


def _review_stranded(case: Case) -> None:
    for exception in case.open_exceptions(ExceptionKind.STRANDED):
        losers = {exception.order_sender} if exception.order else set(case.market.departures)
        if not losers & {case.premise.cr, *(order.gainer for order in case.open_orders())}:
            exception.closed_at = case.now


def due_times(case: Case) -> Iterator[datetime]:
    for listing in case.listings:
        if listing.starts_at and not listing.handled:
            yield listing.starts_at
        elif due_at := transition_move_ins.due_at(case, listing):
            yield due_at


def transition_date(launched_at: datetime) -> date:
    """Return the date on which a mass transition that is launched then takes effect."""
    return market_date(launched_at) + TRANSITION_AFTER
