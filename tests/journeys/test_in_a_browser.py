"""Each role's day, in Chromium."""

from playwright.sync_api import expect

from registration.models import LogEntry, Order
from tests.support import main_job
from tests.support.browser import PHONE, assert_usable
from tests.support.market import ALPHA, BETA, OPERATOR, WIRES, day


def test_a_move_in_is_filed_answered_read_and_found_in_the_admin(visit, live_market):
    live_market.premise(address="40 ELM ST", address2="#1")
    esi_id = live_market.premise(cr=BETA, address="40 ELM ST", address2="#2")

    reference = main_job.file_move_in(visit(ALPHA), "40 elm street apt 2", "40 ELM ST #2", live_market.today)
    assert LogEntry.objects.filter(sender=ALPHA).count() == 1

    wires = visit(WIRES)
    main_job.from_the_worklist(wires, reference, "Answer", "Send the answer")
    main_job.from_the_worklist(wires, reference, "Initial read", "Send the read")
    main_job.from_the_worklist(wires, reference, "Final read", "Send the read", kWh="812")
    assert live_market.cr_of(esi_id) == ALPHA

    loser = visit(BETA)
    loser.get_by_role("link", name="Inbox").click()
    expect(loser.get_by_role("main")).to_contain_text(
        "You lose this premise on Mar 2, 2026: a new customer is moving in."
    )
    assert "Alpha" not in loser.content()
    main_job.follow_in_the_admin(visit(OPERATOR), reference)


def test_a_crs_day_on_a_phone(visit, live_market):
    market = live_market
    blocked, tomorrow = market.premise(), market.premise()
    market.send(ALPHA, "814_16", blocked, "DOG", requested_date="03-05")
    market.send(WIRES, "814_28", blocked, order="DOG", action="unexecutable", reason="Locked gate.")
    market.send(ALPHA, "814_16", tomorrow, "SOON", requested_date="03-03")
    market.accept(tomorrow, "SOON")
    page = visit(ALPHA, "clerk")
    page.set_viewport_size(PHONE)

    page.get_by_role("link", name="Send again").click()
    expect(page.get_by_role("main")).to_contain_text("Locked gate.")
    expect(page.get_by_label("Customer’s name")).to_have_value("Pat Sample")
    page.get_by_label("Move-in date").fill("2027-03-06")
    expect(page.locator("#preview")).to_contain_text("more than 90 days ahead")
    assert_usable(page)
    page.get_by_label("Move-in date").fill("2026-03-06")
    page.get_by_role("button", name="Send the move-in").click()
    expect(page.get_by_role("heading", name="Accepted")).to_be_visible()
    page.go_back()
    expect(page.locator("#preview")).to_contain_text("This has been sent already.")
    assert Order.objects.open().get(esi=blocked).requested_date == day("03-06")

    page.goto("/")
    expect(page.get_by_role("main")).to_contain_text("All that you sent has gone through.")
    page.get_by_role("group", name="Cancel cut-offs today").get_by_role("link", name="SOON").click()
    page.get_by_role("link", name="Cancel the order").click()
    page.get_by_role("button", name="Send the cancel").click()
    page.get_by_role("link", name="Go to the order").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Cancel pending")

    page.get_by_role("button", name="Menu").click()
    page.get_by_role("link", name="Inbox").click()
    page.get_by_role("button", name="Acknowledge 814_28").click()
    expect(page.get_by_role("status")).to_have_text("1 acknowledged.")
    assert [each.type for each in market.mailbox(ALPHA)] == ["814_05"]


def press(page, name, key="Enter"):
    """Tabs to the control with that name, and presses a key on it."""
    label = "(e => e.ariaLabel || e.labels?.[0]?.innerText || e.innerText)(document.activeElement).trim()"
    for _ in range(120):
        page.keyboard.press("Tab")
        if page.evaluate(label) == name:
            return page.keyboard.press(key)
    raise AssertionError(f"The keyboard never reaches {name}.")


def test_a_tdsps_day_by_keyboard_alone(visit, live_market):
    market = live_market
    for reference in ("ONE", "TWO"):
        market.send(ALPHA, "814_16", market.premise(), reference, requested_date="03-04")
    market.send(BETA, "814_01", market.premise(cr=ALPHA, switch_hold=True), "HELD")
    page = visit(WIRES, "clerk")

    with page.expect_navigation():
        press(page, "Worklist")
    press(page, "Select all", "Space")
    with page.expect_navigation():
        press(page, "Accept selected")
    with page.expect_navigation():
        press(page, "Send the ticked answers")
    expect(page.get_by_role("main")).to_contain_text("2 accepted.")

    with page.expect_navigation():
        press(page, "Answer: Answer to the request for HELD")
    press(page, "Code")
    expect(page.get_by_role("heading", name="Accepted")).to_be_visible()
    orders = Order.objects.exclude(reference="FIRST").values_list("reference", "status")
    assert dict(orders) == {"ONE": "scheduled", "TWO": "scheduled", "HELD": "rejected"}

    with page.expect_navigation():
        press(page, "Log out")
    expect(page.get_by_role("heading", name="Log in")).to_be_visible()
