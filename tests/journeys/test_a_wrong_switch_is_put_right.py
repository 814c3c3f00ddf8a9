from playwright.sync_api import expect

from tests.support import main_job
from tests.support.browser import assert_usable
from tests.support.market import ALPHA, BETA, CUSTOMER, OPERATOR, WIRES


def test_three_companies_take_the_customer_back_to_the_original_cr(visit, live_market):
    market, esi_id = live_market, live_market.premise(cr=ALPHA)
    market.send(BETA, "814_01", esi_id, "SW", requested_date="03-02", customer=CUSTOMER | {"name": "Next Door"})
    market.accept(esi_id, "SW")
    market.send(WIRES, "867_04", esi_id, order="SW", read_date="03-02")
    market.send(WIRES, "867_03", esi_id, order="SW", final=True, start_date="02-02", end_date="03-02", kwh=900)
    market.at("03-09 09:00")

    gainer, loser, wires = (visit(each, "clerk") for each in (BETA, ALPHA, WIRES))
    gainer.goto(f"/orders/{esi_id}/SW/")
    gainer.get_by_role("link", name="Open a dispute").click()
    gainer.get_by_label("Note").fill("We keyed the wrong house.")
    gainer.get_by_label("Attach a file").set_input_files(
        {"name": "call.txt", "mimeType": "text/plain", "buffer": b"Hi"}
    )
    gainer.get_by_role("button", name="Open the dispute").click()
    expect(gainer.get_by_role("main")).to_contain_text("Waiting for Alpha Energy to agree or refuse")

    def from_home(page):
        page.goto("/")
        page.get_by_role("link", name="Inadvertent gain").click()

    from_home(loser)
    with loser.expect_download() as download:
        loser.get_by_role("link", name="call.txt").click()
    assert download.value.path().read_bytes() == b"Hi"
    loser.get_by_role("button", name="Agree").click()
    from_home(wires)
    wires.get_by_role("button", name="We are ready").click()

    from_home(loser)
    assert_usable(loser)
    loser.get_by_role("link", name="Send the regaining move-in").click()
    expect(loser.get_by_label("Customer’s name")).to_have_value("Pat Sample")
    expect(loser.locator("#preview")).to_contain_text("The hub will accept this.")
    reference = loser.get_by_label("Reference", exact=True).input_value()
    loser.get_by_role("button", name="Send the move-in").click()
    main_job.from_the_worklist(wires, reference, "Answer", "Send the answer")
    main_job.from_the_worklist(wires, reference, "Initial read", "Send the read")

    gainer.reload()
    expect(gainer.get_by_role("main")).to_contain_text("The losing CR has the premise back from Mar 3, 2026.")
    history = market.api(OPERATOR).get(f"/api/v1/esi-ids/{esi_id}/history/").json()["results"]
    assert [(each["cr"], each["start_date"], each["end_date"]) for each in history] == [
        (ALPHA, "2025-12-01", "2026-03-02"),
        (BETA, "2026-03-02", "2026-03-03"),
        (ALPHA, "2026-03-03", None),
    ]
