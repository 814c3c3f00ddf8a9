"""A query that is compiled once gives what the ORM would, whatever befalls its connection."""

from datetime import timedelta

import pytest
from django.db import DatabaseError, connection, connections, transaction

from registration.database import prepared
from registration.hub import bulk_sql, case_queries
from registration.hub.indexed_lookups import one_parameter
from registration.models import LogEntry, Order, Participant, Premise
from registration.models.mail import Attachment
from registration.rules import state
from tests.support.market import ALPHA, BETA, WIRES, instant


def named_query():
    """Return a query that no connection has prepared yet, with constants that SQL must quote."""

    @prepared.values
    def names(parties, excluded, *, role):
        rows = Participant.objects.filter(duns__in=one_parameter(parties), role=role).exclude(name=excluded)
        return rows.exclude(name__contains="100% o'clock $1 %s").order_by("duns").values_list("duns", "prefixes")

    return names


def test_each_call_has_its_own_arguments_and_each_keyword_its_own_sql(market):
    query = named_query()
    everyone = [ALPHA, BETA, WIRES]
    assert query(everyone, "'; --", role="cr") == [(ALPHA, []), (BETA, [])]
    assert query(everyone, Participant.objects.get(pk=ALPHA).name, role="cr") == [(BETA, [])]
    assert query(everyone, "", role="tdsp") == [(WIRES, Participant.objects.get(pk=WIRES).prefixes)]


def test_a_time_is_compared_as_the_orm_would(market):
    market.premise(cr=ALPHA)
    query = prepared.values(lambda since: LogEntry.objects.filter(as_of__gte=since).values_list("id"))
    newest = LogEntry.objects.latest("as_of").as_of.astimezone(instant("03-02 09:00").tzinfo)
    assert len(query(newest)) == LogEntry.objects.filter(as_of__gte=newest).count() > 0
    assert query(newest + timedelta(seconds=1)) == []


def test_a_query_that_was_first_run_in_a_failed_transaction_runs_again(market):
    query = named_query()
    with pytest.raises(DatabaseError), transaction.atomic(), connection.cursor() as cursor:
        query([ALPHA], "", role="cr")
        cursor.execute("SELECT no_such_column")
    assert query([BETA], "", role="cr") == [(BETA, [])]


def test_a_request_that_finds_its_connection_dead_prepares_its_first_query_on_the_new_one(db):
    query, usual = named_query(), connections["default"]
    own = connections["default"] = connections.create_connection("default")
    own.settings_dict = own.settings_dict | {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}
    try:
        query([ALPHA], "", role="cr")
        # As at the end of a request.
        own.close_if_unusable_or_obsolete()
        with usual.cursor() as cursor:
            cursor.execute("SELECT pg_terminate_backend(%s, 10000)", [own.connection.info.backend_pid])
        assert query([ALPHA], "", role="cr") == []
    finally:
        own.close()
        connections["default"] = usual


# SQLite has no server to lose.
test_a_request_that_finds_its_connection_dead_prepares_its_first_query_on_the_new_one.__test__ = (
    connection.vendor == "postgresql"
)


def test_a_round_trip_gives_each_query_its_own_rows_and_skips_those_with_nothing_to_find(
    market, django_assert_num_queries
):
    esi_id = market.premise(cr=ALPHA)
    market.send(BETA, "814_01", esi_id, "SW")
    with django_assert_num_queries(1 if connection.vendor == "postgresql" else 3), prepared.RoundTrip() as trip:
        premises = trip.add(case_queries.premises, [esi_id])
        unnamed = trip.add(case_queries.named_orders, set())
        disputes = trip.add(case_queries.open_disputes, [esi_id])
        orders = trip.add(case_queries.open_orders, [esi_id])
    assert premises == bulk_sql.read(state.Premise, Premise.objects.filter(pk=esi_id))
    assert orders == bulk_sql.read(state.Order, Order.objects.filter(reference="SW"))
    assert (len(premises), len(orders), unnamed, disputes) == (1, 1, [], [])


@pytest.mark.parametrize("count", [1, bulk_sql.MIN_ROWS_COPIED])
def test_a_few_rows_are_stored_as_exactly_as_many(db, count):
    row = {"name": "O'Sample\t\\N 100% \u00e9", "content_type": "", "data": b"\\x" + bytes(range(256))}
    bulk_sql.write(Attachment, [row] * count)
    assert [each | {"data": bytes(each["data"])} for each in Attachment.objects.values(*row)] == [row] * count
