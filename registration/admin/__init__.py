"""The operator's pages. Market state is read-only here: actions go through the hub."""

from registration.admin import (  # noqa: F401
    access,
    calendar,
    changes,
    companies,
    cycles,
    disconnects,
    disputes,
    exceptions,
    log,
    mail,
    mergers,
    orders,
    polr,
    premises,
    records,
    transition_premises,
    transitions,
    viewings,
    webhooks,
)
