"""Writes a mailbox as an X12 interchange, and applies the 997s that acknowledge it."""

import logging
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import chain, groupby
from typing import Any

from django.db import transaction
from django.db.models import Exists, F, OuterRef, QuerySet
from django.db.models.lookups import IsNull

from registration.database.index_hints import BY_INDEX, for_each_row
from registration.formats.x12 import acknowledgements, writing
from registration.formats.x12.envelopes import parse_whole_number
from registration.formats.x12.loop_writing import Segment
from registration.formats.x12.mapping import ERCOT, GROUP_OF, LAYOUTS
from registration.formats.x12.writing import HUB, Address, Company, Envelope, Parties
from registration.hub import ids_after_restore, locks
from registration.models import LogEntry, MailboxItem, MarketSettings, Premise
from registration.models.flights import Flight
from registration.models.interchanges import AWAITS_997, ControlNumbers, SentInterchange, SentSet
from registration.models.mailboxes import MailboxQuerySet
from registration.models.market import shared_now
from registration.operations import page_sizes
from registration.rules.calendar import CENTRAL, market_date
from registration.rules.case import Refused
from registration.rules.terms import Role

logger = logging.getLogger(__name__)

MAX_MESSAGES = 1000
MAX_SEGMENTS = 120_000


def has_x12(entry: LogEntry) -> bool:
    """Return whether the log entry can be written as X12. An operator's action cannot: nobody sent or received it."""
    return entry.type in LAYOUTS and bool(entry.sender_id or entry.recipient_id)


def transaction_set_of(entry: LogEntry) -> list[str]:
    """Return a transaction or a message as X12 segments, from ST to SE."""
    (body,) = _bodies([entry])
    return list(writing.transaction_set(LAYOUTS[entry.type].set, 1, body))


def _bodies(entries: Sequence[LogEntry]) -> Iterator[list[Segment]]:
    """Yield each entry's segments between ST and SE."""
    premises = Premise.objects.filter(pk__in={entry.esi_id for entry in entries})
    tdsps = {esi_id: Company(duns, name) for esi_id, duns, name in premises.values_list("pk", "tdsp", "tdsp__name")}
    for entry in entries:
        party = entry.sender or entry.recipient
        assert party
        own = Company(party.duns, party.name)
        sender = party.role if entry.sender else HUB
        receiver = HUB if entry.sender else party.role
        if party.role == Role.CR:
            parties = Parties(sender, receiver, tdsps.get(entry.esi_id), own)
        else:
            parties = Parties(sender, receiver, own, None)
        message = {"type": entry.type, "esi_id": entry.esi_id, "reference": entry.reference} | entry.body
        if entry.recipient:
            message["order"] = entry.order
        if lost := writing.unmapped_fields(message):
            logger.error("mapping.toml has no place in an %s for %s", entry.type, ", ".join(sorted(lost)))
        yield writing.segments(message, parties, market_date(entry.logged_at))


def lock_numbers(duns: str) -> ControlNumbers:
    """Lock and return the partner's control numbers, which also locks its X12 mailbox."""
    locks.lock_market_shared()
    ControlNumbers.objects.bulk_create([ControlNumbers(partner_id=duns)], ignore_conflicts=True)
    return ControlNumbers.objects.select_for_update().get(partner=duns)


def refused(duns: str) -> QuerySet[SentSet]:
    """Return the last refusal of each message that the partner has not acknowledged since."""
    refusals = SentSet.objects.filter(partner=duns, refusal__isnull=False)
    later = refusals.filter(entry=OuterRef("entry"), pk__gt=OuterRef("pk"))
    return refusals.filter(~Exists(later), _is_in_mailbox()).order_by("entry_id")


def _is_in_mailbox() -> IsNull:
    """Return the filter that a set's message is unacknowledged. It looks each up, where a join could read them all."""
    item = MailboxItem.objects.filter(recipient=OuterRef("partner"), entry_id=OuterRef("entry"))
    return for_each_row(item.filter(BY_INDEX), "entry_id")


def waiting(duns: str) -> MailboxQuerySet:
    """Return the unacknowledged messages that can go in an interchange, oldest first."""
    aside = SentSet.objects.filter(partner=duns, entry=OuterRef("entry_id"), refusal__isnull=False, set_aside=True)
    return MailboxItem.objects.of(duns).filter(~Exists(aside), ~_was_pushed(duns), type__in=LAYOUTS)


def _was_pushed(duns: str) -> Exists:
    return Exists(SentSet.objects.filter(AWAITS_997, partner=duns, entry=OuterRef("entry_id")))


def awaiting_997(duns: str) -> MailboxQuerySet:
    """Return the unacknowledged messages that the partner has signed for by NAESB."""
    return MailboxItem.objects.of(duns).filter(_was_pushed(duns))


def mark_delivered(interchange: SentInterchange) -> None:
    """Close an interchange that the partner has signed for, so that the next can be made. Its 997s are still owed."""
    lock_numbers(interchange.partner_id)
    interchange.sets.update(delivered_at=shared_now())
    SentInterchange.objects.filter(pk=interchange.pk, closed_at=None).update(
        closed_at=MarketSettings.load().now, text=""
    )


def offer_again(duns: str) -> int:
    """Let the messages that await a 997 go into an interchange again, and return how many there are."""
    lock_numbers(duns)
    count = awaiting_997(duns).count()
    SentSet.objects.filter(AWAITS_997, partner=duns).update(delivered_at=None)
    return count


def has_mail(duns: str) -> bool:
    """Return whether any message waits for an interchange."""
    return waiting(duns).ids().first() is not None


class _TooFewNumbers(Exception):
    """The interchange needs this many more group numbers than the clock has freed."""

    def __init__(self, missing: int) -> None:
        self.missing = missing


def collect(duns: str) -> SentInterchange | None:
    """Return the open interchange, or else a new one of the oldest messages. Return None if the mailbox is empty."""
    # Most calls find nothing, and those take no lock.
    if not has_mail(duns):
        return None
    try:
        return _open_interchange(duns, may_leave_groups_out=False)
    except _TooFewNumbers as shortage:
        # Outside the transaction, so that no other writer waits too.
        ids_after_restore.wait_for_groups(shortage.missing)
    return _open_interchange(duns, may_leave_groups_out=True)


@transaction.atomic
def _open_interchange(duns: str, may_leave_groups_out: bool) -> SentInterchange | None:
    """Return the open interchange, or make one. Raises `_TooFewNumbers` unless groups may be left out."""
    numbers = lock_numbers(duns)
    market = MarketSettings.load()
    current = SentInterchange.objects.filter(partner=duns, closed_at=None).first()
    if current and not _close_if_done(current, market.now):
        return current
    entries = page_sizes.messages(waiting(duns), MAX_MESSAGES, "recipient").rows
    if not entries:
        return None
    groups = [list(run) for _, run in groupby(entries, _set_name)]
    if ids_after_restore.missing_groups(numbers, market, len(groups)):
        groups = _gather_by_set(entries)
        if may_leave_groups_out:
            groups = groups[: ids_after_restore.allow_groups(numbers, market, len(groups))]
        elif missing := ids_after_restore.missing_groups(numbers, market, len(groups)):
            raise _TooFewNumbers(missing)
    return _write_interchange(numbers, list(chain.from_iterable(groups)), market)


def _set_name(entry: LogEntry) -> str:
    """Return the kind of transaction set that carries the message, such as 814. A group holds only one kind."""
    return LAYOUTS[entry.type].set


def _gather_by_set(entries: list[LogEntry]) -> list[list[LogEntry]]:
    """Put the messages in few groups, by letting one pass those of other premises. Each premise's stay in order."""
    groups: list[list[LogEntry]] = []
    last_group_of_premise: dict[str, int] = {}
    for entry in entries:
        index = last_group_of_premise.get(entry.esi_id, 0)
        while index < len(groups) and _set_name(groups[index][0]) != _set_name(entry):
            index += 1
        if index == len(groups):
            groups.append([])
        groups[index].append(entry)
        last_group_of_premise[entry.esi_id] = index
    return groups


def _close_if_done(interchange: SentInterchange, now: datetime) -> bool:
    """Close the interchange if each message has had its 997 or another acknowledgement. Return whether it did."""
    if interchange.sets.filter(_is_in_mailbox(), answered_at=None).exists():
        return False
    SentInterchange.objects.filter(pk=interchange.pk, closed_at=None).update(closed_at=now, text="")
    return True


def _write_interchange(numbers: ControlNumbers, entries: list[LogEntry], market: MarketSettings) -> SentInterchange:
    """Store an interchange of as many of the messages as fit, with a new group wherever the kind of set changes."""
    duns = numbers.partner_id
    now = market.now
    envelope = Envelope(Address.of(ERCOT), Address.of(duns), now.astimezone(CENTRAL), market.sandbox)
    bodies = []
    segment_count = 0
    for body in _bodies(entries):
        bodies.append(body)
        segment_count += len(body)
        if segment_count > MAX_SEGMENTS:
            break
    groups = []
    sets = []
    for name, run in groupby(zip(entries, bodies, strict=False), lambda pair: _set_name(pair[0])):
        numbers.group += 1
        written = []
        for control, (entry, body) in enumerate(run, 1):
            written.append(writing.transaction_set(name, control, body))
            sets.append(
                SentSet(partner_id=duns, entry=entry, group_code=GROUP_OF[name], group=numbers.group, control=control)
            )
        groups.append(envelope.group(GROUP_OF[name], numbers.group, written))
    numbers.interchange += 1
    numbers.save()
    text = "".join(envelope.interchange(numbers.interchange, groups))
    interchange = SentInterchange.objects.create(
        partner_id=duns, control=numbers.interchange, text=text, made_at=now, messages=len(sets)
    )
    for each in sets:
        each.interchange = interchange
    SentSet.objects.bulk_create(sets)
    return interchange


def apply_997(duns: str, ack: dict[str, Any], now: datetime) -> str | None:
    """Acknowledge the messages that a 997 accepts, and return a sentence that says what that did.

    Return None if its group had been answered already. Raises `Refused` if it names what the hub did not send.
    """
    numbers = lock_numbers(duns)
    name = f"{ack['code']} group {ack['group']}"
    # A 997 for one of the hub's own 997s is not wanted, and does no harm.
    if ack["code"] == "FA":
        return "A 997 needs no acknowledgement, so this changes nothing."
    group = SentSet.objects.filter(partner=duns, group=min(ack["group"], numbers.group + 1), group_code=ack["code"])
    sets = list(group)
    if not sets:
        raise Refused(f"The hub sent you no {name}. AK1 must repeat GS01 and GS06 of the group that it answers.")
    if sets[0].answered_at:
        return None
    refusals = _refusals(ack, {each.control for each in sets}, name)
    returned = [each for each in sets if each.control in refusals]
    earlier = SentSet.objects.filter(
        partner=duns, refusal__isnull=False, entry__in=[each.entry_id for each in returned]
    )
    refused_before = set(earlier.values_list("entry", flat=True))
    for each in returned:
        each.refusal = refusals[each.control]
        each.set_aside = each.entry_id in refused_before
    SentSet.objects.bulk_update(returned, ["refusal", "set_aside"])
    if not Flight.objects.filter(cr=duns).exists():
        # Nothing reads an accepted set again but a test flight. One stays, to show that the group has been answered.
        group.filter(refusal=None).exclude(pk=sets[0].pk).delete()
    group.update(answered_at=now)
    accepted = [each.entry_id for each in sets if each.control not in refusals]
    MailboxItem.objects.acknowledge(duns, accepted)
    SentInterchange.objects.filter(pk=sets[0].interchange_id).update(
        accepted=F("accepted") + len(accepted), refused=F("refused") + len(returned)
    )
    _close_if_done(SentInterchange.objects.defer("text").get(pk=sets[0].interchange_id), now)
    stays = " A message that is refused stays in your mailbox." if returned else ""
    return f"It acknowledges {len(accepted):,} of the {len(sets):,} in {name}.{stays}"


def _refusals(ack: dict[str, Any], controls: set[int], name: str) -> dict[int, str]:
    """Return why each refused set is refused. In doubt a set is refused, since it is then sent again and not lost."""
    named: dict[int, str | None] = {}
    for text, refusal in ack["sets"].items():
        control = parse_whole_number(text)
        if control is None or control not in controls:
            raise Refused(f"{name} has no set “{text}”. AK202 must repeat the ST02 of the set that it answers.")
        named[control] = refusal
    refusals = {control: refusal for control, refusal in named.items() if refusal}
    if ack["outcome"] in acknowledgements.REJECTED_CODES:
        return dict.fromkeys(controls, ack["summary"]) | refusals
    if ack["outcome"] == "P" and ack["accepted"] != len(controls) - len(refusals):
        return dict.fromkeys(controls - named.keys(), ack["summary"]) | refusals
    return refusals
