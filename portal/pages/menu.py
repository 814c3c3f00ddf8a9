"""The side menu. A link shows if its page would admit the viewer, so the menu names no roles of its own."""

from functools import cache
from typing import Any

from django import template
from django.urls import resolve, reverse

from portal.ui.menus import Link
from registration.models import MarketSettings, Viewer

# Each link is a URL name, a label and an icon. The first group is always shown, and the others fold.
MENU = {
    "Today": [
        ("home", "Home", "home"),
        ("find", "Find ESI ID", "search"),
        ("queue", "Work queue", "list-check"),
        ("worklist", "Worklist", "list-check"),
        ("field-list", "Field list", "truck"),
        ("orders", "Orders", "clipboard-list"),
        ("disputes", "Disputes", "scale"),
        ("inbox", "Inbox", "inbox"),
        ("files", "Bulk files", "file-upload"),
    ],
    "Records": [
        ("premises", "Premises", "building"),
        ("potential-losses", "Potential load loss", "logout"),
        ("disconnects", "Disconnects", "plug-off"),
        ("csas", "CSAs", "heart-handshake"),
        ("usage", "Usage", "chart-bar"),
        ("notices", "Notices", "mail"),
        ("transitions", "Transitions", "arrows-exchange"),
        ("log", "Log", "history"),
    ],
    "Deadlines and rules": [
        ("owed", "Who owes what", "clock"),
        ("exceptions", "Exceptions", "alert-triangle"),
        ("compliance", "Compliance", "gauge"),
        ("cycles", "Read cycles", "calendar-event"),
        ("reference", "Rules and codes", "book"),
    ],
    "Back office": [
        ("x12", "X12 mailbox", "code"),
        ("book", "Your book", "table"),
        ("reconcile", "Reconciliation", "git-compare"),
        ("billing-contacts", "Billing contacts", "license"),
        ("extract", "ESI ID extract", "download"),
        ("jobs", "Background jobs", "refresh"),
    ],
    "Testing": [
        ("sandbox", "Sandbox", "flask"),
        ("flights", "Test flight", "route"),
        ("sandbox-mail", "Sandbox mail", "mail"),
    ],
    "Settings": [("company", "Company", "users"), ("account", "Your account", "user")],
}


@cache
def _url_and_view(name: str) -> tuple[str, Any]:
    url = reverse(name)
    return url, resolve(url).func.view_class  # type: ignore[attr-defined]


def admits(name: str, viewer: Viewer) -> bool:
    """Return whether the page with this URL name would admit the viewer."""
    return not _url_and_view(name)[1].refusal(viewer)


def _first_company_page(viewer: Viewer) -> str:
    """Return the page that Company opens. A delegate may not manage users, and a TDSP's clerk only reads contacts."""
    return next((name for name in ("company", "contacts", "cr-contacts") if admits(name, viewer)), "company")


def groups(viewer: Viewer, path: str, market: MarketSettings) -> list[tuple[str, list[Link]]]:
    """Return each heading of the menu with the links that the viewer may follow."""
    links: dict[str, list[Link]] = {group: [] for group in MENU}
    for group, items in MENU.items():
        for name, label, icon in items:
            url, page = _url_and_view(_first_company_page(viewer) if name == "company" else name)
            if page.refusal(viewer) or (page.sandbox_only and not market.sandbox):
                continue
            section = _url_and_view(name)[0]
            current = path == section or (section != "/" and path.startswith(section))
            links[group].append(Link(url, label, icon, current))
    if viewer.is_operator:
        links["Today"].insert(0, Link(reverse("admin:index"), "Admin", "gauge", current=False))
    return [(group, its_links) for group, its_links in links.items() if its_links]


register = template.Library()


@register.simple_tag(takes_context=True)
def menu(context: template.RequestContext) -> list[tuple[str, list[Link]]]:
    """Return the menu for the user of the page that is being rendered."""
    user = context.request.user
    return groups(user.viewer, context.request.path, context["market"]) if user.is_authenticated else []
