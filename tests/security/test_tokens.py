"""Tokens expire, and show their last use."""

import io
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command
from django.test import Client
from django.utils import timezone

from registration.models import Participant, Token
from registration.sandbox.sample import tokens_and_sign_on
from tests.support.market import ALPHA, OPERATOR

TOKENS = f"/api/v1/participants/{ALPHA}/tokens/"


def call(secret):
    return Client().get("/api/v1/mailbox/", headers={"Authorization": f"Bearer {secret}"})


@pytest.mark.parametrize("way", ["portal", "admin", "api", "command"])
def test_a_token_works_until_the_day_chosen(market, way):
    form = {"participant": ALPHA, "name": "Billing", "access": "clerk", "expires": "30"}
    if way == "portal":
        secret = market.client(ALPHA).post("/company/tokens/add/", form).context["secret"]
    elif way == "admin":
        secret = market.client(OPERATOR).post("/admin/registration/token/add/", form).context["secret"]
    elif way == "api":
        secret = market.api(ALPHA).post(TOKENS, {"expires_in_days": 30}).json()["token"]
    else:
        call_command("create_token", "--duns", ALPHA, "--expires-in-days", "30", stdout=(printed := io.StringIO()))
        secret = printed.getvalue().strip()
    token = Token.named_by(secret)
    assert round((token.expires_at - timezone.now()) / timedelta(hours=1)) == 30 * 24
    assert call(secret).status_code == 200
    Token.objects.filter(pk=token.pk).update(expires_at=timezone.now())
    assert (call(secret).status_code, token in Token.objects.working()) == (401, False)
    assert "That token expired on" in call(secret).json()["detail"]
    assert [each["id"] for each in market.api(ALPHA).get(TOKENS, {"live": "false"}).json()["results"]] == [token.pk]


def test_with_no_expiry_asked_for_there_is_none_and_a_bad_one_is_refused(market):
    api = market.api(ALPHA)
    assert api.post(TOKENS, {}).json()["expires_at"] is None
    market.client(ALPHA).post("/company/tokens/add/", {"access": "clerk", "expires": ""})
    for days in (0, 10**12, "soon"):
        assert list(api.post(TOKENS, {"expires_in_days": days}).json()["errors"]) == ["expires_in_days"]
    with pytest.raises(CommandError, match="1 to 3650"):
        call_command("create_token", "--operator", "--expires-in-days", "0")
    assert list(Token.objects.values_list("expires_at", flat=True)) == [None] * 3


def test_a_poll_of_an_empty_mailbox_writes_only_a_stale_last_use(market, django_assert_num_queries):
    token, secret = Token.objects.issue(market.company(ALPHA))
    for stale in (None, timezone.now() - timedelta(minutes=16)):
        Token.objects.update(last_used_at=stale)
        with django_assert_num_queries(3):
            call(secret)
        token.refresh_from_db()
        assert timezone.now() - token.last_used_at < timedelta(minutes=1)
        with django_assert_num_queries(2):
            call(secret)


def test_the_sample_has_a_token_in_each_state(db):
    Participant.objects.create(duns=tokens_and_sign_on.RETAILER, name="Sample", role="cr")
    tokens_and_sign_on.issue_tokens()
    assert sorted(token.state for token in Token.objects.all()) == ["active", "expired", "revoked"]
