"""A user's own account, and a forgotten password."""

from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth import views as auth
from django.contrib.auth.forms import PasswordResetForm
from django.contrib.messages.views import SuccessMessageMixin
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse_lazy
from django.utils.functional import cached_property

from portal import roles
from portal.pages.base import Page
from registration.models import User, Viewer
from registration.operations import accounts


class AccountForm(forms.ModelForm[User]):
    class Meta:
        model = User
        fields = ("first_name", "last_name", "email", "daily_digest")

    def clean(self) -> None:
        if self.cleaned_data.get("daily_digest") and self.cleaned_data.get("email") == "":
            self.add_error("email", "The digest needs an address to go to.")


class Account(Page):
    roles, title, template_name = roles.EVERYONE, "Your account", "accounts/account.html"

    @classmethod
    def refusal(cls, viewer: Viewer, posting: bool = False) -> str | None:
        """A read-only user may change this much."""
        return super().refusal(viewer)

    @cached_property
    def form(self) -> AccountForm:
        data = self.request.POST if self.request.method == "POST" else None
        return AccountForm(data, instance=User.objects.get(username=self.viewer.name))

    def context(self) -> dict[str, Any]:
        return {"form": self.form}

    def post(self, request: HttpRequest) -> HttpResponseBase:
        if not self.form.is_valid():
            return self.show()
        self.form.save()
        messages.success(request, "Your account is saved.")
        return redirect("account")


class ChangePassword(SuccessMessageMixin[Any], auth.PasswordChangeView):
    template_name, title = "accounts/password.html", "Change your password"
    success_url, success_message = reverse_lazy("account"), "Your password is changed."


class ResetForm(PasswordResetForm):
    def save(self, *args: Any, **options: Any) -> None:
        """By way of the outbox, so that a mail server that is down only delays it."""
        for user in self.get_users(self.cleaned_data["email"]):
            accounts.send_reset(user)


class AskForReset(SuccessMessageMixin[Any], auth.PasswordResetView):
    template_name, title, form_class = "accounts/ask_for_reset.html", "Reset your password", ResetForm
    success_url = reverse_lazy("login")
    success_message = "If a user has that address, a link is on its way there."


class ChoosePassword(SuccessMessageMixin[Any], auth.PasswordResetConfirmView):
    template_name, title = "accounts/choose_password.html", "Choose a password"
    success_url, success_message = reverse_lazy("login"), "Your password is set. Log in with it."
