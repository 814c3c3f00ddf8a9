import pytest

from tests.routes import world
from tests.routes.doors import PAGES, WHO
from tests.support.browser import assert_usable


@pytest.mark.parametrize("role", ["c", "t"])
def test_each_page_of_the_portal_passes_axe_and_fits_a_phone(visit, live_market, role):
    values, page = world.build(live_market), visit(WHO[role])
    for door in PAGES:
        if door.main_role == role and b"portal.css" in page.request.get(door.url(values)).body():
            page.goto(door.url(values))
            assert_usable(page)
