"""The template tags and filters that every template has."""

import html
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import Any

from django import forms, template
from django.contrib import messages
from django.contrib.messages.storage.base import Message
from django.templatetags.static import static
from django.utils.html import conditional_escape, format_html
from django.utils.safestring import mark_safe
from django.utils.timezone import localtime

from portal.ui.pills import Colour, Pill, Pills
from portal.ui.statuses import outages, outcome_colour, status_of
from portal.ui.urls import url_of
from registration.models import Premise, Viewer
from registration.rules.calendar import format_date
from registration.rules.checks import cite

register = template.Library()
register.filter(cite)
register.filter(format_date)
register.filter(outages)
register.filter(outcome_colour)
register.simple_tag(url_of)
# Django's own tag, with each address worked out once.
register.simple_tag(cache(static), name="static")

MESSAGE_COLOURS = {
    messages.INFO: Colour.BLUE,
    messages.SUCCESS: Colour.GREEN,
    messages.WARNING: Colour.AMBER,
    messages.ERROR: Colour.RED,
}


@register.simple_tag
def pill(colour: str, label: str) -> str:
    """Draw a pill for a state that only one template shows. `colour` is a value of `Colour`."""
    return show(Pill(label, Colour(colour)))


@register.simple_tag
def status(row: object) -> str:
    """Draw a row's status."""
    return show(status_of(row))


@register.filter
def status_colour(row: object) -> Colour:
    return status_of(row).colour


@register.filter
def message_colour(message: Message) -> Colour:
    return MESSAGE_COLOURS.get(message.level, Colour.GREY)


@register.simple_tag
@cache
def icon(name: str) -> str:
    """Draw an icon from `static/vendor/icons.svg`."""
    return format_html(
        '<svg class="icon" aria-hidden="true"><use href="{}#{}"/></svg>', static("vendor/icons.svg"), name
    )


def escaped(value: object) -> str:
    """Return a value as HTML, as Django's `conditional_escape` does, but more quickly for a plain `str`."""
    return mark_safe(html.escape(value)) if type(value) is str else conditional_escape(value)  # type: ignore[arg-type]


@register.filter
def show(value: object) -> str:
    """Return the HTML of any value: a time, a date, a flag, a quantity, a pill or text."""
    if isinstance(value, str):
        return escaped(value)
    if isinstance(value, Pill | Pills):
        return value.__html__()
    if isinstance(value, datetime):
        local = localtime(value)
        return mark_safe(f"<time>{format_date(local.date())}, {local:%H:%M}</time>")
    if isinstance(value, date):
        return mark_safe(f"<time>{format_date(value)}</time>")
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, Decimal):
        return f"{value.normalize():,f}"
    return "" if value is None else escaped(str(value))


@register.filter
def shows_special_needs(premise: Premise, viewer: Viewer) -> bool:
    return premise.shows_special_needs(viewer)


@register.simple_tag
def focus(form: forms.BaseForm) -> str:
    """Have the page open with the cursor in the form's first field or, after a mistake, in the first wrong one."""
    sections = getattr(form, "layout", None)
    shown = [each for _, fields in sections() for each in fields] if sections else form.visible_fields()
    candidates = (each for each in shown if not each.field.disabled and (each.errors or not form.is_bound))
    if first := next(candidates, None):
        first.field.widget.attrs["autofocus"] = True
    return ""


@register.inclusion_tag("parts/field.html")
def field(bound: forms.BoundField) -> dict[str, Any]:
    """Draw a form's field with its label, help and errors."""
    widget = bound.field.widget
    is_checkbox = isinstance(widget, forms.CheckboxInput)
    if is_checkbox:
        style = "form-check-input"
    elif isinstance(widget, forms.Select):
        style = "form-select"
    else:
        style = "form-control"
    return {
        "field": bound,
        "control": bound.as_widget(attrs={"class": f"{style} is-invalid" if bound.errors else style}),
        "is_checkbox": is_checkbox,
        "wide": is_checkbox or bound.use_fieldset or isinstance(widget, forms.Textarea) or "size" in widget.attrs,
    }
