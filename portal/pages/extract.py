"""Downloading the ESI ID extract."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponseBase
from django.urls import path

from portal import roles
from portal.pages.base import Page
from registration.models import Participant, Viewer
from registration.operations import extracts
from registration.rules.terms import Role


class ExtractForm(forms.Form):
    tdsp = forms.ModelChoiceField(Participant.objects.none(), label="TDSP", required=False, empty_label="All TDSPs")
    layout = forms.ChoiceField(
        choices=[
            ("ercot", "ERCOT’s: 22 columns and no header, for programs"),
            ("header", "With a header, and the status, eligibility, start, create and retire dates"),
        ],
        initial="ercot",
        widget=forms.RadioSelect,
    )
    zipped = forms.BooleanField(label="As a zip archive", required=False, initial=True)

    def __init__(self, viewer: Viewer, data: Any) -> None:
        super().__init__(data, initial={"tdsp": viewer.duns if viewer.is_tdsp else None})
        self.tdsps = Participant.objects.visible_to(viewer).filter(role=Role.TDSP)
        self.fields["tdsp"].queryset = self.tdsps  # type: ignore[attr-defined]


class Extract(Page):
    roles = roles.EVERYONE
    template_name = "extract.html"
    title = "ESI ID extract"
    lead = "Every premise as it stands now, retired ones too. It names no CR and no customer."

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:  # type: ignore[override]
        form = ExtractForm(self.viewer, request.GET or None)
        if not form.is_valid():
            return self.show(form=form)
        tdsp, layout, zipped = (form.cleaned_data[name] for name in ("tdsp", "layout", "zipped"))
        return extracts.download(tdsp.duns if tdsp else None, layout == "header", zipped)


urlpatterns = [path("extract/", Extract.as_view(), name="extract")]
