"""A real SMTP server on loopback, and customers' notices to look at."""

import email
import email.policy

from aiosmtpd.controller import Controller

from registration.models import Notice
from registration.operations.mail import postroom
from tests.support.market import ALPHA, BETA, CUSTOMER
from tests.support.product import free_port


class MailServer:
    """`replies` has what it says to an address, in place of taking it."""

    def __init__(self):
        self.port, self.received, self.replies, self.controller = free_port(), [], {}, None
        self.data_replies = {}

    def start(self):
        self.controller = Controller(self, hostname="127.0.0.1", port=self.port, server_hostname="localhost")
        self.controller.start()

    def stop(self):
        if self.controller:
            self.controller.stop()
        self.controller = None

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.replies:
            envelope.rcpt_tos.append(address)
        return self.replies.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        if reply := self.data_replies.get(envelope.rcpt_tos[0]):
            return reply
        self.received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    @property
    def recipients(self):
        return sorted(message["To"] for message in self.received)

    def text_to(self, address):
        [message] = [each for each in self.received if each["To"] == address]
        return message.get_content().replace("\r\n", "\n")


def deliver():
    assert postroom.work(60)


def switch(market, requested_date="03-10", scheduled=True, reference="SW", **customer):
    """The notice of a switch from Beta to Alpha, after a round of the workers."""
    esi_id = market.premise(cr=BETA)
    Notice.objects.filter(esi=esi_id).delete()
    market.send(ALPHA, "814_01", esi_id, reference, requested_date=requested_date, customer=CUSTOMER | customer)
    if scheduled:
        market.accept(esi_id, reference)
    deliver()
    return Notice.objects.get(esi=esi_id)


def move_in(market):
    esi_id = market.premise()
    market.send(ALPHA, "814_16", esi_id, "MI", requested_date="03-10", customer=CUSTOMER | {"email": "a@example.com"})
    deliver()
    return Notice.objects.get(esi=esi_id)


def fresh(row):
    return type(row).objects.get(pk=row.pk)
