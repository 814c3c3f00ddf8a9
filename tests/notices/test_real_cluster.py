"""The product's own processes, a database that is not a sandbox, and a real SMTP server."""

import re
import urllib.request
from urllib.parse import urlsplit

import pytest

from tests.support.mail import MailServer
from tests.support.market import CUSTOMER, PREMISE
from tests.support.product import eventually

pytestmark = pytest.mark.processes

# A switch that the TDSP never answered. Only this seeding process has its clock set back.
SEED = """
from datetime import timedelta
from unittest import mock
from django.core.management import call_command
from django.utils import timezone
from django_q.models import OrmQ
from registration import hub
from registration.models import Contact, MarketSettings, Notice, Participant
from registration.rules.state import Author
from registration.rules.terms import Channel
from registration.rules.transactions import parse

call_command("migrate", verbosity=0)
MarketSettings(puct_email="puct@example.com").save()
wires = Participant.objects.create(duns="900000001", name="Sample Wires", role="tdsp", prefixes=["1099901"])
alpha, beta = (
    Participant.objects.create(duns=duns, name=name, role="cr")
    for duns, name in (("100000001", "Alpha Energy"), ("100000002", "Beta Power"))
)
wires.crs.set([alpha, beta])
for kind in Contact.Kind.values:
    Contact.objects.create(participant=alpha, kind=kind, name="Sam Sample", email="alpha@example.com")

def send(sender, type, reference, **fields):
    body = {"type": type, "esi_id": "10999010000000001", "reference": reference} | fields
    receipt = hub.submit_one(sender.duns, parse(sender.role, body), Author("seed", Channel.API))
    assert receipt.outcome == "accepted", receipt

then = timezone.now() - timedelta(days=12)
began, ahead = (str((then + timedelta(days=days)).date()) for days in (-30, 60))
with mock.patch.object(timezone, "now", lambda: then):
    send(wires, "814_20", "A", action="create", premise={PREMISE})
    send(beta, "814_16", "MI", zip="75201", requested_date=began, customer={CUSTOMER})
    send(wires, "814_04", "B", order="MI", status="accept", scheduled_date=began)
    send(wires, "867_04", "C", order="MI", read_date=began)
    send(alpha, "814_01", "SW", zip="75201", requested_date=ahead, customer={CUSTOMER})
OrmQ.objects.all().delete()
assert not MarketSettings.load().sandbox and not Notice.objects.filter(kind="late_switch").exists()
"""
EVERYONE = ["alpha@example.com", "pat@example.com", "puct@example.com"]


@pytest.fixture
def server(product):
    """Not yet started."""
    server = MailServer()
    product.env |= {"EMAIL_URL": f"smtp://127.0.0.1:{server.port}", "WEB_CONCURRENCY": "1"}
    premise = PREMISE | {"address": "1 OAK ST", "meters": [{"number": "M1"}]}
    customer = CUSTOMER | {"email": "pat@example.com"}
    product.python(SEED.replace("{PREMISE}", repr(premise)).replace("{CUSTOMER}", repr(customer)))
    yield server
    server.stop()


def test_a_cluster_fires_a_deadline_and_sends_its_mail(product, server):
    server.start()
    url = product.serve("serve")
    eventually(lambda: len(server.received) >= 3)
    assert "Sample Wires (DUNS 900000001) is late on a switch" in server.text_to("puct@example.com")
    link = urlsplit(re.search(r"http\S+", server.text_to("pat@example.com"))[0])
    with urllib.request.urlopen(url + link.path, data=b"objection=cancel") as page:
        assert b"The switch is cancelled" in page.read()
    assert server.recipients == EVERYONE


def test_a_mail_server_that_is_down_at_first_loses_nothing(product, server):
    product.serve("serve")
    eventually(lambda: "The mail server cannot be reached" in product.log.read_text())
    server.start()
    # The minutely round would do it too, but only after a minute.
    product.python(
        "import time\n"
        "from registration.hub import workers\n"
        "from registration.models import Notice\n"
        "for _ in range(90):\n"
        "    if Notice.objects.filter(status='emailed').count() == 2: break\n"
        "    workers.wake('deliver'); time.sleep(1)"
    )
    assert server.recipients == EVERYONE
