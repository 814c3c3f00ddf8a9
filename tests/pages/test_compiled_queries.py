"""A query that is compiled once gives every caller what it would give if it were built for that caller."""

import pytest
from django.contrib.auth import BACKEND_SESSION_KEY
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from portal.ui.urls import url_of
from registration.database.compiled import Constant, compiled
from registration.models import Order, Participant, Premise, Viewer
from registration.operations.premise_rows import RELATED_MODELS, PremiseRows
from tests.support.large_tables import settled_premise
from tests.support.market import ALPHA, BETA, COOP, WIRES


def viewer_of(duns):
    return Viewer("tester", Participant.objects.get(pk=duns))


def test_companies_that_share_a_query_each_get_only_their_own_rows(market):
    esi_id = settled_premise(market)
    viewers = [*map(viewer_of, (ALPHA, BETA, WIRES, COOP, ALPHA)), Viewer("staff", is_operator=True), Viewer("nobody")]
    counts = []
    for viewer in viewers:
        related = PremiseRows(viewer, esi_id)
        rows = {model: related.of(model, limit=None) for model in RELATED_MODELS}
        for model, found in rows.items():
            assert found == list(model.objects.visible_to(viewer).filter(esi_id=esi_id).order_by("-number"))
        counts.append(sum(map(len, rows.values())))
    assert counts[0] > counts[1] and counts[2] > counts[3] and counts[-1] == 0


def test_a_company_that_changes_its_role_gets_that_roles_query(market):
    esi_id = settled_premise(market)

    assert PremiseRows(viewer_of(WIRES), esi_id).of(Order)
    Participant.objects.filter(pk=WIRES).update(role="cr")
    assert PremiseRows(viewer_of(WIRES), esi_id).of(Order) == []


@pytest.mark.parametrize("same_plan", [False, True])
def test_a_query_is_built_once_for_each_shape_and_reads_afresh_each_time(market, same_plan):
    built = []

    @compiled(same_plan=same_plan)
    def names(numbers, role, limit):
        built.append(len(numbers))
        rows = Participant.objects.filter(duns__in=numbers).order_by("duns")
        return (rows.filter(role=role) if role else rows).values_list("duns", "phone")[: limit.value]

    def found(*arguments):
        return [duns for duns, _ in names(*arguments)]

    assert found((ALPHA, WIRES), "cr", Constant(5)) == [ALPHA]
    assert found((BETA, WIRES), "tdsp", Constant(5)) == [WIRES]
    assert found(("%s", "' OR ''='"), "cr", Constant(5)) == []
    Participant.objects.filter(pk=ALPHA).update(phone="555")
    assert names((ALPHA, WIRES), "cr", Constant(5)) == [(ALPHA, "555")]
    assert built == [2]
    assert found((ALPHA, BETA), "", Constant(1)) == [min(ALPHA, BETA)]
    with CaptureQueriesContext(connection) as queries:
        assert found((), "cr", Constant(5)) == []
    assert (built, len(queries)) == ([2, 2, 0], 0)


def test_a_queryset_as_an_argument_is_never_kept(market):
    esi_id = settled_premise(market)
    named = compiled()(lambda rows, pk: rows.filter(pk=pk).values_list("pk", flat=True))
    assert named(Premise.objects.all(), esi_id) == [esi_id]
    assert named(Premise.objects.filter(city="NOWHERE"), esi_id) == []


def test_a_session_from_before_an_upgrade_goes_on(market):
    client = market.client(ALPHA)
    session = client.session
    session[BACKEND_SESSION_KEY] = "django.contrib.auth.backends.ModelBackend"
    session.save()
    assert client.get("/find/").status_code == 200


@pytest.mark.parametrize("parts", [("1099901", "IN1"), ("1099901", "A B{0}?"), (17, "é")])
def test_a_rows_url_is_the_one_that_django_gives(parts):
    name = "admin:registration_order_named"
    assert url_of(name, *parts) == reverse(name, args=parts)
