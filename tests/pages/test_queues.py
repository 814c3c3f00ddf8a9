"""The work queue, the home page's lists, the worklist and the inbox."""

from registration.hub import interventions, resending
from registration.models import LogEntry, MailboxItem, MarketException, Obligation, Order, Premise, WorkQueueItem
from registration.operations.oversight import audit
from tests.support.forms import Form
from tests.support.market import ALPHA, BETA, COOP, CUSTOMER, PREMISE, TESTER, WIRES, day


def queue(market, cr=ALPHA):
    return {
        each["reference"]: each["kind"] for each in market.api(cr).get("/api/v1/queue/?open=true").json()["results"]
    }


def move_in(market, reference, when="03-10", esi_id=None, cr=ALPHA, **more):
    esi_id = esi_id or market.premise()
    market.send(cr, "814_16", esi_id, reference, requested_date=when, **more)
    return esi_id


def test_the_queue_has_all_that_did_not_go_through_and_acknowledging_leaves_it(market):
    move_in(market, "LATE", "2027-01-01", expect="rejected")
    move_in(market, "NEW", esi_id="10999019999", expect="held")
    market.send(WIRES, "814_04", move_in(market, "NO"), order="NO", status="reject", code="SHF")
    market.send(WIRES, "814_28", move_in(market, "DOG"), order="DOG", action="unexecutable")
    interventions.cancel_order(market.order(move_in(market, "MAN"), "MAN"), "A test", TESTER)
    own = move_in(market, "OWN")
    market.send(ALPHA, "814_08", own, order="OWN")
    market.send(WIRES, "814_09", own, order="OWN", status="accept")
    kept = move_in(market, "KEPT")
    market.send(ALPHA, "814_12", kept, order="KEPT", requested_date="03-11")
    market.send(WIRES, "814_13", kept, order="KEPT", status="reject", code="A13")
    farm = market.premise(tdsp=COOP)
    market.send(ALPHA, "814_18", farm, "CSA", action="establish")
    market.send(COOP, "814_19", farm, order="CSA", status="reject", code="A13")

    market.api(ALPHA).post("/api/v1/mailbox/ack/", {"ids": [each.id for each in market.mailbox(ALPHA)]})
    assert not market.mailbox(ALPHA)
    assert queue(market) == {
        "LATE": "rejected",
        "NEW": "held",
        "NO": "refused",
        "DOG": "unexecutable",
        "MAN": "cancelled",
        "KEPT": "refused",
        "CSA": "refused",
    }
    clerk = market.client(ALPHA)
    titles = {
        each.reference: clerk.get(f"/queue/{each.pk}/").context["form"].title for each in WorkQueueItem.objects.all()
    }
    assert (titles["DOG"], titles["KEPT"], titles["CSA"]) == ("Move-in", "Change an order’s date", "Establish a CSA")


def test_a_cr_that_was_only_notified_has_nothing_to_send_again(market):
    esi_id = move_in(market, "IN", "03-03", market.premise(cr=BETA))
    market.accept(esi_id, "IN")
    interventions.cancel_order(market.order(esi_id, "IN"), "A test", TESTER)
    assert [each.type for each in market.mailbox(BETA)] == ["814_06", "814_08"]
    assert queue(market, BETA) == {}


def test_a_resent_message_is_not_queued_again(market):
    esi_id = move_in(market, "KEPT")
    market.send(ALPHA, "814_08", esi_id, order="KEPT")
    market.send(WIRES, "814_09", esi_id, order="KEPT", status="reject", code="A13")
    message = market.mailbox(ALPHA)[0]
    MailboxItem.objects.acknowledge(ALPHA, [message.id])
    resending.resend([LogEntry.objects.get(pk=message.pk)], "Lost", TESTER)
    assert len(market.mailbox(ALPHA)) == WorkQueueItem.objects.count() == 1


def test_a_hold_leaves_the_queue_when_it_goes_through_and_stays_if_it_runs_out(market):
    for reference, esi_id in (("SOON", "10999019998"), ("NEVER", "10999019999")):
        move_in(market, reference, esi_id=esi_id, expect="held")
    refused = market.api(ALPHA).post(f"/api/v1/queue/{WorkQueueItem.objects.get(reference='NEVER').pk}/dismiss/")
    assert "Withdraw it" in refused.json()["detail"]
    market.send(WIRES, "814_20", "10999019998", action="create", premise=PREMISE | {"address": "9 NEW ST"})
    assert queue(market) == {"NEVER": "held"}
    market.at("03-04 09:00")
    assert queue(market) == {"NEVER": "rejected"}
    market.api(ALPHA).post(f"/api/v1/queue/{WorkQueueItem.objects.get(reference='NEVER').pk}/dismiss/")
    assert queue(market) == {}


def test_a_held_request_that_is_replaced_or_withdrawn_never_goes_through(market):
    esi_id, clerk = market.premise(), market.client(ALPHA)
    for reference, when in (("WRONG", "03-20"), ("UNWANTED", "03-21"), ("KEPT", "03-22")):
        market.send(ALPHA, "814_24", esi_id, reference, requested_date=when, expect="held")
    wrong, unwanted, kept = WorkQueueItem.objects.order_by("id")
    form, stale = Form(clerk, f"/queue/{wrong.pk}/"), Form(clerk, f"/queue/{kept.pk}/")
    assert form.post(requested_date="2026-03-25").url == form.post(requested_date="2026-03-25").url
    market.api(ALPHA).post(f"/api/v1/queue/{unwanted.pk}/withdraw/")
    market.accept(move_in(market, "IN", esi_id=esi_id), "IN")

    assert "it has gone through" in stale.post(requested_date="2026-03-26").text
    assert {each.date for each in Order.objects.filter(kind="move_out")} == {day("03-22"), day("03-25")}
    assert LogEntry.objects.get(reference="WRONG").code == "B40"
    assert queue(market) == {}
    assert dict(audit.faults()) == {esi_id: []}


def test_only_a_request_for_the_same_customer_makes_a_rejection_good(market):
    esi_id = move_in(market, "BAD", "2027-01-01", expect="rejected")
    move_in(market, "OTHER", "03-09", esi_id, customer=CUSTOMER | {"name": "Sam Other"})
    assert queue(market) == {"BAD": "rejected"}
    move_in(market, "GOOD", "03-20", esi_id)
    assert queue(market) == {}


def test_a_wrong_zip_is_sent_again_for_another_premise(market):
    move_in(market, "ZIP", zip="76701", expect="rejected")
    right = market.premise(zip="76701")
    form = Form(market.client(ALPHA), f"/queue/{WorkQueueItem.objects.get().pk}/")
    assert not form.page.context["form"]["esi_id"].is_hidden
    form.post(esi_id=right)
    assert Order.objects.get(esi=right).request["customer"] == CUSTOMER
    assert queue(market) == {}


def watched(market, name, who=ALPHA):
    return {each["reference"] for each in market.api(who).get(f"/api/v1/orders/?watch={name}").json()["results"]}


def test_the_orders_that_a_cr_should_watch(market):
    market.at("03-06 08:00")
    move_in(market, "NEAR", "03-10")
    move_in(market, "FAR", "03-11")
    market.send(WIRES, "814_28", move_in(market, "PERMIT", "03-20"), order="PERMIT", action="permit")
    market.accept(move_in(market, "SLIPPED", "03-11"), "SLIPPED", "03-12")
    for reference, when in (("UNREAD", "03-05"), ("TODAY", "03-06"), ("MONDAY", "03-09"), ("TUESDAY", "03-10")):
        market.accept(move_in(market, reference, when), reference)
    for reference, when in (("LOSS", "03-09"), ("UNTOLD", "03-20")):
        market.accept(move_in(market, reference, when, market.premise(cr=ALPHA), BETA), reference)

    assert watched(market, "at_risk") == {"NEAR", "PERMIT", "SLIPPED", "UNREAD"}
    assert watched(market, "cut_off") == {"MONDAY"}
    assert watched(market, "losing") == {"LOSS"}
    figures = {each["name"]: each["count"] for each in market.api(ALPHA).get("/api/v1/summary/").json()["results"]}
    assert (figures["Move-ins at risk"], figures["Cancel cut-offs today"], figures["Coming losses"]) == (4, 1, 1)
    home = market.client(ALPHA).get("/").text
    assert "Scheduled later than you asked." in home
    assert "Beta" not in home


def test_coming_losses_are_the_soonest_that_are_still_to_come(market):
    for number in range(5):
        reference = f"PAST{number}"
        market.accept(move_in(market, reference, "03-02", market.premise(cr=ALPHA), BETA), reference)
    market.at("03-04 09:00")
    market.accept(move_in(market, "FRIDAY", "03-03", market.premise(cr=ALPHA), BETA), "FRIDAY", "03-06")
    market.accept(move_in(market, "TODAY", "03-04", market.premise(cr=ALPHA), BETA), "TODAY")
    [table] = [each for each, _ in market.client(ALPHA).get("/").context["lists"] if each.name == "Coming losses"]
    assert [row.key for row in table.rows] == [Order.objects.get(reference=name).pk for name in ("TODAY", "FRIDAY")]
    assert watched(market, "losing") == {"TODAY", "FRIDAY"}


def test_the_worklist_puts_priority_move_ins_first_and_then_goes_by_due_time(market):
    market.send(ALPHA, "814_26", market.premise(cr=ALPHA), "USAGE")
    market.accept(move_in(market, "AHEAD", "03-20"), "AHEAD")
    market.at("03-03 09:00")
    move_in(market, "PLAIN")
    market.at("03-04 09:00")
    move_in(market, "CODED", priority_code="02")
    move_in(market, "SAMEDAY", "03-04")

    def worklist(work):
        return [each["order"] for each in market.api(WIRES).get(f"/api/v1/worklist/?work={work}").json()["results"]]

    assert worklist("now") == ["CODED", "SAMEDAY", "USAGE", "USAGE", "PLAIN"]
    assert (worklist("reads"), worklist("later")) == (["USAGE"], ["AHEAD"])


def test_a_bulk_accept_schedules_each_once_and_leaves_those_that_need_a_person(market):
    move_in(market, "OVERDUE", "03-02")
    move_in(market, "BACK", "02-20")
    market.send(ALPHA, "814_24", market.premise(cr=ALPHA), "OUT", requested_date="03-12")
    move_in(market, "HOLD", esi_id=market.premise(switch_hold=True))
    Premise.objects.filter(pk=move_in(market, "BARE")).update(load_profile=None)
    move_in(market, "THEIRS", esi_id=market.premise(tdsp=COOP))
    market.at("03-03 09:00")
    form, ids = Form(market.client(WIRES), "/worklist/"), list(Obligation.objects.open().values_list("id", flat=True))

    for mistyped in ("2062-03-10", "2025-03-10"):
        assert "Check the date" in form.client.get(form.post(ids=ids, scheduled_date=mistyped).url).text
    checking = form.post(ids=ids)
    assert not Order.objects.filter(status="scheduled").exists()
    ready = [row.key for row in checking.context["review"].rows if row.is_ready]
    confirm = Form(form.client, form.url, checking)
    confirm.post(ids=ids, send=ready, checked="send")
    page = form.client.get(confirm.post(ids=ids, send=ready, checked="send").url).text
    assert dict(Order.objects.open().values_list("reference", "scheduled_date")) == {
        "OVERDUE": day("03-03"),
        "BACK": day("02-20"),
        "OUT": day("03-12"),
        "HOLD": None,
        "BARE": None,
        "THEIRS": None,
    }
    assert "3 accepted." in page
    assert "all-load_profile" in confirm.values
    assert "This is usually rejected, SHF" in checking.text
    assert not MarketException.objects.filter(kind="rejected_response").exists()


def test_a_bulk_accept_answers_in_the_order_asked_and_shows_a_new_date(market):
    market.send(ALPHA, "814_08", move_in(market, "OFF"), order="OFF")
    moved = move_in(market, "MOVED")
    market.accept(moved, "MOVED")
    market.send(ALPHA, "814_12", moved, order="MOVED", requested_date="03-19")
    form = Form(market.client(WIRES), "/worklist/")
    assert "Move-in for Mar 10, 2026, to move to Mar 19, 2026" in form.page.text
    ids = list(Obligation.objects.values_list("id", flat=True))
    form.post(ids=ids, scheduled_date="2026-03-20")
    assert market.order(moved, "MOVED").scheduled_date == day("03-20")
    assert not MarketException.objects.exists()


def test_the_permit_and_meter_queues(market):
    esi_id, wires = move_in(market, "NEW", esi_id=market.premise(meters=[])), market.client(WIRES)
    market.send(WIRES, "814_28", esi_id, order="NEW", action="permit")
    Form(wires, "/worklist/permits/").post(ids=[market.order(esi_id, "NEW").pk], scheduled_date="2026-03-10")
    assert "No move-in waits for a permit" in wires.get("/worklist/permits/").text
    assert watched(market, "no_meter", WIRES) == {"NEW"}
    market.send(WIRES, "867_04", esi_id, order="NEW", read_date="03-02")
    assert "Add the meter" in wires.get("/worklist/meters/").text
    market.send(WIRES, "814_20", esi_id, action="maintain", premise={"meters": [{"number": "M1"}]})
    assert watched(market, "no_meter", WIRES) == set()


def test_the_inbox_acknowledges_singly_or_in_bulk_and_only_its_own(market):
    for reference in "ABC":
        market.accept(move_in(market, reference), reference)
    clerk, (first, *rest) = market.client(ALPHA), [each.id for each in market.mailbox(ALPHA)]
    assert "The TDSP scheduled your move-in A for Mar 10, 2026." in clerk.get("/inbox/").text
    clerk.post("/inbox/", {"only": first, "ids": rest})
    assert [each.id for each in market.mailbox(ALPHA)] == rest
    clerk.post("/inbox/", {"ids": [*rest, market.mailbox(WIRES)[0].id, "x", "9" * 30]})
    assert (len(market.mailbox(ALPHA)), len(market.mailbox(WIRES))) == (0, 3)
    assert "move-in A" in clerk.get("/inbox/?acknowledged=").text


def test_a_tdsp_closes_its_rejected_responses_and_no_other_exception(market):
    esi_id, wires = move_in(market, "IN"), market.client(WIRES)
    market.send(WIRES, "814_04", esi_id, order="WRONG", status="accept", expect="rejected")
    market.at("03-04 18:00")
    ids = list(MarketException.objects.values_list("id", flat=True))
    wires.post("/exceptions/", {"ids": ids, "note": " "})
    assert MarketException.objects.open().count() == 2
    wires.post("/exceptions/", {"ids": ids, "note": "A typo"})
    assert [each.kind for each in MarketException.objects.open()] == ["late_response"]
