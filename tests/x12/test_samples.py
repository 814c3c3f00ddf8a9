"""Files with the values that Texas really sends: what the hub stores of each, and what its recipient gets."""

from pathlib import Path

import pytest

from registration.models import MailboxItem, Premise, ServiceOrder, Usage
from tests.support.market import ALPHA, PREMISE, WIRES
from tests.support.messages import assert_declared
from tests.support.x12 import collect, the_997, upload

SAMPLES = Path(__file__).parent / "samples"
PERIOD = {"start_date": "2026-01-05", "end_date": "2026-02-04"}
M100 = {"meter": "M100", "role": "A", "meter_type": "KHMON", "begin_value": 20000, "multiplier": 1}
DELIMITERS = {"as it is": {}, "with other delimiters": str.maketrans({"*": "|", ">": "^", "~": "!"})}


@pytest.fixture
def esi_id(market):
    return market.premise(cr=ALPHA, meters=[{"number": "M100"}, {"number": "M7"}])


@pytest.fixture(params=DELIMITERS)
def send(request, market):
    """Upload a sample as one of the market's companies, and return its record, and its recipient's JSON and X12."""

    def send(name, esi_id):
        text = (SAMPLES / f"{name}.x12").read_text().replace("10999910000000001", esi_id)
        text = text.replace("010000001", ALPHA).replace("900000001", WIRES)
        sender, recipient = (ALPHA, WIRES) if text[35:44] == ALPHA else (WIRES, ALPHA)
        MailboxItem.objects.acknowledge(recipient, [each.pk for each in market.mailbox(recipient)])
        record = upload(market.api(sender), text.translate(DELIMITERS[request.param]))
        assert (record["accepted"], the_997(market.api(sender), record)[-1]) == (1, "AK9*A*1*1*1"), record
        (entry,) = market.mailbox(recipient)
        assert_declared(entry.type, entry.body)
        (message,) = market.api(recipient).get("/api/v1/mailbox/").json()["results"]
        return record, message, "~".join(collect(market.api(recipient), recipient))

    return send


def disconnect(market, esi_id):
    market.send(ALPHA, "650_01", esi_id, "DNP1", action="disconnect")


def test_a_reconnect_names_its_disconnect_and_keeps_its_purpose_and_priority(market, esi_id, send):
    disconnect(market, esi_id)
    market.send(WIRES, "650_02", esi_id, order="DNP1", status="complete")
    record, message, x12 = send("650_01-reconnect", esi_id)
    work = ServiceOrder.objects.get(reference="RC1")
    assert (work.action, work.purpose_code, work.status) == ("reconnect", "RC001", "open")
    assert {"undoes": "DNP1", "purpose_code": "RC001", "priority_code": "01"}.items() <= message.items()
    assert "BGN*13*RC1*20260302***DNP1*79*IT~N1*8R*PAT SAMPLE~N3*12 SAMPLE ST*APT 5~N4***75201~" in x12
    assert "REF*8X*RC001~REF*PH*01~" in x12
    assert "REF*SU*N~DTM*211*20260302~" in x12
    assert record["passed_over"] == ["N401", "N402"]


def test_a_tdsps_reject_closes_the_disconnect(market, esi_id, send):
    disconnect(market, esi_id)
    record, message, x12 = send("650_02-reject", esi_id)
    assert (ServiceOrder.objects.get().status, Premise.objects.get().disconnected) == ("reject", False)
    assert {"status": "reject", "code": "A13", "reason": "ALREADY ASKED FOR"}.items() <= message.items()
    assert "***DNP1*72*U~" in x12
    assert "REF*8X*DC001~REF*7G*A13*ALREADY ASKED FOR~" in x12
    assert record["passed_over"] == []


def test_a_suspension_reaches_the_cr_of_record_with_its_reason(esi_id, send):
    record, message, x12 = send("650_04-suspend", esi_id)
    assert Premise.objects.get().disconnected
    assert (message["action"], message["code"], record["passed_over"]) == ("suspend", "IN001", [])
    assert "**S2~" in x12
    assert "REF*5H*IN001~" in x12


def test_an_answer_gives_the_meters_multiplier_and_dials(market, send):
    esi_id = market.premise()
    market.send(ALPHA, "814_16", esi_id, "IN1", requested_date="03-04")
    record, message, x12 = send("814_04-multiplier", esi_id)
    meters = [{"number": "I00000001", "meter_type": "KHMON", "multiplier": 40, "dials": 5}]
    assert (Premise.objects.get().meters, str(market.order(esi_id, "IN1").scheduled_date)) == (meters, "2026-03-04")
    assert {"meters": meters, "rate_class": "RESIDENTIAL", "dlf_code": "D"}.items() <= message["premise"].items()
    assert "NM1*MQ*3******32*I00000001~REF*MT*KHMON~REF*4P*40*KHMON*TU>51~REF*IX*5.0*KHMON*TU>51~" in x12
    # The name may be that of another CR's customer.
    assert (record["passed_over"], "SAMPLE COURT" in x12) == (["N102 of N1*8R", "LIN01"], False)


def test_a_meter_exchange_replaces_that_meter_alone(esi_id, send):
    record, message, x12 = send("814_20-meter-exchange", esi_id)
    new = {"number": "M200", "meter_type": "KHMON", "multiplier": 1, "dials": 6}
    premise = Premise.objects.get()
    assert (premise.meters, premise.zip) == ([new, {"number": "M7"}], PREMISE["zip"])
    assert (message["premise"], message["effective_date"]) == ({"meters": premise.meters}, "2026-03-01")
    assert message["meter_changes"] == [new | {"action": "exchange", "old_number": "M100"}]
    assert "DTM*152*20260301~NM1*MX*3******32*M200~REF*46*M100~REF*MT*KHMON~REF*4P*1*KHMON*TU>51~" in x12
    assert ("REF*TD*NM1MX~" in x12, record["passed_over"]) == (True, [])


def test_a_customer_update_goes_to_the_tdsp(esi_id, send):
    record, message, x12 = send("814_PC-customer-update", esi_id)
    assert (message["type"], message["customer"], record["passed_over"]) == ("814_PC", {"name": "PAT SAMPLE"}, [])
    assert "***PC1**PC~N1*8R*PAT SAMPLE~" in x12
    assert "LIN*1*SH*EL*SH*MCI~ASI*7*001~" in x12


def test_a_history_with_no_summary_is_summed_from_its_meters(market, esi_id, send):
    market.send(ALPHA, "814_26", esi_id, "HU1")
    market.send(WIRES, "814_27", esi_id, order="HU1", status="accept")
    record, message, x12 = send("867_02-meter-loops", esi_id)
    assert message["usage"] == [PERIOD | {"kwh": 1200, "reads": [M100 | {"value": 21200, "kwh": 1200}]}]
    assert (Usage.objects.get().kwh, record["passed_over"]) == (1200, [])
    assert "PTD*SU~DTM*150*20260105~DTM*151*20260204~QTY*QD*1200*KH~PTD*PL***MG*M100~" in x12
    assert "MEA*AA*PRQ*1200*KH*20000*21200*51~MEA**MU*1~" in x12


def test_an_interval_read_keeps_its_intervals(esi_id, send):
    record, message, x12 = send("867_03-interval", esi_id)
    (meter,) = message["reads"]
    assert (Usage.objects.get().kwh, message["kwh"], meter["kwh"], record["passed_over"]) == (90000, 90000, 90000, [])
    assert (meter["intervals"], meter["interval_ends"]) == ([31.2], ["2026-01-05T00:15"])
    assert [each[:6] for each in x12.split("~") if each.startswith("PTD")] == ["PTD*IA", "PTD*BO", "PTD*PM"]
    assert "QTY*QD*31.2*KH~DTM*194*20260105*0015~" in x12
    assert "REF*SR*ERCOT~N1*8S" in x12


def test_out_flow_is_kept_apart_from_consumption(esi_id, send):
    record, message, x12 = send("867_03-out-flow", esi_id)
    usage = Usage.objects.get()
    assert (usage.kwh, usage.kwh_out, message["kwh"], message["kwh_out"]) == (1200, 300, 1200, 300)
    out_flow = M100 | {"role": "I", "begin_value": 5000, "value": 5300, "kwh": 300}
    assert (message["reads"], record["passed_over"]) == ([M100 | {"value": 21200, "kwh": 1200}, out_flow], [])
    assert "REF*JH*I~REF*MT*KHMON~QTY*QD*300*KH~MEA*AA*PRQ*300*KH*5000*5300*51~MEA**MU*1~" in x12


def test_a_rebill_stands_in_the_place_of_the_cancelled_read(market, esi_id, send):
    market.send(WIRES, "867_03", esi_id, "U1", kwh=1200, **PERIOD)
    market.send(WIRES, "867_03", esi_id, "U2", kwh=1200, cancels="U1", **PERIOD)
    record, message, x12 = send("867_03-rebill", esi_id)
    assert list(Usage.objects.filter(cancelled=False).values_list("reference", "kwh")) == [("U3", 1100)]
    assert (message["rebill"], message["kwh"], record["passed_over"]) == (True, 1100, [])
    assert "~BPT*05*" in x12
