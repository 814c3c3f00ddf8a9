"""A CR's forms."""

from typing import Any

from django import forms

from registration.formats.forms.base import Section, TransactionForm
from registration.formats.forms.fields import Day, choice, flag, text
from registration.rules.acknowledgements import MET_BY
from registration.rules.regains import MARKS
from registration.rules.terms import PremiseType, Role

CUSTOMER = Section("Customer", "customer_name customer_phone customer_email customer_language special_needs")
MAILING = "customer_address customer_address2 customer_city customer_state customer_zip"
OPTIONS = Section("Billing and usage", "bill_presenter bill_calculator historical_usage")


def reference_seen_by(other_cr: str) -> forms.CharField:
    advice = f"{other_cr} sees it, so leave your company’s and your customer’s names out."
    return text(help_text=f"Yours to change: up to 30 letters and digits. {advice}", required=True)


class RequestForm(TransactionForm):
    role = Role.CR
    zip = text("ZIP", "The premise’s. It guards against a mistyped ESI ID.", required=True)

    def prepare(self) -> None:
        if self.subject.premise:
            self.settle("zip", self.subject.premise.zip5)


class CustomerForm(RequestForm):
    customer_name = text("Customer’s name", required=True)
    customer_phone = text("Phone")
    customer_email = text("E-mail")
    customer_language = choice("Language", [("en", "English"), ("es", "Spanish")])
    customer_address = text("Street")
    customer_address2 = text("Unit")
    customer_city = text("City")
    customer_state = text("State")
    customer_zip = text("Mailing ZIP")

    def prepare(self) -> None:
        super().prepare()
        # The premise's unit must not be added to another mailing address.
        has_address = self.subject.earlier.get("customer", {}).get("address")
        if (premise := self.subject.premise) and not has_address:
            parts = ("address", "address2", "city", "state")
            self.initial |= {f"customer_{part}": getattr(premise, part) for part in parts}
            self.initial["customer_zip"] = premise.zip5


class EnrollmentForm(CustomerForm):
    reference = reference_seen_by("The CR that loses the premise")
    special_needs = flag("Someone here depends on electricity for their health")
    bill_presenter = text()
    bill_calculator = text()
    historical_usage = flag("Ask for the usage history")

    def prepare(self) -> None:
        super().prepare()
        self.initial |= {"bill_presenter": "ESP", "bill_calculator": "DUAL"}
        if premise := self.subject.premise:
            self.offer("bill_presenter", [(code, code) for code in premise.tdsp.bill_presenters])
            self.offer("bill_calculator", [(code, code) for code in premise.tdsp.bill_calculators])

    def offer(self, name: str, choices: list[tuple[str, str]]) -> None:
        self.fields[name].widget = forms.Select(choices=choices)


class SwitchForm(EnrollmentForm):
    process, title, button = "814_01", "Switch", "Send the switch"
    lead = "The customer stays, and changes to your company."
    sections = (
        Section("When", "requested_date"),
        CUSTOMER,
        Section("Where the customer’s notice goes", f"{MAILING} waive_notice"),
        OPTIONS,
    )
    requested_date = Day(label="Switch date", required=False, help_text="Leave it empty for the first available date.")
    waive_notice = flag("The customer waives the notice", "Only at a large non-residential premise.")

    def prepare(self) -> None:
        super().prepare()
        if self.subject.premise and self.subject.premise.premise_type != PremiseType.LARGE:
            del self.fields["waive_notice"]


class MoveInForm(EnrollmentForm):
    process, title, button = "814_16", "Move-in", "Send the move-in"
    lead = "A new customer starts service with your company."
    sections = (
        Section("When", "requested_date priority_code regain"),
        CUSTOMER,
        Section("Mailing address", MAILING, "folded"),
        OPTIONS,
    )
    requested_date = Day(label="Move-in date")
    priority_code = text("Priority")
    regain = choice("Regains the premise after", [(mark, kind.label) for kind, mark in MARKS.items()])

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        # Only a dispute's page offers this, filled in.
        if not (self.initial.get("regain") or self.data.get("regain")):
            del self.fields["regain"]

    def prepare(self) -> None:
        super().prepare()
        if premise := self.subject.premise:
            tdsp = premise.tdsp
            codes = [(code, f"{code}: {meaning}") for code, meaning in tdsp.priority_codes.items()]
            self.offer("priority_code", [("", "Standard"), *codes])
            self.fields["priority_code"].help_text = f"Same-day work is taken until {tdsp.same_day_cutoff:%H:%M}."


class MoveOutForm(RequestForm):
    process, title, button = "814_24", "Move-out", "Send the move-out"
    lead = "Your customer leaves. The power goes off, unless a CSA keeps it on."
    sections = (Section("When", "requested_date deenergize remove_meter"),)
    reference = reference_seen_by("A CR that takes over under a CSA")
    requested_date = Day(label="Move-out date")
    deenergize = flag("Bypass our CSA, and turn the power off", "Only the CR that holds the CSA may.")
    remove_meter = flag("Remove the meter")


class DropForm(CustomerForm):
    process, title, button = "814_10", "Drop to POLR", "Send the drop"
    lead = "Under the 2002 rules only. Your customer goes to the provider of last resort, and it cannot be cancelled."
    sections = (Section("When", "requested_date"), CUSTOMER, Section("Where the customer’s notice goes", MAILING))
    requested_date = Day(label="Drop date", required=False, help_text="Leave it empty for the first available date.")


class AmendmentForm(TransactionForm):
    role = Role.CR
    order = text("Order’s reference", required=True)


class CancelForm(AmendmentForm):
    process, title, button = "814_08", "Cancel an order", "Send the cancel"
    lead = "An order can be cancelled until the day before its scheduled date."
    sections = (Section("Why", "reason code"),)
    reason = text(help_text="The TDSP reads this.", wide=True)
    code = text(help_text="Leave it empty for B40, cancelled at the CR’s request.")


class DateChangeForm(AmendmentForm):
    process, title, button = "814_12", "Change an order’s date", "Send the date change"
    lead = "Nothing moves until the TDSP accepts."
    sections = (Section("When", "requested_date"),)
    requested_date = Day(label="New date")

    def stored(self) -> dict[str, Any]:
        """The date that the order will have, once the TDSP has accepted the changes that are on their way."""
        if (order := self.subject.order) is None:
            return {}
        asked = [each["requested_date"] for each in order.awaited_date_changes]
        return {"requested_date": asked[-1] if asked else order.date}

    def clean(self) -> None:
        if self.subject.order and not self.errors and not self.edited:
            self.add_error("requested_date", "The order has this date, or has asked for it. Give the new one.")
        super().clean()


class AcknowledgementForm(AmendmentForm):
    process, title, button = "acknowledgement", "Acknowledge a message", "Send the acknowledgement"
    lead = "The 2002 rules expect one for each loss, cancel, date change and the like."
    sections = (Section("Acknowledgement", "type"),)
    type = choice("Type", [(name, f"{name}: {duty.label}") for name, duty in MET_BY.items()], required=True)


class UsageRequestForm(RequestForm):
    process, title, button = "814_26", "Ask for the usage history", "Send the request"


REQUEST_FORMS: dict[str, type[TransactionForm]] = {
    "switch": SwitchForm,
    "move-in": MoveInForm,
    "move-out": MoveOutForm,
    "drop": DropForm,
    "acknowledge": AcknowledgementForm,
    "cancel": CancelForm,
    "date-change": DateChangeForm,
    "usage-request": UsageRequestForm,
}
