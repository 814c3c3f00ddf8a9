"""The forms of the 650s."""

from typing import Any

from django import forms

from registration.formats.forms.base import Section, TransactionForm
from registration.formats.forms.fields import Day, flag, text
from registration.formats.forms.requests import RequestForm
from registration.rules.calendar import say
from registration.rules.terms import Role, ServiceAction


class DisconnectForm(RequestForm):
    process, title, button = "650_01 disconnect", "Disconnect for non-payment", "Send the disconnect"
    lead = "The power goes off, and the premise stays yours. A reconnect withdraws this until it is worked."
    fixed = {"action": "disconnect"}
    sections = (Section("When and how", "requested_date confirm_special_needs premium_location reason"),)
    requested_date = Day(label="Disconnect date", required=False, help_text="Leave it empty for today.")
    confirm_special_needs = flag("Disconnect although someone here depends on electricity for their health")
    premium_location = flag(
        "If the meter cannot be reached, disconnect at a premium location",
        "At the pole or the transformer. The TDSP’s tariff charges more for that, and for the reconnect.",
    )
    reason = text("Note for the TDSP", "Its crew reads this: a gate code, for instance.", wide=True)

    def prepare(self) -> None:
        super().prepare()
        if premise := self.subject.premise:
            serves = premise.cr_id == self.subject.sender
            if not (premise.has_special_needs if serves else premise.special_needs):
                del self.fields["confirm_special_needs"]
            if forecasts := premise.tdsp.forecast_email:
                self.fields["requested_date"].help_text += f" {premise.tdsp.name} takes forecasts at {forecasts}."


class ReconnectForm(RequestForm):
    process, title, button = "650_01 reconnect", "Reconnect", "Send the reconnect"
    lead = "The power comes back on. Any disconnect that is still unworked is withdrawn."
    fixed = {"action": "reconnect"}
    sections = (
        Section("When", "requested_date"),
        Section("In an emergency", "emergency reason customer_name customer_phone"),
    )
    requested_date = Day(label="Reconnect date", required=False, help_text="Leave it empty for today.")
    emergency = flag(
        "This is an emergency",
        "A life is at risk, the PUCT has asked, or the disconnect was a mistake. The hub sends the follow-up e-mail.",
    )
    reason = text(help_text="An emergency needs one.", wide=True)
    customer_name = text("Customer’s name")
    customer_phone = text("Customer’s phone")

    def prepare(self) -> None:
        super().prepare()
        if (premise := self.subject.premise) and (phone := premise.tdsp.phone_at_any_hour()):
            self.fields["emergency"].help_text += f" Call {premise.tdsp.name} too, at any hour: {phone}."


class WithdrawalForm(RequestForm):
    process, title, button = "650_01 reconnect", "Withdraw a disconnect", "Withdraw the disconnect"
    lead = "It goes as a reconnect, which tells the TDSP that no trip is needed, or to restore the power if it is off."
    fixed = {"action": "reconnect"}
    sections = (Section("Why", "reason"),)
    reason = text("Note for the TDSP", wide=True)


class ServiceAnswerForm(TransactionForm):
    role, process, title, button = Role.TDSP, "650_02", "Report a disconnect or reconnect", "Tell the CR"
    sections = (Section("Outcome", "status premium_location"), Section("If it was not worked", "reason code"))
    order = text("Request’s reference", required=True)
    status = forms.ChoiceField(
        label="Was it worked?",
        choices=[
            ("complete", "Yes, it is complete"),
            ("unexecutable", "No, it is unexecutable"),
            ("reject", "No, we reject the request, which never carries a fee"),
        ],
        error_messages={"required": "Say whether it was worked."},
        widget=forms.RadioSelect,
    )
    premium_location = flag("It was worked at a premium location")
    reason = text(help_text="The CR reads this.", wide=True)
    code = text()

    def prepare(self) -> None:
        if not (work := self.subject.service_order):
            return
        self.title = f"Report the {work.title.lower()} {work.reference}"
        self.lead = f"{work.cr} asks for it for {say(work.requested_date)}."
        if work.closed_at:
            self.lead += f" It is closed already, as {work.get_status_display().lower()}, and is not to be worked."
        worked = "Yes, the power is off" if work.action == ServiceAction.DISCONNECT else "Yes, the power is on"
        status: Any = self.fields["status"]
        status.choices = [("complete", worked), *status.choices[1:]]

    def clean(self) -> None:
        status, reason, code = (self.cleaned_data.get(name) for name in ("status", "reason", "code"))
        if status == "complete" and (reason or code):
            self.add_error("status", "You have also said why it was not worked. Choose No, or empty that.")
        elif status == "unexecutable" and not reason:
            self.add_error("reason", "Say why it was not worked.")
        elif status == "reject" and not code:
            self.add_error("code", "This is needed to reject: A13 with a reason, for instance.")
        super().clean()


class SuspensionForm(TransactionForm):
    role, process, title, button = Role.TDSP, "650_04 disconnect", "Report your own disconnect", "Tell the CR"
    lead = "For a municipal or cooperative TDSP. Only your company can lift it."
    fixed = {"action": "disconnect"}
    sections = (Section("Why", "reason"),)
    reason = text(help_text="The CR of record reads this.", wide=True)


class LiftForm(SuspensionForm):
    process, title, lead = "650_04 reconnect", "Lift your own disconnect", "Send this once the power is back on."
    fixed = {"action": "reconnect"}


DISCONNECT_FORMS: dict[str, type[TransactionForm]] = {
    "disconnect": DisconnectForm,
    "reconnect": ReconnectForm,
    "withdraw-disconnect": WithdrawalForm,
    "service-answer": ServiceAnswerForm,
    "suspend": SuspensionForm,
    "lift": LiftForm,
}
