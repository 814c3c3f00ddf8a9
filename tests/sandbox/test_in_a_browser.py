from playwright.sync_api import expect

from tests.support.browser import assert_usable
from tests.support.market import ALPHA, OPERATOR


def test_a_retailer_alone_watches_a_move_in_run_its_course(visit, live_market):
    esi_id = live_market.premise(address="12 PECAN ST")
    page = visit(ALPHA, "clerk")
    page.get_by_role("link", name="Move the clock").click()
    assert_usable(page)
    page.get_by_label("Sample Wires").select_option("Promptly")
    page.get_by_role("button", name="Save").click()

    page.goto("/sandbox/")
    page.get_by_role("link", name="12 PECAN ST").click()
    page.get_by_role("main").get_by_role("link", name="Move-in").click()
    page.get_by_label("Move-in date").fill("2026-03-04")
    page.locator("[name=customer_name]").fill("Ana Peña")
    page.get_by_role("button", name="Send the move-in").click()
    page.wait_for_url("**/log/**")

    page.goto("/orders/")
    page.locator(f"a[href^='/orders/{esi_id}/']").first.click()
    for status in ("Scheduled", "Complete"):
        page.get_by_role("button", name="Next business day").click()
        expect(page.get_by_role("heading", level=1)).to_contain_text(status)
    expect(page.get_by_role("status").first).to_contain_text("Wednesday, Mar 4, 2026, 08:00")
    assert live_market.cr_of(esi_id) == ALPHA


def test_the_operator_moves_the_clock_from_the_admin_and_resets(visit):
    page = visit(OPERATOR)
    page.goto("/admin/registration/participant/")
    page.get_by_role("button", name="Next business day").click()
    expect(page.get_by_role("complementary", name="Sandbox")).to_contain_text("Tue, Mar 3, 2026, 08:00")
    assert page.url.endswith("/admin/registration/participant/")

    page.get_by_role("link", name="Move the clock").click()
    page.get_by_role("link", name="Reset the sandbox").click()
    assert_usable(page)
    page.get_by_label("An empty market").check()
    page.get_by_label("Delete everything").check()
    page.get_by_role("button", name="Reset the sandbox").click()
    expect(page.get_by_text("This market has no TDSP yet")).to_be_visible()
    assert_usable(page)
