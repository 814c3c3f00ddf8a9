"""Where the Retail API answers."""

from django.urls import path

from portal.soap.views import RetailApi

urlpatterns = [
    path("BusinessService/WS/Public/RetailAPIExternal.serviceagent/input", RetailApi.as_view(), name="retail-api")
]
