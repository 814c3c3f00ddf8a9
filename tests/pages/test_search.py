import pytest

from tests.support.market import ALPHA, BETA, WIRES


def find(market, text, who=ALPHA, **more):
    return market.api(who).get("/api/v1/search/", {"q": text} | more).json()


def streets(premises):
    return [" ".join(filter(None, [each["address"], each["address2"]])) for each in premises]


@pytest.fixture
def town(market):
    for unit in ("#1", "#2", "#12"):
        market.premise(address="120 N PECAN ST", address2=unit, switch_hold=unit == "#1")
    for address in ("12 N PECAN ST", "120 N PEACH AVE", "77 CAÑON DR"):
        market.premise(address=address)
    return market


@pytest.mark.parametrize(
    "text",
    [
        "120 N PECAN ST #2",
        "120 north pecan street, apt. 2",
        "120 Pecan St Unit 2",
        "120 npecan st, no. 2",
        "120 N Pecna St Apt 2",
        "120 n peccan st #2",
        "120 N Pecan St Apt 2, Dallas, TX 75201",
        "120 n pecan st apt 2 in Dallas",
        "120 N Pecan St in Dallas, apt 2",
    ],
)
def test_an_address_is_found_however_it_is_spelled_with_its_sibling_units(town, text):
    found = find(town, text)
    assert streets(found["premises"]) == ["120 N PECAN ST #2"]
    assert [(each["address2"], each["switch_hold"]) for each in found["siblings"]] == [("#1", True), ("#12", False)]


def test_a_number_is_never_forgiven_but_an_accent_is(town):
    assert find(town, "121 N Pecan St")["premises"] == []
    assert find(town, "120 N Pecan St", zip="76701")["premises"] == []
    assert streets(find(town, "77 canon drive")["premises"]) == ["77 CAÑON DR"]
    assert len(find(town, "pecan", zip="75201")["premises"]) == 4


def test_a_near_miss_says_that_it_is_one(town):
    assert streets(find(town, "120 N Pecan St Apt 1")["premises"]) == ["120 N PECAN ST #1"]
    assert find(town, "120 North Peach Avenue, Dallas")["advice"] is None
    assert "closest" in find(town, "120 S Peach Ln")["advice"]


def test_an_unknown_unit_shows_the_units_that_there_are(town):
    found = find(town, "120 N Pecan St Apt 9")
    assert found["premises"] == []
    assert len(found["siblings"]) == 3


def test_a_unit_that_exists_is_never_said_not_to(town):
    found = find(town, "120 N Pecan St Apt 2 in Katy")
    assert streets(found["premises"]) == ["120 N PECAN ST #2"]
    assert found["advice"] == "That unit exists, but “In Katy” is not in its address. Check the city."
    assert not any(find(town, "120 N Pecan St Apt 2, 76701").values())
    assert find(town, "120 N Pecan St Apt 2 B in Dallas")["advice"].startswith("There is no such unit.")


def test_the_one_box_takes_an_esi_id_a_meter_number_or_a_reference(market):
    esi_id, clerk = market.premise(meters=[{"number": "ab-77"}]), market.client(ALPHA)
    market.send(ALPHA, "814_16", esi_id, "GOOD1", requested_date="03-10")
    market.send(ALPHA, "814_01", esi_id, "BAD1", expect="rejected")
    assert clerk.get("/find/", {"q": f" {esi_id} "}).url == f"/premises/{esi_id}/"
    for text in (esi_id[:12], f"'{esi_id[:7]} {esi_id[7:]}", f"ESI ID: {esi_id}\u200b", "AB-77"):
        assert [each["esi_id"] for each in find(market, text)["premises"]] == [esi_id]
    assert [each["reference"] for each in find(market, "good1", WIRES)["orders"]] == ["GOOD1"]
    assert "no service to switch" in clerk.get("/find/?q=bad1").text
    assert not any(find(market, "good1", BETA).values())
    assert not any(find(market, "bad1", BETA).values())
    assert "Format its column as text" in find(market, "1.09990E+16")["advice"]


@pytest.mark.parametrize("text", ["#", "%", "___", "²", "😀", "1 " * 60, "\\", "-"])
def test_nonsense_finds_nothing(town, text):
    assert "Nothing matches" in town.client(ALPHA).get("/find/", {"q": text, "zip": "75201"}).text
