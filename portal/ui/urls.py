"""Makes the URLs of rows, of which one page may have hundreds."""

import re
from functools import cache

from django.urls import get_script_prefix, reverse

# Stands for each part while a URL is reversed. Every path converter but `about` takes it, and no route contains it.
PLACEHOLDER = "90807060504030201"
PLAIN = re.compile(r"[A-Za-z0-9-]+")


def url_of(name: str, *parts: object) -> str:
    """Return what `reverse(name, args=parts)` does. If the parts need no quoting, that takes a fifth of the time."""
    written = [str(each) for each in parts]
    if all(map(PLAIN.fullmatch, written)):
        return _pattern(get_script_prefix(), name, len(parts)).format(*written)
    return reverse(name, args=parts)


@cache
def _pattern(script_prefix: str, name: str, count: int) -> str:
    return reverse(name, args=[PLACEHOLDER] * count).replace(PLACEHOLDER, "{}")
