"""What the sample market's staff do besides sending transactions: the post, files, and corrections."""

from io import BytesIO

from registration.hub import interventions
from registration.models import Access, LogEntry, MarketSettings, Notice, Participant, Premise, Viewer
from registration.models.log import UNACKNOWLEDGED
from registration.operations.files import reconciliation, uploads
from registration.operations.mail import alerts, bounces
from registration.operations.notices import objections, printing, routing
from registration.operations.reports import cycles
from registration.rules.state import Author
from registration.rules.terms import Channel, Outcome, Role
from registration.rules.timing import ACKNOWLEDGEMENTS
from registration.rules.transactions import parse
from registration.sandbox.sample import routine
from registration.sandbox.sample.companies import PECAN, RETAILER, RIVAL, SIMULATED, TOAD, WIRES
from registration.sandbox.sample.script import AFTERNOON, NOON, Request, Script, Step

OPERATOR = Author("operator", Channel.ADMIN)
DELIVERY_REPORT = """\
Content-Type: message/delivery-status

Final-Recipient: rfc822; {address}
Action: failed
Status: 5.1.1
"""


def empty_mailboxes() -> list[Step]:
    """Gives the acknowledgements of the one CR that sends them."""
    answered = LogEntry.objects.mailbox(RIVAL).filter(type__in=ACKNOWLEDGEMENTS)
    replies = [
        {"type": ACKNOWLEDGEMENTS[type_], "esi_id": esi_id, "reference": f"ACK{number}", "order": order}
        for type_, esi_id, number, order in answered.values_list("type", "esi_id", "number", "order")
    ]
    LogEntry.objects.filter(UNACKNOWLEDGED).update(acknowledged_at=MarketSettings.load().now)
    return [Step(RIVAL, parse(Role.CR, reply), Outcome.ACCEPTED) for reply in replies]


def send_notices() -> None:
    while routing.prepare() or alerts.queue():
        pass


def post(s: Script) -> None:
    """A batch each noon but the last, which is left for the operator."""

    def post_a_batch() -> None:
        if printing.unbatched().exists():
            printing.mark_posted(printing.start_batch(OPERATOR.name), OPERATOR.name)

    for when in list(s.scenes):
        if when.part == NOON and when.day < s.last_day:
            s.do(when, post_a_batch)


def settings(s: Script) -> None:
    def enter() -> None:
        MarketSettings.objects.update(puct_email="puct.contact@example.com")
        dates = routine.cycle_dates(s.calendar, s.last_day, range(-11, 7))
        cycles.publish(Participant.objects.get(duns=WIRES), ((routine.READ_CYCLE, day) for day in dates))

    s.do(min(s.scenes), enter)


def customers_object(s: Script) -> None:
    def notice(order: Request) -> Notice:
        return Notice.objects.get(esi=order.premise.esi_id, order=order.reference)

    early = s.switch(s.at(-4), RETAILER, s.served(RIVAL), s.day(5)).schedule(s.at(-4, NOON))
    s.do(s.at(-2, NOON), lambda: objections.object_to(notice(early), "cancel", None, objections.CUSTOMER))
    early.agree(s.at(-2, AFTERNOON), "814_09")

    late = s.switch(s.at(-7), TOAD, s.served(PECAN), s.day(-5)).schedule(s.at(-7, NOON)).read()
    s.do(s.at(-1, NOON), lambda: objections.object_to(notice(late), "not_authorized", None, objections.CUSTOMER))


def bounce(s: Script) -> None:
    """A customer's e-mail address is mistyped, so the notice joins the letters to print."""
    premise, address = s.served(RIVAL), "pat.sample@mistyped.example.com"
    s.switch(s.at(0), RETAILER, premise, s.day(6), customer=s.customer(premise) | {"email": address})

    def report() -> None:
        send_notices()
        bounces.take_report(DELIVERY_REPORT.format(address=address).encode())

    s.do(s.at(0), report)


def correction(s: Script) -> None:
    premise = s.served(TOAD)
    reason = "Both CRs confirmed in writing that the premise changed hands on this date."

    def correct() -> None:
        cr = Participant.objects.get(duns=RETAILER)
        interventions.correct_history(premise.esi_id, reason, OPERATOR, s.day(-30), cr)

    s.do(s.at(-11, NOON), correct)


def span_correction(s: Script) -> None:
    """A short let that never reached the hub is put into the middle of another CR's service."""
    premise = s.served(RIVAL)
    reason = "A three-week let was never filed. Both CRs and the TDSP confirmed the dates."

    def correct() -> None:
        cr = Participant.objects.get(duns=RETAILER)
        interventions.correct_history(premise.esi_id, reason, OPERATOR, s.day(-30), cr, end_date=s.day(-15))

    s.do(s.at(-2, NOON), correct)


def bulk_file(s: Script) -> None:
    """Six move-ins, and two rows with the mistakes that spreadsheets and people make.

    The sheet then comes again, with a name filled in and a lease that starts later, and waits as a preview.
    """
    homes = [s.vacant(SIMULATED) for _ in range(8)]
    rows = [[home.esi_id, home.zip5, f"{s.day(4):%m/%d/%Y}", str(s.customer(home)["name"])] for home in homes]
    rows[2][0], rows[5][3] = f"{int(rows[2][0]):.5E}", ""
    corrected = [list(row) for row in rows]
    corrected[0][2] = f"{s.day(7):%m/%d/%Y}"
    corrected[5][3] = str(s.customer(homes[5])["name"])

    def send(name: str, table: list[list[str]], preview: bool) -> None:
        clerk = Viewer("retailer", Participant.objects.get(duns=RETAILER), access=Access.CLERK)
        lines = ["Type,ESI ID,Zip Code,Requested date,Customer name", *(f"Move-In,{','.join(row)}" for row in table)]
        uploads.receive(clerk, name, BytesIO("\r\n".join(lines).encode()), preview=preview)
        uploads.work(60)

    def upload() -> None:
        send("new-leases.csv", rows, preview=False)
        send("new-leases-corrected.csv", corrected, preview=True)

    s.do(s.at(0), upload)


def reconcile(s: Script) -> None:
    """The retailer's billing system has missed two gains and a loss."""

    def compare() -> None:
        served = Premise.objects.order_by("esi_id").values_list("esi_id", flat=True)
        believed = "\n".join([*served.filter(cr=RETAILER)[2:], *served.filter(cr=RIVAL)[:1]])
        reconciliation.reconcile(RETAILER, reconciliation.pasted(believed), "billing-accounts.csv", "retailer")

    s.do(s.at(-1, NOON), compare)


ALL = (settings, customers_object, correction, span_correction, bulk_file, reconcile, bounce)
