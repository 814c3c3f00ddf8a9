from django.contrib.admin.apps import AdminConfig


class MarketAdminConfig(AdminConfig):
    default_site = "registration.admin.site.MarketAdminSite"
