from datetime import timedelta

import pytest
from django.utils import timezone

from registration import hub
from registration.models import MarketSettings
from tests.support.mail import MailServer
from tests.support.market import instant


@pytest.fixture
def smtp(settings):
    """Running, and the one that this process sends to."""
    server = MailServer()
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", server.port
    server.start()
    yield server
    server.stop()


@pytest.fixture
def production(market, smtp, monkeypatch):
    """The market with its sandbox mark taken off. `at` moves the real time, which is now the market's."""

    def at(text):
        monkeypatch.setattr(timezone, "now", lambda: instant(text))
        hub.sweep()

    monkeypatch.setattr("registration.models.market.clock_error", lambda database_now: timedelta(0))
    MarketSettings.objects.update(sandbox=False)
    market.at = at
    at("03-02 09:00")
    return market
