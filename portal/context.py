from typing import Any

from django.http import HttpRequest
from django.utils.functional import SimpleLazyObject

from registration.models import MarketSettings


def market(request: HttpRequest) -> dict[str, Any]:
    """`market.now` and `market.sandbox`, for every page and the admin."""
    return {"market": SimpleLazyObject(MarketSettings.load)}
