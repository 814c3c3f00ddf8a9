"""What the sample retailer's back office has set up."""

from registration.models import Participant
from registration.operations import webhooks
from registration.sandbox.sample.companies import RETAILER


def add_webhook() -> None:
    """A sandbox logs the calls to such a name, and sends nothing."""
    retailer = Participant.objects.get(duns=RETAILER)
    webhooks.send_test(webhooks.add(retailer, "https://back-office.example.invalid/mail", name="Back office"))
    webhooks.work(seconds=5)
