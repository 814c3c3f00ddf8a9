"""A TDSP that answers and reads on its own, in a sandbox. Its open obligations are its whole list of work."""

import time
from collections.abc import Iterator
from datetime import datetime
from itertools import count
from typing import Literal, cast

from registration.hub import tables
from registration.hub.desk import Desk, working_on
from registration.hub.disputes import take_step
from registration.hub.load import Interest
from registration.hub.market import load_market
from registration.models import MarketSettings, Obligation, Order, Participant, ServiceOrder
from registration.models.participants import Behaviour
from registration.operations.setup import companies
from registration.rules import disputes, engine, history, state, unread_days, usage_conflicts
from registration.rules.case import Case
from registration.rules.state import Author
from registration.rules.terms import DISPUTE_DUTIES, Channel, Duty, Role, UsageKind
from registration.rules.transactions import parse
from registration.sandbox import metering, replies

AUTHOR = state.Author("simulator", Channel.SIMULATOR)
CHUNK = 200

# `by_hand` is a TDSP that is not simulated.
Setting = Literal["by_hand", "promptly", "slowly", "refusing"]


def setting_of(tdsp: Participant) -> Setting:
    return cast(Setting, tdsp.behaviour) if tdsp.simulated else "by_hand"


def choose(tdsp: Participant, setting: Setting, author: Author) -> None:
    """The new behaviour applies to all that the TDSP owes, from now."""
    save_setting(tdsp, setting, author)
    work()


def save_setting(tdsp: Participant, setting: Setting, author: Author) -> None:
    values = {"simulated": False} if setting == "by_hand" else {"simulated": True, "behaviour": setting}
    companies.save(tdsp, values, author)
    tdsp.refresh_from_db()


def work(seconds: float = float("inf")) -> bool:
    """False if the time ran out with more to do."""
    stop_at = time.monotonic() + seconds
    settings = MarketSettings.load()
    behaviours, now = _behaviours(settings), settings.now
    owed: dict[str, list[state.Obligation]] = {}
    due = set()
    for instant, obligation in _agenda(settings, behaviours):
        owed.setdefault(obligation.esi_id, []).append(obligation)
        if instant <= now:
            due.add(obligation.esi_id)
    esi_ids = sorted(due)
    for start in range(0, len(esi_ids), CHUNK):
        if time.monotonic() > stop_at:
            return False
        chunk = esi_ids[start : start + CHUNK]
        named = {(esi_id, name) for esi_id in chunk for each in owed[esi_id] for name in (each.order, _reference(each))}
        interest = Interest(set(chunk), named)
        for esi_id in chunk:
            # So that the reads are loaded which a final read must follow.
            interest.add_dates(esi_id, [settings.today - metering.MONTH])
        # What to send is decided under the premises' locks, so two simulators never both send it.
        with working_on(interest) as desk:
            for case in desk.cases.values():
                _answer_all(case, desk, behaviours)
    return True


def next_at() -> datetime | None:
    """When a simulated TDSP next sends something, of what it owes already."""
    settings = MarketSettings.load()
    now = settings.now
    return min((instant for instant, _ in _agenda(settings, _behaviours(settings)) if instant > now), default=None)


def _behaviours(settings: MarketSettings) -> dict[str, str]:
    simulated = Participant.objects.filter(role=Role.TDSP, simulated=True)
    return dict(simulated.values_list("duns", "behaviour")) if settings.sandbox else {}


def _agenda(settings: MarketSettings, behaviours: dict[str, str]) -> Iterator[tuple[datetime, state.Obligation]]:
    if not behaviours:
        return
    parties = load_market(settings, behaviours).parties
    orders = Order.objects.open().filter(tdsp__in=behaviours).values_list("esi_id", "reference", "scheduled_date")
    work = ServiceOrder.objects.open().filter(tdsp__in=behaviours).values_list("esi_id", "reference", "requested_date")
    dates = {(esi_id, reference): day for esi_id, reference, day in (*orders, *work)}
    for owed in tables.read(state.Obligation, Obligation.objects.open().filter(party__in=behaviours)):
        day = dates.get((owed.esi_id, owed.order))
        yield replies.time_for(owed, day, behaviours[owed.party], parties[owed.party].calendar), owed


def _reference(owed: state.Obligation) -> str:
    return f"SIM{owed.number}"


def _answer_all(case: Case, desk: Desk, behaviours: dict[str, str]) -> None:
    """One at a time, because each reply changes what is owed."""
    while owed := next(_due(case, behaviours), None):
        if owed.duty in DISPUTE_DUTIES:
            _take_turn(case, desk, owed, behaviours[owed.party] == Behaviour.REFUSING)
            continue
        if owed.duty == Duty.CORRECT_USAGE:
            _correct_reads(case, desk, owed)
            continue
        reply = replies.to(owed, case, behaviours[owed.party])
        if "reads" in reply and not case.premise.is_equipped:
            _send(case, desk, owed.party, f"{_reference(owed)}M", replies.new_meter(case))
            reply = replies.to(owed, case, behaviours[owed.party])
        _send(case, desk, owed.party, _reference(owed), reply | {"order": owed.order})


def _correct_reads(case: Case, desk: Desk, owed: state.Obligation) -> None:
    """Cancels the reads in doubt, and sends their days again. One cancel can clear another read, which then stays."""
    references = (f"{_reference(owed)}R{serial}" if serial else _reference(owed) for serial in count())
    in_doubt = [read for read in case.usage if read.in_doubt]
    for read in sorted(in_doubt, key=lambda read: (read.kind == UsageKind.MONTHLY, read.end_date), reverse=True):
        if read.in_doubt:
            _send(case, desk, owed.party, next(references), replies.cancel(read))
    owed_finals = [case.orders[each.order] for each in case.owed(None, Duty.FINAL_READ)]
    for order in sorted(owed_finals, key=lambda order: order.read_date or order.date):
        reply = replies.final_read(case, order) | {"order": order.reference}
        _send(case, desk, owed.party, next(references), reply)
    cancelled = [*in_doubt, *usage_conflicts.awaiting_replacement(case)]
    reads = [read for read in case.usage if read.stands or read in cancelled]
    changes = [each.start_date for each in history.fold(case.changes, case.floor)]
    for period in unread_days.periods(reads, changes):
        _send(case, desk, owed.party, next(references), replies.monthly_read(case, *period))


def _has_reads_to_correct(case: Case) -> bool:
    return any(read.in_doubt for read in case.usage) or bool(usage_conflicts.awaiting_replacement(case))


def _take_turn(case: Case, desk: Desk, owed: state.Obligation, refuses: bool) -> None:
    dispute = next(each for each in case.disputes if each.reference == owed.order)
    step = disputes.steps_open(dispute.kind, dispute.status)[-1 if refuses else 0]
    actor, reason = disputes.Actor(owed.party, AUTHOR), disputes.reasons_to_refuse(dispute.kind, False)[0]
    take_step(desk, case, dispute, step, actor, "This simulated TDSP answers every dispute alike.", reason)


def _due(case: Case, behaviours: dict[str, str]) -> Iterator[state.Obligation]:
    for owed in case.owed():
        if owed.duty == Duty.CORRECT_USAGE and not _has_reads_to_correct(case):
            continue
        order = case.orders.get(owed.order)
        # A request that came after the agenda was read is left for the round that it woke.
        loaded = order is not None or owed.order in case.received or owed.duty in (*DISPUTE_DUTIES, Duty.CORRECT_USAGE)
        if loaded and owed.party in behaviours and _reference(owed) not in case.received:
            asked = (each.requested_date for each in case.service_orders if each.reference == owed.order)
            day = order.scheduled_date if order else next(asked, None)
            if replies.time_for(owed, day, behaviours[owed.party], case.tdsp.calendar) <= case.now:
                yield owed


def _send(case: Case, desk: Desk, tdsp: str, reference: str, reply: replies.Reply) -> None:
    transaction = parse(Role.TDSP, reply | {"esi_id": case.esi_id, "reference": reference})
    engine.receive(case, desk.edition, tdsp, transaction, AUTHOR)
