import contextlib

import pytest

from registration.rules import disputes, engine, interventions
from registration.rules.case import Refused
from registration.rules.disputes import Actor, Filing
from registration.rules.terms import DisputeKind, DisputeStep, Refusal
from tests.support.market import ALPHA, BETA, GAMMA, TESTER, WIRES, day, instant

GAIN, RESCISSION = DisputeKind.INADVERTENT_GAIN, DisputeKind.RESCISSION
SWITCHED = "scheduled BETA switch SW 03-03; at 03-03 09:00; read SW 03-03; at 03-04 09:00"
REGAIN = "ALPHA 814_16 BACK regain=IA requested_date=03-04"


def file(bench, cr=BETA, kind=GAIN, order="SW", **more):
    filing = Filing(kind, order, **more)
    if cr:
        dispute = disputes.open_dispute(bench.case, filing, Actor(cr, TESTER))
    else:
        dispute = disputes.open_for_customer(bench.case, filing, TESTER)
    engine.settle(bench.case, bench.edition)
    return dispute


def take(bench, party, step, note="", reason=None):
    disputes.take_turn(bench.case, bench.case.disputes[-1], DisputeStep(step), Actor(party, TESTER), note, reason)
    engine.settle(bench.case, bench.edition)


def ready(bench, kind=GAIN, story=SWITCHED):
    bench.premise(cr=ALPHA).play(story)
    dispute = file(bench, kind=kind)
    take(bench, ALPHA, "agreed")
    take(bench, WIRES, "ready")
    return dispute


@pytest.mark.parametrize(("opener", "other"), [(BETA, ALPHA), (ALPHA, BETA)])
def test_an_inadvertent_gain_from_either_cr_to_the_customers_return(bench, opener, other):
    bench.premise(cr=ALPHA).play(f"{SWITCHED}; {REGAIN} => A83")
    dispute = file(bench, opener)
    assert (dispute.gainer, dispute.loser, dispute.tdsp, dispute.loss_date) == (BETA, ALPHA, WIRES, day("03-03"))
    assert (dispute.status, dispute.turn, dispute.due_at) == ("open", other, instant("03-06 17:00"))
    take(bench, other, "agreed")
    assert (dispute.status, dispute.turn) == ("agreed", WIRES)
    bench.play("ALPHA 814_16 regain=IA requested_date=03-04 => A83")
    take(bench, WIRES, "ready")
    assert (dispute.status, dispute.turn, dispute.due_at) == ("ready", ALPHA, instant("03-16 17:00"))
    bench.play("ALPHA 814_16 HOME regain=IA requested_date=03-04; accept HOME")
    assert (dispute.status, dispute.turn, dispute.regain) == ("ready", None, "HOME")
    bench.play("read HOME 03-04")
    assert (dispute.status, bench.history()) == ("resolved", "12-01 ALPHA, 03-03 BETA, 03-04 ALPHA")
    assert [each.met for each in bench.case.obligations if each.order == dispute.reference] == [True] * 3


@pytest.mark.parametrize(
    ("story", "filing", "reason"),
    [
        ("scheduled BETA switch SW 03-03", {}, "has not completed"),
        ("asks BETA switch SW 03-03; WIRES 814_04 order=SW status=reject code=SHF", {}, "nobody gained"),
        ("done ALPHA move_out SW 03-01", {"cr": ALPHA}, "Only a switch or a move-in"),
        ("done ALPHA move_in SW 03-01", {"cr": ALPHA}, "nobody lost it"),
        ("done ALPHA move_out OUT 02-01; done BETA move_in SW 03-01", {}, "No known CR"),
        (SWITCHED, {"cr": GAMMA}, "Only the CR that gained"),
        (f"{SWITCHED}; done GAMMA move_in IN 03-04", {}, "A third CR gained the premise on Mar 4"),
        (f"{SWITCHED}; done ALPHA move_in IN 03-04", {}, "serves the premise again"),
        (f"{SWITCHED}; scheduled BETA move_out OUT 03-20", {}, "A move-out is scheduled for Mar 20"),
        (f"{SWITCHED}; done BETA move_out OUT 03-04", {}, "moved out on Mar 4"),
        (f"{SWITCHED}; launch", {}, "left the market"),
        (SWITCHED, {"kind": RESCISSION, "cr": ALPHA}, "The gaining CR files"),
        ("done BETA move_in SW 03-01", {"kind": RESCISSION}, "never a move-in"),
        (f"{SWITCHED}; at 03-28", {"kind": RESCISSION}, "was Mar 27, 2026. Open an inadvertent gain"),
        (SWITCHED, {"kind": RESCISSION, "terms_date": day("02-26")}, "until Mar 3, 2026, and did on Mar 4"),
        (SWITCHED, {"terms_date": day("02-20"), "rescinded_date": day("03-03")}, "neither a rescission nor"),
        (SWITCHED, {"terms_date": day("02-26")}, "until Mar 3, 2026, and did on Mar 4"),
        (SWITCHED, {"rescinded_date": day("03-05")}, "after today"),
        (SWITCHED, {"kind": DisputeKind.SWITCH_HOLD, "note": "Please."}, "no switch hold"),
        (SWITCHED, {"kind": DisputeKind.QUESTION}, "Say in the note"),
    ],
)
def test_a_dispute_that_cannot_go_on_is_refused_with_the_reason(bench, story, filing, reason):
    bench.premise(cr=ALPHA).play(story)
    with pytest.raises(Refused, match=reason):
        file(bench, **filing)
    assert not bench.case.disputes


def test_a_rescission_may_be_filed_on_its_last_day_and_only_once(bench):
    bench.premise(cr=ALPHA).play(f"{SWITCHED}; at 03-27 23:00")
    dispute = file(bench, kind=RESCISSION, terms_date=day("03-02"), rescinded_date=day("03-05"))
    with pytest.raises(Refused, match=f"already open on this premise. It is {dispute.reference}"):
        file(bench, ALPHA)


@pytest.mark.parametrize(
    ("party", "step"), [(BETA, "agreed"), (BETA, "refused"), (WIRES, "ready"), (WIRES, "agreed"), (ALPHA, "ready")]
)
def test_a_step_out_of_turn_says_whose_turn_it_is(bench, party, step):
    bench.premise(cr=ALPHA).play(SWITCHED)
    file(bench)
    with pytest.raises(Refused, match="turn of the losing CR, to agree or refuse by Mar 6, 2026 at 17:00"):
        take(bench, party, step, reason=Refusal.AUTHORIZED)


def test_a_refusal_needs_a_reason_of_that_kinds_list_and_lets_the_dispute_be_filed_again(bench):
    bench.premise(cr=ALPHA).play(SWITCHED)
    dispute = file(bench, ALPHA)
    for reason in (None, Refusal.NO_PROOF):
        with pytest.raises(Refused, match="one of these reasons: authorized"):
            take(bench, BETA, "refused", reason=reason)
    take(bench, BETA, "refused", reason=Refusal.AUTHORIZED)
    assert (dispute.status, dispute.turn, bench.case.owed(dispute.reference)) == ("refused", None, [])
    assert file(bench, ALPHA).status == "open"


@pytest.mark.parametrize(
    ("kind", "line"),
    [
        (GAIN, "ALPHA 814_16 regain=IA requested_date=03-03 => DIV"),
        (GAIN, "ALPHA 814_16 regain=IA requested_date=03-14"),
        (GAIN, "ALPHA 814_16 regain=IA requested_date=03-15 => DIV"),
        (GAIN, "ALPHA 814_16 regain=CR requested_date=03-04 => A83"),
        (GAIN, "GAMMA 814_16 regain=IA requested_date=03-04 => A83"),
        (GAIN, f"at 03-16 23:59; {REGAIN}"),
        (GAIN, f"at 03-17; {REGAIN} => DIV"),
        (GAIN, f"{REGAIN}; ALPHA 814_16 regain=IA requested_date=03-05 => A83"),
        (GAIN, f"{REGAIN}; ALPHA 814_12 order=BACK requested_date=03-15 => DIV"),
        (RESCISSION, "ALPHA 814_16 regain=CR requested_date=03-04"),
        (RESCISSION, "ALPHA 814_16 regain=CR requested_date=03-05 => DIV"),
    ],
)
def test_the_regaining_move_ins_mark_and_dates(bench, kind, line):
    ready(bench, kind)
    assert bench.play(line).outcome == ("rejected" if "=>" in line else "accepted")


def test_a_regaining_move_in_goes_back_at_most_150_days(bench):
    dispute = ready(bench, story=f"{SWITCHED}; at 08-03 09:00")
    bench.play("ALPHA 814_16 regain=IA requested_date=03-05 => DIV; ALPHA 814_16 BACK regain=IA requested_date=03-06")
    assert dispute.regain == "BACK"


def test_a_move_in_that_falls_through_gives_the_losing_cr_its_turn_again(bench):
    dispute = ready(bench)
    bench.play(f"{REGAIN}; WIRES 814_04 order=BACK status=reject code=A13")
    assert (dispute.status, dispute.turn, dispute.regain) == ("ready", ALPHA, None)


@pytest.mark.parametrize(
    ("before", "story"),
    [("", "at 03-06 09:00; done GAMMA switch NEW 03-06"), ("asks BETA move_out NEW 03-05", "accept NEW")],
)
def test_a_third_cr_or_a_move_out_voids_it_and_stops_its_move_in(bench, before, story):
    dispute = ready(bench, story=f"{SWITCHED}; {before}")
    bench.play(f"{REGAIN}; {story}")
    assert (dispute.status, bench.fates()["BACK"]) == ("void", "CCA")
    assert bench.fates()["NEW"] in ("complete", "scheduled") and "Gamma" not in dispute.outcome


def test_an_overdue_turn_opens_an_exception_and_the_operator_can_move_it_on(bench):
    bench.premise(cr=ALPHA).play(SWITCHED)
    dispute = file(bench, ALPHA)
    bench.play("WIRES 867_03 order=SW final=true end_date=03-03; at 03-06 16:59")
    assert not dispute.overdue
    bench.play("at 03-20 09:00")
    assert [(each.kind, each.party) for each in bench.case.open_exceptions() if each.order == dispute.reference] == [
        ("overdue_dispute", BETA)
    ]
    assert [each.step for each in bench.case.dispute_events] == ["opened", "overdue"]
    with pytest.raises(Refused, match="why ERCOT"):
        take(bench, None, "agreed")
    take(bench, None, "agreed", "Confirmed by phone.")
    take(bench, WIRES, "ready")
    bench.play("ALPHA 814_16 regain=IA requested_date=03-04 => DIV")
    disputes.extend(bench.case, dispute, Actor(None, TESTER), "The other CR was slow.")
    bench.play(REGAIN)
    assert not dispute.overdue and "overdue_dispute" not in bench.exceptions()


def test_a_customers_objection_waits_for_the_order_and_then_asks_both_crs(bench):
    bench.premise(cr=ALPHA).play("scheduled BETA switch SW 03-03; at 03-03 09:00")
    dispute = file(bench, None)
    assert (dispute.status, dispute.turn, dispute.loser) == ("waiting", None, None)
    bench.play("read SW 03-03")
    assert (dispute.status, dispute.turn) == ("open", BETA)
    take(bench, BETA, "agreed")
    assert (dispute.status, dispute.turn) == ("open", ALPHA)
    take(bench, ALPHA, "agreed")
    assert (dispute.status, dispute.turn) == ("agreed", WIRES)


def test_a_customers_objection_to_an_order_that_then_fails_is_resolved(bench):
    bench.premise(cr=ALPHA).play("scheduled BETA move_in SW 03-10")
    dispute = file(bench, None)
    bench.play("BETA 814_08 order=SW; WIRES 814_09 order=SW")
    assert (dispute.status, dispute.outcome) == ("resolved", "The move-in is cancelled, so nothing changed.")


def test_a_customers_rescission_after_the_days_to_file_is_an_inadvertent_gain(bench):
    bench.premise(cr=ALPHA).play(f"{SWITCHED}; at 03-28")
    dispute = file(bench, None, RESCISSION, rescinded_date=day("03-28"))
    assert (dispute.kind, dispute.turn) == (GAIN, ALPHA)


def test_a_switch_hold_dispute_asks_the_cr_of_record_and_ends_when_the_hold_is_lifted(bench):
    bench.premise(cr=ALPHA, switch_hold=True)
    dispute = file(bench, BETA, DisputeKind.SWITCH_HOLD, None, note="A new lease.")
    take(bench, ALPHA, "agreed")
    assert (dispute.status, dispute.turn) == ("agreed", WIRES)
    bench.play("WIRES 814_20 action=maintain premise.switch_hold=false")
    assert dispute.status == "resolved"


def test_the_tdsps_answer_closes_a_question(bench):
    bench.premise(cr=ALPHA)
    dispute = file(bench, ALPHA, DisputeKind.MISSING, None, note="No February read.", terms_date=day("12-31"))
    assert dispute.terms_date is None
    with pytest.raises(Refused, match="Give the answer"):
        take(bench, WIRES, "answered")
    take(bench, WIRES, "answered", "Sent again today.")
    assert (dispute.status, dispute.outcome) == ("resolved", "Sent again today.")


def test_a_request_that_bears_the_disputes_reference_owes_nothing_in_it(bench):
    dispute = ready(bench)
    bench.play(f"BETA 814_26 {dispute.reference}")
    assert (dispute.turn, dispute.due_at) == (ALPHA, instant("03-16 17:00"))

    dispute = ready(bench, story="at 03-04 09:00; done BETA move_in SW 03-03")
    bench.play(f"ALPHA 814_16 {dispute.reference} regain=IA requested_date=03-04; at 03-07")
    assert (dispute.regain, dispute.due_at, dispute.overdue) == (dispute.reference, None, False)
    bench.act(interventions.cancel_order, dispute.reference, "A slip.")
    assert (dispute.turn, dispute.due_at) == (ALPHA, instant("03-16 17:00"))


def test_closing_an_order_that_bears_the_disputes_reference_gives_nobody_more_time(bench):
    bench.premise(cr=ALPHA).play(SWITCHED)
    dispute = file(bench)
    bench.play(f"at 03-05 09:00; ALPHA 814_01 {dispute.reference}")
    bench.act(interventions.cancel_order, dispute.reference, "A slip.")
    assert (dispute.turn, dispute.due_at) == (ALPHA, instant("03-06 17:00"))


@pytest.mark.parametrize("story", ["done GAMMA move_in EARLIER 02-20", "asks ALPHA move_out OUT 02-20; read OUT 02-20"])
def test_an_order_backdated_before_the_loss_voids_it(bench, story):
    dispute = ready(bench)
    bench.play(story)
    assert dispute.status == "void" and "no longer shows the losing CR" in dispute.outcome


def test_a_move_out_on_the_day_of_the_move_in_leaves_nobody_to_return(bench):
    bench.premise(cr=ALPHA).play("done ALPHA move_out OUT 03-02; done BETA move_in SW 03-02")
    with pytest.raises(Refused, match="moved out on Mar 2"):
        file(bench)


def test_a_regaining_move_in_that_is_outranked_does_not_say_that_the_customer_is_back(bench):
    dispute = ready(bench, story="at 03-05 09:00; done BETA move_in SW 03-03; done BETA move_in AGAIN 03-05")
    bench.play(f"{REGAIN}; read BACK 03-04")
    assert (dispute.status, bench.case.premise.cr) == ("resolved", BETA)
    assert "does not serve the premise" in dispute.outcome


def test_in_2002_the_days_to_file_run_from_that_editions_first_available_date(bench):
    bench.set_up("2002").premise(cr=ALPHA).play("scheduled BETA switch SW 03-10; at 03-10 09:00; read SW 03-10")
    bench.play("at 04-05")
    with pytest.raises(Refused, match="was Apr 4, 2026"):
        file(bench, kind=RESCISSION)


def test_a_switch_hold_dispute_does_not_wait_for_a_cr_that_no_longer_serves(bench):
    bench.premise(cr=ALPHA, switch_hold=True)
    dispute = file(bench, BETA, DisputeKind.SWITCH_HOLD, None, note="A new lease.")
    bench.play("done ALPHA move_out OUT 03-02")
    assert (dispute.status, dispute.turn) == ("agreed", WIRES)

    bench.premise(cr=ALPHA, switch_hold=True)
    dispute = file(bench, BETA, DisputeKind.SWITCH_HOLD, None, note="A new lease.")
    bench.play("done GAMMA move_in IN 03-02")
    assert dispute.status == "void" and "Gamma" not in dispute.outcome


def test_in_2002_a_regain_for_today_keeps_its_date(bench):
    ready(bench, RESCISSION)
    bench.set_up("2002").play("at 03-04 10:00; ALPHA 814_16 BACK regain=CR requested_date=03-04")
    assert bench.order("BACK").requested_date == day("03-04")


def test_the_gaining_cr_is_warned_before_it_cuts_off_a_customer_in_dispute(bench):
    bench.premise(cr=ALPHA).play(SWITCHED)
    dispute = file(bench, ALPHA)
    assert bench.preview("BETA 650_01 action=disconnect").warnings == [
        f"The dispute {dispute.reference} is open here. This may cut off another CR’s customer."
    ]


def test_an_objection_that_waits_for_a_later_order_does_not_hold_up_a_rescission(bench):
    bench.premise(cr=ALPHA).play(f"{SWITCHED}; scheduled GAMMA move_in IN 04-20")
    waiting, rescission = file(bench, None, order="IN"), file(bench, kind=RESCISSION)
    assert (waiting.status, rescission.status) == ("waiting", "open")
    bench.play("at 04-20 09:00; read IN 04-20")
    assert (waiting.status, waiting.loser, rescission.status) == ("open", BETA, "void")


def test_a_retired_premise_takes_no_switch_hold_dispute(bench):
    bench.premise(switch_hold=True).play("WIRES 814_20 action=retire")
    with pytest.raises(Refused, match="is retired"):
        file(bench, BETA, DisputeKind.SWITCH_HOLD, None, note="A new lease.")


@pytest.mark.parametrize("opener", [ALPHA, BETA])
def test_once_the_gaining_cr_has_opened_or_agreed_it_cuts_nobody_off_until_the_last_day_passes(bench, opener):
    bench.play(f"{SWITCHED}; BETA 650_01 OFF action=disconnect requested_date=03-10")
    file(bench, opener)
    if opener == ALPHA:
        assert bench.case.service_orders[0].status == "open"
        take(bench, BETA, "agreed")
    assert (bench.case.service_orders[0].status, bench.mail()[-2:]) == ("unexecutable", ["BETA 650_02", "WIRES 650_02"])
    bench.play("at 03-16 23:59; BETA 650_01 action=disconnect => A13; asks BETA move_out A 04-20 => A13")
    bench.play("at 03-17; BETA 650_01 action=disconnect; asks BETA move_out B 04-20")


def test_a_regain_takes_only_its_requested_date_and_bears_its_mark_both_ways(bench):
    ready(bench)
    bench.play(f"at 03-06; {REGAIN}; accept BACK 03-06 => DIV; WIRES 814_04 order=BACK scheduled_date=03-04 regain=IA")
    assert {each.type: each.body["regain"] for each in bench.messages() if "regain" in each.body} == {
        "814_03": "IA",
        "814_05": "IA",
    }
    bench.play("read BACK 03-06 => DIV; read BACK 03-04")


def test_a_regain_brings_back_the_health_need_that_a_wrong_move_in_ended(bench):
    ready(
        bench,
        story="ALPHA 814_16 IN requested_date=02-01 special_needs=true; read IN 02-01;"
        "at 03-04; done BETA move_in SW 03-03",
    )
    bench.play(f"{REGAIN}; read BACK 03-04; ALPHA 650_01 action=disconnect => API")


@pytest.mark.parametrize(
    ("opener", "reason", "closes"),
    [
        (BETA, Refusal.DUPLICATE, True),
        (BETA, Refusal.AUTHORIZED, False),
        (BETA, Refusal.CUSTOMER_DECLINES, False),
        (ALPHA, Refusal.AUTHORIZED, True),
        (ALPHA, Refusal.IDENTITY_THEFT, True),
        (ALPHA, Refusal.NOT_OUR_CUSTOMER, False),
    ],
)
def test_each_cr_refuses_only_for_its_own_reasons(bench, opener, reason, closes):
    bench.play(SWITCHED)
    dispute = file(bench, opener)
    with contextlib.nullcontext() if closes else pytest.raises(Refused, match="Give one of these reasons"):
        take(bench, dispute.turn, "refused", reason=reason)
    assert dispute.status == ("refused" if closes else "open")


def test_a_losing_cr_with_no_record_of_serving_refers_it_to_the_operator(bench):
    bench.play(SWITCHED)
    dispute = file(bench)
    take(bench, ALPHA, "refused", reason=Refusal.NOT_OUR_CUSTOMER)
    bench.play("at 03-12")
    assert (dispute.status, dispute.turn, dispute.overdue) == ("open", None, False)
    assert "referred_dispute" in bench.exceptions()
    take(bench, None, "agreed", "The history has Alpha since December.")
    assert (dispute.status, dispute.turn) == ("agreed", WIRES) and "referred_dispute" not in bench.exceptions()


def hold_dispute(bench, at):
    bench.premise(cr=ALPHA, switch_hold=True).play(f"at {at}")
    return file(bench, BETA, DisputeKind.SWITCH_HOLD, None, note="A new lease.")


def test_the_cr_of_records_silence_on_a_switch_hold_counts_as_agreement(bench):
    dispute = hold_dispute(bench, "03-06 16:00")
    bench.play("at 03-09 08:29")
    assert (dispute.turn, dispute.due_at) == (ALPHA, instant("03-09 08:30"))
    bench.play("at 03-09 08:30")
    assert (dispute.status, dispute.turn, dispute.due_at) == ("agreed", WIRES, instant("03-09 11:00"))
    assert bench.exceptions() == []
    bench.play("at 03-09 11:00")
    assert bench.exceptions() == ["overdue_dispute"]


def test_an_objection_to_lifting_a_switch_hold_leaves_it_to_the_tdsp(bench):
    dispute = hold_dispute(bench, "03-02 09:00")
    take(bench, ALPHA, "refused", reason=Refusal.SAME_OCCUPANT)
    assert (dispute.status, dispute.turn, dispute.due_at) == ("objected", WIRES, instant("03-02 13:00"))
    take(bench, WIRES, "refused", reason=Refusal.NO_PROOF)
    assert dispute.status == "refused"
