"""The admin's side menu, grouped by the operator's tasks."""

from functools import cache
from typing import Any

from django.urls import reverse

from portal.ui.menus import Link

MENU = {
    "Today": [
        ("admin:index", "Control board", "gauge"),
        ("admin:registration_marketexception_changelist", "Exceptions", "alert-triangle"),
        ("admin:registration_dispute_changelist", "Disputes", "scale"),
        ("admin:registration_obligation_changelist", "What is owed", "clock"),
        ("admin:missing_reads", "Missing reads", "bolt"),
        ("admin:registration_notice_batch", "Notices to print", "printer"),
    ],
    "Records": [
        ("admin:registration_premise_changelist", "Premises", "building"),
        ("admin:registration_order_changelist", "Orders", "clipboard-list"),
        ("admin:registration_serviceorder_changelist", "Disconnects", "plug-off"),
        ("admin:registration_csa_changelist", "CSAs", "heart-handshake"),
        ("admin:registration_usage_changelist", "Usage", "chart-bar"),
        ("admin:registration_logentry_changelist", "Log", "history"),
        ("admin:registration_notice_changelist", "Notices", "license"),
        ("admin:registration_mail_changelist", "Mail", "mail"),
    ],
    "Transitions": [
        ("admin:registration_transition_changelist", "Transitions", "route"),
        ("admin:registration_polrshare_changelist", "POLR set-up", "home-plus"),
    ],
    "Reports": [
        ("admin:compliance", "Compliance", "circle-check"),
        ("admin:allocation", "Cost allocation", "table"),
        ("admin:billing_contacts", "Billing contacts", "license"),
        ("jobs", "Background jobs", "download"),
    ],
    "Companies": [
        ("admin:registration_participant_changelist", "Participants", "users"),
        ("admin:registration_contact_changelist", "Contacts", "book"),
        ("admin:registration_user_changelist", "Users", "user"),
        ("admin:registration_identityprovider_changelist", "Single sign-on", "lock"),
        ("admin:registration_token_changelist", "API tokens", "key"),
        ("admin:registration_delegation_changelist", "Delegations", "heart-handshake"),
        ("admin:registration_webhook_changelist", "Webhooks", "send"),
        ("admin:registration_allowedaddress_changelist", "Webhook addresses", "lock"),
        ("admin:registration_accessrecord_changelist", "Who saw what", "search"),
        ("admin:registration_setupchange_changelist", "Who changed what", "history"),
        ("admin:registration_merger_changelist", "TDSP mergers", "arrows-exchange"),
    ],
    "Going live": [
        ("admin:going_live", "Checklist", "list-check"),
        ("admin:registration_import_changelist", "Imports", "file-upload"),
        ("admin:registration_namedorder_changelist", "Missing orders", "clipboard-list"),
    ],
    "NAESB": [
        ("admin:registration_naesbendpoint_changelist", "Set-ups", "send"),
        ("admin:registration_naesbtransfer_changelist", "Transfers", "arrows-exchange"),
        ("admin:registration_companykey_changelist", "Companies’ keys", "key"),
        ("admin:registration_hubkey_changelist", "The hub’s keys", "lock"),
    ],
    "Calendar and system": [
        ("admin:registration_holiday_changelist", "Holidays", "sunrise"),
        ("admin:registration_cycledate_changelist", "Cycle dates", "calendar-event"),
        ("admin:registration_readsuspension_changelist", "Read suspensions", "player-pause"),
        ("moratoriums", "Weather moratoriums", "snowflake"),
        ("admin:registration_marketsettings_changelist", "Settings", "settings"),
        ("admin:health", "Health", "refresh"),
        ("admin:audit", "Audit a premise", "git-compare"),
        ("admin:registration_archive_changelist", "Archives", "download"),
        ("admin:django_q_failure_changelist", "Failed tasks", "circle-x"),
    ],
}


@cache
def _url(name: str) -> str:
    return reverse(name)


def groups(apps: list[dict[str, Any]], path: str) -> list[tuple[str, list[Link]]]:
    """Return the menu's groups, without the lists that the user may not open.

    A list that `MENU` does not name comes last, so that none is out of reach.
    """
    allowed = {model["admin_url"]: model["name"] for app in apps for model in app["models"] if model["admin_url"]}
    found = {
        group: [
            Link(_url(name), label, icon)
            for name, label, icon in items
            if not name.endswith("_changelist") or _url(name) in allowed
        ]
        for group, items in MENU.items()
    }
    named = {link.url for links in found.values() for link in links}
    found["More"] = [Link(url, name, "table") for url, name in allowed.items() if url not in named]
    index = _url("admin:index")
    above = [link.url for links in found.values() for link in links if link.url != index and path.startswith(link.url)]
    current = max(above, key=len, default=path)
    return [
        (group, [link._replace(current=True) if link.url == current else link for link in links])
        for group, links in found.items()
        if links
    ]
