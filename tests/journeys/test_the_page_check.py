"""`assert_usable` vouches for every page, so it must be able to fail."""

import pytest

from tests.support.browser import assert_usable


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("<input>", "label"),
        ('<p style="color: #bbb">Pale words</p>', "color-contrast"),
        ('<p style="width: 900px">Wide words</p>', "pixels wide on a phone"),
    ],
)
def test_a_faulty_page_is_caught(chromium, body, fault):
    with chromium.new_page() as page:
        page.set_content(f'<!doctype html><html lang="en"><title>A page</title><main>{body}</main>')
        with pytest.raises(AssertionError, match=fault):
            assert_usable(page)
