"""`migrate` when it is stopped, or is asked to go back."""

import pytest
from django.db import connection

from registration.database import log_view
from registration.management.base import is_migrated
from tests.support.market import ALPHA
from tests.support.market_tables import run


def test_commands_ask_for_it_again_if_it_was_stopped_before_it_made_the_logs_view(live_market):
    live_market.premise(cr=ALPHA)
    log_view.drop(connection)
    try:
        assert "Run `switchyard migrate`" in run("audit", fails=True)
    finally:
        run("migrate")
    assert "Every invariant holds" in run("audit")


@pytest.mark.django_db(transaction=True)
def test_going_back_to_the_first_release_is_refused_before_anything_is_undone():
    assert "restore a backup" in run("migrate", "registration", "0005", fails=True)
    assert is_migrated() and log_view.exists(connection)
