"""The page that shows any transaction's form. It previews as the clerk types, sends once, and ends at the receipt."""

from typing import Any

from django.contrib import messages
from django.db.transaction import atomic
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import path, reverse
from django.utils.functional import cached_property

from portal import roles
from portal.forms import FORMS, Subject, TransactionForm
from portal.forms.base import new_reference
from portal.forms.reads import MonthlyReadForm
from portal.pages.base import Page
from portal.ui.actions import form_url, worklist_filter
from registration import hub
from registration.hub import locks
from registration.models import LogEntry, Order, Premise, ServiceOrder
from registration.models.log import RECEIVED
from registration.operations import read_copies, search
from registration.operations.repeats import corrected_requests
from registration.operations.repeats.forms import Sending, SpentReference, prepare
from registration.operations.repeats.references import REPEATS_AN_ARCHIVED, is_same
from registration.operations.work_queues import job_notes
from registration.rules.case import Refused
from registration.rules.terms import ServiceCause
from registration.rules.transactions import Transaction


class SendPage(Page):
    """The base class of the pages that send a transaction. The `name` in the URL chooses the form."""

    writes = True
    template_name = "send.html"

    @cached_property
    def initial(self) -> dict[str, Any]:
        """Return the values that the form opens with."""
        return self.request.GET.dict()

    def earlier(self) -> dict[str, Any]:
        """Return the transaction that the page sends again, or an empty dictionary."""
        return {}

    @cached_property
    def form_class(self) -> type[TransactionForm]:
        form_class = FORMS.get(self.kwargs["name"])
        if form_class is None or form_class.role != self.viewer.role:
            raise Http404
        return form_class

    def find_premise(self, esi_id: str) -> Premise | None:
        if not esi_id.isalnum():
            return None
        premises = Premise.objects.visible_to(self.viewer).with_details(self.market.today)
        return premises.filter(pk=esi_id.upper()).first()

    @cached_property
    def subject(self) -> Subject:
        """Return the premise and the order that the initial values name, as far as the viewer may see them."""
        premise = self.find_premise(self.initial.get("esi_id", ""))
        wrong_zip = premise and self.initial.get("zip", premise.zip5)[:5] != premise.zip5
        if wrong_zip:
            # The ESI ID may be what is wrong, so it is left for the clerk to correct.
            premise = None
        order = None
        service_order = None
        if premise and "order" in self.initial:
            named = {"esi": premise, "reference": self.initial["order"]}
            order = Order.objects.visible_to(self.viewer).filter(**named).first()
            if order is None:
                requested = ServiceOrder.objects.visible_to(self.viewer).filter(cause=ServiceCause.REQUEST)
                service_order = requested.filter(**named).first()
        return Subject(
            today=self.market.today,
            premise=premise,
            order=order,
            sender=self.viewer.duns,
            service_order=service_order,
            earlier=self.earlier(),
        )

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:  # type: ignore[override]
        # The page puts its reference in its address, so that Back and Send is a repeat and not a second request.
        initial = self.initial | {"reference": request.GET.get("reference")}
        return self.show(**self.form_context(self.form_class(self.subject, initial=initial)))

    def post(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        """Send the transaction, or only preview it if `preview` was posted or the form has errors."""
        with atomic():
            self.lock_subject()
            form = self.form_class(self.subject, request.POST)
            if form.is_valid() and "preview" not in request.POST:
                try:
                    with atomic():
                        sending = self.prepare(form.transaction)
                        self.submit(sending)
                    return self.redirect_to_receipt(sending.transaction)
                except SpentReference as refusal:
                    form = self.form_class(self.subject, request.POST.dict() | {"reference": new_reference()})
                    advice = "Nothing was sent. The form now has a new reference: check it, and send it if you mean to."
                    context = self.form_context(form) | self.preview(form)
                    form.add_error(None, f"{refusal} {advice}")
                    return self.show(**context)
                except Refused as refusal:
                    form.add_error(None, str(refusal))
        context = self.form_context(form) | self.preview(form)
        if request.POST.get("preview") == "live":
            return render(request, "parts/preview.html", context | {"viewer": self.viewer})
        return self.show(**context)

    def lock_subject(self) -> None:
        """Lock the premise and reload the subject, so that it cannot change between validating and storing."""
        if self.subject.premise:
            locks.lock_premise(self.subject.premise.esi_id)
            del self.subject

    def form_context(self, form: TransactionForm) -> dict[str, Any]:
        """Return the context that shows the form and the premise that it is about."""
        # An ESI ID that is typed in shows its address too, before anything is sent.
        premise = self.subject.premise or self.find_premise(self.request.POST.get("esi_id", "").strip())
        siblings = search.siblings(Premise.objects.visible_to(self.viewer), [premise]) if premise else None
        return {
            "title": form.title,
            "lead": form.lead,
            "form": form,
            "premise": premise,
            "order": self.subject.order,
            "job_notes": self.job_notes(),
            "has_siblings": siblings is not None and siblings.exists(),
        }

    def job_notes(self) -> list[str]:
        """Return what a TDSP's crew should know about the order. Others get nothing."""
        if not self.viewer.is_tdsp:
            return []
        if self.form_class.process == "814_PD" and self.subject.premise:
            updates = job_notes.customer_updates(self.subject.premise.esi_id, self.initial.get("order", ""))
            update = updates.filter(recipient=self.viewer.duns).first()
            return job_notes.of_customer_update(update.body) if update else []
        if service_order := self.subject.service_order:
            return job_notes.of_service_request(service_order.esi, service_order.request)
        return job_notes.of_order(self.subject.order) if self.subject.order else []

    def prepare(self, transaction: Transaction) -> Sending:
        """Settle the reference to send the transaction under, and what earlier requests it corrects."""
        assert self.viewer.participant
        return prepare(self.viewer.participant, transaction, self.author, self.market.now)

    def preview(self, form: TransactionForm) -> dict[str, Any]:
        """Return the context that says what sending the form would do."""
        if not form.is_valid():
            return {}
        try:
            sending = self.prepare(form.transaction)
        except SpentReference as refusal:
            return {"refusal": f"{refusal} To send this as well, give it a new reference."}
        except Refused as refusal:
            return {"refusal": str(refusal)}
        sent = sending.transaction
        preview = hub.preview(self.viewer.duns, sent, self.author)
        context = {"preview": preview, "corrections": sending.remarks(preview.receipt)}
        if order := preview.earlier_order:
            day = str(sent.value("requested_date"))
            context["date_change_url"] = form_url("date-change", esi_id=sent.esi_id, order=order, requested_date=day)
        return context

    def submit(self, sending: Sending) -> None:
        """Send the transaction, and close the work queue items that it corrects."""
        receipt = hub.submit_one(self.viewer.duns, sending.transaction, self.author)
        corrected = sending.corrected_by(receipt)
        corrected_requests.close_corrected([(item, receipt.reference) for item in corrected], self.author)
        for remark in sending.remarks(receipt):
            messages.info(self.request, remark)

    def redirect_to_receipt(self, transaction: Transaction) -> HttpResponseBase:
        same_reference = LogEntry.objects.visible_to(self.viewer).filter(
            RECEIVED, esi_id=transaction.esi_id, reference=transaction.reference, type=transaction.type
        )
        receipt = next((entry for entry in same_reference if is_same(entry, transaction)), None)
        if receipt is None:
            messages.info(self.request, REPEATS_AN_ARCHIVED)
            return redirect("premise", transaction.esi_id)
        return redirect(reverse("entry", args=[receipt.pk], query=worklist_filter(self.request)))


class Request(SendPage):
    """The page of each form that a CR sends."""

    roles = roles.CR_ONLY


class Answer(SendPage):
    """The page of each form that a TDSP sends."""

    roles = roles.TDSP_ONLY

    @cached_property
    def copied_read(self) -> dict[str, Any]:
        """Return what the form takes from the read that the address names under `cancels` or `replaces`."""
        if not issubclass(self.form_class, MonthlyReadForm):
            return {}
        return read_copies.copy_named_read(self.viewer, self.request.GET.dict())

    @cached_property
    def initial(self) -> dict[str, Any]:
        return self.copied_read | self.request.GET.dict()

    def earlier(self) -> dict[str, Any]:
        return self.copied_read


urlpatterns = [
    path("requests/<slug:name>/", Request.as_view(), name="request"),
    path("answers/<slug:name>/", Answer.as_view(), name="answer"),
]
