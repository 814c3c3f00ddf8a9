import pytest

from registration.rules.calendar import CENTRAL, Calendar
from tests.support.bench import OUTSIDE, Bench
from tests.support.market import ALPHA, BETA, WIRES, day, instant

IN = "asks BETA move_in X 03-11;"
PERMIT = f"{IN} WIRES 814_28 order=X action=permit;"
REFUSAL = "WIRES 814_09 order=X status=reject code=A13;"


def owed(bench):
    return ", ".join(f"{each.duty} {each.due_at.astimezone(CENTRAL):%m-%d}" for each in bench.case.owed())


@pytest.mark.parametrize(
    ("script", "duties"),
    [
        ("BETA 814_01 X historical_usage=true", "answer 03-04, usage 03-04"),
        ("BETA 814_01 X historical_usage=true; WIRES 814_04 order=X scheduled_date=03-14 usage_available=false",
         "completing_read 03-18"),
        ("BETA 814_01 X historical_usage=true; read X 03-02", "usage 03-04, final_read 03-05"),
        ("asks BETA switch X; WIRES 867_03 order=X final=true end_date=03-02", "initial_read 03-05"),
        ("done ALPHA move_out OUT 03-01; done BETA move_in X 03-02", ""),
        (PERMIT, ""),
        (f"{IN} accept X; BETA 814_08 order=X", "cancel_answer 03-03"),
        (f"{IN} BETA 814_12 order=X requested_date=03-12; BETA 814_08 order=X;"
         "WIRES 814_28 order=X action=unexecutable",
         "cancel_answer 03-03"),
        (f"{IN} accept X; BETA 814_12 order=X requested_date=03-20; WIRES 814_13 order=X", "completing_read 03-25"),
        ("ALPHA 814_26 X", "usage_answer 03-04, usage 03-04"),
        ("ALPHA 814_26 X; WIRES 814_27 order=X status=reject code=A13", ""),
        (f"{IN} at 03-12 09:00; {REFUSAL}", "answer 03-13"),
    ],
)  # fmt: skip
def test_what_is_owed_and_when(bench, script, duties):
    bench.play(script)
    assert owed(bench) == duties


def test_an_exception_opens_on_the_minute_closes_itself_and_stays_on_record(bench):
    bench.play("asks BETA switch X 03-20; at 03-04 16:59")
    assert bench.exceptions() == []
    bench.play("at 03-05 08:00; accept X")
    late = bench.case.exceptions[-1]
    assert (late.kind, late.party, late.order) == ("late_response", WIRES, "X")
    assert (late.opened_at, late.closed_at) == (instant("03-04 17:00"), instant("03-05 08:00"))


def test_who_is_told_that_a_tdsp_is_late_on_a_switch(bench):
    bench.play("asks BETA switch X; asks GAMMA move_in Y 03-20; at 03-05; read X 03-05; at 03-11")
    told = [(each.order, each.details["duty"], each.cr) for each in bench.case.notices if each.kind == "late_switch"]
    assert told == [("X", "answer", BETA), ("X", "final_read", ALPHA)]


def test_a_tdsps_time_is_counted_on_its_own_holidays(bench):
    bench.change(WIRES, calendar=Calendar(frozenset({day("03-03"), day("03-10")})))
    bench.play(IN)
    assert owed(bench) == "answer 03-05"
    # The window is the market's.
    bench.play("accept X; at 03-08 23:59")
    assert "ALPHA 814_06" not in bench.mail()


@pytest.mark.parametrize(
    ("script", "code", "when"),
    [
        ("asks BETA move_in X 02-20", "A95", "03-05 17:00"),
        ("asks BETA move_in X 03-14", "A95", "03-14 17:00"),
        ("asks ALPHA move_out X 05-01", "A95", "03-30 17:00"),
        (f"{IN} BETA 814_12 order=X requested_date=03-13; WIRES 814_13 order=X", "A95", "03-13 17:00"),
        (PERMIT, "PNR", "04-09 08:00"),
        (f"{PERMIT} BETA 814_08 order=X; at 04-15 10:00; {REFUSAL}", "PNR", "04-15 10:00"),
    ],
)
def test_when_an_order_that_waits_becomes_cancel_pending(bench, script, code, when):
    bench.play(f"{script}; at 06-01")
    cancel = [each for each in bench.messages() if each.type == "814_08"][-1]
    assert (cancel.recipient, cancel.body["code"], cancel.as_of) == (WIRES, code, instant(when))
    assert bench.order("X").status == "cancel_pending"


@pytest.mark.parametrize(("script", "status"), [(IN, "in_review"), (PERMIT, "permit_pending")])
def test_a_timeout_that_the_tdsp_refuses_tells_no_cr_and_fires_no_more(bench, script, status):
    bench.play(f"{script} at 05-01")
    bench.mail()
    bench.play(f"{REFUSAL} at 12-01")
    assert (bench.mail(), bench.fates(), bench.exceptions()) == ([], {"X": status}, ["late_response"])


def test_a_refused_cancel_by_the_hub_opens_an_exception_and_reopens_nothing(bench):
    bench.play(f"asks GAMMA switch X 03-04; scheduled BETA move_in IN 03-03; {REFUSAL}")
    assert (bench.fates()["X"], bench.exceptions()) == ("CCA", ["cancel_refused"])


def test_a_later_date_change_is_not_undone_by_an_earlier_one(bench):
    bench.play(f"{IN} accept X; BETA 814_12 order=X requested_date=03-12; BETA 814_12 order=X requested_date=03-13")
    bench.play("WIRES 814_13 order=X iteration=2 scheduled_date=03-16; WIRES 814_13 order=X")
    assert (bench.order("X").requested_date, bench.order("X").scheduled_date) == (day("03-13"), day("03-16"))
    assert [each.body["scheduled_date"] for each in bench.messages() if each.type == "814_13"] == ["2026-03-16"] * 2


def test_where_the_tdsp_opts_out_of_reads_an_order_completes_on_its_date():
    bench = Bench().premise(tdsp=OUTSIDE)
    bench.play("scheduled ALPHA move_in A 03-01; scheduled BETA switch B 03-11; at 03-10 23:59")
    assert (bench.fates(), owed(bench)) == ({"A": "complete", "B": "scheduled"}, "")
    assert "ALPHA 814_06" in bench.mail()
    bench.play("at 04-01")
    assert (bench.history(), bench.order("B").closed_at) == ("03-01 ALPHA, 03-11 BETA", instant("03-11 00:00"))
    assert (bench.case.exceptions, bench.case.due_at, bench.case.premise.power_region) == ([], None, None)
