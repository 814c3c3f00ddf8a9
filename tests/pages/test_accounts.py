"""A company's users, tokens and contacts, and each user's own account."""

from django.test import Client
from rest_framework.test import APIClient

from registration.models import Contact, Token, User
from registration.models.mail import Mail
from tests.support.market import ALPHA, BETA, OPERATOR, PASSWORD
from tests.support.setup import CONTACT, choose_password


def test_an_invited_user_chooses_a_password_and_can_only_read(market):
    market.client(ALPHA).post(
        "/company/users/add/", {"username": "kim", "email": "kim@example.com", "access": "read_only"}
    )
    choose_password("a new long password")
    kim = Client()
    assert kim.login(username="kim", password="a new long password")
    assert "Alpha Energy" in kim.get("/").text
    assert "read-only" in kim.get("/requests/move-in/").text
    kim.post("/accounts/", {"email": "kim@example.com", "daily_digest": "on"})
    assert User.objects.get(username="kim").daily_digest


def test_a_new_e_mail_address_takes_the_password(market):
    user, client = market.user(ALPHA), market.client(ALPHA)
    for password in ("", "a guess"):
        page = client.post("/accounts/", {"email": "new@example.com", "current_password": password})
        assert "give the password" in page.text
        assert User.objects.get(pk=user.pk).email == user.email
    client.post("/accounts/", {"email": "new@example.com", "current_password": PASSWORD})
    assert User.objects.get(pk=user.pk).email == "new@example.com"


def test_a_forgotten_password_is_reset_once(market):
    user = market.user(ALPHA)
    known, unknown = (Client().post("/accounts/reset/", {"email": each}) for each in (user.email, "nobody@example.com"))
    assert known.url == unknown.url
    assert Mail.objects.count() == 1
    choose_password("a new long password")
    assert "no longer works" in choose_password("yet another password").text
    assert Client().login(username=user.username, password="a new long password")
    assert not Client().login(username=user.username, password=PASSWORD)


def test_the_only_admin_cannot_step_down(market):
    client, me = market.client(ALPHA), market.user(ALPHA)
    change = {"email": me.email, "access": "clerk", "is_active": "on"}
    assert "only admin" in client.post(f"/company/users/{me.pk}/", change).text
    url = f"/api/v1/participants/{ALPHA}/users/"
    assert market.api(ALPHA).patch(f"{url}{me.pk}/", {"is_active": False}).status_code == 400
    market.api(ALPHA).post(url, {"username": "kim", "email": "kim@example.com", "access": "admin"})
    assert "Wait until kim has chosen a password" in client.post(f"/company/users/{me.pk}/", change).text
    choose_password("a new long password")
    client.post(f"/company/users/{me.pk}/", change)
    assert User.objects.get(pk=me.pk).access == "clerk"


def test_an_admin_reaches_no_other_company_and_makes_no_staff(market):
    theirs, api = market.user(BETA), market.api(ALPHA)
    assert market.client(ALPHA).get(f"/company/users/{theirs.pk}/").status_code == 404
    for user in (theirs, market.user(OPERATOR)):
        assert (
            api.patch(f"/api/v1/participants/{ALPHA}/users/{user.pk}/", {"email": "me@example.com"}).status_code == 404
        )
    refused = api.post(
        f"/api/v1/participants/{ALPHA}/users/", {"username": "k", "email": "k@example.com", "is_staff": True}
    )
    assert list(refused.json()["errors"]) == ["is_staff"]


def test_a_token_is_shown_once_and_stops_when_revoked(market):
    client, program = market.client(ALPHA), APIClient()
    secret = client.post("/company/tokens/add/", {"name": "Billing", "access": "clerk"}).context["secret"]
    program.credentials(HTTP_AUTHORIZATION=f"Bearer {secret}")
    assert program.get("/api/v1/mailbox/").status_code == 200
    assert secret not in client.get("/company/tokens/").text
    ticked = {"ids": [Token.objects.get().pk]}
    market.client(BETA).post("/company/tokens/", ticked | {"confirm": ""})
    assert "Revoke these tokens?" in client.post("/company/tokens/", ticked).text
    assert program.get("/api/v1/mailbox/").status_code == 200
    client.post("/company/tokens/", ticked | {"confirm": ""})
    assert program.get("/api/v1/mailbox/").status_code == 401


def test_contacts_are_kept_by_page_and_by_api(market):
    client, api, url = market.client(ALPHA), market.api(ALPHA), f"/api/v1/participants/{ALPHA}/contacts/"
    client.post("/company/contacts/add/", CONTACT)
    second = api.post(url, CONTACT | {"kind": "technical"}).json()["id"]
    api.patch(f"{url}{second}/", {"around_the_clock": True})
    assert [each["around_the_clock"] for each in api.get(url).json()["results"]] == [False, True]
    asked = client.post("/company/contacts/", {"ids": [second]}).text
    assert "Remove these contacts?" in asked and "Sam Sample (technical)" in asked
    assert Contact.objects.count() == 2
    client.post("/company/contacts/", {"ids": [second], "confirm": ""})
    assert Contact.objects.get().kind == "business"
