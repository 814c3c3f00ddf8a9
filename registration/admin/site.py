from django.contrib import admin


class MarketAdminSite(admin.AdminSite):
    site_header = site_title = "Switchyard"
