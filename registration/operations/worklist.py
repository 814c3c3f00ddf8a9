"""A TDSP accepts many requests at once, or a CR acknowledges many messages."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from registration import hub
from registration.models import Obligation, Order, Participant, Premise
from registration.rules.acknowledgements import MET_BY
from registration.rules.checks import listed
from registration.rules.state import Author
from registration.rules.terms import ENROLLMENTS, Duty, Kind, Outcome
from registration.rules.transactions import parse

ANSWERS = {
    Duty.ANSWER: "814_04",
    Duty.CANCEL_ANSWER: "814_09",
    Duty.DATE_CHANGE_ANSWER: "814_13",
    Duty.CSA_ANSWER: "814_19",
    Duty.USAGE_ANSWER: "814_27",
} | {duty: name for name, duty in MET_BY.items()}


@dataclass
class Acceptance:
    """`stem` begins each answer's reference, so the same acceptance made twice is a repeat."""

    sender: Participant
    stem: str
    today: date
    # With none, each order gets the date that it asks for.
    scheduled_date: date | None = None
    answers: list[dict[str, Any]] = field(default_factory=list)
    # A sentence for each that a person must answer by itself.
    left: list[str] = field(default_factory=list)

    def add_owed(self, obligations: Iterable[Obligation]) -> None:
        # In the order asked: an order's answer must come before the answer to its cancel.
        for each in sorted(obligations, key=lambda each: each.number):
            if each.duty == Duty.ANSWER and each.about:
                self.add_order(each.about)
            elif each.duty in ANSWERS:
                fields = {"iteration": each.iteration, "scheduled_date": self.scheduled_date} if each.iteration else {}
                self._add(ANSWERS[Duty(each.duty)], each.esi_id, each.order, each.number, **fields)

    def add_order(self, order: Order) -> None:
        if missing := order.missing_to_serve():
            lacks = listed([str(each.verbose_name) for each in Premise._meta.fields if each.name in missing], "or")
            self.left.append(f"{order} needs its own answer: the registry has no {lacks}.")
        elif order.esi.switch_hold and order.kind in ENROLLMENTS:
            self.left.append(f"{order} needs its own answer: the premise has a switch hold.")
        elif order.esi.suspended and order.kind == Kind.SWITCH:
            self.left.append(f"{order} needs its own answer: your company has disconnected the premise.")
        else:
            type_ = "814_25" if order.kind == Kind.MOVE_OUT else "814_04"
            day = self.scheduled_date or order.first_date_to_offer(self.today)
            self._add(type_, order.esi_id, order.reference, order.number, scheduled_date=day)

    def _add(self, type_: str, esi_id: str, order: str, number: int, **fields: object) -> None:
        envelope = {"type": type_, "esi_id": esi_id, "reference": f"{self.stem}{number}"}
        self.answers.append(envelope | {"order": order, "status": "accept"} | fields)

    def send(self, author: Author) -> int:
        """How many were accepted."""
        receipts = hub.submit(
            [hub.Submission(self.sender.duns, parse(self.sender.role, each)) for each in self.answers], author
        )
        for answer, receipt in zip(self.answers, receipts, strict=True):
            if receipt.outcome != Outcome.ACCEPTED:
                self.left.append(f"The hub rejected the answer to {answer['order']}: {receipt.reason}")
        return sum(receipt.outcome == Outcome.ACCEPTED for receipt in receipts)
