"""When a webhook is called, and what follows."""

import json
import re
import threading
import time
from datetime import timedelta
from email.utils import format_datetime

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from registration import tasks
from registration.models import Mail, MailboxItem, MarketSettings, WorkerTask
from registration.models.webhooks import AllowedAddress, Webhook
from registration.operations.webhooks import concurrent_calls, endpoints, http, webhook_delivery
from registration.rules.case import Refused
from tests.support.market import ALPHA, BETA, TESTER


@pytest.fixture
def hook(market, receiver):
    return endpoints.add(market.company(ALPHA), f"{receiver.url}/alpha", TESTER)


@pytest.fixture
def mail(market):
    """Puts a message in a CR's mailbox, and gives its id."""
    esi_id = market.premise()

    def send(cr=ALPHA):
        market.send(cr, "814_16", esi_id, requested_date="03-10", zip="99999", expect="rejected")
        return market.mailbox(cr)[-1].pk

    return send


@pytest.fixture
def calls(receiver):
    """Runs the task, and gives the calls that it made."""

    def run():
        before = len(receiver.calls)
        tasks.call_webhooks()
        return receiver.calls[before:]

    return run


def wait_out(hook):
    """Ends the back-off, and gives its length."""
    hook.refresh_from_db()
    Webhook.objects.update(next_try_at=timezone.now())
    return hook.next_try_at - hook.attempts.latest("id").made_at


def is_about(waited, minutes):
    """Say whether a wait is this long, with up to a tenth more of jitter and some time for the call itself."""
    return minutes <= waited / timedelta(minutes=1) <= minutes * 1.1 + 0.25


def test_new_mail_makes_one_signed_call_that_says_nothing_of_it(hook, mail, calls):
    mail(BETA)
    assert calls() == []
    ids = [mail(), mail()]
    [call] = calls()
    said = json.loads(call.body)
    assert said == {"type": "mailbox.waiting", "timestamp": said["timestamp"], "data": {"participant": ALPHA}}
    timestamp = int(call.headers["webhook-timestamp"])
    assert abs(timestamp - timezone.now().timestamp()) < 300
    expected = http.signature_headers(call.headers["webhook-id"], timestamp, call.body.decode(), [hook.secret])
    assert {name: call.headers[name] for name in expected} == expected == hook.attempts.get().headers

    assert calls() == []
    MailboxItem.objects.acknowledge(ALPHA, ids[:1])
    assert calls() == []
    mail()
    assert calls()[0].headers["webhook-id"] != call.headers["webhook-id"]


@pytest.mark.parametrize("remembered", [2, 100])
def test_a_message_that_commits_after_a_later_one_is_told_of(hook, mail, calls, monkeypatch, remembered):
    monkeypatch.setattr(webhook_delivery, "MAX_OLDEST_IDS", remembered)
    first, second, late, last = (mail() for _ in range(4))
    MailboxItem.objects.filter(entry_id=late).delete()
    assert len(calls()) == 1
    MailboxItem.objects.acknowledge(ALPHA, [first, second, last])
    MailboxItem.objects.create(recipient_id=ALPHA, entry_id=late)
    assert (len(calls()), len(calls())) == (1, 0)


def test_mail_behind_a_long_backlog_is_told_of(hook, mail, calls, monkeypatch):
    monkeypatch.setattr(webhook_delivery, "MAX_OLDEST_IDS", 1)
    for _ in range(3):
        mail()
        assert (len(calls()), len(calls())) == (1, 0)


def test_failures_back_off_for_five_days_and_then_pause_it_and_tell_the_company(market, hook, mail, calls, receiver):
    receiver.answer, admin, waits = 503, market.user(ALPHA), []
    mail()
    while calls():
        assert calls() == []
        waits.append(wait_out(hook))
    for waited, minutes in zip(waits, [1, 2, 4, 8, 16, 32, 64, 128] + [240] * 30, strict=True):
        assert is_about(waited, minutes)
    # Jitter spreads the thirty longest waits over 24 minutes.
    assert max(waits[8:]) - min(waits[8:]) > timedelta(minutes=5)
    assert sum(waits[:-1], timedelta()).days == 5
    assert len({call.headers["webhook-id"] for call in receiver.calls}) == 1
    assert hook.status == "paused" and "503 Service Unavailable" in Mail.objects.get(to=admin.email).text

    receiver.answer = 200
    endpoints.change(hook, TESTER, active=True)
    assert len(calls()) == 1 and Webhook.objects.get().status == "working"


def test_gone_pauses_it_at_once(hook, mail, calls, receiver):
    receiver.answer = 410
    mail()
    assert len(calls()) == 1 and Webhook.objects.get().status == "paused"


def test_a_test_that_succeeds_ends_the_back_off_and_uses_up_no_mail(hook, mail, calls, receiver):
    receiver.answer = 500
    mail()
    calls()
    assert endpoints.send_test(hook).failed and Webhook.objects.get().failures == 1 and calls() == []
    receiver.answer = 200
    assert endpoints.send_test(hook).outcome == "delivered"
    assert [json.loads(call.body)["type"] for call in calls()] == ["mailbox.waiting"]


def test_a_company_waits_on_one_test_at_a_time(market, hook, receiver):
    other = endpoints.add(market.company(ALPHA), receiver.url, TESTER)
    Webhook.objects.filter(pk=other.pk).update(testing_until=timezone.now() + webhook_delivery.CLAIM_DURATION)
    with pytest.raises(Refused, match="Another test"):
        endpoints.send_test(hook)
    assert not endpoints.send_test(endpoints.add(market.company(BETA), receiver.url, TESTER)).failed


def test_a_worker_that_dies_mid_call_loses_nothing(hook, mail, calls, monkeypatch):
    def die(call, attempt):
        raise SystemExit

    mail()
    with monkeypatch.context() as patched, pytest.raises(SystemExit):
        patched.setattr(webhook_delivery, "record_attempt", die)
        calls()
    assert calls() == []
    Webhook.objects.update(calling_until=timezone.now())
    assert (len(calls()), len(calls())) == (1, 0)


@pytest.mark.parametrize(
    ("headers", "minutes"),
    [
        ("Retry-After: 1800\r\n\r\n", 30),
        ("Server: x\r\nretry-after:1800\r\n", 30),
        ("Retry-After: {in_an_hour}\r\n\r\n", 60),
        ("Retry-After: 5\r\n\r\n", 1),
        ("Retry-After: 86400\r\n\r\n", 240),
        pytest.param(f"Retry-After: {'9' * 5000}\r\n\r\n", 240, id="huge"),
        ("Retry-After: Fri, 31 Dec 9999 23:59:59 GMT\r\n\r\n", 240),
        ("Retry-After: Thu, 01 Jan 2015 00:00:00 GMT\r\n\r\n", 1),
        ("Retry-After: -5\r\n\r\n", 1),
        ("Retry-After: mañana\r\n\r\n", 1),
        ("Server: x\r\n\r\nRetry-After: 1800\r\n", 1),
    ],
)
def test_retry_after_lengthens_the_wait_up_to_four_hours(hook, mail, calls, receiver, headers, minutes):
    def answer(out):
        in_an_hour = format_datetime(timezone.now() + timedelta(hours=1, seconds=1), usegmt=True)
        out.write(b"HTTP/1.1 429 Slow down\r\n")
        time.sleep(0.02)
        out.write(headers.format(in_an_hour=in_an_hour).encode())

    receiver.answer = answer
    mail()
    calls()
    assert is_about(wait_out(hook), minutes)
    assert hook.attempts.get().status_code == 429


def test_a_receiver_has_15_seconds(hook, monkeypatch):
    allowed = []

    def connect(address, port, seconds):
        allowed.append(seconds)
        raise TimeoutError

    monkeypatch.setattr(http, "connect", connect)
    assert endpoints.send_test(hook).error.startswith("No answer came within 15 seconds.")
    assert 10 < allowed[0] <= 15


@pytest.mark.parametrize("round_has_ended", [False, True])
def test_receivers_that_hang_delay_no_other_companys_call(market, hook, mail, receiver, monkeypatch, round_has_ended):
    """Alpha has as many slow webhooks as there are threads, and they answer only once Beta has been called."""
    beta_called = threading.Event()
    record_ended_calls = concurrent_calls._record_ended_calls

    def hang(out):
        out.write(b"HTTP/1.1 200 OK\r\n\r\n" if beta_called.wait(12) else b"")

    def answer(out):
        beta_called.set()
        out.write(b"HTTP/1.1 200 OK\r\n\r\n")

    def give_beta_mail_meanwhile(running):
        if not market.mailbox(BETA):
            mail(BETA)
            if round_has_ended:
                monkeypatch.setattr(concurrent_calls, "monotonic", lambda: time.monotonic() + 100)
        record_ended_calls(running)

    for slow in (hook, endpoints.add(market.company(ALPHA), hook.url, TESTER)):
        endpoints.send_test(slow)
        slow.attempts.update(milliseconds=15_000)
    endpoints.add(market.company(BETA), f"{receiver.url}/beta", TESTER)
    receiver.answers = {"/alpha": hang, "/beta": answer}
    monkeypatch.setattr(webhook_delivery, "MAX_CALLS", 2)
    monkeypatch.setattr(webhook_delivery, "MAX_SLOW_CALLS", 1)
    monkeypatch.setattr(concurrent_calls, "POLL_SECONDS", 0.01)
    monkeypatch.setattr(concurrent_calls, "_record_ended_calls", give_beta_mail_meanwhile)
    mail()
    assert webhook_delivery.work(60) == (not round_has_ended)
    assert [each.status for each in Webhook.objects.all()] == ["working"] * 3


def test_a_slow_receiver_is_not_called_again_for_a_minute(hook, mail, calls, monkeypatch):
    monkeypatch.setattr(webhook_delivery, "SLOW_MILLISECONDS", -1)
    mail()
    calls()
    assert wait_out(hook) >= timedelta(minutes=1)


def test_the_call_that_a_dead_worker_left_holds_up_no_other_company(market, hook, mail, calls, receiver):
    Webhook.objects.update(calling_until=timezone.now() + webhook_delivery.CLAIM_DURATION)
    endpoints.add(market.company(BETA), f"{receiver.url}/beta", TESTER)
    mail()
    mail(BETA)
    assert [call.path for call in calls()] == ["/beta"]


def test_a_webhook_that_is_moved_or_removed_during_its_call(hook, mail, calls, receiver):
    mail()
    [call] = webhook_delivery._claim_due(1, 1)
    endpoints.change(hook, TESTER, url=f"{receiver.url}/new")
    webhook_delivery.record_attempt(call, call.make())
    assert [each.path for each in calls()] == ["/new"]
    endpoints.remove(hook, TESTER)
    webhook_delivery.record_attempt(call, call.make())
    assert not Webhook.objects.exists()


def test_each_call_is_judged_by_what_the_operator_allows_then(hook, mail, calls):
    mail()
    MarketSettings.objects.update(sandbox=False)
    allowed = AllowedAddress.objects.create(network="127.0.0.1", participant_id=BETA)
    assert calls() == [] and "not a public address" in hook.attempts.get().error
    allowed.participant_id = ALPHA
    allowed.save()
    wait_out(hook)
    assert len(calls()) == 1


def test_the_old_secret_also_signs_for_a_day(hook):
    def signers(webhook):
        attempt = endpoints.send_test(webhook)
        identity, timestamp, signatures = attempt.headers.values()
        return [
            http.signature_headers(identity, timestamp, attempt.body, [secret])["webhook-signature"]
            in signatures.split()
            for secret in (hook.secret, webhook.secret)
        ]

    rotated = endpoints.rotate_secret(hook, TESTER)
    assert signers(rotated) == [True, True]
    rotated.old_secret_until -= timedelta(hours=24)
    assert signers(rotated) == [False, True]


def test_the_log_keeps_the_newest_attempts(hook, monkeypatch):
    monkeypatch.setattr(webhook_delivery, "MAX_ATTEMPTS_KEPT", 2)
    made = [endpoints.send_test(hook) for _ in range(4)]
    assert list(hook.attempts.order_by("id")) == made[2:]


def test_a_batch_asks_once_and_wakes_a_worker_only_for_a_webhook(hook, mail, django_capture_on_commit_callbacks):
    def woken(cr):
        WorkerTask.objects.all().delete()
        with CaptureQueriesContext(connection) as made, django_capture_on_commit_callbacks(execute=True):
            mail(cr)
        assert sum(bool(re.search("registration_webhook|EXECUTE ready_endpoints", each["sql"])) for each in made) == 1
        return [each.job for each in WorkerTask.objects.all()]

    assert woken(BETA) == [] and woken(ALPHA) == ["call_webhooks"]
    endpoints.change(hook, TESTER, active=False)
    assert woken(ALPHA) == []
