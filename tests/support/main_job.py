"""The main job, as three people do it in a browser."""

from playwright.sync_api import expect


def find(page, text):
    page.keyboard.press("/")
    page.keyboard.type(text)
    page.keyboard.press("Enter")
    page.wait_for_url("**/find/**")


def file_move_in(page, address, street, today):
    """Gives the order's reference."""
    find(page, address)
    page.get_by_role("group", name="Premises").get_by_role("link", name=street).click()
    page.get_by_role("link", name="Move-in", exact=True).click()
    page.get_by_label("Move-in date").fill(str(today))
    page.get_by_label("Customer’s name").fill("María Peña")
    expect(page.locator("#preview")).to_contain_text("The hub will accept this.")
    reference = page.get_by_role("textbox", name="Reference").input_value()
    page.get_by_role("button", name="Send the move-in").dblclick()
    expect(page.get_by_role("heading", name="Accepted")).to_be_visible()
    return reference


def from_the_worklist(page, reference, action, button, **values):
    page.goto(f"/worklist/?order={reference}")
    page.get_by_role("link", name=f"{action}:").click()
    for label, value in values.items():
        page.get_by_label(label.replace("_", " "), exact=True).fill(value)
    page.get_by_role("button", name=button).click()
    expect(page.get_by_role("heading", name="Accepted")).to_be_visible()


def follow_in_the_admin(page, reference):
    page.goto(f"/admin/registration/order/?q={reference}")
    page.get_by_role("link", name=reference).first.click()
    for step in ("asked for the move-in", f"accepted {reference}", "sent the initial read", "Complete"):
        expect(page.locator("#content")).to_contain_text(step)
