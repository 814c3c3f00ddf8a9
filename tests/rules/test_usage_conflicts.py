"""Each day's usage stands once, with the CR that served it, or an open exception names the reads."""

import pytest

from registration.rules import corrections, interventions, premise_import
from registration.rules.case import Refused
from registration.rules.terms import PremiseStatus
from tests.support.bench import NAME, Bench
from tests.support.market import ALPHA, BETA, TESTER, WIRES, day, instant

FEB = "WIRES 867_03 FEB start_date=01-28 end_date=02-27"
CANCEL_FEB = "WIRES 867_03 cancels=FEB start_date=01-28 end_date=02-27"
FINAL = "WIRES 867_03 final=true start_date=02-20"


def in_doubt(bench):
    """The reads that are marked, that the exception names, and that the TDSP has a job for: always the same."""
    marked = sorted(each.reference for each in bench.case.usage if each.in_doubt)
    assert marked == sorted(read for each in bench.case.open_exceptions("usage_conflict") for read in each.reads)
    cancelled = {each.reference for each in bench.case.usage if each.cancelled}
    assert marked == sorted({each.order for each in bench.case.owed(None, "correct_usage")} - cancelled)
    return marked


def owed(bench):
    return [f"{each.duty} {each.order}" for each in bench.case.owed()]


def test_a_rejected_read_names_the_one_to_cancel_first(bench):
    receipt = bench.play(f"{FEB}; WIRES 867_03 start_date=02-26 end_date=03-01 => DDM")
    assert "cancel FEB first" in receipt.reason


def test_a_backdated_move_in_puts_a_read_in_doubt_until_it_is_cancelled(bench):
    bench.play(f"{FEB}; done BETA move_in IN 02-10")
    assert in_doubt(bench) == ["FEB"]
    assert "went to a CR that did not serve on Feb 10, 2026" in bench.case.open_exceptions()[0].detail
    bench.play(CANCEL_FEB)
    assert in_doubt(bench) == [] and bench.exceptions() == []


def test_the_job_of_a_read_in_doubt_lasts_until_its_days_are_sent_again(bench):
    bench.play(f"{FEB}; done BETA move_in IN 02-10; {CANCEL_FEB}")
    bench.play("WIRES 867_03 final=true order=IN start_date=01-28 end_date=02-10")
    assert owed(bench) == ["correct_usage FEB"]
    bench.play("WIRES 867_03 start_date=02-10 end_date=02-20")
    assert owed(bench) == ["correct_usage FEB"]
    bench.play("WIRES 867_03 start_date=02-20 end_date=03-01")
    assert owed(bench) == []


def test_each_of_several_cancelled_reads_waits_only_for_its_own_days(bench):
    periods = {"A": "start_date=02-12 end_date=02-16", "B": "start_date=02-16 end_date=02-20"}
    periods["C"] = "start_date=02-20 end_date=02-27"
    bench.play("; ".join(f"WIRES 867_03 {name} {period}" for name, period in periods.items()))
    bench.play("done BETA move_in IN 02-10")
    bench.play("; ".join(f"WIRES 867_03 cancels={name} {period}" for name, period in periods.items()))
    bench.play("WIRES 867_03 start_date=02-16 end_date=02-22")
    assert [each.order for each in bench.case.owed(None, "correct_usage")] == ["A", "C"]


def test_days_that_no_cr_served_need_not_be_sent_again(bench):
    bench.premise().play(f"{FEB}; done BETA move_in IN 02-10; {CANCEL_FEB}")
    assert owed(bench) == ["correct_usage FEB"]
    bench.play("WIRES 867_03 start_date=02-10 end_date=02-27")
    assert owed(bench) == []


def test_a_read_of_a_vacant_premise_is_in_doubt_once_a_cr_turns_out_to_have_served(bench):
    bench.premise().play(f"{FEB}; done BETA move_in IN 02-10")
    assert in_doubt(bench) == ["FEB"]


def test_a_correction_puts_a_read_in_doubt_and_its_undoing_clears_it(bench):
    bench.play(FEB)
    bench.act(corrections.correct_history, corrections.Correction("Misread.", day("02-01"), BETA))
    assert in_doubt(bench) == ["FEB"]
    bench.act(corrections.correct_history, corrections.Correction("Undone.", strike=bench.case.changes[-1].number))
    assert in_doubt(bench) == []


def test_a_final_read_that_overlaps_completes_its_order_and_both_reads_are_in_doubt(bench):
    bench.play(f"{FEB}; scheduled ALPHA move_out OUT 03-02; {FINAL} F order=OUT end_date=03-02")
    assert (bench.fates(), in_doubt(bench)) == ({"OUT": "complete"}, ["F", "FEB"])
    with pytest.raises(Refused, match="closes by itself"):
        bench.act(interventions.close_exception, bench.case.open_exceptions()[0].number, "Seen.")
    bench.play(CANCEL_FEB)
    assert in_doubt(bench) == []


def test_a_job_outlasts_an_order_that_shares_the_reads_reference(bench):
    bench.play(f"{FEB}; done BETA move_in IN 02-10; done BETA move_in FEB 03-01")
    assert in_doubt(bench) == ["FEB"]


def test_a_final_read_is_owed_again_when_it_is_cancelled(bench):
    bench.play(f"scheduled ALPHA move_out OUT 03-02; {FINAL} F order=OUT end_date=03-02; at 03-10 09:00")
    assert owed(bench) == []
    bench.play("WIRES 867_03 cancels=F start_date=02-20 end_date=03-02")
    assert (owed(bench), bench.case.owed()[0].due_at) == (["final_read OUT"], instant("03-13 17:00"))


def test_one_final_read_serves_every_order_of_its_date_while_it_stands(bench):
    bench.play(f"scheduled ALPHA move_out OUT 03-02; {FINAL} F order=OUT end_date=03-02; done BETA move_in IN 03-02")
    assert owed(bench) == []
    bench.play("WIRES 867_03 cancels=F start_date=02-20 end_date=03-02")
    assert owed(bench) == ["final_read OUT", "final_read IN"]
    bench.play(f"{FINAL} order=IN end_date=03-02")
    assert owed(bench) == []


def test_a_backdated_orders_read_is_not_late_before_the_order_existed(bench):
    bench.play("scheduled BETA move_in IN 01-15")
    assert (bench.exceptions(), bench.case.owed()[0].due_at) == ([], instant("03-05 17:00"))


def test_an_import_that_names_an_unknown_cr_is_no_change_of_cr():
    bench = Bench()

    def load(cr=None, **values):
        row = premise_import.ImportRow(1, bench.esi_id, WIRES, PremiseStatus.ACTIVE, {"zip": "75201"} | values, cr)
        bench.act(lambda case, _: premise_import.take(case, row, TESTER))

    load()
    bench.play("WIRES 867_03 JAN start_date=01-01 end_date=01-28")
    load(ALPHA, start_date=day("02-10"))
    bench.play(FEB)
    assert (bench.mail(), in_doubt(bench)) == (["ALPHA 867_03"], [])
    load(ALPHA, start_date=day("01-10"))
    assert (bench.mail(), in_doubt(bench)) == ([], [])
    load(BETA, start_date=day("02-20"))
    told = {NAME[each.recipient]: each.body["added"] for each in bench.messages()}
    assert (
        told.keys() == {"ALPHA", "WIRES"}
        and {"cr": BETA, "start_date": "2026-02-20", "end_date": None} in told["WIRES"]
    )
    assert in_doubt(bench) == ["FEB"]


READS_M2 = """'reads=[{"meter": "m2", "value": 1}]'"""


@pytest.mark.parametrize("fix", [CANCEL_FEB, """WIRES 814_20 action=maintain 'meter_changes=[{"number": "M2"}]'"""])
def test_a_read_of_an_unknown_meter_is_taken_and_flagged_until_the_meter_comes_or_it_is_cancelled(bench, fix):
    bench.play(f"{FEB} {READS_M2}")
    assert (bench.mail(), bench.exceptions()) == (["ALPHA 867_03"], ["meter_mismatch"])
    bench.play(fix)
    assert bench.exceptions() == []


def test_a_premise_with_no_meter_on_record_has_no_mismatch(bench):
    bench.premise(cr=None, meters=[]).play(f"{FEB} {READS_M2}")
    assert bench.exceptions() == []
