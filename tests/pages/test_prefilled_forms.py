"""A form that opens filled in, and is sent untouched, loses nothing and adds nothing."""

import pytest
from django.urls import reverse

from registration.models import LogEntry
from tests.support.forms import Form
from tests.support.market import ALPHA, CUSTOMER, WIRES

PERIOD = {"start_date": "2026-01-05", "end_date": "2026-01-06", "kwh": 3, "intervals": [1, 2]}
FRENCH = CUSTOMER | {"language": "fr"}


@pytest.mark.parametrize(
    ("sender", "type_", "fields"),
    [
        (ALPHA, "814_16", {"requested_date": "12-31", "customer": FRENCH, "priority_code": "99"}),
        (ALPHA, "650_01", {"action": "disconnect", "customer": CUSTOMER | {"email": "pat@example.com"}}),
        (WIRES, "867_03", {"start_date": "02-01", "end_date": "12-31", "kwh": 900, "cr": ALPHA}),
        (WIRES, "867_02", {"order": "NONE", "usage": [PERIOD]}),
        (WIRES, "814_04", {"order": "NONE", "status": "accept", "scheduled_date": "03-10", "usage_available": False}),
    ],
)
def test_what_is_sent_again_untouched_is_what_was_sent(market, sender, type_, fields):
    esi_id = market.premise(address2="APT 2")
    first = market.api(sender).post("/api/v1/transactions/", market.body(sender, type_, esi_id, "FIRST", **fields))
    assert first.json()["outcome"] in ("rejected", "held")
    entry = LogEntry.objects.get(sender=sender, reference="FIRST")
    response = Form(market.client(sender), reverse("correct", args=[entry.pk])).post()
    assert response.status_code == 302, response.context["form"].errors
    again = LogEntry.objects.get(pk=response.url.split("/")[2])
    assert again.reference != "FIRST"
    assert again.body == entry.body
