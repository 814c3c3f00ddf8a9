"""URLs of the admin's pages, and links from one record to another."""

from urllib.parse import urlencode

from django.db.models import Model

from portal.ui import columns
from portal.ui.tables import ESI_ID, link
from portal.ui.urls import url_of
from registration.models import Participant


def url(name: str, *parts: object, **query: object) -> str:
    """Return the URL of one of the admin's routes, named without its prefix, as in `url("order_changelist")`."""
    path = url_of(f"admin:registration_{name}", *parts)
    return f"{path}?{urlencode(query)}" if query else path


def page_of(row: Model) -> str:
    """Return the URL of a row's own page."""
    return url(f"{row._meta.model_name}_change", row.pk)


def log_url(*search_words: str) -> str:
    """Return the URL of the log for an ESI ID, or for an ESI ID and an order's reference."""
    return url("logentry_changelist", q=" ".join(search_words))


def row_link(row: Model | None) -> str | None:
    return link(page_of(row), row) if row else None


def premise_link(esi_id: str) -> str:
    return link(url("premise_change", esi_id), esi_id)


def order_link(esi_id: str, reference: str | None) -> str | None:
    return link(url("order_named", esi_id, reference), reference) if reference else None


def company_link(company: Participant | None) -> str | None:
    return link(page_of(company), company.name) if company else None


ESI_ID_COLUMN = ESI_ID.linked(lambda row: url("premise_change", row.esi_id))
ORDER_COLUMN = columns.ORDER.linked(lambda row: url("order_named", row.esi_id, row.order))
