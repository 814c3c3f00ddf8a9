"""The pages that control a sandbox: its clock, how each TDSP answers, and resetting it."""

from datetime import timedelta
from typing import Any, get_args

from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.template.defaultfilters import date as date_filter
from django.template.defaultfilters import pluralize
from django.urls import path, reverse
from django.utils import timezone

from portal import roles
from portal.forms.stale_edits import GuardedForm
from portal.pages.base import Page
from registration.models import LogEntry, MarketSettings, Participant
from registration.models.base import highest_id
from registration.operations.setup import companies
from registration.rules.case import Refused
from registration.rules.terms import Role
from registration.sandbox import control, logins, sample, simulator

# The label and the meaning of each way in which a TDSP can answer.
SIMULATOR_SETTINGS: dict[simulator.Setting, tuple[str, str]] = {
    "by_hand": ("By hand", "Its own users answer, from their worklist."),
    "promptly": ("Promptly", "It answers at once, and reads the meter at 08:00 on the scheduled date."),
    "slowly": ("Slowly", "Each thing comes at noon on the business day after it was due, so exceptions open."),
    "refusing": ("Refusing", "It rejects whatever it is asked, and reports scheduled work as unexecutable."),
}


class TimeForm(forms.Form):
    """The form for the time to move the clock to."""

    to = forms.DateTimeField(
        label="Or to a chosen time",
        widget=forms.DateTimeInput({"type": "datetime-local"}, format="%Y-%m-%dT%H:%M"),
        error_messages=dict.fromkeys(("required", "invalid"), "Give a date and a time, as in 2026-03-10 09:00."),
    )


class TdspsForm(GuardedForm):
    """The form for how each TDSP answers. A TDSP that the page did not show is left as it is."""

    def __init__(self, data: Any = None) -> None:
        super().__init__(data)
        self.tdsps = list(Participant.objects.filter(role=Role.TDSP))
        choices = [(setting, label) for setting, (label, _) in SIMULATOR_SETTINGS.items()]
        for tdsp in self.tdsps:
            self.fields[tdsp.duns] = forms.ChoiceField(label=tdsp.name, choices=choices, required=False)
        self.initial = {tdsp.duns: simulator.setting_of(tdsp) for tdsp in self.tdsps}


class Sandbox(Page):
    """The sandbox's controls. The `action` of a post says which button was pressed."""

    roles = roles.IN_THE_MARKET
    sandbox_only = True
    template_name = "sandbox/controls.html"
    title = "Sandbox"
    lead = "Move the clock and choose how each TDSP answers. Everyone in this sandbox shares both."

    def context(self) -> dict[str, Any]:
        opening = control.next_opening()
        tdsps = TdspsForm()
        simulated = next((each for each in tdsps.tdsps if each.simulated), None)
        return {
            "in_an_hour": self.market.now + timedelta(hours=1),
            "opening": opening,
            "due_at": control.next_due_at(),
            "time_form": TimeForm(initial={"to": opening}),
            "tdsps_form": tdsps,
            "settings": SIMULATOR_SETTINGS.values(),
            "house": simulated and sample.vacant_house(simulated.duns),
            "simulated": simulated,
        }

    def post(self, request: HttpRequest) -> HttpResponseBase:
        action = request.POST.get("action", "")
        try:
            if action == "tdsps":
                return self.save_tdsp_settings()
            if action == "to":
                return self.move_to(TimeForm(request.POST))
            last_message_id = highest_id(LogEntry)
            if action in get_args(control.ClockStep):
                control.step_clock(action)  # type: ignore[arg-type]
            elif action in ("stop", "run"):
                control.set_running(action == "run")
            else:
                raise Refused("Nothing was done. Use one of the buttons.")
            return self.report_time(last_message_id)
        except Refused as refusal:
            messages.error(request, str(refusal))
            return self.go_back()

    def move_to(self, form: TimeForm) -> HttpResponseBase:
        if form.is_valid():
            last_message_id = highest_id(LogEntry)
            try:
                control.move_clock(form.cleaned_data["to"])
                return self.report_time(last_message_id)
            except Refused as refusal:
                form.add_error("to", str(refusal))
        return self.show(time_form=form)

    def save_tdsp_settings(self) -> HttpResponseBase:
        changes = []
        with transaction.atomic():
            companies.lock()
            form = TdspsForm(self.request.POST)
            if not form.is_valid():
                return self.show(tdsps_form=form)
            for tdsp in form.tdsps:
                setting = form.cleaned_data[tdsp.duns]
                if setting and setting != simulator.setting_of(tdsp):
                    simulator.save_setting(tdsp, setting, self.author)
                    changes.append(f"{tdsp.name}: {SIMULATOR_SETTINGS[setting][0].lower()}.")
        simulator.work()
        messages.success(self.request, " ".join(["Saved.", *changes]) if changes else "Nothing was changed.")
        return self.go_back()

    def report_time(self, last_message_id: int) -> HttpResponseBase:
        """Tell the user the market time and how many messages have come since that id, and go back."""
        market = MarketSettings.load()
        now = date_filter(timezone.localtime(market.now), "l, M j, Y, H:i")
        message = f"Market time is {now}, and {'stopped' if market.clock_stopped_at else 'running'}."
        if new := LogEntry.objects.filter(recipient=self.viewer.duns, id__gt=last_message_id).count():
            message += f" {new:,} new message{pluralize(new)} came to your inbox."
        messages.success(self.request, message)
        return self.go_back()

    def go_back(self) -> HttpResponseBase:
        return redirect(self.next_url or reverse("sandbox"))


class ResetForm(forms.Form):
    """The form that chooses what the sandbox starts again with."""

    market = forms.ChoiceField(
        label="Start again with",
        widget=forms.RadioSelect,
        initial="sample",
        choices=[
            ("sample", "The sample market, as of today (this takes about ten seconds)"),
            ("empty", "An empty market"),
        ],
    )
    edition = forms.ChoiceField(
        label="Under the rules of",
        widget=forms.RadioSelect,
        initial="current",
        required=False,
        choices=[
            ("current", "Today"),
            ("2002", "2002, with a review period, Drop to POLR and acknowledgements"),
        ],
    )
    sure = forms.BooleanField(
        label="Delete everything in this sandbox, for everyone who uses it",
        error_messages={"required": "Tick this to confirm. Nothing has been deleted."},
    )


class Reset(Page):
    """The page on which an ERCOT admin deletes everything in the sandbox."""

    roles = roles.OPERATOR_ONLY
    sandbox_only = True
    writes = True
    admins_only = True
    template_name = "sandbox/reset.html"
    title = "Reset the sandbox"
    lead = "This cannot be undone."

    def context(self) -> dict[str, Any]:
        return {"form": ResetForm()}

    def post(self, request: HttpRequest) -> HttpResponseBase:
        form = ResetForm(request.POST)
        if not form.is_valid():
            return self.show(form=form)
        edition = form.cleaned_data["edition"] or "current"
        if form.cleaned_data["market"] == "sample":
            logins.reset_to_sample(edition=edition)
            messages.success(request, "The sample market is back. Its users have the same password as “operator”.")
        else:
            control.reset(timezone.now(), edition)
            control.set_running(True)
            messages.success(request, "The market is empty. Add a TDSP and a CR in the admin.")
        return redirect("sandbox")


urlpatterns = [
    path("sandbox/", Sandbox.as_view(), name="sandbox"),
    path("sandbox/reset/", Reset.as_view(), name="sandbox-reset"),
]
