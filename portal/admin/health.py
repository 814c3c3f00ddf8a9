"""The admin's pages for the workers' health, and for the audit of one premise."""

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from portal.admin import action_pages
from portal.admin.base import require_write, viewer_of
from portal.ui.durations import duration
from registration.hub import rebuild_history
from registration.models import Participant
from registration.operations.oversight import audit, health
from registration.rules.case import Refused
from registration.rules.terms import ChangeKind

BACKLOGS = {
    "premises": "Premises with something due",
    "tasks": "Calls to the workers",
    "files": "Files in progress",
    "mail": "Mail not yet sent",
}


def health_page(request: HttpRequest) -> HttpResponse:
    now = health.read()
    backlogs = [
        (BACKLOGS[each.name], each, duration(each.lag_seconds), each.lag_seconds >= health.MAX_LAG.total_seconds())
        for each in now.backlogs
    ]
    wrong_clocks = health.wrong_clocks(now.workers, now.web_machines)
    context = {"title": "Health", "health": now, "backlogs": backlogs, "wrong_clocks": wrong_clocks}
    last = now.last_audit
    context["audits"] = [each for each in (last, None if last and last.is_full else now.last_full_audit) if each]
    if now.standby and now.standby.lag_seconds:
        context["standby_lag"] = duration(now.standby.lag_seconds)
    return render(request, "admin/reports/health.html", admin.site.each_context(request) | context)


class PremiseForm(forms.Form):
    esi_id = forms.RegexField(
        r"^[A-Za-z0-9]{8,36}\Z",
        label="ESI ID",
        strip=True,
        widget=forms.TextInput({"size": 24}),
        error_messages={"invalid": "An ESI ID has 8 to 36 letters and digits."},
    )


class RebuildForm(forms.Form):
    reason = action_pages.SentenceField(
        label="Reason for mending it",
        help_text="The stored history, the CR of record and the status become what the log says. "
        "The log keeps what they were. Orders are not rebuilt.",
    )


def audit_page(request: HttpRequest) -> HttpResponse:
    """Show the faults of one ESI ID. A POST rebuilds its history from the log."""
    can_write = viewer_of(request).can_write
    if request.method == "POST":
        require_write(request)
    form = PremiseForm(request.GET or None)
    rebuild_form = RebuildForm(action_pages.posted(request))
    found = audit.findings(form.cleaned_data["esi_id"].upper()) if form.is_valid() else None
    if form.is_valid() and not found:
        form.add_error("esi_id", "Nothing is stored about that ESI ID. Check it under Premises.")
    if found and rebuild_form.is_valid():
        try:
            rebuild_history.rebuild(found.esi_id, rebuild_form.cleaned_data["reason"], action_pages.author_of(request))
            messages.success(request, "The history has been rebuilt from the log.")
            return redirect(request.get_full_path())
        except Refused as refusal:
            rebuild_form.add_error(None, str(refusal))
    changes = found.history if found else []
    crs = Participant.objects.in_bulk({each.cr for each in changes if each.cr})
    history = [(each, crs.get(each.cr, each.cr), ChangeKind(each.kind).label) for each in changes]
    context = {"title": "Audit a premise", "form": form, "found": found, "history": history}
    context |= {"rebuild_form": rebuild_form if can_write else None}
    return render(request, "admin/reports/audit.html", admin.site.each_context(request) | context)
