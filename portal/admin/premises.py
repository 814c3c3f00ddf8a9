"""The admin's pages for premises: finding one, all that is known about it, and correcting its history."""

from functools import partial
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db import transaction
from django.db.models import Q
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern

from portal.admin import action_pages, file_for_cr, related_tables
from portal.admin.base import RecordAdmin, Rows, viewer_of
from portal.admin.filters import CompanyFilter
from portal.admin.links import (
    company_link,
    log_url,
    page_of,
    premise_link,
    url,
)
from portal.admin.record_page import RecordPage
from portal.context_processors import market_of
from portal.forms.fields import DateField
from portal.ui import columns, field_labels, statuses
from portal.ui.actions import Action
from portal.ui.pills import Pills
from portal.ui.statuses import status_of
from portal.ui.tables import Column, Table
from registration import models
from registration.hub import interventions
from registration.models import Participant, Premise, ServiceChange
from registration.models.archives import archived_before
from registration.models.base import starting_with
from registration.operations import corrections, customer_search, search
from registration.operations.premise_rows import MAX_ROWS, PremiseRows
from registration.rules.calendar import format_date
from registration.rules.case import Refused
from registration.rules.premise_attributes import ATTRIBUTES
from registration.rules.terms import PremiseStatus, Role

NOBODY = "nobody"
MAX_READS = 13
IN_THE_ADDRESS = ("address", "address2", "city", "state", "zip")


class ChangeField(forms.ModelChoiceField[ServiceChange]):
    """A choice among a premise's changes of service."""

    def label_from_instance(self, obj: ServiceChange) -> str:
        made_by = f"{obj.get_kind_display()} {obj.order or ''}".strip()
        label = f"{format_date(obj.start_date)}, {made_by}: {related_tables.served_by(obj)}"
        return label if obj.counts else f"{label}, not counting"


class CorrectionForm(forms.Form):
    """Strikes out a change of service, enters one, or does both."""

    strike = ChangeField(
        None, label="Strike out", required=False, empty_label="Nothing", help_text="A change that should not be there."
    )
    start_date = DateField(
        label="From",
        required=False,
        help_text="A change to enter. It holds until the next one, and outranks any other on its date.",
    )
    end_date = DateField(
        label="Up to",
        required=False,
        help_text="Only for a span: the first day that stays as it is. Changes inside the span are struck out.",
    )
    served_by = forms.ChoiceField(required=False)
    reason = action_pages.SentenceField(help_text="For ERCOT’s log. No participant reads it.")

    def __init__(self, premise: Premise, data: Any) -> None:
        super().__init__(data)
        changes = ServiceChange.objects.filter(esi=premise, struck=False).select_related("cr")
        self.fields["strike"].queryset = changes.order_by("-start_date", "-number")  # type: ignore[attr-defined]
        self.crs = Participant.objects.filter(role=Role.CR).in_bulk()
        crs = [(duns, f"{cr.name} ({duns})") for duns, cr in self.crs.items()]
        self.fields["served_by"].choices = [("", "Choose…"), (NOBODY, "Nobody (de-energized)"), *crs]  # type: ignore[attr-defined]

    def clean(self) -> None:
        start_date = self.cleaned_data.get("start_date")
        served_by = self.cleaned_data.get("served_by")
        if start_date and not served_by and "served_by" not in self.errors:
            self.add_error("served_by", "Choose the CR that served from that date, or nobody.")
        if served_by and not start_date and "start_date" not in self.errors:
            self.add_error("start_date", "Give the date from which that is so.")

    @property
    def correction(self) -> dict[str, Any]:
        """Return the keyword arguments for `correct_history`."""
        given = {name: self.cleaned_data[name] for name in ("reason", "start_date", "end_date", "strike")}
        return given | {"cr": self.crs.get(self.cleaned_data["served_by"])}


def _status(premise: Premise) -> Pills:
    pills = Pills([status_of(premise), *statuses.outages(premise)])
    if premise.switch_hold:
        pills.append(statuses.SWITCH_HOLD)
    return pills


@admin.register(Premise)
class PremiseAdmin(RecordAdmin):
    list_columns = (
        "esi_id",
        "street",
        Column("City and ZIP", "locality"),
        "premise_type",
        columns.TDSP,
        "cr",
        Column("Status", _status),
    )
    list_filter = ("status", ("tdsp", CompanyFilter), ("cr", CompanyFilter))
    list_select_related = ("tdsp", "cr")
    ordering = ("esi_id",)
    search_help_text = (
        "An ESI ID or its beginning, an address with or without its ZIP, a meter number, a reference, "
        "or a customer’s name, phone or account number."
    )
    when_empty = "A premise appears here when its TDSP creates it, or when you import an extract or a market’s tables."

    def get_search_results(self, request: HttpRequest, queryset: Rows, search_term: str) -> tuple[Rows, bool]:
        text = search_term.strip().upper()[:200]
        if not text:
            return queryset, False
        limit = search.MAX_RESULTS
        customers = customer_search.newest(viewer_of(request), text, None, limit)
        named = {
            *customers.esi_ids,
            *models.Order.objects.filter(pk__in=customers.order_ids).values_list("esi", flat=True),
            *models.MeterNumber.objects.filter(number=text).values_list("esi", flat=True)[:limit],
            *models.Order.objects.filter(reference=text).values_list("esi", flat=True)[:limit],
        }
        # A shorter number is a house number, not the beginning of an ESI ID.
        beginning = starting_with("esi_id", text) if len(text) >= 7 and text.isalnum() else Q()
        found = queryset.filter(Q(esi_id__in=named) | beginning)
        return (found if found.exists() else search.by_address(queryset, text)), False

    def get_object(self, request: HttpRequest, object_id: str, from_field: str | None = None) -> Premise | None:
        return PremiseRows(viewer_of(request), object_id).premise(market_of(request).today)

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any) -> HttpResponse:
        try:
            return super().change_view(request, object_id, *args, **kwargs)
        except Http404:
            # A held or rejected transaction may name an ESI ID that does not exist.
            messages.warning(request, f"No premise has the ESI ID {object_id[:36]}. This is what the log has about it.")
            return redirect(log_url(object_id[:36]))

    def record_page(self, request: HttpRequest, row: Premise) -> RecordPage:
        esi_id = row.esi_id
        facts = [
            ("ESI ID", esi_id),
            ("Address", f"{row.street}, {row.locality}"),
            ("Status", _status(row)),
            ("Since", row.status_date),
            ("CR of record", company_link(row.cr) or ("Unknown" if row.status == PremiseStatus.ACTIVE else "None")),
            ("TDSP", company_link(row.tdsp)),
            ("Created", row.created_date),
            ("Retired", row.retired_date),
            ("Master meter", row.subtract_from and premise_link(row.subtract_from)),
        ]
        related = PremiseRows(viewer_of(request), esi_id)
        # One more than a table shows, so that it can tell whether there are more.
        first = partial(related.of, limit=MAX_ROWS + 1)
        entries = first(models.LogEntry)
        tables = [
            related_tables.service_history("Service history", row, viewer_of(request)),
            _changes_not_counting(related),
            related_tables.orders("Orders", first(models.Order), esi_id, "No order has been filed."),
            related_tables.obligations("Owed now", first(models.Obligation, "number", closed_at=None), esi_id),
            related_tables.exceptions(first(models.MarketException), esi_id),
            _csas(row, first(models.Csa)),
            related_tables.log("Timeline", entries, more_url=log_url(esi_id), limit=25, empty="Nothing has happened."),
            _usage(row, first(models.Usage, limit=MAX_READS + 1)),
            _subtract_meters(related),
            _attributes(row),
            _attribute_changes(related),
        ]
        page = RecordPage(row.street or esi_id, facts, tables=tables)
        page.archived_before = archived_before(esi_id, market_of(request))
        if row.status != PremiseStatus.INACTIVE:
            page.actions = [
                *file_for_cr.offered_on_premise(row),
                Action("Correct the history", url("premise_correct", esi_id)),
            ]
        return page

    def get_urls(self) -> list[URLPattern]:
        return [
            action_pages.route(self, "<str:esi_id>/correct/", self.correct, "correct"),
            action_pages.route(self, "<str:esi_id>/file/<slug:name>/", self.file, "file"),
            *super().get_urls(),
        ]

    def file(self, request: HttpRequest, esi_id: str, name: str) -> HttpResponse:
        return file_for_cr.file(self, request, name, self.row(request, esi_id), None)

    def correct(self, request: HttpRequest, esi_id: str) -> HttpResponse:
        premise = self.row(request, esi_id)
        if request.method != "POST":
            return self._correction_page(request, premise)
        with transaction.atomic():
            return self._correction_page(request, premise, interventions.lock_version(esi_id))

    def _correction_page(self, request: HttpRequest, premise: Premise, version: int = 0) -> HttpResponse:
        esi_id = premise.esi_id
        viewer = viewer_of(request)
        author = action_pages.author_of(request)
        form = CorrectionForm(premise, action_pages.posted(request))
        lead = "Strike out a change, enter one, or both. You see the result before anything is stored."
        facts = [("ESI ID", premise_link(esi_id)), ("Address", f"{premise.street}, {premise.locality}")]
        page = RecordPage(
            "Correct the service history",
            facts,
            tables=[related_tables.service_history("Now", premise, viewer)],
            lead=lead,
        )
        context: dict[str, Any] = {"form": form, "back": page_of(premise), "previews": True}
        if form.is_valid():
            try:
                if action_pages.confirms_preview(request, form, found=version):
                    interventions.correct_history(esi_id, author=author, **form.correction)
                    messages.success(
                        request, "The history is corrected, and the TDSP and the CRs concerned have been told."
                    )
                    return redirect(page_of(premise))
                with corrections.rehearsing(esi_id) as rehearsal:
                    interventions.correct_history(esi_id, author=author, **form.correction)
                    after = related_tables.service_history("After the correction", premise, viewer)
                    not_counting = _changes_not_counting(PremiseRows(viewer, esi_id))
                    page.tables += [after, not_counting, action_pages.messages_table(rehearsal.sent)]
                    context["warnings"] = rehearsal.warnings()
                context |= {"button": "Correct the history", "previewed": action_pages.fingerprint(form, found=version)}
            except Refused as refusal:
                form.add_error(None, str(refusal))
        return action_pages.render_form(self, request, page, context)


def _changes_not_counting(related: PremiseRows) -> Table:
    changes = related.of(ServiceChange, "start_date", limit=None, counts=False)
    rows = [
        [
            each.start_date,
            related_tables.served_by(each),
            related_tables.cause_of(each),
            "Struck out" if each.struck else "Overruled",
        ]
        for each in changes
    ]
    return Table.of_values("Changes that do not count", ["From", "Would be served by", "Because of", "Why not"], rows)


def _csas(premise: Premise, rows: list[models.Csa]) -> Table:
    shown = [columns.REFERENCE.linked(page_of), columns.CR, *columns.CSA_DATES, columns.STATUS, columns.LANDLORD]
    for csa in rows:
        csa.esi = premise
    return Table.first_rows("CSAs", shown, rows, more_url=url("csa_changelist", q=premise.esi_id))


def _usage(premise: Premise, rows: list[models.Usage]) -> Table:
    def kind(usage: models.Usage) -> str:
        return f"{usage.get_kind_display()}, cancelled" if usage.cancelled else usage.get_kind_display()

    shown = [Column("Kind", kind, link=page_of), *columns.USAGE_PERIOD, columns.KWH_OUT, Column("Sent to", "cr")]
    return Table.first_rows("Usage", shown, rows, limit=MAX_READS, more_url=url("usage_changelist", q=premise.esi_id))


def _subtract_meters(related: PremiseRows) -> Table:
    shown = [Column("ESI ID", "esi_id", link=page_of), Column("Address", "street"), columns.STATUS]
    return Table("Subtract meters", shown, related.subtract_meters(), "")


def _attributes(premise: Premise) -> Table:
    rows = []
    for name in (*ATTRIBUTES, "settlement_ams", "virtual_meters"):
        value = field_labels.in_words(Column("", name).value_of(premise))
        if name not in IN_THE_ADDRESS and value not in (None, ""):
            rows.append([field_labels.label_of(name), value])
    return Table.of_values("Attributes", ["Attribute", "Value"], rows)


def _attribute_changes(related: PremiseRows) -> Table:
    changes = related.of(models.AttributeChange, limit=None)
    rows = [
        [
            each.changed_at,
            each.effective_date,
            field_labels.label_of(each.name),
            field_labels.in_words(each.old),
            field_labels.in_words(each.new),
            each.author,
        ]
        for each in changes
    ]
    return Table.of_values("Attribute history", ["When", "Effective", "Attribute", "Was", "Became", "By"], rows)
