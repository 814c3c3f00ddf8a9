"""Draws the side menu of the portal and of the admin."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from django import template
from django.template.loader import render_to_string


class Link(NamedTuple):
    """A link in a menu. It is `current` on its own page and on those below it."""

    url: str
    label: str
    icon: str
    current: bool = False


# Each heading, with its links.
Groups = Sequence[tuple[str, Sequence[Link]]]

register = template.Library()


@register.simple_tag
def side_menu(groups: Groups) -> str:
    return _drawn(tuple((name, tuple(links)) for name, links in groups))


@lru_cache(maxsize=500)
def _drawn(groups: Groups) -> str:
    """Keep the HTML of each menu, since drawing one takes as long as all the rest of a small page."""
    return render_to_string("parts/menu.html", {"groups": groups})
