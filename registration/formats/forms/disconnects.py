"""The forms of the 650s."""

from django import forms

from registration.formats.forms.base import Section, TransactionForm
from registration.formats.forms.fields import Day, flag, text
from registration.formats.forms.requests import RequestForm
from registration.rules.terms import Role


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
    reason = text("Note for the TDSP", wide=True)

    def prepare(self) -> None:
        super().prepare()
        if premise := self.subject.premise:
            if not premise.special_needs:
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


class ServiceAnswerForm(TransactionForm):
    role, process, title, button = Role.TDSP, "650_02", "Report a disconnect or reconnect", "Tell the CR"
    sections = (Section("Outcome", "status premium_location"), Section("If it was not worked", "reason code"))
    order = text("Request’s reference", required=True)
    status = forms.ChoiceField(
        label="Was it worked?",
        choices=[("complete", "Yes, it is complete"), ("unexecutable", "No, it is unexecutable")],
        initial="complete",
        widget=forms.RadioSelect,
    )
    premium_location = flag("It was worked at a premium location")
    reason = text(help_text="The CR reads this.", wide=True)
    code = text()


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
    "service-answer": ServiceAnswerForm,
    "suspend": SuspensionForm,
    "lift": LiftForm,
}
