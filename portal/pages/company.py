"""What a company's admin manages: users, API tokens and contacts."""

from typing import Any

from django import forms
from django.contrib import messages
from django.db import IntegrityError, transaction
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.utils.functional import cached_property

from portal import roles
from portal.filters import records
from portal.pages.actions import Action
from portal.pages.base import Page
from portal.pages.lists import ListPage
from portal.pages.tables import Column, Getter
from registration.models import Access, Contact, Token, User
from registration.operations.access import accounts, second_factors
from registration.rules.case import Refused


def access(row: User | Token) -> str:
    return Access(row.access).label.partition(":")[0]


def _bad(row: object) -> str:
    return "bad"


class CompanyList(ListPage):
    roles, admins_only = roles.COMPANIES, True

    def context(self) -> dict[str, Any]:
        names = {"Users": "company", "API tokens": "tokens", "Contacts": "contacts", "Who saw what": "viewings"}
        names |= {"Webhooks": "webhooks"} if self.viewer.role in roles.SENDERS else {}
        pages = [(label, reverse(name)) for label, name in names.items()]
        return super().context() | {"tabs": [(label, url, url == self.request.path) for label, url in pages]}


class Users(CompanyList):
    title, lead = "Users", "Who may log in for your company."
    template_name = "accounts/users.html"
    queryset = User.objects.annotate(locked_out=accounts.is_locked_out()).order_by("username")
    filterset_class = records.UserFilter

    def actions(self) -> list[Action]:
        return [Action("Add a user", reverse("add-user"))]

    def columns(self) -> list[Column]:
        return [
            Column("Username", "username", "username", lambda user: reverse("user", args=[user.pk])),
            Column("Name", lambda user: user.get_full_name()),
            Column("E-mail", "email"),
            Column("Access", access),
            Column("May log in", "is_active"),
            Column("Second factor", lambda user: user.second_factor_since is not None),
            Column("Last log-in", "last_login"),
            Column("Lock", lambda user: "Locked out" if user.locked_out else "", status=_bad, in_export=False),
        ]

    def selectable(self) -> Getter:
        return lambda user: True

    def post(self, request: HttpRequest) -> HttpResponseBase:
        users = list(self.selected())
        if "reset" not in request.POST:
            for user in users:
                accounts.unlock(user)
            return self.done(len(users), "unlocked")
        try:
            with transaction.atomic():
                return self.done(sum(second_factors.reset(user, self.viewer.name) for user in users), "reset")
        except Refused as refusal:
            messages.error(request, str(refusal))
            return self.back()


class Tokens(CompanyList):
    title, template_name = "API tokens", "lists/tokens.html"
    lead = "Each lets a program act for your company."
    queryset = Token.objects.order_by("-id")
    filterset_class = records.TokenFilter
    empty = "No tokens yet. Make one for each program that uses the API."

    def actions(self) -> list[Action]:
        return [Action("Make a token", reverse("add-token"))]

    def columns(self) -> list[Column]:
        return [
            Column("Begins with", "hint", code=True),
            Column("Used by", "name"),
            Column("Access", access),
            Column("Made", "created_at", "id"),
            Column("State", lambda token: token.state.capitalize(), status=lambda token: token.state),
            Column("Last used", "last_used_at"),
            Column("Expires", "expires_at"),
            Column("Revoked", "revoked_at"),
        ]

    def selectable(self) -> Getter:
        return lambda token: token.revoked_at is None

    def post(self, request: HttpRequest) -> HttpResponseBase:
        chosen: Any = self.selected()
        return self.done(chosen.revoke(), "revoked")


class Contacts(CompanyList):
    title, template_name = "Contacts", "lists/contacts.html"
    lead = "Whom ERCOT calls and writes to: the list of Appendix F1."
    queryset = Contact.objects.order_by("id")
    filterset_class = records.ContactFilter
    empty = "No contacts yet. Add a regulatory, a business and a technical one."

    def actions(self) -> list[Action]:
        return [Action("Add a contact", reverse("add-contact"))]

    def columns(self) -> list[Column]:
        return [
            Column("Name", "name", "name", lambda contact: reverse("contact", args=[contact.pk])),
            Column("Kind", "kind"),
            Column("Phone", "phone"),
            Column("Fax", "fax"),
            Column("E-mail", "email"),
            Column("24-hour", "around_the_clock"),
            Column("Updated", "updated_at"),
        ]

    def selectable(self) -> Getter:
        return lambda contact: True

    def post(self, request: HttpRequest) -> HttpResponseBase:
        return self.done(self.selected().delete()[0], "removed")


class EditPage(Page):
    """Adds a row of the company's, or with `pk` changes one."""

    roles, admins_only, template_name = roles.COMPANIES, True, "edit.html"
    model: Any
    fields: tuple[str, ...]
    noun: str
    base_form: Any = forms.ModelForm
    # The list that it belongs to.
    parent: str

    @cached_property
    def form(self) -> "forms.ModelForm[Any]":
        rows = self.model.objects.visible_to(self.viewer)
        row = get_object_or_404(rows, **self.kwargs) if self.kwargs else self.model(participant=self.viewer.participant)
        form_class = forms.modelform_factory(self.model, self.base_form, fields=self.fields)
        form = form_class(self.request.POST if self.request.method == "POST" else None, instance=row)
        if "email" in form.fields:
            form.fields["email"].required = True
        return form

    def context(self) -> dict[str, Any]:
        title = f"{'Change' if self.kwargs else 'Add'} a {self.noun}"
        return {"title": title, "form": self.form, "parent": reverse(self.parent)}

    def post(self, request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        try:
            return self.save(self.form.instance) if self.form.is_valid() else self.show()
        except Refused as refusal:
            self.form.add_error(None, str(refusal))
        except IntegrityError:
            self.form.add_error(None, "That was saved a moment ago. Look for it in the list.")
        return self.show()

    def save(self, row: Any) -> HttpResponseBase:
        row.save()
        return self.saved()

    def saved(self) -> HttpResponseBase:
        messages.success(self.request, f"The {self.noun} is saved.")
        return redirect(self.parent)


class AddUser(EditPage):
    model, noun, parent = User, "user", "company"
    fields: tuple[str, ...] = ("username", "first_name", "last_name", "email", "access")

    def save(self, row: User) -> HttpResponseBase:
        advice = f"{row.email} is being sent this link, with which to choose a password. You can also pass it on."
        return self.show(title=f"{row.username} is invited", advice=advice, secret=accounts.invite(row))


class EditUser(EditPage):
    model, noun, parent = User, "user", "company"
    fields = ("first_name", "last_name", "email", "access", "is_active")

    def save(self, row: User) -> HttpResponseBase:
        accounts.change(row)
        return self.saved()


class TokenForm(forms.ModelForm[Token]):
    expires = forms.TypedChoiceField(choices=accounts.TOKEN_LIVES, coerce=int, initial="365", required=False)


class AddToken(EditPage):
    model, noun, parent, base_form = Token, "token", "tokens", TokenForm
    fields = ("name", "access")

    def save(self, row: Token) -> HttpResponseBase:
        expires_at = accounts.expiry(self.form.cleaned_data["expires"])
        _, secret = Token.objects.issue(row.participant, row.name, row.access, expires_at)
        advice = "Copy it now: it is shown this once. Send it as “Authorization: Bearer TOKEN”."
        return self.show(title="Your new token", advice=advice, secret=secret)


class EditContact(EditPage):
    model, noun, parent = Contact, "contact", "contacts"
    fields = ("kind", "name", "phone", "fax", "email", "around_the_clock")
