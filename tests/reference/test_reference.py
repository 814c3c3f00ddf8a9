import io
import re

import pytest
from django.core.management import call_command
from django.urls import reverse
from playwright.sync_api import expect

from registration.operations import reference
from registration.rules import interventions
from registration.rules.codes import Code
from registration.rules.edition import CURRENT
from registration.rules.transactions import SENT_BY
from tests.support.bench import Bench
from tests.support.browser import assert_usable
from tests.support.market import AGGREGATOR, ALPHA, COOP, OPERATOR, WIRES
from tests.support.product import ROOT
from tests.support.stories import Story

BOOK = reference.build("current")


def test_the_manual_is_up_to_date():
    out = io.StringIO()
    call_command("print_reference", stdout=out)
    assert (ROOT / "docs/reference.md").read_text("utf-8") == out.getvalue(), (
        "Run: python manage.py print_reference > docs/reference.md"
    )


def test_nothing_is_left_unexplained():
    assert all(process.effect and all(check.summary for check in process.checks) for process in BOOK.processes)
    assert all(each.summary for each in [*BOOK.evaluation, *BOOK.cancels, *BOOK.transactions])
    listed = {(name, each.sender) for each in BOOK.transactions for name in each.name.split(", ")}
    assert listed == {(name, role.upper()) for role, types in SENT_BY.items() for name in types}


def test_the_grounds_that_the_hub_records_are_listed_with_their_code_and_section():
    bench = Bench().premise(cr=ALPHA, tdsp=COOP)
    bench.play("asks BETA switch A 03-20; asks GAMMA switch B 03-23; BETA 814_18 action=establish")
    bench.act(interventions.cancel_order, "A", "Wrong unit.")
    bench.act(interventions.object_to_switch, "B")
    bench.play("at 04-01")
    log = bench.log + [entry for seed in range(10) for entry in Story(seed).bench.log]
    grounds = [reason for entry in log for reason in entry.reasons] + [each.body for each in log if "rule" in each.body]
    recorded = {(each["rule"], each["code"], each["section"]) for each in grounds}
    listed = {(each.rule, each.code, each.section) for each in BOOK.evaluation + BOOK.cancels}
    listed |= {(check.rule, check.code, each.section) for each in BOOK.processes for check in each.checks}
    assert recorded <= listed
    assert {"no_csa_approval", "operator_cancel", "customer_objection", "reference_is_new"} <= {
        rule for rule, _, _ in recorded
    }


@pytest.mark.parametrize("who", [ALPHA, WIRES, AGGREGATOR, OPERATOR])
def test_every_role_has_it_in_the_portal_and_the_api(market, who, django_assert_max_num_queries):
    client = market.client(who, "read_only")
    with django_assert_max_num_queries(6):
        assert client.get(reverse("reference")).status_code == 200
    book = market.api(who).get("/api/v1/reference/").json()
    nfi = next(each for each in book["codes"] if each["code"] == "NFI")
    assert nfi["confirmed"] and "request_is_first_in" in nfi["rules"]
    move_in = next(each for each in book["transactions"] if each["name"] == "814_16")
    assert [each["name"] for each in move_in["fields"] if each["required"]] == ["zip", "requested_date"]


def test_every_code_and_rule_has_one_anchor_and_no_link_is_dead(market):
    html = market.client(ALPHA).get(reverse("reference")).text
    anchors = re.findall(r'\bid="([^"]+)"', html)
    assert len(anchors) == len(set(anchors))
    rules = [check.name for process in CURRENT.processes.values() for check in process.checks]
    rules += ["reference_is_new", *(each.rule for each in BOOK.evaluation + BOOK.cancels)]
    wanted = {f"code-{code}" for code in Code} | {f"rule-{rule}" for rule in rules}
    assert wanted | set(re.findall(r'href="#([^"]+)"', html)) <= set(anchors)


def test_a_link_to_a_rule_lands_on_it(visit):
    page = visit(ALPHA)
    page.goto(reverse("reference") + "#code-NFI")
    page.locator("#code-NFI").get_by_role("link", name="csa_is_first_in").press("Enter")
    expect(page.locator("#rule-csa_is_first_in")).to_be_in_viewport()
    assert page.get_by_role("img", name="as a sequence diagram").count() == len(BOOK.flows)
    for summary in ("814_01 Switch", "PremiseData"):
        page.locator("summary", has_text=summary).first.press("Enter")
    assert_usable(page)
