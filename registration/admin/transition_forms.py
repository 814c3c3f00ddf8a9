"""What the operator is asked about a transition."""

import re
from typing import Any

from django import forms

from registration.admin import acting
from registration.formats.forms.stale import GuardedForm
from registration.hub.transitions import ListChange
from registration.models import Participant, Transition
from registration.operations.files.reconciliation import ESI_ID
from registration.operations.transitions.dispatches import LONGEST_CALL
from registration.rules.terms import Role, TransitionKind

CRS = Participant.objects.filter(role=Role.CR)


class DraftForm(forms.Form):
    kind = forms.ChoiceField(
        choices=TransitionKind.choices(),
        help_text="A mass transition moves all of a failed CR’s premises. An acquisition moves those on a list.",
    )
    losing_cr = forms.ModelChoiceField(CRS, label="Losing CR", empty_label="Choose…")
    designated_cr = forms.ModelChoiceField(
        CRS.filter(left_market=False),
        label="Designated CR",
        required=False,
        empty_label="None: share among the POLRs",
        help_text="It gains every premise. An acquisition needs one.",
    )


class ListForm(forms.Form):
    file = forms.FileField(
        widget=forms.FileInput({"accept": ".csv,.txt,.tsv,.xlsx"}),
        help_text="CSV or Excel, with an ESI ID column and, if you like, a date column. A premise with no date, or "
        "too early a one, moves on the first available switch date.",
    )


class LaunchForm(forms.Form):
    duns = forms.CharField(label="Losing CR’s DUNS number", widget=forms.TextInput({"autocomplete": "off"}))

    def __init__(self, transition: Transition, data: Any) -> None:
        super().__init__(data)
        self.loser = transition.losing_cr
        self.fields["duns"].help_text = f"Type {self.loser.duns} to confirm that it is {self.loser}."

    def clean_duns(self) -> None:
        if self.cleaned_data["duns"] != self.loser.duns:
            raise forms.ValidationError(f"That is not the DUNS number of {self.loser}, so nothing was launched.")


def _split(esi_ids: str) -> list[str]:
    return list(dict.fromkeys(re.findall(r"[^\s,;]+", esi_ids.upper())))


class AmendForm(GuardedForm):
    """Opened to change the gainer of some premises, it shows their present one, and guards that."""

    action = forms.ChoiceField(choices=ListChange.choices(), label="Change")
    esi_ids = forms.CharField(
        label="ESI IDs", widget=forms.Textarea({"rows": 2}), help_text=f"Up to {acting.MOST_AT_ONCE}."
    )
    gainer = forms.ModelChoiceField(
        CRS.filter(left_market=False),
        required=False,
        empty_label="As it is",
        help_text="To change the gainer, or to add a premise for one of your choice.",
    )
    date = forms.DateField(
        required=False, widget=forms.DateInput({"type": "date"}), help_text="To add a premise for a date of its own."
    )
    reason = acting.SentenceField(help_text="For ERCOT’s own record. No participant reads it.")

    def __init__(self, transition: Transition, data: Any, initial: dict[str, Any]) -> None:
        super().__init__(data, initial=initial)
        if transition.is_mass:
            del self.fields["date"]
        self.opened_for = _split(initial.get("esi_ids", ""))[: acting.MOST_AT_ONCE]
        self.present: dict[str, str | None] = {}
        if initial.get("action") == ListChange.CHANGE_GAINER:
            listed = transition.listings.filter(esi__in=self.opened_for)
            gainers = set(listed.values_list("gainer", flat=True))
            self.present["gainer"] = gainers.pop() if len(gainers) == 1 else None
            self.initial.update(self.present)

    def stored(self) -> dict[str, Any]:
        return self.present

    def clean(self) -> None:
        left_alone = self.present and "gainer" not in self.edited
        if left_alone and self.cleaned_data.get("action") != ListChange.CHANGE_GAINER:
            self.cleaned_data["gainer"] = None

    def clean_esi_ids(self) -> list[str]:
        esi_ids = _split(self.cleaned_data["esi_ids"])
        if bad := next((each for each in esi_ids if not ESI_ID.fullmatch(each)), None):
            raise forms.ValidationError(f"“{bad[:40]}” is not an ESI ID, which is 8 to 36 letters and digits.")
        if not 1 <= len(esi_ids) <= acting.MOST_AT_ONCE:
            raise forms.ValidationError(f"Give from 1 to {acting.MOST_AT_ONCE} ESI IDs.")
        return esi_ids


class CallForm(GuardedForm):
    text = forms.CharField(
        label="Time, and how to join",
        required=False,
        max_length=LONGEST_CALL,
        widget=forms.Textarea({"rows": 3}),
        help_text="Leave it empty if there is no call.",
    )
