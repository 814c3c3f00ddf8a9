"""What the sample market's staff do besides sending transactions: letters, files and corrections."""

from io import BytesIO

from registration.formats import spreadsheets
from registration.hub import interventions
from registration.models import Access, LogEntry, MailboxItem, MarketSettings, Notice, Participant, Premise, Viewer
from registration.operations import reconciliation
from registration.operations.mail import alerts, bounces
from registration.operations.notices import objections, printing, routing
from registration.operations.reports import cycles
from registration.operations.uploads import processing, upload_actions
from registration.rules.catalogue import ACKNOWLEDGEMENTS, parse
from registration.rules.state import Author
from registration.rules.terms import Channel, Outcome, Role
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
    """Mark all mail as acknowledged, and return the acknowledgement transactions of the one CR that sends them."""
    answered = LogEntry.objects.mailbox(RIVAL).filter(type__in=ACKNOWLEDGEMENTS)
    replies = [
        {"type": ACKNOWLEDGEMENTS[type_].type, "esi_id": esi_id, "reference": f"ACK{number}", "order": order}
        for type_, esi_id, number, order in answered.values_list("type", "esi_id", "number", "order")
    ]
    MailboxItem.objects.acknowledge_all()
    return [Step(RIVAL, parse(Role.CR, reply), Outcome.ACCEPTED) for reply in replies]


def send_notices() -> None:
    """Prepare customers' notices and queue alerts until none is left."""
    while routing.route_new_notices() or alerts.queue_alerts():
        pass


def post_letters(script: Script) -> None:
    """Post a batch of letters each noon but the last, which is left for the operator."""

    def post_a_batch() -> None:
        if printing.unbatched().exists():
            printing.mark_posted(printing.start_batch(OPERATOR.name), OPERATOR.name)

    for when in list(script.scenes):
        if when.part == NOON and when.day < script.last_day:
            script.do(when, post_a_batch)


def add_settings(script: Script) -> None:
    """Enter the PUCT's e-mail address and a TDSP's read cycle dates at the start."""

    def enter() -> None:
        MarketSettings.objects.update(puct_email="puct.contact@example.com")
        dates = routine.cycle_dates(script.calendar, script.last_day, range(-11, 7))
        cycles.publish(Participant.objects.get(duns=WIRES), ((routine.READ_CYCLE, day) for day in dates))

    script.do(min(script.scenes), enter)


def add_objections(script: Script) -> None:
    """Add two customers who object to a switch: one in time to cancel it, and one after it has completed."""

    def notice(order: Request) -> Notice:
        return Notice.objects.get(esi=order.premise.esi_id, order=order.reference)

    early = script.switch(script.at(-4), RETAILER, script.served(RIVAL), script.day(5)).schedule(script.at(-4, NOON))
    script.do(script.at(-2, NOON), lambda: objections.object_to(notice(early), "cancel", None, objections.CUSTOMER))
    early.agree(script.at(-2, AFTERNOON), "814_09")

    late = script.switch(script.at(-7), TOAD, script.served(PECAN), script.day(-5)).schedule(script.at(-7, NOON)).read()
    script.do(
        script.at(-1, NOON), lambda: objections.object_to(notice(late), "not_authorized", None, objections.CUSTOMER)
    )


def add_bounce(script: Script) -> None:
    """Add a switch whose customer's e-mail bounces, so that the notice joins the letters to print."""
    premise = script.served(RIVAL)
    address = "pat.sample@mistyped.example.com"
    script.switch(
        script.at(0), RETAILER, premise, script.day(6), customer=script.customer(premise) | {"email": address}
    )

    def report() -> None:
        send_notices()
        bounces.process_report(DELIVERY_REPORT.format(address=address).encode())

    script.do(script.at(0), report)


def add_correction(script: Script) -> None:
    """Add an operator's correction of a premise's CR."""
    premise = script.served(TOAD)
    reason = "Both CRs confirmed in writing that the premise changed hands on this date."

    def correct() -> None:
        cr = Participant.objects.get(duns=RETAILER)
        interventions.correct_history(premise.esi_id, reason, OPERATOR, script.day(-30), cr)

    script.do(script.at(-11, NOON), correct)


def add_span_correction(script: Script) -> None:
    """Add a correction that puts a short tenancy, never filed, into the middle of another CR's service."""
    premise = script.served(RIVAL)
    reason = "A three-week let was never filed. Both CRs and the TDSP confirmed the dates."

    def correct() -> None:
        cr = Participant.objects.get(duns=RETAILER)
        interventions.correct_history(premise.esi_id, reason, OPERATOR, script.day(-30), cr, end_date=script.day(-15))

    script.do(script.at(-2, NOON), correct)


def add_bulk_file(script: Script) -> None:
    """Upload six move-ins, and two rows with the mistakes that spreadsheets and people make.

    The sheet then comes again, with a name filled in and a lease that starts later, and waits as a preview.
    """
    homes = [script.vacant(SIMULATED) for _ in range(8)]
    rows = [[home.esi_id, home.zip5, f"{script.day(4):%m/%d/%Y}", str(script.customer(home)["name"])] for home in homes]
    rows[2][0] = f"{int(rows[2][0]):.5E}"
    rows[5][3] = ""
    corrected = [list(row) for row in rows]
    corrected[0][2] = f"{script.day(7):%m/%d/%Y}"
    corrected[5][3] = str(script.customer(homes[5])["name"])

    def send(name: str, table: list[list[str]], preview: bool) -> None:
        lines = ["Type,ESI ID,Zip Code,Requested date,Customer name", *(f"Move-In,{','.join(row)}" for row in table)]
        _upload(name, "\r\n".join(lines).encode(), preview)

    def upload() -> None:
        send("new-leases.csv", rows, preview=False)
        send("new-leases-corrected.csv", corrected, preview=True)

    script.do(script.at(0), upload)


def add_safety_net(script: Script) -> None:
    """Upload a safety-net spreadsheet of three move-ins for the day. One has critical care, and one a wrong address."""
    homes = [script.vacant() for _ in range(3)]
    rows = []
    for number, home in enumerate(homes, 1):
        customer = script.customer(home)
        rows.append(
            {
                "ESI ID": home.esi_id,
                "Customer Name": customer["name"],
                "Customer Phone": customer["phone"],
                "MVI Street Address": home.address,
                "MVI Apartment Number": home.address2,
                "MVI ZIP": home.zip5,
                "MVI City": home.city,
                "CR DUNS Number": RETAILER,
                "MVI Request Date": f"{script.day(0):%Y%m%d}",
                "Critical Care Flag": "N",
                "BGN02": f"NET{number}",
                "Notes/Directions": "",
                "Contact Name": "",
                "Contact Phone": "",
                "CR Reason for Using Spreadsheet": "Our EDI gateway is down",
            }
        )
    rows[0] |= {"Critical Care Flag": "Y", "Notes/Directions": "The meter is behind the side gate"}
    rows[1] |= {"Contact Name": "Lee Example, the manager", "Contact Phone": "214-555-0142"}
    rows[2]["MVI Street Address"] = f"1{homes[2].address}"
    content = b"".join(spreadsheets.csv_chunks(list(rows[0]), [list(row.values()) for row in rows]))
    script.do(script.at(0), lambda: _upload("safety-net.csv", content, preview=False))


def _upload(name: str, content: bytes, preview: bool) -> None:
    """Upload a file as the retailer's clerk, and process it."""
    clerk = Viewer("retailer", Participant.objects.get(duns=RETAILER), access=Access.CLERK)
    upload_actions.receive(clerk, name, BytesIO(content), preview=preview)
    processing.work(60)


def add_reconciliation(script: Script) -> None:
    """Add a reconciliation in which the retailer's billing system has missed two gains and a loss."""

    def compare() -> None:
        served = Premise.objects.order_by("esi_id").values_list("esi_id", flat=True)
        believed = "\n".join([*served.filter(cr=RETAILER)[2:], *served.filter(cr=RIVAL)[:1]])
        reconciliation.reconcile(RETAILER, reconciliation.pasted(believed), "billing-accounts.csv", "retailer")

    script.do(script.at(-1, NOON), compare)


ALL = (
    add_settings,
    add_objections,
    add_correction,
    add_span_correction,
    add_bulk_file,
    add_safety_net,
    add_reconciliation,
    add_bounce,
)
