"""The operator's actions, in the admin and by the API."""

import pytest

from portal.admin.links import page_of, url
from registration.models import LogEntry, MailboxItem, MarketException, Order, Premise, PremiseLock, ServiceChange
from registration.operations.log_display import describe
from registration.operations.oversight import audit
from registration.rules import deadlines
from tests.support.market import ALPHA, BETA, GAMMA, OPERATOR, WIRES, day

ME = ("operator-admin", "admin")


def authors(type_):
    return list(LogEntry.objects.filter(type=type_, recipient=None).values_list("author", "channel"))


def refusal(response):
    return " ".join(error for field in response.context["form"].errors.values() for error in field)


def previewed(client, address, data):
    """The same data, with the button that the preview offers."""
    page = client.post(address, data)
    assert "previewed" in page.context, refusal(page)
    return data | {"confirm": page.context["previewed"]}


def periods(esi_id):
    return list(
        ServiceChange.objects.filter(esi=esi_id, counts=True).order_by("start_date").values_list("cr", "start_date")
    )


@pytest.fixture(autouse=True)
def the_database_stays_sound(market):
    yield
    assert not [faults for _, faults in audit.faults() if faults]


def test_read_only_staff_and_companies_are_refused_every_action(market, busy):
    exception, esi_id = MarketException.objects.open().get(), busy.esi_id
    logged, reader = LogEntry.objects.count(), market.client(OPERATOR, "read_only")
    for address in (
        url("order_cancel", busy.order.pk), url("order_file", busy.order.pk, "cancel"), url("merger_add"),
        url("premise_file", esi_id, "switch"), url("premise_correct", esi_id), url("logentry_resend", ids=1),
        url("marketexception_close", ids=exception.pk), url("marketexception_retry", exception.pk),
    ):  # fmt: skip
        assert (reader.get(address).status_code, reader.post(address).status_code) == (403, 403), address
    for api in (market.api(OPERATOR, "read_only"), market.api(BETA), market.api(WIRES)):
        for route in (
            "exceptions/close", f"exceptions/{exception.pk}/retry", "transactions/resend", "mergers",
            f"participants/{BETA}/transactions", f"participants/{BETA}/transactions/preview",
            f"esi-ids/{esi_id}/corrections", f"esi-ids/{esi_id}/corrections/preview",
        ):  # fmt: skip
            assert api.post(f"/api/v1/{route}/", {}).status_code == 403, route
    assert market.api(ALPHA).get(f"/api/v1/esi-ids/{esi_id}/changes/").status_code == 403
    assert LogEntry.objects.count() == logged


def test_a_cancel_takes_a_reason_and_happens_once(market, staff, busy):
    address = url("order_cancel", busy.order.pk)
    assert "required" in refusal(staff.post(address, {"reason": " "}))
    staff.post(address, {"reason": "Beta Power chose\r\nthe wrong unit."})
    order = market.order(busy.esi_id, "SW1")
    assert (order.status, order.code) == ("cancelled", "MAN")
    assert LogEntry.objects.get(type="operator_cancel").body["reason"] == "Beta Power chose the wrong unit."
    assert "Only an open order" in refusal(staff.post(address, {"reason": "Again"}))
    assert authors("operator_cancel") == [ME]


@pytest.fixture
def late(market):
    for _ in range(3):
        market.send(ALPHA, "814_16", market.premise(), requested_date="03-20")
    market.at("03-05 09:00")
    return list(MarketException.objects.open().order_by("id").values_list("id", flat=True))


def test_exceptions_are_closed_singly_and_in_bulk(staff, late):
    assert url("marketexception_close", ids=late[0]) in staff.get(url("marketexception_change", late[0])).text
    staff.post(url("marketexception_close", ids=late[0]), {"note": "Called them."})
    address = staff.post(url("marketexception_changelist"), {"action": "close_selected", "_selected_action": late}).url
    assert MarketException.objects.open().count() == 2
    assert "Closed 2 exceptions. Left out 1" in staff.post(address, {"note": "Storm."}, follow=True).text
    assert [each.note for each in MarketException.objects.order_by("id")] == ["Called them.", "Storm.", "Storm."]
    assert authors("exception_closed") == [ME] * 3
    assert "None of those is open" in refusal(staff.post(address, {"note": "Storm."}))


def test_a_bad_selection_closes_nothing(market, staff, late):
    data = {"action": "close_selected", "_selected_action": "x"}
    assert "Tick them again" in staff.post(url("marketexception_changelist"), data, follow=True).text
    assert staff.post(url("marketexception_close", ids="1,x"), {"note": "No."}).status_code == 400
    api = market.api(OPERATOR)
    assert "ids" in api.post("/api/v1/exceptions/close/", {"ids": [*late, 10**12], "note": "No."}).json()["errors"]
    assert api.post("/api/v1/exceptions/close/", {"ids": late, "note": "Storm."}).json() == {"closed": 3}


@pytest.mark.parametrize("channel", ["admin", "api"])
def test_a_set_aside_premise_is_tried_again(market, staff, monkeypatch, channel):
    market.send(ALPHA, "814_16", market.premise(), requested_date="03-20")

    def retry():
        if channel == "api":
            return market.api(OPERATOR).post(f"/api/v1/exceptions/{failed.pk}/retry/").text
        return staff.post(url("marketexception_retry", failed.pk), follow=True).text

    with monkeypatch.context() as broken:
        broken.setattr(deadlines, "_flag_as_late", lambda *_: 1 / 0)
        market.at("03-05 09:00")
        failed = MarketException.objects.get()
        assert "It failed again (ZeroDivisionError)" in retry()
        closing = staff.post(url("marketexception_close", ids=failed.pk), {"note": "Hm."}, follow=True)
        assert "once the premise has been tried again" in closing.text
    retry()
    assert [each.kind for each in MarketException.objects.open()] == ["late_response"]
    assert PremiseLock.objects.get().set_aside_until is None
    assert "Only a premise that is set aside" in retry()
    assert [through for _, through in authors("retry")] == [channel]


def test_a_resent_message_is_a_new_entry_and_the_old_one_stands(market, staff, busy):
    (first,) = market.mailbox(WIRES)
    address = url("logentry_resend", ids=first.pk)
    assert "nothing to send" in staff.post(address, {"reason": "Lost."}, follow=True).text
    MailboxItem.objects.acknowledge(WIRES, [first.pk])
    before = list(LogEntry.objects.order_by("id").values())
    staff.post(address, {"reason": "Lost."})
    assert "nothing to send" in staff.post(address, {"reason": "Lost."}, follow=True).text
    assert list(LogEntry.objects.order_by("id").values())[:-2] == before
    (copy,) = market.api(WIRES).get("/api/v1/mailbox/").json()["results"]
    assert (copy["type"], copy["reference"], copy["order"], copy["resent"]) == ("814_03", first.reference, "SW1", True)
    assert copy["first_sent_at"] == "2026-03-02T09:00:00-06:00"
    assert first.body.items() <= copy.items()
    assert authors("resend") == [ME]
    assert "Lost." in describe(LogEntry.objects.get(type="resend"))


def test_messages_are_resent_in_bulk_and_in_their_order(market, staff):
    market.premise(ALPHA)
    everything = list(LogEntry.objects.order_by("-id").values_list("id", flat=True))
    address = staff.post(url("logentry_changelist"), {"action": "resend_selected", "_selected_action": everything}).url
    assert "Sent 4 messages again. Left out 4" in staff.post(address, {"reason": "Restored."}, follow=True).text
    assert [each.type for each in market.mailbox(ALPHA)] == ["814_05", "867_04"]
    MailboxItem.objects.acknowledge(ALPHA, [each.pk for each in market.mailbox(ALPHA)])
    answer = market.api(OPERATOR).post("/api/v1/transactions/resend/", {"ids": everything, "reason": "Again."})
    assert answer.json() == {"resent": 2}


def opened(client, address):
    form = client.get(address).context["form"]
    return {each.name: each.value() for each in form if each.value() is not None}


@pytest.mark.parametrize(("name", "cr"), [("switch", BETA), ("move-in", BETA), ("move-out", ALPHA)])
def test_a_request_is_previewed_and_then_filed_once_as_the_operators(market, staff, name, cr):
    address = url("premise_file", market.premise(ALPHA), name)
    typed = {"cr": cr, "requested_date": "2026-03-20", "customer_name": "Pat Peña"}
    data = previewed(staff, address, opened(staff, address) | typed)
    assert not Order.objects.open().exists()
    assert "and accepted" in staff.post(address, data, follow=True).text
    assert "filed once" in staff.post(address, data, follow=True).text
    order = Order.objects.open().get()
    assert (order.kind, order.sender_id) == (name.replace("-", "_"), cr)
    entry = LogEntry.objects.get(reference=order.reference)
    assert (entry.author, entry.channel) == ME


def test_only_what_was_previewed_is_filed(market, staff):
    address = url("premise_file", market.premise(ALPHA), "move-out")
    data = previewed(staff, address, opened(staff, address) | {"cr": ALPHA, "requested_date": "2026-03-20"})
    assert "nothing is done yet" in staff.post(address, data | {"requested_date": "2026-03-03"}).text
    assert "would hold it (A84)" in staff.post(address, data | {"cr": BETA}).text
    assert "would reject it (DIV)" in refusal(staff.post(address, data | {"requested_date": "2027-03-03"}))
    assert "required" in staff.post(address, data | {"cr": ""}).text
    assert not LogEntry.objects.filter(type="814_24").exists()
    assert staff.get(address.replace("move-out", "csa")).status_code == 404


def test_a_date_change_and_a_cancel_are_filed_for_the_orders_sender(market, staff):
    esi_id = market.premise()
    market.send(BETA, "814_16", esi_id, "IN", requested_date="03-20")
    for name in ("date-change", "cancel"):
        address = url("order_file", market.order(esi_id, "IN").pk, name)
        assert address in staff.get(page_of(market.order(esi_id, "IN"))).text
        staff.post(address, previewed(staff, address, opened(staff, address) | {"requested_date": "2026-03-23"}))
    assert [each.type for each in market.mailbox(WIRES)] == ["814_03", "814_12", "814_08"]
    assert market.order(esi_id, "IN").status == "cancel_pending"


def test_filing_by_the_api(market):
    api, route, esi_id = market.api(OPERATOR), f"/api/v1/participants/{BETA}/transactions/", market.premise()
    body = market.body(BETA, "814_16", esi_id, "IN", requested_date="03-20")
    assert api.post(f"{route}preview/", body).json()["effects"]
    assert [api.post(route, body).status_code for _ in range(2)] == [201, 200]
    assert LogEntry.objects.get(reference="IN", sender=BETA).author.startswith("token sy_")
    assert "files only these" in api.post(route, market.body(BETA, "814_26", esi_id)).json()["detail"]
    assert "is not a CR" in api.post(route.replace(BETA, WIRES), body).json()["detail"]
    assert api.post(route.replace(BETA, "555555555"), body).status_code == 404


def test_a_correction_is_previewed_and_each_cr_hears_only_of_its_own_periods(market, staff):
    esi_id = market.premise(ALPHA)
    address = url("premise_correct", esi_id)
    data = {"start_date": "2026-02-01", "served_by": BETA, "reason": "A switch was lost."}
    page = staff.post(address, data).text
    assert "After the correction" in page
    assert "It now has your service from Feb 1, 2026." in page
    assert (market.cr_of(esi_id), market.mailbox(BETA)) == (ALPHA, [])
    staff.post(address, confirmed := previewed(staff, address, data))
    assert periods(esi_id) == [(ALPHA, day("2025-12-01")), (BETA, day("02-01"))]
    (to_alpha,), (to_beta,) = market.mailbox(ALPHA), market.mailbox(BETA)
    assert to_alpha.body["added"] == [{"start_date": "2025-12-01", "end_date": "2026-02-01"}]
    assert to_beta.body["added"] == [{"start_date": "2026-02-01", "end_date": None}]
    assert "already says that" in refusal(staff.post(address, confirmed))
    assert authors("correction") == [ME]

    undo = {"strike": ServiceChange.objects.get(cr=BETA).pk, "reason": "It was not."}
    assert "Struck out" in staff.post(address, previewed(staff, address, undo), follow=True).text
    assert market.cr_of(esi_id) == ALPHA


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ({}, "Give a date"),
        ({"start_date": "2026-02-01"}, "Choose the CR"),
        ({"served_by": BETA}, "Give the date"),
        ({"start_date": "2026-03-03", "served_by": BETA}, "is after today"),
        ({"start_date": "0026-02-01", "served_by": BETA}, "Check the year"),
        ({"start_date": "2026-02-01", "served_by": WIRES}, "valid choice"),
        ({"start_date": "2026-02-01", "served_by": ALPHA}, "already says that"),
        ({"start_date": "2025-02-01", "served_by": "nobody"}, "already says that"),
        ({"strike": "9" * 30}, "valid choice"),
    ],
)
def test_a_correction_that_makes_no_sense_is_explained(market, staff, typed, advice):
    esi_id = market.premise(ALPHA)
    assert advice in refusal(staff.post(url("premise_correct", esi_id), {"reason": "Because."} | typed))
    assert periods(esi_id) == [(ALPHA, day("2025-12-01"))]


def test_correcting_by_the_api(market):
    api, esi_id = market.api(OPERATOR), market.premise(ALPHA)
    route, reason = f"/api/v1/esi-ids/{esi_id}/corrections/", {"reason": "The read was wrong."}
    (change,) = api.get(f"/api/v1/esi-ids/{esi_id}/changes/").json()["results"]
    for wrong in (
        {"start_date": "2026-01-01"},
        {"cr": GAMMA},
        {"strike": 999},
        {"start_date": "2026-01-01", "cr": WIRES},
    ):
        assert api.post(route, reason | wrong).status_code == 400
    body = reason | {"strike": change["number"], "start_date": "2025-12-05", "cr": GAMMA}
    preview = api.post(f"{route}preview/", body).json()
    assert [each["recipient"] for each in preview["messages"]] == [ALPHA, GAMMA, WIRES]
    assert market.cr_of(esi_id) == ALPHA
    after = [{"cr": GAMMA, "start_date": "2025-12-05", "end_date": None}]
    assert api.post(route, body).json()["periods"] == preview["periods"] == after
    api.post(route, reason | {"start_date": "2026-03-01", "de_energized": True})
    assert Premise.objects.get().status == "de_energized"
