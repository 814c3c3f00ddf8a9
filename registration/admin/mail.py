"""Notices, the daily batch of them to print and post, and the outbox."""

from collections.abc import Callable
from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, re_path
from django.utils.html import format_html, format_html_join

from registration.models import MarketSettings, Notice, Viewer
from registration.models.mail import Mail
from registration.models.notices import NoticeBatch
from registration.operations import objections, outbox, printing
from registration.operations.mail import backlog
from registration.operations.notices import send_again
from registration.rules.case import Refused

ROWS_SHOWN = 20


def _viewer(request: HttpRequest) -> Viewer:
    return request.user.viewer  # type: ignore[union-attr]


class MailboxAdmin(admin.ModelAdmin[Any]):
    ordering = ("-id",)
    sortable_by = ("id",)
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_write_permission(self, request: HttpRequest) -> bool:
        return _viewer(request).can_write


def _do_each(request: HttpRequest, rows: QuerySet[Any], action: Callable[[Any], None], done: str) -> None:
    count, refusals = 0, []
    for row in rows.iterator():
        try:
            action(row)
            count += 1
        except Refused as refusal:
            refusals.append(str(refusal))
    if count:
        messages.success(request, f"{done}: {count}.")
    if refusals:
        messages.error(request, f"Left as they were: {len(refusals)}. {refusals[0]}")


class Needs(admin.SimpleListFilter):
    title = "what it needs"
    parameter_name = "needs"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("overdue", "Overdue"), ("follow_up", "An objection to follow up"), ("address", "An address")]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        match self.value():
            case "overdue":
                return queryset.overdue(MarketSettings.load().now)
            case "follow_up":
                return queryset.to_follow_up()
            case "address":
                return queryset.unreached()
        return queryset


@admin.register(Notice)
class NoticeAdmin(MailboxAdmin):
    list_display = ("id", "esi_id", "order", "kind", "cr", "made_at", "status", "answer", "problem")
    list_display_links = ("id", "esi_id")
    list_filter = (Needs, "status", "kind", "answer")
    list_select_related = ("cr",)
    search_fields = ("order",)
    search_help_text = "An ESI ID, or an order's reference."
    actions = ("send_again", "mark_followed_up")

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> tuple[Any, bool]:
        term = search_term.strip().upper()
        return queryset.filter(Q(esi=term) | Q(order=term)) if term else queryset, False

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        link = ["private_link"] if obj and obj.code and obj.shows_link(_viewer(request)) else []
        answer = ["answer", "answered_at", "terms_date", "followed_up_at", "followed_up_by"]
        return [
            (None, {"fields": ["kind", "esi_id", "order", "cr", "made_at", "particulars"]}),
            ("Sending", {"fields": ["status", "due_at", "sent_at", "batch", "problem", *link]}),
            *([("The customer's answer", {"fields": answer})] if obj and obj.answer else []),
        ]

    @admin.display(description="ESI ID")
    def esi_id(self, notice: Notice) -> str:
        return notice.esi_id

    def particulars(self, notice: Notice) -> str:
        given = ((name.replace("_", " ").capitalize(), value) for name, value in notice.details.items() if value)
        return format_html_join("", "<div>{}: {}</div>", given)

    def private_link(self, notice: Notice) -> str:
        return format_html('<a href="{}">{}</a>', notice.path, notice.link)

    @admin.action(description="Send again: print a customer's, e-mail a late switch's", permissions=["write"])
    def send_again(self, request: HttpRequest, notices: QuerySet[Notice]) -> None:
        _do_each(request, notices, send_again, "Notices to be sent again")

    @admin.action(description="Mark the objections as followed up", permissions=["write"])
    def mark_followed_up(self, request: HttpRequest, notices: QuerySet[Notice]) -> None:
        count = objections.mark_followed_up(notices, _viewer(request).name)
        messages.success(request, f"Objections marked as followed up: {count}.")

    def get_urls(self) -> list[URLPattern]:
        guarded = self.admin_site.admin_view
        return [
            path("batch/", guarded(self.batches), name="registration_notice_batch"),
            re_path(r"^batch/(?P<pk>[0-9]{1,18})/$", guarded(self.letters), name="registration_notice_letters"),
            *super().get_urls(),
        ]

    def _require_write(self, request: HttpRequest) -> None:
        if not self.has_write_permission(request):
            raise PermissionDenied("Your access is read-only, and a letter holds its customer's private link.")

    def batches(self, request: HttpRequest) -> HttpResponse:
        if request.method == "POST":
            self._require_write(request)
            try:
                return redirect("admin:registration_notice_letters", printing.start_batch(_viewer(request).name).pk)
            except Refused as refusal:
                messages.error(request, str(refusal))
                return redirect("admin:registration_notice_batch")
        now, batches = MarketSettings.load().now, NoticeBatch.objects.order_by("-id")
        context = {
            "title": "Notices to print",
            "backlog": backlog(),
            "waiting": [(notice, notice.is_overdue(now)) for notice in printing.unbatched()[:ROWS_SHOWN]],
            "next_size": printing.unbatched()[: printing.BATCH_SIZE].count(),
            "batches": [*batches.filter(posted_at=None), *batches.exclude(posted_at=None)[:ROWS_SHOWN]],
            "late_batches": set(Notice.objects.overdue(now).values_list("batch", flat=True).distinct()),
            "can_print": self.has_write_permission(request),
        }
        return TemplateResponse(request, "admin/notices/batches.html", self.admin_site.each_context(request) | context)

    def letters(self, request: HttpRequest, pk: str) -> HttpResponse:
        self._require_write(request)
        batch = get_object_or_404(NoticeBatch, pk=pk)
        if request.method == "POST":
            printing.mark_posted(batch, _viewer(request).name)
            messages.success(request, f"{batch} is marked as posted.")
            return redirect("admin:registration_notice_batch")
        now, every = MarketSettings.load().now, printing.letters_in(batch)
        letters = [letter for letter in every if not letter.fell_through]
        context = {
            "title": str(batch),
            "batch": batch,
            "letters": letters,
            "needless": [letter for letter in every if letter.fell_through],
            "overdue": sum(letter.notice.is_overdue(now) for letter in letters),
        }
        return TemplateResponse(request, "admin/notices/letters.html", context)


@admin.register(Mail)
class MailAdmin(MailboxAdmin):
    list_display = ("id", "to", "subject", "queued_at", "status", "error")
    list_display_links = ("id", "to")
    list_filter = ("status",)
    actions = ("retry",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Mail]:
        return Mail.objects.visible_to(_viewer(request)).order_by("-id")

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        text = ["message"] if obj and obj.shows_text(_viewer(request)) else []
        return ["to", "subject", *text, "participant", "notice", "status", "queued_at", "tries", "error", "sent_at"]

    def message(self, mail: Mail) -> str:
        return format_html("<pre>{}</pre>", mail.text)

    @admin.action(description="Try again now", permissions=["write"])
    def retry(self, request: HttpRequest, mail: QuerySet[Mail]) -> None:
        _do_each(request, mail, outbox.retry, "E-mails to be tried again")
