import pytest

from registration.rules import corrections
from tests.support.bench import NAME
from tests.support.market import ALPHA, BETA, COOP, WIRES, instant

OFF = "ALPHA 650_01 OFF action=disconnect"
CUT = f"{OFF}; WIRES 650_02 order=OFF status=complete"


def fates(bench):
    return {each.reference: each.code or each.status for each in bench.case.service_orders}


@pytest.mark.parametrize(
    "line",
    [
        "BETA 650_01 action=reconnect => A84",
        "ALPHA 650_01 action=disconnect zip=77002 => ZIP",
        "ALPHA 650_01 action=disconnect requested_date=2062-03-02 => DIV",
        "ALPHA 650_01 action=disconnect emergency=true reason=Now => A83",
        "ALPHA 650_01 action=reconnect emergency=true => API",
        "WIRES 650_02 order=NONE status=complete => A79",
        "WIRES 650_02 order=FIRST status=complete => BIM",
        f"{CUT}; WIRES 650_02 order=OFF status=complete => BIM",
        f"{OFF}; WIRES 814_04 order=OFF scheduled_date=03-03 => BIM",
        "WIRES 650_04 action=disconnect => A83",
    ],
)
def test_what_is_rejected(bench, line):
    assert bench.premise(cr=ALPHA).play(line).outcome == "rejected"


def test_a_reconnect_withdraws_an_unworked_disconnect(bench):
    bench.premise(cr=ALPHA).play(f"{OFF} requested_date=03-05; ALPHA 650_01 ON action=reconnect")
    assert bench.mail() == ["WIRES 650_01", "WIRES 650_01", "ALPHA 650_02"]
    assert fates(bench) == {"OFF": "B40", "ON": "open"}
    assert "restore it now" in bench.play("WIRES 650_02 order=OFF status=complete => BIM").reason
    assert not bench.case.premise.disconnected


def test_an_unexecutable_disconnect_leaves_the_power_on(bench):
    bench.premise(cr=ALPHA).play(f"{OFF}; WIRES 650_02 order=OFF status=unexecutable code=DOG")
    assert bench.messages()[-1].body["code"] == "DOG"
    assert not bench.case.premise.disconnected and not bench.case.owed(None, "disconnect")


@pytest.mark.parametrize(
    ("moratorium", "date", "fate"),
    [
        ({}, "03-02", "A13"),
        ({"county": "dallas", "tdsp": WIRES}, "03-05", "A13"),
        ({"end": "03-04"}, "03-03", "A13"),
        ({"end": "03-04"}, "03-04", "open"),
        ({"county": "Harris"}, "03-02", "open"),
        ({"tdsp": COOP}, "03-02", "open"),
    ],
)
def test_a_moratorium_stops_a_disconnect_on_the_days_and_in_the_places_that_it_covers(bench, moratorium, date, fate):
    bench.declare(**moratorium)
    bench.premise(cr=ALPHA).play(f"{OFF} requested_date={date}; ALPHA 650_01 action=disconnect zip=11111 => ZIP")
    assert fates(bench) == {"OFF": fate}
    assert bench.mail()[0] == ("WIRES 650_01" if fate == "open" else "ALPHA 650_02")


def test_a_disconnect_still_unworked_when_a_moratorium_begins_is_called_off(bench):
    bench.declare(start="03-04")
    bench.premise(cr=ALPHA).play(f"{OFF}; at 03-03 23:59")
    assert bench.mail() == ["WIRES 650_01"]
    bench.play("at 03-04; ALPHA 650_01 ON action=reconnect")
    assert bench.mail() == ["ALPHA 650_02", "WIRES 650_02", "WIRES 650_01"]


def test_an_mou_ec_area_rejects_what_others_answer_unexecutable(bench):
    bench.declare(start="03-20")
    bench.premise(cr=ALPHA, tdsp=COOP).play("ALPHA 650_01 action=disconnect requested_date=03-20 => A13")
    bench.play("scheduled BETA move_in IN 03-11; ALPHA 650_01 action=disconnect requested_date=03-11 => A13")
    bench.play(f"{OFF} requested_date=03-10")
    assert fates(bench) == {"OFF": "open"}


@pytest.mark.parametrize(
    ("story", "code"),
    [
        ("asks BETA move_in IN 03-20; read IN 03-02", "CCA"),
        ("asks ALPHA move_in IN 03-20; read IN 03-02", "CCA"),
        ("done ALPHA move_out OUT 03-02", "008"),
        ("launch", "A84"),
    ],
)
def test_an_unworked_disconnect_does_not_outlive_the_customer_or_the_cr(bench, story, code):
    bench.premise(cr=ALPHA).play(f"{OFF} requested_date=03-09; {story}")
    assert fates(bench)["OFF"] == code
    assert [each for each in bench.mail() if "650_02" in each] == ["ALPHA 650_02", "WIRES 650_02"]


@pytest.mark.parametrize(
    ("story", "standard_reconnects", "fee"),
    [
        ("done BETA move_in NEW 03-02", False, "Connect charge"),
        ("done BETA switch NEW 03-02", False, "Out-of-cycle read"),
        ("asks BETA switch NEW; accept NEW; read NEW 03-02", True, "Reconnect charge"),
        ("asks BETA switch NEW; accept NEW; read NEW 03-02", False, None),
        ("BETA 814_18 action=establish start_date=03-02; done ALPHA move_out NEW 03-02", True, None),
    ],
)
def test_which_orders_restore_the_power_and_for_what_fee(bench, story, standard_reconnects, fee):
    bench.change(WIRES, standard_switch_reconnects=standard_reconnects, self_selected_switch_fee="Out-of-cycle read")
    bench.premise(cr=ALPHA).play(f"{CUT}; {story}")
    case = bench.case
    assert (case.premise.cr, case.premise.disconnected, case.service_orders[-1].fee) == (BETA, fee is None, fee)
    assert [each.cr for each in case.notices if each.kind == "reconnect"] == [BETA] * (fee is None)
    bench.play("BETA 650_01 action=reconnect")
    assert bench.messages()[-1].body["purpose_code"] == ("RC001" if fee else "RC003")


def test_a_move_out_ends_a_disconnect(bench):
    bench.premise(cr=ALPHA).play(f"{CUT}; done ALPHA move_out OUT 03-02")
    assert (bench.case.premise.status, bench.case.premise.disconnected) == ("de_energized", False)


def test_only_an_mou_ec_lifts_its_own_disconnect(bench):
    bench.premise(cr=ALPHA, tdsp=COOP).play("COOP 650_04 action=reconnect => BIM; COOP 650_04 action=disconnect")
    assert bench.mail() == ["ALPHA 650_04"]
    bench.play("COOP 650_04 action=disconnect => BIM; ALPHA 650_01 ON action=reconnect")
    bench.play("COOP 650_02 order=ON status=complete; done BETA move_in IN 03-02")
    assert (bench.case.premise.status, bench.case.premise.disconnected) == ("active", True)
    bench.play("COOP 650_04 action=reconnect")
    assert (bench.mail()[-1], bench.case.premise.disconnected) == ("BETA 650_04", False)


@pytest.mark.parametrize("before", ["", f"{OFF}; COOP 650_02 order=OFF status=complete"])
@pytest.mark.parametrize(
    "gain", ["done BETA move_in IN 03-02", "BETA 814_18 CSA action=establish; COOP 814_19 order=CSA; "
    "done ALPHA move_out IN 03-02"]
)  # fmt: skip
def test_a_gainer_under_an_mou_ecs_disconnect_is_told_and_charged_no_reconnect(bench, before, gain):
    bench.premise(cr=ALPHA, tdsp=COOP).play(f"{before}; COOP 650_04 action=disconnect; {gain}")
    assert [each.cr for each in bench.case.notices if each.kind == "reconnect"] == [BETA]
    assert not any(each.fee for each in bench.case.service_orders)
    bench.play("BETA 650_01 action=reconnect")
    assert bench.messages()[-1].body["purpose_code"] == "RC003"


def test_the_tdsps_time_runs_from_the_requested_date(bench):
    bench.premise(cr=ALPHA).play(f"{OFF} requested_date=03-10")
    assert bench.case.owed("OFF")[0].due_at == instant("03-13 17:00")
    bench.play("ALPHA 650_01 ON action=reconnect")
    assert bench.case.owed("ON")[0].due_at == instant("03-03 17:00")


@pytest.mark.parametrize(
    ("story", "line", "warning"),
    [
        (
            "scheduled BETA switch SW 03-03",
            "ALPHA 650_01 action=disconnect requested_date=03-04",
            "will not send it on",
        ),
        (OFF, "ALPHA 650_01 action=disconnect", "OFF is still waiting"),
        (CUT, "ALPHA 650_01 action=reconnect emergency=true reason=Oxygen requested_date=04-02", "dated Apr 2, 2026"),
        (CUT, "BETA 814_16 requested_date=03-05", "with the fee “Connect charge”"),
    ],
)
def test_the_preview_warns(bench, story, line, warning):
    bench.premise(cr=ALPHA).play(story)
    assert warning in " ".join(bench.preview(line).warnings)


@pytest.mark.parametrize(
    ("county", "neighbours", "moratorium", "fate"),
    [
        (None, [(WIRES, "Dallas")], {}, "A13"),
        ("DALAS", [(WIRES, "Collin"), (COOP, "Dallas")], {"tdsp": COOP}, "A13"),
        (None, [(WIRES, "Collin")], {}, "open"),
        (None, [], {"county": "Harris"}, "A13"),
        (None, [], {"tdsp": COOP}, "open"),
        ("HARRIS", [(WIRES, "Dallas")], {}, "open"),
    ],
)
def test_a_premise_with_no_texas_county_is_covered_as_its_zip_is(bench, county, neighbours, moratorium, fate):
    bench.declare(**moratorium)
    bench.case.premise.county, bench.case.counties_in_zip = county, frozenset(neighbours)
    bench.play(OFF)
    assert fates(bench) == {"OFF": fate}


def test_a_disconnect_is_neither_backdated_nor_worked_early_and_a_late_reconnect_is_for_today(bench):
    bench.play("ALPHA 650_01 action=disconnect requested_date=03-01 => DIV")
    bench.play("ALPHA 650_01 action=disconnect requested_date=2027-03-02 => DIV")
    bench.play(f"{OFF} requested_date=03-04; WIRES 650_02 order=OFF status=complete => DIV; at 03-04")
    bench.play("WIRES 650_02 order=OFF status=complete; ALPHA 650_01 action=reconnect requested_date=2027-03-04 => DIV")
    bench.play("ALPHA 650_01 ON action=reconnect requested_date=2025-03-04")
    assert bench.messages()[-1].body["requested_date"] == "2026-03-04"


def test_a_tdsp_rejects_a_request_with_a_code(bench):
    bench.play(f"{OFF}; WIRES 650_02 order=OFF status=reject => API; WIRES 650_02 order=OFF status=reject code=WTM")
    assert (fates(bench), bench.case.premise.disconnected) == ({"OFF": "WTM"}, False)
    assert bench.messages()[-1].body["status"] == "reject"


@pytest.mark.parametrize(
    ("before", "withdraws"), [(OFF, ["OFF"]), (f"{CUT}; ALPHA 650_01 TWO action=disconnect", None)]
)
def test_a_reconnect_says_when_it_only_withdraws_a_disconnect(bench, before, withdraws):
    bench.play(f"{before}; ALPHA 650_01 ON action=reconnect")
    assert next(each for each in bench.messages() if each.order == "ON").body.get("withdraws") == withdraws


FRAIL = "ALPHA 814_16 IN requested_date=02-01 special_needs=true; read IN 02-01;"


@pytest.mark.parametrize(
    ("story", "needs"),
    [
        (FRAIL, True),
        ("ALPHA 814_16 IN requested_date=03-10 special_needs=true", False),
        ("BETA 814_01 SW requested_date=03-20 special_needs=true", True),
        (f"{FRAIL} done BETA switch SW 03-02", True),
        (f"{FRAIL} launch; at 03-04; read DROP 03-04", True),
        (f"{FRAIL} done BETA move_in NEW 02-10", False),
        (f"{FRAIL} done BETA move_in OLD 01-10", True),
        (f"{FRAIL} GAMMA 814_18 action=establish; done ALPHA move_out OUT 03-02", False),
        (f"{FRAIL} WIRES 814_20 action=maintain premise.special_needs=false", True),
    ],
)
def test_a_health_need_lasts_as_long_as_the_occupant_who_declared_it(bench, story, needs):
    bench.play(story)
    cr = NAME[bench.case.premise.cr]
    bench.play(f"{cr} 650_01 action=disconnect" + (" => API" if needs else ""))
    bench.play(f"{cr} 650_01 action=disconnect confirm_special_needs=true")


def test_a_health_need_comes_back_when_the_move_in_that_ended_it_is_struck_out(bench):
    bench.play(f"{FRAIL} done BETA move_in WRONG 02-10")
    bench.act(corrections.correct_history, corrections.Correction("Wrong unit.", strike=bench.order("WRONG").number))
    bench.play("ALPHA 650_01 action=disconnect => API")


def test_only_the_cr_that_serves_or_gains_the_same_occupant_learns_of_the_need(bench):
    bench.play(f"{FRAIL} BETA 650_01 action=disconnect => A84")
    bench.play("scheduled BETA switch SW 03-10; scheduled GAMMA move_in NEW 03-20")
    told = {each.order: each.body["premise"]["special_needs"] for each in bench.messages() if each.type == "814_05"}
    assert told == {"SW": True, "NEW": False}


@pytest.mark.parametrize(("confirmed", "fate"), [("false", "API"), ("true", "open")])
def test_a_need_that_is_recorded_later_calls_off_a_disconnect_that_did_not_confirm_it(bench, confirmed, fate):
    bench.play(f"{OFF} confirm_special_needs={confirmed}; WIRES 814_20 action=maintain premise.special_needs=true")
    assert fates(bench) == {"OFF": fate}
    assert ("WIRES 650_02" in bench.mail()) == (fate == "API")
