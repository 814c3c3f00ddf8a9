from tests.support.browser import assert_usable
from tests.support.market import ALPHA


def test_a_clerk_logs_in_and_out(visit, live_market):
    live_market.premise(cr=ALPHA)
    page = visit(ALPHA)
    assert "Alpha Energy" in page.inner_text("header")
    assert_usable(page)
    page.get_by_role("button", name="Log out").click()
    assert page.get_by_role("heading", name="Log in").is_visible()
    assert_usable(page)
