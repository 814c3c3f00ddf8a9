from django.urls import path

from portal.api import (
    company,
    files,
    mailbox,
    notices,
    operating,
    orders,
    participants,
    premises,
    reconciliation,
    reports,
    sandbox,
    transactions,
    work,
)

app_name = "api"
urlpatterns = [
    path("transactions/", transactions.Log.as_view(), name="transactions"),
    path("transactions/batch/", transactions.Batch.as_view(), name="batch"),
    path("transactions/preview/", transactions.PreviewRoute.as_view(), name="preview"),
    path("transactions/<id:pk>/", transactions.LogItem.as_view(), name="transaction"),
    path("mailbox/", mailbox.Mailbox.as_view(), name="mailbox"),
    path("mailbox/ack/", mailbox.Acknowledge.as_view(), name="ack"),
    # Premises
    path("esi-ids/", premises.Premises.as_view(), name="premises"),
    path("esi-ids/<code:esi_id>/", premises.PremiseItem.as_view(), name="premise"),
    path("esi-ids/<code:esi_id>/history/", premises.History.as_view(), name="history"),
    path("esi-ids/<code:esi_id>/attributes/", premises.Attributes.as_view(), name="attributes"),
    path("esi-ids/<code:esi_id>/siblings/", premises.Siblings.as_view(), name="siblings"),
    path("csas/", premises.Csas.as_view(), name="csas"),
    path("usage/", premises.UsageList.as_view(), name="usage"),
    # Orders
    path("orders/", orders.Orders.as_view(), name="orders"),
    path("orders/<id:pk>/", orders.OrderItem.as_view(), name="order"),
    path("orders/<id:pk>/cancel/", orders.CancelOrder.as_view(), name="cancel-order"),
    path("obligations/", orders.Obligations.as_view(), name="obligations"),
    path("exceptions/", orders.Exceptions.as_view(), name="exceptions"),
    path("exceptions/<id:pk>/close/", orders.CloseException.as_view(), name="close-exception"),
    # The day's work
    path("search/", work.Search.as_view(), name="search"),
    path("summary/", work.Summary.as_view(), name="summary"),
    path("queue/", work.Queue.as_view(), name="queue"),
    path("queue/<id:pk>/dismiss/", work.Dismiss.as_view(), name="dismiss"),
    path("worklist/", work.Worklist.as_view(), name="worklist"),
    # Participants
    path("participants/", participants.Participants.as_view(), name="participants"),
    path("participants/<code:duns>/", participants.ParticipantItem.as_view(), name="participant"),
    path("participants/<code:duns>/tokens/", company.Tokens.as_view(), name="tokens"),
    path("participants/<code:duns>/tokens/<id:pk>/", company.TokenItem.as_view(), name="token"),
    path("participants/<code:duns>/users/", company.Users.as_view(), name="users"),
    path("participants/<code:duns>/users/<id:pk>/", company.UserItem.as_view(), name="user"),
    path("participants/<code:duns>/contacts/", company.Contacts.as_view(), name="contacts"),
    path("participants/<code:duns>/contacts/<id:pk>/", company.ContactItem.as_view(), name="contact"),
    *files.urlpatterns,
    *reconciliation.urlpatterns,
    *notices.urlpatterns,
    *operating.urlpatterns,
    *reports.urlpatterns,
    *sandbox.urlpatterns,
]
