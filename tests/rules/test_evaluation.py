"""Orders that compete, and the history that they make."""

from dataclasses import replace

import pytest

from registration.rules import interventions
from registration.rules.terms import Kind
from tests.support.bench import NAME
from tests.support.market import ALPHA, GAMMA, day

IN = "scheduled BETA move_in IN 03-11;"
OUT = "scheduled ALPHA move_out OUT 03-11;"
CSA = "GAMMA 814_18 action=establish;"
TWINS = f"{IN} asks GAMMA move_in B 03-12; accept B 03-11;"


@pytest.mark.parametrize(
    ("script", "fates"),
    [
        # The window
        (f"{TWINS} at 03-08 23:59", "scheduled scheduled"),
        (f"{TWINS} at 03-09", "scheduled TWO"),
        (
            "scheduled BETA move_in A 03-14; asks GAMMA switch B 03-16; at 03-04; accept B; at 03-11 23:59",
            "scheduled scheduled",
        ),
        ("scheduled BETA move_in A 03-14; scheduled GAMMA switch B 03-16; at 03-12", "scheduled CCA"),
        ("scheduled BETA move_in A 05-26; scheduled GAMMA switch B 05-27; at 05-21", "scheduled CCA"),
        # E1
        (f"{TWINS} BETA 814_08 order=IN; at 03-09", "TWO scheduled"),
        (f"asks ALPHA move_out A 03-11; {CSA} {OUT} accept A; at 03-09", "scheduled TWO"),
        # E2
        ("asks ALPHA move_out OUT 03-02; scheduled BETA move_in IN 03-02", "MOX scheduled"),
        (f"{OUT} at 03-10 23:59; {IN}", "MOX scheduled"),
        (f"{OUT} at 03-11; {IN} at 03-17 16:59", "scheduled scheduled"),
        (f"{OUT} at 03-11; {IN} read IN 03-11; at 03-17 17:00", "MOX complete"),
        (f"{OUT} at 03-11; {IN} WIRES 814_28 order=IN action=unexecutable; at 03-18", "scheduled unexecutable"),
        (f"{OUT} at 03-20; {IN}", "MOX scheduled"),
        # E3 and E6
        (f"{IN} scheduled GAMMA switch SW 03-10; at 03-11", "scheduled scheduled"),
        (f"{IN} at 03-11 23:59; asks GAMMA switch SW 03-20", "scheduled CCA"),
        (f"{IN} at 03-12; asks GAMMA switch SW 03-20", "scheduled in_review"),
        (f"scheduled BETA switch SW 03-12; {OUT} at 03-09", "CCA scheduled"),
        ("scheduled GAMMA switch SW 03-05; scheduled BETA move_in IN 03-20; at 03-04; read IN 03-04", "CCA complete"),
        ("asks GAMMA switch SW 03-05; done ALPHA move_out OUT 03-02", "CCA complete"),
        ("asks GAMMA switch SW 03-05; done ALPHA move_out OUT 03-01", "in_review complete"),
        # E4 comes before E6, so a move-out that falls takes no switch with it.
        (f"scheduled BETA switch A 03-10; scheduled GAMMA switch B 03-12; {OUT} at 03-09", "scheduled scheduled ANL"),
        # E5
        (f"{CSA} {OUT} GAMMA 814_18 action=change end_date=03-11; at 03-09", "CSA"),
        (f"{CSA} {OUT} GAMMA 814_18 action=change end_date=03-12; at 03-09", "scheduled"),
        (f"{CSA} {OUT} BETA 814_18 action=establish start_date=03-11; at 03-09", "CSA"),
    ],
)
def test_which_orders_the_hub_cancels(bench, script, fates):
    bench.play(script)
    assert " ".join(bench.fates().values()) == fates


@pytest.mark.parametrize(
    ("others", "fate"),
    [
        ("", "scheduled"),
        ("scheduled BETA switch SW 03-10;", "CCA"),
        (IN, "CCA"),
        ("scheduled BETA switch SW 03-12;", "scheduled"),
    ],
)
def test_a_drop_gives_way(bench, others, fate):
    """No transaction makes a drop, so this one is put in by hand."""
    bench.play(f"{others} asks ALPHA move_out DROP 03-11")
    bench.case.orders["DROP"] = replace(bench.order("DROP"), kind=Kind.DROP, gainer=GAMMA)
    bench.play("accept DROP; ALPHA 814_08 order=DROP => A83; at 03-09")
    assert bench.fates()["DROP"] == fate


@pytest.mark.parametrize(
    ("script", "told"),
    [
        (f"{IN} at 03-09; at 03-11; read IN 03-11", "ALPHA IN 020"),
        ("scheduled ALPHA move_in IN 03-03", ""),
        ("scheduled ALPHA move_out OUT 03-10;" + IN + "at 03-09", ""),
        ("asks BETA switch SW 03-20; read SW 03-02", "ALPHA SW CHA"),
        (f"{IN} at 03-09; scheduled GAMMA switch SW 03-10", "ALPHA IN 020, ALPHA SW CHA, GAMMA IN 020"),
        # The earlier order fails after the later one is complete.
        (f"scheduled GAMMA switch SW 03-10; {IN} at 03-11; read IN 03-11; WIRES 814_28 order=SW action=unexecutable",
         "ALPHA SW CHA, GAMMA IN 020, ALPHA IN 020"),
        ("done BETA move_in IN 03-01; done GAMMA move_in OLD 02-01", "ALPHA IN 020, ALPHA OLD 020, GAMMA IN 020"),
    ],
)  # fmt: skip
def test_who_gets_a_loss_notice(bench, script, told):
    bench.play(script)
    notices = [each for each in bench.messages() if each.type == "814_06"]
    assert ", ".join(f"{NAME[each.recipient]} {each.order} {each.body['code']}" for each in notices) == told


def test_only_its_sender_gets_the_words_about_an_order(bench):
    bench.play("scheduled BETA move_in IN 03-03")
    bench.mail()
    bench.play("WIRES 814_28 order=IN action=unexecutable code=T18 'reason=Pat has a dog'")
    assert [(NAME[each.recipient], each.body["code"], each.body.get("reason")) for each in bench.messages()] == [
        ("BETA", "T18", "Pat has a dog"),
        ("ALPHA", "T18", None),
    ]


def unscheduled(*orders):
    """Each is `CR kind reference read-date`. All are asked for before any is read, and so escape evaluation."""
    parts = [each.split() for each in orders]
    asked = [f"asks {cr} {kind} {name} 04-{20 + index}" for index, (cr, kind, name, _) in enumerate(parts)]
    # Last first. But a switch goes before the moves, whose reads would cancel it.
    parts.reverse()
    parts.sort(key=lambda each: each[1] != "switch")
    return ";".join([*asked, "at 03-20 09:00", *(f"read {name} {date}" for _, _, name, date in parts)])


@pytest.mark.parametrize(
    ("orders", "history", "conflicts"),
    [
        (["BETA move_in A 03-10", "GAMMA move_in B 03-20"], "03-10 BETA, 03-20 GAMMA", ""),
        (["BETA move_in A 03-10", "GAMMA move_in B 03-10"], "03-10 BETA", "B"),
        (["BETA switch A 03-10", "GAMMA move_in B 03-10"], "03-10 GAMMA", "A"),
        (["BETA switch A 03-10", "ALPHA move_out B 03-10"], "03-10 nobody", "A"),
        (["BETA move_in A 03-10", "ALPHA move_out B 03-10"], "03-10 BETA", ""),
        (["BETA switch A 03-10", "ALPHA move_out B 03-20"], "03-10 BETA", "B"),
        (
            ["ALPHA move_in C 03-15", "BETA switch A 03-10", "ALPHA move_out B 03-20"],
            "03-10 BETA, 03-15 ALPHA, 03-20 nobody",
            "",
        ),
    ],
)
def test_the_history_and_its_conflicts(bench, orders, history, conflicts):
    bench.play(unscheduled(*orders))
    assert bench.history() == f"12-01 ALPHA, {history}"
    assert " ".join(each.order for each in bench.case.open_exceptions("history_conflict")) == conflicts


def test_a_conflict_that_the_operator_settles_stays_settled(bench):
    bench.play(unscheduled("BETA switch A 03-10", "ALPHA move_out B 03-20"))
    (conflict,) = bench.case.open_exceptions("history_conflict")
    assert conflict.order_sender == ALPHA
    bench.act(interventions.close_exception, conflict.number, "Beta agrees.")
    bench.play("done GAMMA move_in C 03-19")
    assert not bench.case.open_exceptions("history_conflict")
    assert (bench.case.premise.cr, bench.case.premise.status_date) == (GAMMA, day("2025-12-01"))
