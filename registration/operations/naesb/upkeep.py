"""NAESB's periodic work: warnings of expiring keys and overdue 997s, and the care of stored secrets."""

from datetime import timedelta

from django.db import transaction
from django.db.models import F, Q

from registration.models.interchanges import AWAITS_997, SentSet
from registration.models.market import shared_now
from registration.models.naesb import EXPIRY_WARNING, CompanyKey, HubKey, NaesbEndpoint
from registration.operations import secret_encryption
from registration.operations.naesb import alerts
from registration.operations.x12 import x12_mailbox
from registration.rules.calendar import format_instant

WARNINGS_BEFORE_EXPIRY = (EXPIRY_WARNING, timedelta(days=7), timedelta(0))
OVERDUE_997 = timedelta(days=1)


def run() -> None:
    _warn_of_expiring_keys()
    _remind_of_overdue_997s()
    _erase_old_private_keys()
    secret_encryption.reseal_stored_secrets()


def _warn_of_expiring_keys() -> None:
    """E-mail the owner of each key that has not been replaced, once at each of the times before it expires."""
    now = shared_now()
    is_due = Q()
    for notice in WARNINGS_BEFORE_EXPIRY:
        is_due |= Q(expires_at__lte=now + notice) & (Q(warned_at=None) | Q(warned_at__lt=F("expires_at") - notice))
    for model in (HubKey, CompanyKey):
        due = model.objects.filter(is_due, retires_at=None)
        for key in due:
            with transaction.atomic():
                if due.filter(pk=key.pk).update(warned_at=now):
                    _warn(key)


def _warn(key: HubKey | CompanyKey) -> None:
    assert key.expires_at
    verb = "expires" if key.is_in_use else "expired"
    news = f"The key {key.fingerprint} {verb} on {format_instant(key.expires_at)}, Central time."
    if isinstance(key, CompanyKey):
        advice = "Without a key in use, NAESB stops both ways. Give the hub a new key, or this one with a later date."
        alerts.tell_company(key.participant, f"Your NAESB key {verb}", f"{news} {advice}")
    else:
        advice = "Replace it beforehand, so that companies have time to change over. At expiry it is replaced at once."
        alerts.tell_operator(f"The hub’s NAESB key {verb}", f"{news} {advice}", "admin:registration_hubkey_changelist")


def _remind_of_overdue_997s() -> None:
    """E-mail, once a day, each company that signed for a message over a day ago and has sent no 997 for it."""
    now = shared_now()
    due = NaesbEndpoint.objects.filter(checked_997s_at__lt=now - OVERDUE_997)
    for endpoint in due.select_related("participant"):
        duns = endpoint.participant_id
        oldest = x12_mailbox.awaiting_997(duns).ids().first()
        pushed_long_ago = SentSet.objects.filter(AWAITS_997, partner=duns, delivered_at__lt=now - OVERDUE_997)
        with transaction.atomic():
            is_mine = due.filter(pk=endpoint.pk).update(checked_997s_at=now)
            if is_mine and oldest and pushed_long_ago.filter(entry=oldest).exists():
                text = (
                    "Your endpoint signed for messages over a day ago, and the hub has had no 997 for them. They stay "
                    "in your mailbox. Send the 997s, or if the files are lost, have them pushed again."
                )
                alerts.tell_company(endpoint.participant, "The hub is waiting for your 997s", text)


def _erase_old_private_keys() -> None:
    out_of_use = HubKey.objects.exclude(pk__in=HubKey.objects.in_use().values("pk")).exclude(sealed_private_key="")
    # Looking first spares SQLite a write lock when there is nothing to do.
    if out_of_use.exists():
        out_of_use.update(sealed_private_key="")
