from tests.support.market import ALPHA, BETA, WIRES
from tests.support.x12 import an_interchange, collect, mailbox, the_997, upload, with_newlines


def test_a_switch_runs_from_request_to_read_in_x12_alone(market):
    esi_id = market.premise(cr=ALPHA)
    alpha, beta, wires = (market.api(each) for each in (ALPHA, BETA, WIRES))
    premise = f"REF*Q5**{esi_id}~"

    request = (
        f"BGN*13*SW1*20260302*****1~N1*8R*PAT PEÑA~N4***75201~N1*N1*PAT~N3*1 MAIL ST~N4*DALLAS*TX*75201~"
        f"N1*AY*ERCOT*1*183529049**40~N1*SJ*BETA*1*{BETA}**41~"
        f"LIN*1*SH*EL*SH*SW*SH*CE~ASI*7*021~{premise}DTM*MRR*20260310~"
    )
    record = upload(beta, an_interchange(BETA, request))
    assert (record["kind"], record["status"], record["accepted"]) == ("x12", "done", 1)
    assert the_997(beta, record) == ["AK1*GE*1", "AK2*814*0001", "AK5*A", "AK9*A*1*1*1"]

    asked = collect(wires, WIRES)
    assert next(each for each in asked if each.startswith("BGN*13*")).endswith("*20260302***SW1**3")
    assert {"N1*8R*PAT PEÑA", f"N1*SJ*Beta Power*1*{BETA}", "LIN*1*SH*EL*SH*CE*SH*SW", "DTM*MRR*20260310"} <= set(asked)
    answer = f"BGN*11*A1*20260302***SW1**4~LIN*1*SH*EL*SH*CE~ASI*WQ*021~{premise}DTM*150*20260310~"
    assert upload(wires, with_newlines(an_interchange(WIRES, answer)))["accepted"] == 1
    assert {"ASI*WQ*021", "DTM*150*20260310", "REF*PTC*01", "NM1*MQ*3******32*M1"} <= set(collect(beta, BETA))

    market.at("03-11 09:00")
    final = f"BPT*00*F1*20260311****F~{premise}REF*TN*SW1~PTD*SU~DTM*150*20260210~DTM*151*20260310~QTY*QD*850.5*KH~"
    initial = f"BPT*SU*I1*20260311~{premise}REF*TN*SW1~PTD*BJ***MG*M1~DTM*140*20260310~QTY*QD***NV~MEA****KH**4210*51~"
    assert upload(wires, an_interchange(WIRES, final, initial))["accepted"] == 2

    assert (market.order(esi_id, "SW1").status, market.cr_of(esi_id)) == ("complete", BETA)
    lost = collect(alpha, ALPHA)
    assert {"ASI*7*002", "DTM*151*20260310", "QTY*QD*850.5*KH"} <= set(lost)
    assert not [each for each in lost if BETA in each or "Beta" in each or "PEÑA" in each]
    read = collect(beta, BETA)
    assert read[2:-2] == [
        "ST*867*0001", f"BPT*SU*{read[3].split('*')[2]}*20260311", f"REF*Q5**{esi_id}", "REF*TN*SW1",
        f"N1*8S*Sample Wires*1*{WIRES}", "N1*AY*ERCOT*1*183529049**41", f"N1*SJ*Beta Power*1*{BETA}**40",
        "PTD*BJ***MG*M1", "DTM*140*20260310", "QTY*QD***NV", "MEA****KH**4210*51", "SE*12*0001",
    ]  # fmt: skip
    assert [mailbox(each) for each in (alpha, beta, wires)] == ["", "", ""]
