"""The operator's day, in Chromium."""

from playwright.sync_api import expect

from portal.admin.links import url
from registration import tasks
from registration.models import MailboxItem, MarketException
from tests.support.browser import assert_usable
from tests.support.market import ALPHA, BETA, GAMMA, OPERATOR, WIRES


def follow(page, name):
    page.locator("#content").get_by_role("link", name=name, exact=True).first.click()
    page.wait_for_load_state()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    page.wait_for_load_state()


def told(page, text):
    expect(page.locator(".messagelist")).to_contain_text(text)


def test_the_operator_chases_a_late_tdsp_and_puts_a_premise_right(visit, live_market):
    market = live_market
    esi_id = market.premise(ALPHA, address="12 PEÑA <script> ST")
    market.send(BETA, "814_01", esi_id, "SW1", requested_date="03-20")
    MailboxItem.objects.acknowledge(WIRES, [each.pk for each in market.mailbox(WIRES)])
    market.at("03-05 09:00")
    page = visit(OPERATOR)

    page.goto(url("marketexception_changelist", open="yes"))
    page.get_by_label("Party", exact=True).select_option(label="Sample Wires")
    press(page, "Show")
    assert_usable(page)
    follow(page, "Late response")
    follow(page, "Choose messages to send again")
    page.locator("#result_list .action-select").check()
    page.get_by_label("Action:").select_option(label="Send the selected messages again")
    page.locator("button[name=index]").click()
    page.get_by_label("Reason").fill("The TDSP lost it.")
    assert_usable(page)
    press(page, "Send again")
    told(page, "Sent 1 message again.")

    follow(page, "SW1")
    expect(page.get_by_text("Beta Power asked for the switch SW1")).to_be_visible()
    assert_usable(page)
    follow(page, "Late response")
    follow(page, "Close with a note")
    page.get_by_label("Note").fill("Sent it again.")
    press(page, "Close")
    told(page, "Closed 1 exception.")
    follow(page, "SW1")
    follow(page, "Cancel as ERCOT")
    page.get_by_label("Reason").fill("It was for the wrong unit.")
    press(page, "Cancel the order")
    told(page, "The switch SW1 is cancelled.")

    page.goto(url("premise_changelist"))
    page.locator("#searchbar").fill("12 peña")
    page.keyboard.press("Enter")
    page.wait_for_url(lambda address: "q=12" in address)
    follow(page, esi_id)
    expect(page.get_by_role("heading", level=1)).to_have_text("12 PEÑA <script> ST")
    assert_usable(page)
    follow(page, "Correct the history")
    page.get_by_label("From", exact=True).fill("2026-02-01")
    page.get_by_label("Served by").select_option(BETA)
    page.get_by_label("Reason").fill("A switch was lost in February.")
    press(page, "Preview")
    assert_usable(page)
    press(page, "Correct the history")
    told(page, "The history is corrected")

    follow(page, "File a move-in")
    page.get_by_label("CR", exact=True).select_option(GAMMA)
    page.get_by_label("Move-in date").fill("2026-03-12")
    page.get_by_label("Customer’s name").fill("Pat Sample")
    press(page, "Preview")
    expect(page.get_by_text("The power is on here")).to_be_visible()
    assert_usable(page)
    page.get_by_role("button", name="File it for Gamma Light").dblclick()
    told(page, "and accepted")

    assert market.cr_of(esi_id) == BETA
    assert [each.type for each in market.mailbox(WIRES)] == ["814_03", "814_08", "correction", "814_03"]
    assert not MarketException.objects.open().exists()


def test_the_operator_looks_after_the_companies(visit, live_market):
    live_market.premise()
    page = visit(OPERATOR)
    for address in (url("participant_change", ALPHA), url("user_add"), url("participant_change", WIRES)):
        page.goto(address)
        assert_usable(page)
    follow(page, "Issue a token")
    page.get_by_label("Name", exact=True).fill("Meter system")
    press(page, "Issue")
    assert page.get_by_label("Token", exact=True).input_value().startswith("sy_")
    follow(page, "Sample Wires")
    follow(page, "Merge into another TDSP")
    page.get_by_label("To", exact=True).select_option(label="Sample Co-op")
    page.get_by_label("Reason").fill("Docket 12345")
    press(page, "Preview")
    press(page, "Merge")
    told(page, "The merger has started.")
    tasks.merge()
    follow(page, "Refresh")
    expect(page.get_by_text("1 of 1")).to_be_visible()
    assert_usable(page)
