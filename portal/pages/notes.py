"""The page of a company's notes on one premise, order or item."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import path
from django.utils.functional import cached_property

from portal import roles
from portal.pages.base import Page
from portal.pages.lists import is_id, posted_ids
from portal.ui import actions, columns
from portal.ui.actions import Action
from registration.models import Dispute, Obligation, Order, WorkQueueItem
from registration.models.shared_work import About
from registration.operations.shared_work import claim_and_note_targets, notes
from registration.rules.case import Refused
from registration.rules.fields import Malformed, validated


class PrivateNoteForm(forms.Form):
    text = forms.CharField(label="New note", widget=forms.Textarea({"rows": 3, "maxlength": notes.MAX_CHARACTERS}))


class Notes(Page):
    """All the notes on one row and, for an item, who has it. A post adds a note, or deletes one."""

    roles = roles.SENDERS
    template_name = "shared_work/notes.html"

    @cached_property
    def row(self) -> Any:
        about, key = self.kwargs["about"], self.kwargs["key"]
        if about != About.PREMISE and not is_id(key):
            raise Http404
        rows = claim_and_note_targets.visible(about, self.viewer)
        # Only a join gives None for an obligation that is about no order, such as a usage request's.
        return get_object_or_404(rows.select_related("about") if about == About.WORKLIST else rows, pk=key)

    def actions(self) -> list[Action]:
        row = self.row
        if isinstance(row, Order):
            return [Action("Go to the order", columns.order_url(row))]
        if isinstance(row, Dispute):
            return [Action("Go to the dispute", columns.dispute_url(row))]
        if isinstance(row, Obligation) and not row.closed_at:
            return [actions.to_meet(row)]
        again = actions.on_queue_item(row) if isinstance(row, WorkQueueItem) else None
        return [again] if again else []

    def context(self) -> dict[str, Any]:
        about = self.kwargs["about"]
        return {
            "title": (self.row.street or self.row.esi_id) if about == About.PREMISE else str(self.row),
            "row": self.row,
            "about": about,
            "is_item": about in claim_and_note_targets.CLAIMABLE,
            "notes": notes.on(self.viewer, self.row),
            "form": PrivateNoteForm(),
        }

    def post(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        form = PrivateNoteForm(request.POST)
        try:
            if "only" in request.POST:
                for note in notes.on(self.viewer, self.row).filter(pk__in=posted_ids(request)):
                    notes.delete(self.viewer, note)
                messages.success(request, "The note is deleted.")
            elif form.is_valid():
                notes.add(self.viewer, self.row, validated(notes.NoteText, form.cleaned_data))
                messages.success(request, "The note is added.")
            else:
                return self.show(form=form)
        except Malformed as error:
            form.add_error("text", error.errors["text"])
            return self.show(form=form)
        except Refused as refusal:
            messages.error(request, str(refusal))
            return self.show(form=PrivateNoteForm(initial=request.POST.dict()))
        return redirect(self.next_url or request.path)


urlpatterns = [path("notes/<about:about>/<code:key>/", Notes.as_view(), name="notes")]
