"""Lets the operator file a request for a CR that cannot do so itself, through the CR's own forms."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect

from portal.admin import action_pages
from portal.admin.base import MarketAdmin
from portal.admin.links import (
    company_link,
    page_of,
    premise_link,
    row_link,
    url,
)
from portal.admin.record_page import RecordPage
from portal.forms import FORMS, Subject
from portal.forms.base import Section
from portal.ui.actions import Action
from registration.hub import interventions
from registration.models import LogEntry, MarketSettings, Order, Participant, Premise
from registration.operations.repeats.references import REPEATS_AN_ARCHIVED, is_same
from registration.rules.terms import Kind, Outcome, Role
from registration.rules.transactions import Transaction

ON_A_PREMISE = {"switch": "a switch", "move-in": "a move-in", "move-out": "a move-out"}
ON_AN_ORDER = {"cancel": "a cancel", "date-change": "a date change"}


class CrForm(forms.Form):
    cr = forms.ModelChoiceField(Participant.objects.filter(role=Role.CR), label="CR", empty_label="Choose…")


def offered_on_premise(premise: Premise) -> list[Action]:
    return [Action(f"File {noun}", url("premise_file", premise.pk, name)) for name, noun in ON_A_PREMISE.items()]


def offered_on_order(order: Order) -> list[Action]:
    names = {Kind.DROP: [], Kind.SWITCH: ["cancel"]}.get(order.kind, list(ON_AN_ORDER))
    return [Action(f"File {ON_AN_ORDER[name]} for the CR", url("order_file", order.pk, name)) for name in names]


def file(owner: MarketAdmin, request: HttpRequest, name: str, premise: Premise, order: Order | None) -> HttpResponse:
    """Show, preview or send the form called `name`.

    Its reference is made when it opens, so a double click is a repeat, and files nothing more.
    """
    noun = (ON_AN_ORDER if order else ON_A_PREMISE).get(name)
    if noun is None:
        raise Http404
    data = action_pages.posted(request)
    author = action_pages.author_of(request)
    form = FORMS[name](Subject(MarketSettings.load().today, premise, order), data)
    likely_cr = None
    if order:
        likely_cr = order.sender_id
    elif name == "move-out":
        likely_cr = premise.cr_id
    cr_form = CrForm(data, initial={"cr": likely_cr})
    cr_form.fields["cr"].disabled = order is not None
    facts = [
        ("ESI ID", premise_link(premise.esi_id)),
        ("Address", f"{premise.street}, {premise.locality}"),
        ("CR of record", company_link(premise.cr)),
        ("Order", row_link(order)),
        ("Its date", order and order.date),
    ]
    lead = "The hub judges it as the CR’s own, and the CR gets the answers. The log names you as its author."
    page = RecordPage(f"File {noun} for a CR", facts, lead=lead)
    context: dict[str, Any] = {
        "form": form,
        "sections": [(Section("For whom", "cr"), [cr_form["cr"]]), *form.layout()],
        "back": page_of(order or premise),
        "previews": True,
    }
    # Both are validated, so that both show their errors.
    if all([cr_form.is_valid(), form.is_valid()]):
        cr = cr_form.cleaned_data["cr"]
        preview = interventions.preview_for(cr, form.transaction, author)
        found = (preview.receipt.outcome, preview.warnings)
        double_click = preview.receipt.repeat and "confirm" in request.POST
        if double_click or action_pages.confirms_preview(request, cr_form, form, found=found):
            return _file(request, cr, form.transaction)
        reasons = [f"({each['code']}) {each['reason']}" for each in preview.receipt.reasons]
        if preview.receipt.outcome == Outcome.REJECTED:
            for reason in reasons:
                form.add_error(None, f"The hub would reject it {reason}")
        else:
            context |= {
                "effects_title": f"What will happen, as {cr.name} would read it",
                "warnings": [*(f"The hub would hold it {reason}" for reason in reasons), *preview.warnings],
                "effects": preview.effects,
                "previewed": action_pages.fingerprint(cr_form, form, found=found),
                "button": f"File it for {cr.name}",
            }
    return action_pages.render_form(owner, request, page, context)


def _file(request: HttpRequest, cr: Participant, transaction: Transaction) -> HttpResponse:
    """File the transaction, and redirect to its page in the log, which serves as the receipt."""
    receipt = interventions.file_for(cr, transaction, action_pages.author_of(request))
    levels = {Outcome.ACCEPTED: messages.SUCCESS, Outcome.HELD: messages.WARNING, Outcome.REJECTED: messages.ERROR}
    once = " It was sent twice, and filed once." if receipt.repeat else ""
    message = f"Filed for {cr.name} as {receipt.reference}, and {receipt.outcome}.{once}"
    messages.add_message(request, levels[receipt.outcome], message)
    same_reference = LogEntry.objects.filter(sender=cr, esi_id=receipt.esi_id, reference=receipt.reference)
    entry = next((each for each in same_reference.filter(type=receipt.type) if is_same(each, transaction)), None)
    if entry is None:
        messages.info(request, REPEATS_AN_ARCHIVED)
        return redirect("admin:registration_premise_change", receipt.esi_id)
    return redirect(page_of(entry))
