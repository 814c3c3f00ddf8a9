"""Every check, at its edges. A line's `=>` gives every code of the rejection, in order."""

import pytest

from registration.rules.edition import CURRENT
from tests.support.bench import NEW_PREMISE, Bench
from tests.support.market import ALPHA, BETA, COOP, WIRES

NOWHERE = "esi_id=10999019999999999"
OFF = "done ALPHA move_out OFF 03-01;"
RETIRED = f"{OFF} WIRES 814_20 action=retire;"
IN = "asks BETA move_in X 03-11;"
CANCELLING = "BETA 814_08 order=X;"
CSA = "BETA 814_18 action=establish"

CASES = [
    # Requests
    f"BETA 814_01 {NOWHERE} zip=77001 bill_presenter=LDC => A76",
    "BETA 814_01 zip=77001 bill_presenter=LDC => ZIP",
    "BETA 814_01 zip=75201-1234",
    f"{RETIRED} BETA 814_16 requested_date=03-11 zip=77001 => 008 ZIP",
    f"{RETIRED} BETA 814_18 action=establish => 008",
    "BETA 814_16 requested_date=12-31 bill_presenter=LDC bill_calculator=LDC customer.name=-- => FRB FRG API DIV",
    "BETA 814_16 requested_date=03-11 customer.name=Ñ",
    "BETA 814_01 customer.name=Pat => API",
    "BETA 814_01 waive_notice=true => API",
    "WIRES 814_20 action=maintain premise.premise_type=large_non_residential;"
    "BETA 814_01 waive_notice=true customer.name=Works",
    "asks BETA move_in A 05-31; asks BETA move_in B 06-01 => DIV",
    "asks BETA move_in A 2025-06-05; asks BETA move_in B 2025-06-04 => DIV",
    "asks BETA move_in A 9999-12-31 => DIV; asks BETA switch B 9999-12-31 => DIV;"
    "asks BETA switch C 1900-01-01 => DIV 008",
    "at 03-08 10:00; asks BETA switch A 03-08 => DIV; asks BETA switch B 03-09",
    "scheduled BETA switch X 03-11; asks ALPHA switch A 03-10 => A78; asks ALPHA switch B 03-12;"
    "asks BETA switch C 03-12 => A78",
    "scheduled ALPHA move_out X 03-11; asks BETA switch A 03-10; asks BETA switch B 03-11 => NFI 008;"
    "asks BETA switch C 03-12 => 008",
    f"{OFF} scheduled GAMMA move_in X 03-11; asks BETA switch A 03-10 => 008; asks BETA switch B 03-12",
    f"{IN} {CANCELLING} asks GAMMA move_in A 03-11",
    f"{IN} accept X 03-12; asks GAMMA move_in A 03-11; asks GAMMA move_in B 03-12 => NFI",
    "asks ALPHA move_out X 03-11; asks ALPHA move_out A 03-11; accept X; asks ALPHA move_out B 03-11 => NFI",
    "scheduled BETA switch X 03-02; asks GAMMA switch A",
    "asks BETA switch X; accept X; asks GAMMA switch A => NFI",
    f"{CSA} start_date=03-11; ALPHA 814_24 requested_date=03-11 deenergize=true => CSA",
    "GAMMA 814_24 requested_date=12-31 => DIV A84",
    "scheduled BETA move_in X 03-11; asks BETA move_out A 03-10 => held; asks BETA move_out B 03-12",
    "BETA 814_26 => A84",
    "BETA 814_16 requested_date=03-01 regain=IA => A83",
    "ALPHA 814_10 => A83",
    "WIRES 814_20 action=maintain premise.eligibility_date=03-16; asks BETA move_in A 03-13 => DIV;"
    "asks BETA switch B => DIV; asks ALPHA move_out C 03-13; asks BETA move_in D 03-16;"
    "BETA 814_12 order=D requested_date=03-13 => DIV",
    "done BETA move_in X 03-02; asks GAMMA move_in A 03-02 => NFI; asks GAMMA switch B => NFI;"
    "asks GAMMA switch C 03-03; asks GAMMA move_in D 03-04; GAMMA 814_12 order=D requested_date=03-02 => NFI",
    "done BETA switch X 03-02; asks GAMMA switch A => NFI; asks GAMMA move_in B 03-02",
    f"{CSA}; done ALPHA move_out X 03-02; asks GAMMA switch A => NFI; asks GAMMA move_in B 03-02",
    # References
    f"{IN} asks BETA move_in X 03-12 => DUP; GAMMA 814_18 X action=establish => DUP; ALPHA 814_07 X order=X",
    "asks GAMMA move_in X 12-31 => DIV; asks BETA move_in X 03-11; asks GAMMA move_in X 03-12 => DUP",
    # Cancels and date changes
    f"{IN} GAMMA 814_08 order=X => held; GAMMA 814_12 order=X requested_date=12-31 => held",
    f"{IN} {CANCELLING} BETA 814_08 order=X => BIM; BETA 814_12 order=X requested_date=03-12 => BIM",
    "ALPHA 814_08 order=FIRST => BIM DIV",
    "asks BETA switch X; BETA 814_12 order=X requested_date=03-12 => A83",
    "scheduled BETA move_in X 03-03; at 03-02 23:59; BETA 814_12 order=X requested_date=03-12; at 03-03;"
    "BETA 814_08 order=X => DIV",
    "asks BETA move_in X 03-01; BETA 814_12 order=X requested_date=03-01 => DIV; BETA 814_08 order=X",
    f"{IN} asks GAMMA move_in Y 03-12; BETA 814_12 order=X requested_date=03-12 => NFI;"
    "BETA 814_12 order=X requested_date=03-11",
    f"{IN} BETA 814_12 order=X requested_date=03-12 iteration=5; BETA 814_12 order=X requested_date=03-13;"
    "BETA 814_12 order=X requested_date=03-16 iteration=6 => BIM; WIRES 814_13 order=X iteration=4 => BIM",
    # From the TDSP
    f"WIRES 814_04 order=X {NOWHERE} => A76; COOP 814_04 order=X => A84; WIRES 814_04 order=X => A79",
    f"{IN} WIRES 814_25 order=X => BIM API; WIRES 814_04 order=X status=reject => API; accept X 2062-03-11 => DIV",
    f"{IN} accept X; accept X => BIM; WIRES 814_28 order=X action=permit => BIM; WIRES 814_09 order=X => BIM",
    "asks BETA switch X; WIRES 814_28 order=X action=permit => BIM;WIRES 814_28 order=FIRST action=unexecutable => BIM",
    "asks BETA switch X; read X 03-02; WIRES 814_04 order=X status=reject code=A13 => BIM; accept X",
    f"{IN} asks GAMMA switch Y; WIRES 814_20 action=maintain premise.meters=[]; accept Y => API; accept X",
    "asks BETA switch X; WIRES 814_04 order=X scheduled_date=03-11 premise.metered=false => API",
    f"{IN} WIRES 814_04 order=X scheduled_date=03-11 premise.county=null => API",
    f"{CSA}; {CSA.replace('establish', 'delete')} landlord=Another => A84",
    f"{CSA.replace('814_18', '814_18 C')}; WIRES 814_19 order=C => BIM; WIRES 814_27 order=C => BIM;"
    "WIRES 867_04 order=C read_date=03-02 => BIM; WIRES 867_02 order=C usage=[] => BIM",
    f"{IN} accept X 03-01 => DIV; accept X 07-10 => DIV; accept X 07-09",
    f"{IN} accept X 03-02",
    "asks BETA move_in X 02-10; accept X 02-09 => DIV; accept X 07-01 => DIV; accept X 06-30; read X 02-09 => DIV;"
    "read X 02-10",
    f"{IN} accept X; BETA 814_12 order=X requested_date=03-20; WIRES 814_13 order=X scheduled_date=2025-03-20 => DIV;"
    "WIRES 814_13 order=X scheduled_date=2027-03-20 => DIV; WIRES 814_13 order=X scheduled_date=03-20",
    f"{IN} WIRES 814_04 order=X scheduled_date=03-11 regain=IA => BIM",
    # Reads
    "WIRES 867_03 M start_date=01-05 end_date=02-04; WIRES 867_03 start_date=02-03 end_date=03-01 => DDM;"
    "WIRES 867_03 start_date=02-04 end_date=03-01; WIRES 867_03 cancels=M start_date=01-05 end_date=02-04 kwh=1 => BIM;"
    "WIRES 867_03 cancels=M start_date=01-05 end_date=02-04; WIRES 867_03 start_date=01-05 end_date=02-04",
    f"{IN} read X 03-03 => DIV; read X 2016-03-02 => DIV; read X 03-02; read X 03-02 => BIM",
    "asks ALPHA move_out X 03-02; WIRES 867_04 order=X read_date=03-02 => BIM; WIRES 867_02 order=X usage=[] => BIM",
    f"{IN} WIRES 814_28 order=X action=unexecutable; read X 03-02 => BIM",
    "WIRES 867_03 end_date=03-03 => DIV; WIRES 867_03 end_date=2025-12-01 => DIV",
    "done BETA move_in X 02-10; WIRES 867_03 end_date=02-11 => DIV; WIRES 867_03 end_date=02-10",
    "done ALPHA move_in X 02-10; WIRES 867_03 end_date=02-11",
    "WIRES 867_03 end_date=01-01 cancels=M => A79; WIRES 867_03 M end_date=01-01;"
    "WIRES 867_03 end_date=01-01 cancels=M; WIRES 867_03 end_date=01-01 cancels=M => BIM",
    "ALPHA 814_26 U; WIRES 867_02 order=U "
    """'usage=[{"start_date": "2026-03-01", "end_date": "2026-03-03", "kwh": 1}]' => DIV""",
    # CSAs
    f"{CSA} start_date=03-01 => DIV; {CSA} start_date=06-01 => DIV; {CSA} end_date=03-02 => DIV;{CSA} start_date=05-31",
    f"{CSA} start_date=03-11; {CSA} start_date=03-12 => A78; GAMMA 814_18 action=establish start_date=03-11 => NFI",
    f"{CSA} start_date=03-11; GAMMA 814_18 action=delete => A84; BETA 814_18 action=change end_date=03-11 => DIV",
    "BETA 814_18 action=change => A84",
    # ESI IDs
    "WIRES 814_20 action=maintain premise.county=Dalas => API;"
    "WIRES 814_20 action=maintain 'premise.county=De Witt County';"
    "WIRES 814_20 action=maintain premise.state=AR premise.county=Miller",
    """WIRES 814_20 action=maintain 'premise.meters=[{"number": "A1"}, {"number": "a1"}]' => API""",
    f"{RETIRED} WIRES 814_20 action=create => A78; WIRES 814_20 action=maintain => 008",
    "WIRES 814_20 action=create esi_id=10999029999999999 => A83 API",
    f"WIRES 814_20 action=maintain {NOWHERE} => held; WIRES 814_20 action=reinstate {NOWHERE} => A76",
    "COOP 814_20 action=maintain => A84; WIRES 814_20 action=maintain premise.zip=null => API",
    f"WIRES 814_20 action=retire => BIM; WIRES 814_20 action=reinstate => BIM;"
    f"{OFF} {IN} WIRES 814_20 action=retire => BIM",
    "WIRES 814_20 action=maintain premise.split_from=10999019999999999 => A83",
    "WIRES 814_20 action=maintain premise.subtract_from=10999019999999999 => A83",
    "WIRES 814_20 action=maintain submeter_of=10999019999999999 => A83",
    "WIRES 814_20 action=maintain effective_date=03-03 => DIV",
]


@pytest.mark.parametrize("script", CASES, ids=range(len(CASES)))
def test_outcome(bench, script):
    assert bench.play(script)


def test_the_cases_make_every_check_fail():
    failed = set()
    for script in CASES:
        bench = Bench().premise(cr=ALPHA)
        bench.play(script)
        failed |= {reason["rule"] for entry in bench.log for reason in entry.reasons}
    tested_apart = {"sender_is_registered", "sender_is_in_the_market", "sender_may_enroll_here"}
    tested_apart |= {"kind_can_be_cancelled", "split_is_allowed", "delivery_points_belong_together"}
    tested_apart |= {"master_meter_stays_one", "days_are_not_archived"}
    checks = [check for process in CURRENT.processes.values() for check in process.checks]
    # Each of these modules has its cases in its topic's own tests.
    modules = (
        ".disconnects",
        ".service_orders",
        ".suspensions",
        ".customer_updates",
        ".safety_nets",
        ".regains",
        ".premise_limits",
    )
    apart = {check.name for check in checks if check.test.__module__.endswith(modules)}
    every = {check.name for check in checks} - apart
    assert every - failed == tested_apart


@pytest.mark.parametrize(
    ("standing", "code", "stops_all"),
    [
        ({"registered": False}, "D76", True),
        ({"left_market": True}, "017", True),
        ({"certified": False}, "ANM", False),
        ({"barred": True}, "ANM", False),
        ({"areas": frozenset({COOP})}, "ANM", False),
    ],
)
def test_the_senders_standing(bench, standing, code, stops_all):
    """A CR that may not enroll can still end what it has."""
    bench.play("ALPHA 814_18 action=establish")
    for duns in (ALPHA, BETA):
        bench.change(duns, **standing)
    bench.play(f"BETA 814_01 => {code}; asks BETA move_in X 03-11 => {code}; {CSA} start_date=03-11 => {code}")
    for line in ("asks ALPHA move_out Y 03-11", "ALPHA 814_26", "ALPHA 814_18 action=delete"):
        bench.play(f"{line} => {code}" if stops_all else line)


@pytest.mark.parametrize(
    ("line", "mail"),
    [
        ("BETA 814_01 zip=77001 => ZIP", "BETA 814_02"),
        ("asks BETA move_in X 12-31 => DIV", "BETA 814_17"),
        ("asks ALPHA move_out X 12-31 => DIV", "ALPHA 814_25"),
        ("ALPHA 814_08 order=FIRST => BIM DIV", "ALPHA 814_09"),
        ("ALPHA 814_12 order=FIRST requested_date=03-11 => BIM DIV", "ALPHA 814_13"),
        ("BETA 814_18 action=delete => A84", "BETA 814_19"),
        ("BETA 814_26 => A84", "BETA 814_27"),
        ("WIRES 814_20 action=retire => BIM", "WIRES 814_21"),
        ("WIRES 814_28 order=X action=permit => A79", "WIRES 814_29"),
        ("WIRES 867_02 order=X usage=[] => A79", "WIRES 824"),
        ("WIRES 814_09 order=X => A79", None),
    ],
)
def test_what_carries_a_rejection(bench, line, mail):
    before = bench.exceptions()
    bench.play(line)
    assert bench.mail() == [mail] * bool(mail)
    assert bench.exceptions() == before + ["rejected_response"] * (line.startswith("WIRES") and "814_20" not in line)


def test_a_hold_is_judged_as_if_it_had_just_arrived(bench):
    bench.play("asks BETA move_out OUT 03-20 => held; BETA 814_08 STOP order=OUT => held; at 03-03 12:00")
    assert bench.mail() == []
    bench.play("scheduled BETA move_in IN 03-11")
    assert bench.mail() == ["WIRES 814_03", "BETA 814_05", "WIRES 814_24", "WIRES 814_08"]
    assert bench.order("OUT").received_at == bench.now
    assert bench.play("asks BETA move_out OUT 03-20").repeat


def test_a_hold_runs_out_to_the_minute(bench):
    bench.play("at 03-06 09:00; asks BETA move_out OUT 03-20 => held; at 03-10 08:59")
    assert bench.mail() == []
    bench.play("at 03-10 09:00; asks BETA move_out OUT 03-20 => A84")
    assert bench.mail() == ["BETA 814_25"]


def test_of_two_held_move_ins_the_first_received_is_first_in():
    bench = Bench()
    bench.play("asks BETA move_in A 03-11 => held; asks GAMMA move_in B 03-11 => held")
    bench.send(WIRES, "814_20", action="create", premise=NEW_PREMISE)
    assert bench.mail() == ["WIRES 814_21", "WIRES 814_03", "GAMMA 814_17"]
    assert bench.fates() == {"A": "in_review"}
