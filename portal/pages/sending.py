"""The page of every transaction's form: it previews as the clerk types, sends once, and ends at the receipt."""

from typing import Any

from django.contrib import messages
from django.db.transaction import atomic
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.functional import cached_property

from portal import roles
from portal.pages.base import Page
from registration import hub
from registration.formats.forms import FORMS, Subject, TransactionForm
from registration.hub import holds, locks
from registration.models import LogEntry, Order, Premise, ServiceOrder, Setback
from registration.models.log import RECEIVED
from registration.operations import job_notes, search
from registration.rules.case import Refused
from registration.rules.terms import Channel, ServiceCause
from registration.rules.transactions import Transaction, parse


class SendPage(Page):
    writes, template_name = True, "send.html"

    @cached_property
    def initial(self) -> dict[str, Any]:
        return self.request.GET.dict()

    @cached_property
    def form_class(self) -> type[TransactionForm]:
        form_class = FORMS.get(self.kwargs["name"])
        if form_class is None or form_class.role != self.viewer.role:
            raise Http404
        return form_class

    def find(self, esi_id: str) -> Premise | None:
        if not esi_id.isalnum():
            return None
        premises = Premise.objects.visible_to(self.viewer).with_details(self.market.today)
        return premises.filter(pk=esi_id.upper()).first()

    @cached_property
    def subject(self) -> Subject:
        premise = self.find(self.initial.get("esi_id", ""))
        wrong_zip = premise and self.initial.get("zip", premise.zip5)[:5] != premise.zip5
        if wrong_zip or "elsewhere" in self.request.GET:
            # The ESI ID may be what is wrong, so it is left for the clerk to correct.
            premise = None
        order = service_order = None
        if premise and "order" in self.initial:
            named = {"esi": premise, "reference": self.initial["order"]}
            order = Order.objects.visible_to(self.viewer).filter(**named).first()
            if order is None:
                requested = ServiceOrder.objects.visible_to(self.viewer).filter(cause=ServiceCause.REQUEST)
                service_order = requested.filter(**named).first()
        return Subject(self.market.today, premise, order, self.viewer.duns, service_order)

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:  # type: ignore[override]
        # The page puts its reference in its address, so that Back and Send is a repeat and not a second request.
        initial = self.initial | {"reference": request.GET.get("reference")}
        return self.show(**self.about(self.form_class(self.subject, initial=initial)))

    def post(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        with atomic():
            self.lock_subject()
            form = self.form_class(self.subject, request.POST)
            if form.is_valid() and "preview" not in request.POST:
                try:
                    self.submit(form.transaction)
                    return self.to_receipt(form.transaction)
                except Refused as refusal:
                    form.add_error(None, str(refusal))
        context = self.about(form)
        if form.is_valid():
            context["preview"] = hub.preview(self.viewer.duns, form.transaction, self.author)
        if request.POST.get("preview") == "live":
            return render(request, "parts/preview.html", context | {"viewer": self.viewer})
        return self.show(**context)

    def lock_subject(self) -> None:
        """Has the subject read again under its lock, so that it stays as the form sees it until the hub has stored."""
        if self.subject.premise:
            locks.share_market()
            locks.lock_premises([self.subject.premise.esi_id])
            del self.subject

    def about(self, form: TransactionForm) -> dict[str, Any]:
        # An ESI ID that is typed in shows its address too, before anything is sent.
        premise = self.subject.premise or self.find(self.request.POST.get("esi_id", "").strip())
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
        if not self.viewer.is_tdsp:
            return []
        if work := self.subject.service_order:
            return job_notes.of_service_request(work.esi, work.request)
        return job_notes.of_order(self.subject.order) if self.subject.order else []

    def submit(self, transaction: Transaction) -> None:
        hub.submit_one(self.viewer.duns, transaction, self.author)

    def to_receipt(self, transaction: Transaction) -> HttpResponseBase:
        namesakes = LogEntry.objects.visible_to(self.viewer).filter(
            RECEIVED, esi_id=transaction.esi_id, reference=transaction.reference, type=transaction.type
        )
        return redirect("entry", next(entry.pk for entry in namesakes if entry.body == transaction.content()))


class Request(SendPage):
    roles = roles.CR_ONLY


class Answer(SendPage):
    roles = roles.TDSP_ONLY


class SendAgain(SendPage):
    """The form of something that did not go through, filled in as it was sent."""

    @cached_property
    def form_class(self) -> type[TransactionForm]:
        process = parse(str(self.viewer.role), self.initial | {"reference": "X"}).process
        for form_class in FORMS.values():
            if (form_class.process, form_class.role) == (process, self.viewer.role):
                return form_class
        raise Http404

    @cached_property
    def setback(self) -> Setback | None:
        """Its item in a CR's work queue."""
        raise NotImplementedError

    def context(self) -> dict[str, Any]:
        return {"setback": self.setback, "is_again": True}

    def post(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        if "withdraw" not in request.POST or self.setback is None:
            return super().post(request)
        try:
            holds.withdraw(self.setback, self.viewer, Channel.PORTAL)
            messages.success(request, f"{self.setback} is withdrawn.")
        except Refused as refusal:
            messages.error(request, str(refusal))
        return redirect("queue")

    def submit(self, transaction: Transaction) -> None:
        """If the new one fails too, it takes the old one's place in the queue."""
        if self.setback and self.setback.is_held:
            holds.withdraw(self.setback, self.viewer, Channel.PORTAL, transaction)
            return
        super().submit(transaction)
        if self.setback:
            Setback.objects.filter(pk=self.setback.pk).dismiss(self.viewer)


class Correct(SendAgain):
    roles = roles.SENDERS

    @cached_property
    def entry(self) -> LogEntry:
        return get_object_or_404(LogEntry.objects.visible_to(self.viewer).filter(RECEIVED), pk=self.kwargs["pk"])

    @cached_property
    def initial(self) -> dict[str, Any]:
        return {"type": self.entry.type, "esi_id": self.entry.esi_id} | self.entry.body  # type: ignore[no-any-return]

    @cached_property
    def setback(self) -> Setback | None:
        return (
            Setback.objects.visible_to(self.viewer).filter(esi_id=self.entry.esi_id, number=self.entry.number).first()
        )


class Resend(SendAgain):
    roles = roles.CR_ONLY

    @cached_property
    def setback(self) -> Setback:
        return get_object_or_404(Setback.objects.visible_to(self.viewer), pk=self.kwargs["pk"])

    @cached_property
    def initial(self) -> dict[str, Any]:
        return self.setback.transaction
