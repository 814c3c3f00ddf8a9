"""Send again is offered only where it will work, and never repeats what has been called off."""

from registration.models import LogEntry, MailboxItem, MarketException
from tests.support.billing import launch
from tests.support.market import ALPHA, BETA, OPERATOR, WIRES

ADMIN = "/admin/registration"


def taken(duns, type_):
    message = LogEntry.objects.filter(recipient=duns, type=type_).latest("id")
    MailboxItem.objects.acknowledge(duns, [message.pk])
    return message


def resend(market, *messages):
    body = {"ids": [each.pk for each in messages], "reason": "Lost."}
    return market.api(OPERATOR).post("/api/v1/transactions/resend/", body)


def test_a_request_that_is_still_in_the_mailbox_is_not_offered(market, staff, busy):
    exception = f"{ADMIN}/marketexception/{MarketException.objects.get(kind='late_response').pk}/change/"
    request = LogEntry.objects.get(type="814_03", order="SW1")
    assert "Choose messages to send again" not in staff.get(exception).text
    form = staff.get(f"{ADMIN}/logentry/resend/?ids={request.pk}", follow=True).text
    assert "There is nothing to send" in form and 'name="reason"' not in form

    taken(WIRES, "814_03")
    assert "Choose messages to send again" in staff.get(exception).text
    assert "Send again" in staff.get(f"{ADMIN}/logentry/{request.pk}/change/").text
    assert resend(market, request).data == {"resent": 1}
    assert "Send again" not in staff.get(f"{ADMIN}/logentry/{request.pk}/change/").text


def test_a_transitions_board_offers_only_a_request_that_the_tdsp_has_taken(market, staff):
    market.premise(ALPHA)
    board = f"{ADMIN}/transition/{launch(market).pk}/change/"
    market.at("03-05 09:00")
    assert "Call the TDSP" in staff.get(board).text
    assert "Send the request again" not in staff.get(board).text
    taken(WIRES, "814_03")
    assert "Send the request again" in staff.get(board).text


def test_a_drop_that_cannot_be_sent_again_is_refused_before_a_reason_is_typed(market, staff):
    esi_id = market.premise(ALPHA)
    transition = launch(market)
    url = f"{ADMIN}/transition/{transition.pk}/amend/?action=send_again&esi_ids={esi_id}"
    page = staff.get(url, follow=True).text
    assert "needs no drop: one is open" in page and 'name="reason"' not in page
    market.send(
        WIRES, "814_04", esi_id, order=transition.listings.get().order, status="reject", code="A13", reason="No"
    )
    before = LogEntry.objects.count()
    assert 'name="reason"' in staff.get(url).text
    assert LogEntry.objects.count() == before


def test_the_request_for_a_cancelled_order_is_not_sent_again_but_its_cancel_is(market, busy):
    market.api(OPERATOR).post(f"/api/v1/orders/{busy.order.pk}/cancel/", {"reason": "Asked."})
    request, cancel = taken(WIRES, "814_03"), taken(WIRES, "814_08")
    assert "called off" in resend(market, request).data["detail"]
    assert resend(market, request, cancel).data == {"resent": 1}
    assert [each.type for each in market.mailbox(WIRES) if each.body.get("resent")] == ["814_08"]


def test_a_disconnect_that_was_withdrawn_is_not_sent_again(market):
    esi_id = market.premise(BETA)
    market.send(BETA, "650_01", esi_id, "OFF", action="disconnect")
    disconnect = taken(WIRES, "650_01")
    assert resend(market, disconnect).data == {"resent": 1}
    taken(WIRES, "650_01")
    market.send(BETA, "650_01", esi_id, "ON", action="reconnect")
    assert resend(market, disconnect).status_code == 400
