"""The filters of the webhooks' lists."""

import django_filters as filters

from portal.filters.base import Filter, YesNo
from registration.models.webhooks import WebhookAttempt


class WebhookFilter(Filter):
    active = YesNo()


class AttemptFilter(Filter):
    outcome = filters.ChoiceFilter(choices=WebhookAttempt.Outcome.choices)
    event = filters.ChoiceFilter(choices=WebhookAttempt.Event.choices)
