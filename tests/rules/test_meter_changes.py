import pytest

from tests.support.market import ALPHA, WIRES


@pytest.mark.parametrize(
    ("changes", "meters"),
    [
        ([{"action": "add", "number": "C"}], "A B C"),
        ([{"action": "remove", "number": "a"}], "B"),
        ([{"action": "exchange", "old_number": "A", "number": "C"}], "C B"),
        ([{"action": "remove", "number": "A"}, {"number": "C"}], "C"),
        ([{"number": "C"}], None),
        ([{"action": "add", "number": "b"}], None),
        ([{"action": "remove", "number": "A"}, {"action": "remove", "number": "A"}], None),
        ([{"action": "remove", "old_number": "A", "number": "B"}], None),
    ],
)
def test_one_meter_changes_without_restating_the_others(bench, changes, meters):
    bench.premise(cr=ALPHA, meters=[{"number": "A"}, {"number": "B", "dials": 5}])
    receipt = bench.send(WIRES, "814_20", action="maintain", meter_changes=changes)
    assert " ".join(each["number"] for each in bench.case.premise.meters) == (meters or "A B")
    assert receipt.code == (None if meters else "API")
    forwarded = [each.body["premise"]["meters"] for each in bench.messages() if each.type == "814_20"]
    assert forwarded == ([bench.case.premise.meters] if meters else [])
