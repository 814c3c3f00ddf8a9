"""The working state of one premise: what the hub loaded about it, and what the rules have added."""

import copy
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

from pydantic_core import to_jsonable_python

from registration.rules import entry_references
from registration.rules.calendar import market_date
from registration.rules.market import Market, Party
from registration.rules.state import (
    HUB,
    Archived,
    AttributeChange,
    Author,
    Csa,
    Dispute,
    DisputeEvent,
    LogEntry,
    MarketException,
    Notice,
    Obligation,
    Order,
    Premise,
    ServiceChange,
    ServiceOrder,
    TransitionPremise,
    Usage,
)
from registration.rules.terms import Duty, ExceptionKind, Kind, NoticeKind, Status


class Refused(Exception):
    """Raised when an act other than a transaction cannot be done. The text tells the user why."""


@dataclass(slots=True)
class Case:
    """One premise with its orders, history and all else that the rules read or change.

    The hub loads it, the rules change it in memory, and the hub stores the difference.
    """

    esi_id: str
    market: Market
    # While the premise catches up, `now` is each due time in turn, and `clock` stays the market's time.
    now: datetime
    clock: datetime
    last_number: int = 0
    due_at: datetime | None = None
    # The history is whole from this date on. Before it only the last change that counts is known.
    floor: date = date.min

    record: Premise | None = None
    archived: Archived | None = None
    orders: dict[str, Order] = field(default_factory=dict)
    changes: list[ServiceChange] = field(default_factory=list)
    received: dict[str, list[LogEntry]] = field(default_factory=dict)
    holds: list[LogEntry] = field(default_factory=list)
    obligations: list[Obligation] = field(default_factory=list)
    exceptions: list[MarketException] = field(default_factory=list)
    csas: list[Csa] = field(default_factory=list)
    # Those in doubt, those named, and those that end after the earliest date in play.
    usage: list[Usage] = field(default_factory=list)
    listings: list[TransitionPremise] = field(default_factory=list)
    service_orders: list[ServiceOrder] = field(default_factory=list)
    disputes: list[Dispute] = field(default_factory=list)
    # The cases locked with this one, for the rules that span premises: virtual meters and subtract meters.
    others: Mapping[str, "Case"] = field(default_factory=dict, repr=False, compare=False)
    # Each TDSP and Texas county that has a premise in this ZIP. Loaded only for a disconnect at a premise with none.
    counties_in_zip: frozenset[tuple[str, str]] = field(default=frozenset(), compare=False)
    # The subtract meters in use that are tied to it. Loaded only for a change that a master meter cannot have.
    subtract_meters: list[str] = field(default_factory=list, compare=False)

    log: list[LogEntry] = field(default_factory=list)
    attribute_changes: list[AttributeChange] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    dispute_events: list[DisputeEvent] = field(default_factory=list)
    # The messages sent since the premise last settled.
    just_sent: list[LogEntry] = field(default_factory=list)
    # The history or the reads have changed since the two were last compared.
    usage_needs_review: bool = False
    # The rules have been applied since it was loaded, or since time last passed.
    is_settled: bool = field(default=False, compare=False)
    # An index of `received`, made for a reference when it is used again.
    received_by_content: dict[str, dict[str, LogEntry]] = field(default_factory=dict, repr=False, compare=False)

    @property
    def premise(self) -> Premise:
        """Return the premise, in a rule that runs only once the ESI ID is known to exist."""
        assert self.record is not None
        return self.record

    @property
    def tdsp(self) -> Party:
        return self.market.parties[self.premise.tdsp]

    @property
    def today(self) -> date:
        return market_date(self.now)

    @property
    def is_quiet(self) -> bool:
        """Return whether no rule could act on it, as is so for most premises when their monthly read comes."""
        business = (self.orders, self.holds, self.obligations, self.exceptions, self.csas, self.listings, self.disputes)
        if any(business) or self.service_orders or self.usage_needs_review or self.record is None:
            return False
        return not self.record.disconnected and self.record.cr not in self.market.departures

    @property
    def awaits_opening(self) -> bool:
        """Return whether the premise came by an import, and the market has not been declared open since."""
        imported_at = self.record.imported_at if self.record else None
        opened_at = self.market.opened_at
        return imported_at is not None and not (opened_at and imported_at <= opened_at <= self.now)

    def scratch_copy(self) -> "Case":
        """Returns a copy on which the rules can be tried, leaving this one as it is. Its log starts empty."""
        held = {entry.reference: self.received[entry.reference] for entry in self.holds}
        own = replace(self, market=Market({}), others={}, log=[], received=held, received_by_content={})
        return replace(copy.deepcopy(own), market=self.market, others=self.others)

    def next_number(self) -> int:
        """Return the number for a new row of this premise."""
        self.last_number += 1
        return self.last_number

    def open_orders(self, *kinds: Kind) -> list[Order]:
        """Return the open orders of these kinds, or of all, by date and then by receipt."""
        found = [order for order in self.orders.values() if order.is_open and (not kinds or order.kind in kinds)]
        return sorted(found, key=lambda order: (order.date, order.number)) if found[1:] else found

    def scheduled_orders(self, *kinds: Kind) -> list[Order]:
        return [order for order in self.open_orders(*kinds) if order.status == Status.SCHEDULED]

    def write(self, type_: str, order: str | None, body: dict[str, Any], author: Author, **more: Any) -> LogEntry:
        """Add an entry to the log, and return it."""
        number = self.next_number()
        reference = more.pop("reference", None) or entry_references.make(self.now, self._digest(number))
        entry = LogEntry(
            esi_id=self.esi_id,
            number=number,
            type=type_,
            reference=reference,
            order=order,
            body=body,
            as_of=self.now,
            logged_at=self.clock,
            author=author.name,
            channel=author.channel,
            **more,
        )
        self.log.append(entry)
        return entry

    def hub_reference(self, number: int) -> str:
        """Return a reference for an order or a transaction that the hub makes."""
        return f"H{self._digest(number)}"

    def _digest(self, number: int) -> str:
        """Return hexadecimal digits that are unique in the market, and do not reveal how busy the premise is."""
        seed = f"{self.esi_id} {number} {self.now.timestamp()}"
        # After a restore a number comes again, and so does the time of a deadline or of a stopped clock.
        if self.market.renumbered_at:
            seed += f" {self.market.renumbered_at.timestamp()}"
        return hashlib.blake2b(seed.encode(), digest_size=10).hexdigest().upper()

    def note(self, act: str, order: str | None, author: Author, /, **fields: Any) -> LogEntry:
        """Log something that is neither a transaction nor a message."""
        return self.write(act, order, to_jsonable_python(fields), author)

    def send(self, recipient: str, type_: str, order: str | None, /, **fields: Any) -> None:
        """Put a message in a participant's mailbox. Fields that are None are left out.

        So are `segments`, which only `unmapped_segments` adds.
        """
        body = to_jsonable_python({name: value for name, value in fields.items() if value is not None})
        body.pop("order", None)
        body.pop("segments", None)
        self.just_sent.append(self.write(type_, order, body, HUB, recipient=recipient))

    def send_each(self, recipients: Iterable[str | None], type_: str, order: str | None, /, **fields: Any) -> None:
        """Send a message to each recipient, once even if it is named twice."""
        for recipient in dict.fromkeys(filter(None, recipients)):
            self.send(recipient, type_, order, **fields)

    def notify(self, kind: NoticeKind, order: Order, cr: str, /, **details: Any) -> None:
        """Record that someone must be told by mail. A worker sends it."""
        self.notices.append(
            Notice(
                esi_id=self.esi_id,
                number=self.next_number(),
                kind=kind,
                order=order.reference,
                cr=cr,
                made_at=self.now,
                details=to_jsonable_python(details),
            )
        )

    def owe(
        self,
        duty: Duty,
        order: str,
        iteration: int | None = None,
        business_days: int | None = None,
        party: str | None = None,
    ) -> None:
        """Record that the TDSP, or `party`, owes this from now. Its due time is set when the premise settles."""
        self.obligations.append(
            Obligation(
                esi_id=self.esi_id,
                number=self.next_number(),
                duty=duty,
                party=party or self.premise.tdsp,
                order=order,
                since=self.now,
                due_at=self.now,
                iteration=iteration,
                business_days=business_days,
            )
        )
        self.obligations[-1].name_crs_of(self.orders.get(order))

    def owed(self, order: str | None = None, *duties: Duty) -> list[Obligation]:
        """Return the open obligations, for one order and some duties or for all."""
        return [
            each
            for each in self.obligations
            if each.closed_at is None and order in (None, each.order) and (not duties or each.duty in duties)
        ]

    def meet(self, duty: Duty, order: str, iteration: int | None = None) -> None:
        """Close the oldest such obligation as met."""
        for obligation in self.owed(order, duty):
            if obligation.iteration == iteration:
                obligation.met = True
                obligation.closed_at = self.now
                return

    def release(self, order: str, *duties: Duty) -> None:
        """Close the order's obligations of these duties as no longer owed."""
        for obligation in self.owed(order, *duties):
            obligation.closed_at = self.now

    def open_exception(
        self, kind: ExceptionKind, party: str, order: str | None, detail: str, obligation: int | None = None
    ) -> MarketException:
        """Open an exception on `party`, and return it."""
        known = self.orders.get(order or "")
        sender = known.sender if known and known.tdsp == party else None
        self.exceptions.append(
            MarketException(
                esi_id=self.esi_id,
                number=self.next_number(),
                kind=kind,
                party=party,
                order=order,
                order_sender=sender,
                detail=detail,
                opened_at=self.now,
                obligation=obligation,
            )
        )
        return self.exceptions[-1]

    def open_exceptions(self, *kinds: ExceptionKind) -> list[MarketException]:
        return [each for each in self.exceptions if each.closed_at is None and (not kinds or each.kind in kinds)]
