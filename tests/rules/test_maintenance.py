import pytest

from tests.support.bench import NEW_PREMISE, Bench
from tests.support.market import COOP, WIRES, day

POINT = {
    "customer": "City",
    "address": "1 OAK ST",
    "load_profile": "A",
    "voltage": "480",
    "ufe_zone": "U",
    "load_zone": "N",
}


def test_a_change_is_kept_with_its_date_and_author_and_goes_to_the_crs_concerned(bench):
    bench.play("asks BETA switch X 03-20; asks ALPHA move_in Y 03-25; at 03-03 10:00")
    bench.mail()
    bench.play("WIRES 814_20 action=maintain premise.rate_class=R2 premise.city=DALLAS")
    assert bench.mail() == ["WIRES 814_21", "ALPHA 814_20", "BETA 814_20"]
    (change,) = bench.case.attribute_changes
    assert (change.name, change.old, change.new, change.changed_at, change.author) == (
        "rate_class", None, "R2", bench.now, "tester",
    )  # fmt: skip


@pytest.mark.parametrize(
    ("changes", "polr_class"),
    [
        ("premise_type=small_non_residential", "small_non_residential"),
        ("polr_class=medium_non_residential premise_type=small_non_residential", "medium_non_residential"),
        ("polr_class=medium_non_residential polr_class=null", "residential"),
    ],
)
def test_the_polr_class_is_the_premise_type_unless_it_is_given(bench, changes, polr_class):
    for change in changes.split():
        bench.play(f"WIRES 814_20 action=maintain premise.{change}")
    assert bench.case.premise.polr_class == polr_class


def test_retiring_ends_every_csa_and_reinstating_brings_none_back():
    bench = Bench().premise()
    bench.play("BETA 814_18 action=establish; GAMMA 814_18 action=establish start_date=03-20; at 03-03")
    bench.mail()
    bench.play("WIRES 814_20 action=retire")
    assert (bench.mail(), bench.case.premise.retired_date) == (
        ["WIRES 814_21", "BETA 814_18", "GAMMA 814_18"],
        day("03-03"),
    )
    bench.play("WIRES 814_20 action=reinstate; at 04-01")
    assert (bench.case.premise.status, bench.case.premise.retired_date) == ("de_energized", None)
    assert [csa.status for csa in bench.case.csas] == ["ended", "withdrawn"]


def test_a_move_in_may_be_read_before_its_meter_is_known():
    bench = Bench().premise(meters=[])
    bench.play("done BETA move_in X 03-02")
    assert (bench.fates(), bench.exceptions()) == ({"X": "complete"}, ["meter_missing"])
    bench.send(WIRES, "814_20", action="maintain", premise={"meters": [{"number": "M2"}]})
    assert bench.exceptions() == []


def split(bench, parent, number):
    premise = NEW_PREMISE | {"split_from": parent}
    return bench.send(WIRES, "814_20", esi_id=f"1099901777{number}", action="create", premise=premise).code


def test_a_premise_above_a_megawatt_splits_into_at_most_four():
    bench = Bench().premise(peak_kw=1000.5)
    assert [split(bench, bench.esi_id, number) for number in range(5)] == [None] * 4 + ["A83"]
    assert len(bench.case.premise.virtual_meters) == 4
    assert split(bench, "10999017770", 6) == split(bench, "10999017777", 7) == "A83"


@pytest.mark.parametrize("parent", [{"peak_kw": 1000}, {}, {"peak_kw": 5000, "tdsp": COOP}])
def test_no_other_premise_splits(parent):
    bench = Bench().premise(**parent)
    assert split(bench, bench.esi_id, 0) == "A83"


@pytest.mark.parametrize(
    ("both", "second", "metered", "code"),
    [
        ({}, {"customer": "CITY", "name": "Pump 2"}, True, None),
        *[({}, {name: "other"}, True, "A83") for name in POINT],
        ({"interval_metered": True}, {"load_profile": "B"}, True, None),
        ({"government_lighting": True}, {"address": "9 ELM ST"}, False, None),
        ({"government_lighting": True}, {"address": "9 ELM ST"}, True, "A83"),
        ({}, {"address": "9 ELM ST"}, False, "A83"),
    ],
)
def test_delivery_points_must_belong_together(bench, both, second, metered, code):
    premise = {"delivery_points": [POINT | both, POINT | both | second], "metered": metered}
    assert bench.send(WIRES, "814_20", action="maintain", premise=premise).code == code


def test_the_tariff_must_allow_several_delivery_points(bench):
    bench.change(WIRES, combines_delivery_points=False)
    sent = [bench.send(WIRES, "814_20", action="maintain", premise={"delivery_points": [POINT] * n}) for n in (1, 2)]
    assert [receipt.code for receipt in sent] == [None, "A83"]
