from django.contrib.auth import views as auth
from django.urls import path

from portal import roles
from portal.pages import cycles, files, notices, reconciliation, reference, sandbox
from portal.pages.base import Page


class Soon(Page):
    roles = roles.EVERYONE
    template_name = "base.html"
    title = "Switchyard"


urlpatterns = [
    path("", Soon.as_view(), name="home"),
    path("find/", Soon.as_view(), name="find"),
    path("premises/<code:esi_id>/", Soon.as_view(), name="premise"),
    path("premises/<code:esi_id>/orders/<code:reference>/", Soon.as_view(), name="order"),
    path("accounts/login/", auth.LoginView.as_view(template_name="accounts/login.html"), name="login"),
    path("accounts/logout/", auth.LogoutView.as_view(), name="logout"),
    *files.urlpatterns,
    *reconciliation.urlpatterns,
    *notices.urlpatterns,
    *reference.urlpatterns,
    *sandbox.urlpatterns,
    *cycles.urlpatterns,
]
