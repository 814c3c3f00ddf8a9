"""A TDSP's forms to answer what it is asked."""

from typing import Any

from django import forms

from registration.formats.forms.base import Section, TransactionForm
from registration.formats.forms.esi_ids import PremiseDataForm, section
from registration.formats.forms.fields import Day, flag, text
from registration.rules import registry
from registration.rules.terms import Role

STATUS = Section("Answer", "status")
DATE = Section("Schedule", "scheduled_date no_usage", "accept")
GROUNDS = Section("Why not", "code reason", "reject")
FOR_THE_CR = "The CR reads this."


class AnswerForm(TransactionForm):
    role, button = Role.TDSP, "Send the answer"
    sections: tuple[Section, ...] = (STATUS, DATE, GROUNDS)
    order = text("Order’s reference", required=True)
    status = forms.ChoiceField(
        label="Do you accept it?",
        choices=[("accept", "Accept"), ("reject", "Reject")],
        initial="accept",
        widget=forms.RadioSelect,
    )
    code = text(help_text="Such as SHF for a switch hold, or A13 with a reason.")
    reason = text(help_text=FOR_THE_CR, wide=True)

    def needed_to_accept(self) -> list[str]:
        return []

    def clean(self) -> None:
        # The hub would say the same, but at the price of an exception for the TDSP to close.
        status = self.cleaned_data.get("status")
        for name in self.needed_to_accept() if status == "accept" else ["code"]:
            if status and name not in self.errors and not self.cleaned_data[name]:
                self.add_error(name, f"This is needed to {status}.")
        super().clean()

    def body(self) -> dict[str, Any]:
        body = super().body()
        unused = ("code", "reason") if body["status"] == "accept" else ("scheduled_date", "premise", "usage_available")
        return {name: value for name, value in body.items() if name not in unused}


class MoveOutAnswerForm(AnswerForm):
    process, title = "814_25", "Answer a request"
    scheduled_date = Day(required=False)

    def prepare(self) -> None:
        super().prepare()
        if order := self.subject.order:
            self.initial["scheduled_date"] = order.first_date_to_offer(self.subject.today)
            if order.request.get("regain"):
                self.fields["scheduled_date"].widget.attrs["readonly"] = True
                self.fields["scheduled_date"].help_text = "A regain is scheduled for the date that it asks for."

    def needed_to_accept(self) -> list[str]:
        return ["scheduled_date"]


class WithUsageFlag(PremiseDataForm):
    no_usage = flag("We have no usage history to send")

    def prepare(self) -> None:
        super().prepare()
        self.initial["no_usage"] = self.subject.earlier.get("usage_available") is False

    def body(self) -> dict[str, Any]:
        body = super().body()
        return body | {"usage_available": False if body.pop("no_usage", False) else body.get("usage_available")}


class EnrollmentAnswerForm(MoveOutAnswerForm, WithUsageFlag):
    """Asks for whatever the registry lacks, as it does for a premise that came from an extract."""

    process = "814_04"

    def prepare(self) -> None:
        super().prepare()
        order = self.subject.order
        self.missing = order.missing_to_serve() if order else []
        if order and (rejection := order.usual_rejection()):
            self.initial |= rejection
        if order and not order.request.get("historical_usage"):
            del self.fields["no_usage"]
        asked = order.missing_from_registry() if order else []
        for name in set(asked) - set(self.missing):
            self.fields[f"premise_{name}"].help_text += ". On a move-in it may follow later."
        self.sections = (
            *self.sections,
            section("Missing from the registry", " ".join(asked), "accept"),
            section("Correct the premise’s data", " ".join(registry.ATTRIBUTES), "accept folded"),
        )

    def needed_to_accept(self) -> list[str]:
        equipment = "meters" if self.cleaned_data.get("premise_metered") else "unmetered_devices"
        names = [equipment if name in ("meters", "unmetered_devices") else name for name in self.missing]
        return ["scheduled_date", *(f"premise_{name}" for name in names)]


class CancelAnswerForm(AnswerForm):
    process, title = "814_09", "Answer a cancel"
    lead = "Accept, and the order is not worked. Reject only if it is too late to stop."


class DateChangeAnswerForm(AnswerForm):
    process, title = "814_13", "Answer a date change"
    sections = (
        STATUS,
        Section("Schedule", "scheduled_date", "accept"),
        GROUNDS,
        Section("More", "iteration", "folded"),
    )
    scheduled_date = Day(required=False, help_text="Leave it empty for the date that the CR asks for.")
    iteration = forms.IntegerField(required=False, help_text="Which date change. Leave it empty for the oldest.")


class CsaAnswerForm(AnswerForm):
    process, title = "814_19", "Answer a CSA request"


class UsageAnswerForm(AnswerForm):
    process, title = "814_27", "Answer a usage history request"
    lead = "After an accept, send the usage history."


class ObstacleForm(TransactionForm):
    role = Role.TDSP
    sections = (Section("Why", "reason code"),)
    order = text("Order’s reference", required=True)
    reason = text(help_text=FOR_THE_CR, wide=True)
    code = text()


class PermitForm(ObstacleForm):
    process, title, button = "814_28 permit", "Wait for a permit", "Tell the CR"
    lead = "The move-in waits in your permit queue until you schedule it."
    fixed = {"action": "permit"}


class UnexecutableForm(ObstacleForm):
    process, title, button = "814_28 unexecutable", "Close as unexecutable", "Close the order"
    lead = "The order closes for good. Its CR must send a new one."
    fixed = {"action": "unexecutable"}
    reason = text(help_text=FOR_THE_CR, required=True, wide=True)


ANSWER_FORMS: dict[str, type[TransactionForm]] = {
    "answer": EnrollmentAnswerForm,
    "move-out-answer": MoveOutAnswerForm,
    "cancel-answer": CancelAnswerForm,
    "date-change-answer": DateChangeAnswerForm,
    "csa-answer": CsaAnswerForm,
    "usage-answer": UsageAnswerForm,
    "permit": PermitForm,
    "unexecutable": UnexecutableForm,
}
