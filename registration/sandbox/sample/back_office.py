"""What the sample retailer's back office has set up: a test flight that is under way, and a webhook."""

from registration import hub
from registration.models import LogEntry, MailboxItem, MarketSettings, Participant
from registration.operations.webhooks import endpoints, webhook_delivery
from registration.rules.catalogue import parse
from registration.rules.state import Author
from registration.rules.terms import Channel, Role
from registration.sandbox import simulator
from registration.sandbox.flight import judging, starting
from registration.sandbox.flight.examples import Examples
from registration.sandbox.sample.companies import RETAILER

BACK_OFFICE = Author("back office", Channel.API)


def set_up_back_office() -> None:
    """Start the retailer's test flight, play part of it, and add and test a webhook."""
    retailer = Participant.objects.get(duns=RETAILER)
    market = MarketSettings.load()
    flight = starting.start(retailer, BACK_OFFICE)
    examples = Examples(market)
    results = judging.judge([flight], market.today)[0].results
    sent = [examples.json(each) for each in results if each.step.name in ("csa", "cancel")]
    hub.submit([hub.Submission(RETAILER, parse(Role.CR, each)) for each in sent], BACK_OFFICE)
    simulator.work()
    confirmed = LogEntry.objects.filter(esi_id=flight.premises["csa"])
    MailboxItem.objects.acknowledge(RETAILER, confirmed.values_list("id", flat=True))
    # A sandbox logs the calls to such a name, and sends nothing.
    webhook = endpoints.add(retailer, "https://back-office.example.invalid/mail", BACK_OFFICE, name="Back office")
    endpoints.send_test(webhook)
    webhook_delivery.work(seconds=5)
