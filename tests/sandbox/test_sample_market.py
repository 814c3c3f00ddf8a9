import pytest
from django.contrib.auth import authenticate

from portal.api.mailbox import message_body
from portal.pages.lists import PAGE_SIZE
from registration.hub import transition_plans
from registration.models import (
    Csa,
    Dispute,
    LogEntry,
    MarketException,
    MarketSettings,
    Notice,
    Obligation,
    Order,
    Participant,
    Premise,
    ServiceOrder,
    Transition,
    User,
)
from registration.models.uploads import Upload
from registration.operations import buildings, search
from registration.operations.oversight import health
from registration.operations.reports import missing_reads
from registration.operations.work_queues import home_summaries
from registration.rules.terms import CsaStatus, ExceptionKind, ServiceAction, Status
from registration.sandbox import sample
from registration.sandbox.sample import staff_work
from registration.sandbox.sample.companies import FAILING, RETAILER, SIMULATED, WIRES
from tests.support.market import ALPHA, OPERATOR, PASSWORD, instant
from tests.support.messages import assert_declared, published_message_schema


def values(model, field):
    return set(model.objects.values_list(field, flat=True))


@pytest.mark.large
def test_it_is_a_working_market_with_something_of_everything(market):
    # Half an hour into the first business day after New Year, when the script has least room.
    now = instant("2027-01-04 08:31")
    assert sample.build(now) == []
    last_audit = health.read().last_audit
    assert last_audit.checked >= Premise.objects.count() and last_audit.first_broken == []

    assert Premise.objects.count() > 2000 and not LogEntry.objects.filter(as_of__gt=now).exists()
    assert values(Order, "status") == set(Status) and values(Csa, "status") == set(CsaStatus) - {CsaStatus.VOID}
    landlords = Csa.objects.filter(landlord="Sample Court Apartments")
    assert len(landlords) > 25 and {each.esi_id for each in landlords} <= set(buildings.unit_ids(landlords[0].esi))
    assert values(Order, "rule") >= {"E1", "E2", "E3", "E4", "E5", "E6", "no_answer", "no_permit", "operator_cancel"}
    unseen = {"sweep_failed", "stranded", "forced_move_out", "late_acknowledgement"}
    unseen |= {"move_in_not_sent", "impossible_date", "unconfirmed_disconnect"}
    assert values(MarketException, "kind") == set(ExceptionKind) - unseen
    conflicts = MarketException.objects.filter(kind="usage_conflict")
    assert (conflicts.count(), conflicts.open().count()) == (2, 1)
    assert Dispute.objects.filter(referred=True).count() == Dispute.objects.filter(status="objected").count() == 1
    assert Order.objects.filter(overruled=True, sender=RETAILER).exists()
    assert LogEntry.objects.filter(type="correction", recipient=None, body__end_date__startswith="2026-").count() == 1
    assert values(Notice, "status") == {"emailed", "posted", "to_print", "withdrawn"}
    assert values(LogEntry, "type") >= {"correction", "objection", "814_07", "814_22", "814_PD", "867_02"}
    assert values(ServiceOrder, "action") == set(ServiceAction) - {ServiceAction.REMOVE_HOLD}
    retailer = market.user(RETAILER).viewer
    [caller] = search.everything(retailer, now.date(), "nunez jose").orders
    assert search.everything(retailer, now.date(), "600 Co Rd 4530").premises == [caller.esi]
    published = published_message_schema(market.api(OPERATOR))
    for entry in LogEntry.objects.exclude(recipient=None):
        assert_declared(entry.type, entry.body)
        published.validate(message_body(entry))
    assert Order.objects.open().filter(request__customer__name__endswith="Peña").exists()
    tables = Upload.objects.filter(kind="table").order_by("pk")
    assert [(file.status, file.accepted, file.rejected) for file in tables] == [("done", 6, 2), ("preview", 0, 1)]
    assert (tables[1].preview_counts["repeats"], tables[1].preview_counts["earlier_orders"]) == (5, 1)
    assert list(Upload.objects.filter(kind="safety_net").values_list("accepted", flat=True)) == [3]
    contacts = Transition.objects.get().losing_cr.billing_files.get(current=True)
    assert contacts.upload.accepted > contacts.upload.invalid > 0 < contacts.missing
    assert missing_reads.premises(market.user(OPERATOR).viewer).count() == 3
    met = Obligation.objects.filter(met=True)
    assert 0.9 < met.filter(late=False).count() / met.count() < 1
    assert sample.vacant_house(WIRES) and sample.vacant_house(SIMULATED)

    plan = transition_plans.plan(Transition.objects.get(losing_cr=FAILING, status="draft"), now)
    assert not plan.problems and 200 < len(plan.drops) < 400 and len(plan.move_ins) == 3
    assert {order.kind for order in plan.cancelled} == {"switch", "move_in", "move_out", "move_out_to_csa"}
    assert {each.volunteer for each in plan.shared} == {True, False}


@pytest.mark.once
@pytest.mark.large
def test_a_reset_to_it_on_a_long_weekend_leaves_each_log_in_a_days_work(market):
    User.objects.create_user("operator", password=PASSWORD, is_staff=True)
    body = {"market": "sample", "now": "2026-11-29T23:30:00-06:00", "edition": "2002"}
    assert market.api(OPERATOR).post("/api/v1/sandbox/reset/", body).json()["now"] == body["now"]

    assert not Participant.objects.filter(duns=ALPHA).exists() and MarketSettings.load().edition == "2002"
    assert authenticate(username="failing", password=PASSWORD).participant_id == FAILING
    assert not authenticate(username="viewer", password=PASSWORD).viewer.can_write
    for name in ("retailer", "wires"):
        figures = home_summaries.summary(authenticate(username=name, password=PASSWORD).viewer, MarketSettings.load())
        assert [(each.label, each.number) for each in figures if not 0 < each.number <= PAGE_SIZE] == []


def test_an_interrupted_build_leaves_the_sandbox_as_it_was(market, monkeypatch):
    def interrupt():
        assert Premise.objects.count() > 2000
        raise KeyboardInterrupt

    esi_id = market.premise()
    monkeypatch.setattr(staff_work, "send_notices", interrupt)
    with pytest.raises(KeyboardInterrupt):
        sample.build()
    assert values(Premise, "esi_id") == {esi_id} and MarketSettings.load().now == instant("03-02 09:00")
