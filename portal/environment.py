"""Reads settings from the environment. An empty one is not set, and a malformed one stops the program by name."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured

env = environ.Env()


def number(name: str, default: int, least: int = 0) -> int:
    given = env.str(name, "").strip() or str(default)
    if not given.isdecimal() or int(given) < least:
        raise SystemExit(f"{name} is {given}. Give a whole number from {least} up, such as {default}.")
    return int(given)


def address(name: str, example: str, read: Callable[[str], Any]) -> Any:
    """What `read` makes of it, or None if it is not set. The error does not quote it: it may hold a password."""
    if not (given := env.str(name, "")):
        return None
    with suppress(ValueError, ImproperlyConfigured):
        if found := read(given):
            return found
    hint = " In a password, write / # and ? as %2F %23 and %3F." if "@" in given else ""
    raise SystemExit(f"{name} is not an address such as {example}.{hint}")


def database(url: str) -> dict[str, Any] | None:
    found = env.db_url_config(url) if ":" in url else {}
    return found if found.get("ENGINE", "").startswith("django.") else None


def site(url: str) -> str | None:
    parts = urlsplit(url)
    return url.rstrip("/") if parts.scheme in ("http", "https") and parts.hostname else None
