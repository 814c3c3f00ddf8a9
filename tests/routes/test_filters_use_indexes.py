"""Every filter and sort of every list that grows with the market, on pages, in the API and in the admin."""

import django_filters as filters
import pytest
from django.contrib import admin
from django.db import connection
from django.urls import URLResolver, get_resolver, reverse

from portal.filters.base import Sort
from registration.models.log import READ, LogEntry
from registration.operations import changed_since
from tests.support.large_tables import copy_premise, premise_tables, queries_that_read_through, settled_premise
from tests.support.market import ALPHA, OPERATOR, WIRES

MAX_CHOICES_TRIED = 6
RARE_IN_THE_LOG = [
    *(
        (who, address, query)
        for who in (OPERATOR, WIRES, ALPHA)
        for address in ("/api/v1/transactions/", "/log/")
        for query in ({"order": "X"}, {"reference": "X"}, {"outcome": "rejected"}, {"type": "814_02"})
    ),
    (ALPHA, "/inbox/", {"type": "814_02"}),
    (WIRES, "/inbox/", {"type": READ}),
]


def some_of(choices):
    """Return choices from all along the list, and the type of a read, which has no index."""
    values = [str(value) for value, _ in choices if value != ""]
    step = -(-len(values) // MAX_CHOICES_TRIED) or 1
    return values[::step] + [value for value in values if value == READ]


def values_to_try(name, filter_):
    """Return values for a filter. Those that are typed match nothing."""
    if isinstance(filter_, Sort):
        return list(filter_.param_map)
    if isinstance(filter_, filters.ModelChoiceFilter):
        return [WIRES]
    if "choices" in filter_.extra:
        return some_of(filter_.extra["choices"])
    if isinstance(filter_, filters.DateTimeFilter):
        return ["2040-01-01T00:00:00Z"]
    if isinstance(filter_, filters.DateFilter):
        return ["2020-01-01" if name.endswith("_to") else "2040-01-01"]
    return ["99999"]


def large_lists(patterns, namespace=""):
    """Yield the address and the filter of each page and API route that lists premises' rows."""
    for pattern in patterns:
        if isinstance(pattern, URLResolver):
            yield from large_lists(pattern.url_patterns, f"{pattern.namespace}:" if pattern.namespace else namespace)
            continue
        view = getattr(pattern.callback, "view_class", None)
        rows, filterset = getattr(view, "queryset", None), getattr(view, "filterset_class", None)
        # A list with an id in its address is of one file or one transition.
        if filterset and rows is not None and rows.model in premise_tables() and not pattern.pattern.converters:
            yield reverse(namespace + pattern.name), filterset


def every_question(market):
    """Yield who asks, the address and the query, for each filter and sort of each large list."""
    for who in (OPERATOR, WIRES, ALPHA):
        client = market.client(who)
        for address, filterset in large_lists(get_resolver().url_patterns):
            if client.get(address).status_code == 200:
                for name, filter_ in filterset.base_filters.items():
                    yield from ((who, address, {name: value}) for value in values_to_try(name, filter_))
    staff = market.client(OPERATOR)
    for model in set(premise_tables()) & set(admin.site._registry):
        address = reverse(f"admin:registration_{model._meta.model_name}_changelist")
        yield OPERATOR, address, {"q": "99999999"}
        for menu in staff.get(address).context["cl"].menus:
            yield from ((OPERATOR, address, {menu.name: value}) for value in some_of(menu.choices))


def test_no_filter_or_sort_reads_a_large_table_through(market):
    copy_premise(settled_premise(market), block=1)
    changed_since.take_checkpoint()
    questions = list(RARE_IN_THE_LOG)
    # SQLite does not know which values are rare, so where two indexes could serve, it may take the worse.
    if connection.vendor == "postgresql":
        connection.cursor().execute("ANALYZE")
        questions += every_question(market)
        assert {"/orders/", "/api/v1/usage/", "/admin/registration/logentry/"} <= {each[1] for each in questions}
    clients = {who: market.client(who) for who in (OPERATOR, WIRES, ALPHA)}
    found = []
    for who, address, query in questions:
        with queries_that_read_through() as slow:
            response = clients[who].get(address, query | ({"limit": 5} if address.startswith("/api/") else {}))
        assert response.status_code == 200, (who, address, query)
        found += [f"{who} {address} {query}: {each}" for each in slow]
    assert not found, "\n".join(found)


@pytest.mark.parametrize("who", [OPERATOR, WIRES, ALPHA])
def test_the_logs_filters_give_every_row_that_matches(market, who):
    esi_id = settled_premise(market)
    market.send(WIRES, "867_03", esi_id, start_date="01-05", end_date="02-04", kwh=900, expect="rejected")
    market.send(ALPHA, "814_01", esi_id, zip="77001", expect="rejected")
    market.send(ALPHA, "814_08", esi_id, order="NONE", expect="held")
    api = market.api(who)
    log = api.get("/api/v1/transactions/").json()["results"]
    assert {"accepted", "rejected"} <= {each["outcome"] for each in log}
    for name in ("type", "order", "reference", "outcome"):
        for value in {each[name] for each in log} - {None}:
            found = api.get("/api/v1/transactions/", {name: value}).json()["results"]
            assert found == [each for each in log if each[name] == value], (name, value)


@pytest.mark.parametrize("sort", ["id", "-id", "esi_id"])
def test_a_companys_log_is_paged_whole_and_in_order(market, sort):
    settled_premise(market)
    settled_premise(market)
    api = market.api(ALPHA)
    ids, address = [], f"/api/v1/transactions/?limit=3&sort={sort}"
    while address:
        page = api.get(address).json()
        ids += [each["id"] for each in page["results"]]
        address = page["next"]
    own = LogEntry.objects.visible_to(market.user(ALPHA).viewer).order_by(sort, "id")
    assert len(ids) > 9 and ids == [each.pk for each in own]
