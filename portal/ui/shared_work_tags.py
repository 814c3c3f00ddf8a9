"""The template tags that draw who has claimed an item, and a company's notes."""

from typing import Any

from django import template

from portal import roles
from portal.context_processors import market_of
from portal.ui.actions import to_meet
from portal.ui.columns import notes_url
from portal.ui.paging import read_page
from registration.models import Obligation
from registration.operations.shared_work import claimed_lists, notes
from registration.operations.shared_work.claim_and_note_targets import ABOUT
from registration.rules.calendar import market_date

register = template.Library()


def _common(context: Any) -> dict[str, Any]:
    request = context["request"]
    return {"viewer": context["viewer"], "me": request.user.username, "here": request.get_full_path()}


def _marked(context: Any, rows: Any) -> list[Any]:
    """Return the open rows with their claims. The operator has no claims, and gets none."""
    if context["viewer"].role not in roles.SENDERS:
        return []
    return list(claimed_lists.with_claims(rows.open(), context["viewer"], market_of(context["request"])))


@register.inclusion_tag("shared_work/claims.html", takes_context=True)
def claim_on(context: Any, item: Any) -> dict[str, Any]:
    """Draw who has an open item, with the buttons that change that."""
    items = _marked(context, type(item).objects.filter(pk=item.pk))
    return _common(context) | {"items": items, "about": ABOUT[type(item)]}


@register.inclusion_tag("shared_work/claims.html", takes_context=True)
def claims_on_order(context: Any, esi_id: str, reference: str) -> dict[str, Any]:
    """Draw a TDSP's worklist items on one request: the one that this page answers, and any that a colleague has."""
    common = _common(context)
    if not context["viewer"].is_tdsp:
        return common

    def is_of_interest(owed: Any) -> bool:
        is_answered_here = to_meet(owed).url.startswith(f"{context['request'].path}?")
        return is_answered_here or owed.claimed_by not in (None, common["me"])

    owed = Obligation.objects.filter(esi=esi_id, order=reference, party=context["viewer"].duns)
    items = list(filter(is_of_interest, _marked(context, owed.select_related("about").order_by("number"))))
    return common | {"items": items, "about": ABOUT[Obligation], "named": True}


@register.inclusion_tag("shared_work/notes_card.html", takes_context=True)
def notes_on(context: Any, row: Any) -> dict[str, Any]:
    """Draw the company's latest notes on a premise, an order or an item, with a form to add one."""
    if context["viewer"].role not in roles.SENDERS:
        return {}
    latest, has_more = read_page(notes.latest_on(context["viewer"], row), notes.SHOWN)
    card = {"notes": latest, "has_more": has_more, "url": notes_url(row), "about": ABOUT[type(row)]}
    return _common(context) | card | {"max_length": notes.MAX_CHARACTERS}


@register.inclusion_tag("shared_work/notes_to_read.html", takes_context=True)
def notes_at(context: Any, esi_id: str) -> dict[str, Any]:
    """Draw the company's latest notes at a premise, for a clerk who is about to send something there."""
    return {"notes": notes.at_premise(context["viewer"], esi_id)[: notes.SHOWN]}


@register.filter
def may_be_deleted_by(note: Any, viewer: Any) -> bool:
    return bool(note.may_be_deleted_by(viewer))


register.filter(notes_url)
register.filter("day", market_date)
