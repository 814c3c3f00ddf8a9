"""The operator's pages. Market state is read-only here: actions go through the hub."""

from registration.admin import companies, cycles, mail, records  # noqa: F401
