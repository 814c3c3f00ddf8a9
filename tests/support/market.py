"""A small market on the test database, driven through the hub."""

import itertools
from datetime import date, datetime

from django.test import Client
from rest_framework.test import APIClient

from registration import hub
from registration.hub.market_loader import list_default_holidays
from registration.models import Access, LogEntry, MailboxItem, MarketSettings, Order, Participant, Premise, Token, User
from registration.rules.calendar import CENTRAL
from registration.rules.catalogue import SENT_BY, parse
from registration.rules.state import Author
from registration.rules.terms import Channel
from registration.sandbox import control

PASSWORD = "correct horse battery"
TESTER = Author("tester", Channel.API)
WIRES, COOP = "900000001", "900000002"
ALPHA, BETA, GAMMA = "100000001", "100000002", "100000003"
AGGREGATOR, OPERATOR = "800000001", "operator"
CUSTOMER = {"name": "Pat Sample", "address": "1 Mail St", "city": "Dallas", "state": "TX", "zip": "75201"}
PREMISE = {
    "city": "DALLAS", "state": "TX", "zip": "75201", "county": "DALLAS", "read_cycle": "07", "station_id": "STN1",
    "load_profile": "RESLOWR_NCENT_IDR_WS_NOTOU", "dlf_code": "A", "premise_type": "residential",
}  # fmt: skip


def day(text):
    """`03-10` is in 2026."""
    return date.fromisoformat(text if len(text) == 10 else f"2026-{text}")


def instant(text):
    """`03-10 09:00` is market time, in 2026."""
    first, clock = text.split()
    return datetime.fromisoformat(f"{day(first)} {clock}").replace(tzinfo=CENTRAL)


class Market:
    """A sandbox stopped at Monday 2026-03-02 09:00, with two TDSPs, three CRs and an aggregator."""

    def __init__(self):
        self.serial = itertools.count(1)
        now = instant("03-02 09:00")
        if Participant.objects.exists():
            control.reset(now)
        else:
            # A reset empties every table, which would cost most tests more than the rest of their market.
            MarketSettings.objects.update_or_create(defaults={"sandbox": True, "clock_stopped_at": now})
            list_default_holidays()
        add = Participant.objects.create
        tdsps = [
            add(duns=WIRES, name="Sample Wires", role="tdsp", prefixes=["1099901"], priority_codes={"02": "Same day"}),
            add(duns=COOP, name="Sample Co-op", role="tdsp", prefixes=["1099902"], ownership="mou_ec"),
        ]
        for duns, name in ((ALPHA, "Alpha Energy"), (BETA, "Beta Power"), (GAMMA, "Gamma Light")):
            add(duns=duns, name=name, role="cr", address="1 Sample Plaza", phone="555-0100").areas.add(*tdsps)
        add(duns=AGGREGATOR, name="Sample Buyers", role="aggregator")

    @property
    def today(self):
        return MarketSettings.load().today

    def at(self, text):
        """Moves the clock, and does all that falls due on the way."""
        control.move_clock(instant(text))

    def body(self, sender, type_, esi_id, reference=None, **fields):
        """A transaction's JSON. The reference, ZIP and customer are filled in, and a date may be `03-10`."""
        role = "tdsp" if sender.startswith("9") else "cr"
        usual = {"zip": "75201", "customer": CUSTOMER}
        body = {name: value for name, value in usual.items() if name in SENT_BY[role][type_].model_fields}
        body |= {"type": type_, "esi_id": esi_id, "reference": reference or f"R{next(self.serial)}"}
        return body | {k: str(day(str(v))) if k.endswith("_date") and v else v for k, v in fields.items()}

    def send(self, sender, type_, esi_id, reference=None, expect="accepted", **fields):
        transaction = parse(self.company(sender).role, self.body(sender, type_, esi_id, reference, **fields))
        receipt = hub.submit_one(sender, transaction, TESTER)
        assert receipt.outcome == expect, receipt
        return receipt

    def premise(self, cr=None, tdsp=WIRES, **data):
        """A new ESI ID: de-energized, or served by `cr` since 2025-12-01, with every mailbox left empty of it."""
        number = next(self.serial)
        esi_id = f"{self.company(tdsp).prefixes[0]}{number:010}"
        data = PREMISE | {"address": f"{number} OAK ST", "meters": [{"number": f"M{number}"}]} | data
        self.send(tdsp, "814_20", esi_id, action="create", premise=data)
        if cr:
            self.send(cr, "814_16", esi_id, "FIRST", requested_date="2025-12-01", zip=data["zip"])
            self.accept(esi_id, "FIRST")
            self.send(tdsp, "867_04", esi_id, order="FIRST", read_date="2025-12-01")
        self.acknowledge_all(esi_id)
        return esi_id

    def acknowledge_all(self, esi_id):
        about_it = LogEntry.objects.filter(esi_id=esi_id).values_list("id", flat=True)
        MailboxItem.objects.filter(entry_id__in=list(about_it)).acknowledge_all()

    def accept(self, esi_id, reference, scheduled_date=None):
        """The TDSP schedules the order, for its requested date unless another is given."""
        order = self.order(esi_id, reference)
        type_ = "814_25" if order.kind == "move_out" else "814_04"
        when = scheduled_date or order.requested_date
        return self.send(order.tdsp_id, type_, esi_id, order=reference, status="accept", scheduled_date=when)

    def company(self, duns):
        return Participant.objects.get(duns=duns)

    def order(self, esi_id, reference):
        return Order.objects.get(esi=esi_id, reference=reference)

    def cr_of(self, esi_id):
        return Premise.objects.get(pk=esi_id).cr_id

    def mailbox(self, duns):
        return list(LogEntry.objects.mailbox(duns))

    def user(self, who, access=Access.ADMIN):
        """`who` is a DUNS number, or OPERATOR."""
        name = f"{who}-{access}"
        own = {"is_staff": True} if who == OPERATOR else {"participant_id": who}
        existing = User.objects.filter(username=name).first()
        return existing or User.objects.create_user(name, f"{name}@example.com", PASSWORD, access=access, **own)

    def client(self, who, access=Access.ADMIN):
        """Logged in to the portal and the admin."""
        client = Client()
        client.force_login(self.user(who, access))
        return client

    def api(self, who, access=Access.ADMIN):
        client = APIClient()
        client.default_format = "json"
        _, secret = Token.objects.issue(None if who == OPERATOR else self.company(who), access=access)
        client.credentials(HTTP_AUTHORIZATION=f"Bearer {secret}")
        return client
