"""Takes each notice that the rules made to those who must get it: by e-mail, or else to the printer."""

import re
import secrets
from datetime import datetime

from django.db import transaction

from registration.hub import locks, workers
from registration.hub.market import load_market
from registration.models import MarketSettings, Notice, Participant
from registration.models.mail import BILLING_CONTACT, Mail
from registration.models.notices import NoticeStatus
from registration.operations.mail import outbox
from registration.operations.notices.letters import Letter, letters
from registration.rules.calendar import say_instant
from registration.rules.case import Refused
from registration.rules.terms import Duty, NoticeKind

CHUNK = 200
# The market's texts set no time for a notice. This is what they give ERCOT to pass a switch on (15.1.1.6).
BUSINESS_DAYS = 1
# Crockford's alphabet has no two characters that look alike on paper. Sixteen of them are 80 bits.
ALPHABET, CODE_LENGTH = "0123456789ABCDEFGHJKMNPQRSTVWXYZ", 16


def code_as_typed(typed: str) -> str:
    return re.sub("[^0-9A-Z]", "", typed.upper()).translate(str.maketrans("OIL", "011"))


def prepare() -> bool:
    """Routes a chunk of the new notices. False if there were none."""
    new = Notice.objects.filter(status=NoticeStatus.NEW).next_in_turn()
    if not new.exists():
        return False
    with transaction.atomic():
        locks.share_market()
        market = MarketSettings.load()
        calendar, outgoing = load_market(market, ()).calendar, []
        chunk = letters(new.select_for_update(skip_locked=True, of=["self"])[:CHUNK], market.now)
        for letter in chunk:
            notice = letter.notice
            notice.due_at = calendar.within(notice.made_at, BUSINESS_DAYS)
            outgoing += _to_customer(letter) if notice.is_for_customer else _to_companies(letter, market)
            if market.sandbox and notice.status == NoticeStatus.EMAILING:
                notice.status, notice.sent_at = NoticeStatus.EMAILED, market.now
        fields = ["status", "code", "due_at", "sent_at", "problem"]
        Notice.objects.bulk_create(
            [letter.notice for letter in chunk], update_conflicts=True, unique_fields=["id"], update_fields=fields
        )
        outbox.store(outgoing, market)
    return bool(chunk)


def _to_customer(letter: Letter) -> list[Mail]:
    notice, address = letter.notice, letter.email
    if letter.fell_through:
        notice.status = NoticeStatus.WITHDRAWN
        return []
    notice.code = "".join(secrets.choice(ALPHABET) for _ in range(CODE_LENGTH))
    notice.status = NoticeStatus.EMAILING if address else NoticeStatus.TO_PRINT
    if not address:
        return []
    to, bulk = BILLING_CONTACT if letter.billing_contact else address, letter.move is not None
    return [Mail(to=to, subject=letter.subject, text=letter.text, participant=notice.cr, notice=notice, bulk=bulk)]


def _of_late_switch(letter: Letter) -> tuple[str, str, str | None]:
    """The affected CR may be the one that loses the premise, so only the PUCT is told who asked for the switch."""
    notice, order = letter.notice, letter.order
    tdsp = Participant.objects.get(duns=notice.details["tdsp"])
    subject = f"{tdsp.name} is late on switch {notice.order}, ESI ID {notice.esi_id}"
    facts = (
        f"{tdsp.name} (DUNS {tdsp.duns}) is late on a switch.\n\n"
        f"ESI ID: {notice.esi_id}\nOrder: {notice.order}\nOwed: {Duty(notice.details['duty']).label}\n"
        f"Due: {say_instant(datetime.fromisoformat(notice.details['due_at']))}, Central time\n"
    )
    for_puct = f"{facts}Affected CR: {notice.cr.name} (DUNS {notice.cr_id})\n"
    own = order.sender_id == notice.cr_id
    page = outbox.site_url("order", notice.esi_id, notice.order) if own else outbox.site_url("premise", notice.esi_id)
    for_cr = f"{facts}\nERCOT has opened an exception, which closes when this arrives. You need send nothing.\n{page}\n"
    return subject, for_cr, for_puct


def _of_reconnect(letter: Letter) -> tuple[str, str, str | None]:
    notice = letter.notice
    text = (
        f"Your company has gained ESI ID {notice.esi_id} by {notice.order}, but the premise is still disconnected for "
        f"non-payment. Send a reconnect. It is ready in your work queue:\n{outbox.site_url('queue')}\n"
    )
    return f"Send a reconnect for ESI ID {notice.esi_id}", text, None


def _to_companies(letter: Letter, market: MarketSettings) -> list[Mail]:
    notice = letter.notice
    subject, for_cr, for_puct = (_of_reconnect if notice.kind == NoticeKind.RECONNECT else _of_late_switch)(letter)
    outgoing = [
        Mail(to=address, subject=subject, text=for_cr, participant=notice.cr, notice=notice)
        for address in outbox.company_addresses(notice.cr_id)
    ]
    problems = [] if outgoing else [f"{notice.cr.name} has no F1 contact, and no admin with an e-mail address."]
    if for_puct and market.puct_email:
        outgoing.append(Mail(to=market.puct_email, subject=subject, text=for_puct, notice=notice))
    elif for_puct:
        problems.append("The market's settings have no address for the PUCT's contact.")

    # When it is sent again, it goes only to those who have not had it.
    earlier = list(notice.mail.exclude(status=Mail.Status.REFUSED))
    told = {(mail.to, mail.participant_id) for mail in earlier}
    outgoing = [mail for mail in outgoing if (mail.to, mail.participant_id) not in told]
    waiting = outgoing or any(mail.status == Mail.Status.WAITING for mail in earlier)
    notice.problem = " ".join(problems)
    notice.status = NoticeStatus.UNREACHED if problems else NoticeStatus.EMAILING if waiting else NoticeStatus.EMAILED
    return outgoing


def bring_up_to_date(mail: Mail) -> str | None:
    """Rewrites a customer's notice as it is sent, however long it waited. Gives its address, if still wanted."""
    if mail.notice is None or not mail.notice.is_for_customer:
        return mail.to
    [letter] = letters(Notice.objects.filter(pk=mail.notice.pk), MarketSettings.load().now)
    mail.subject, mail.text = letter.subject, letter.text
    if letter.fell_through:
        return None
    return letter.email if mail.to == BILLING_CONTACT else mail.to


def follow(mail: Mail) -> None:
    """Moves a notice on, in the transaction that records how its e-mail ended."""
    if mail.notice_id is None:
        return
    notice = Notice.objects.select_for_update().get(pk=mail.notice_id)
    if notice.status not in (NoticeStatus.EMAILING, NoticeStatus.UNREACHED):
        return
    if mail.status == Mail.Status.REFUSED:
        notice.status = NoticeStatus.TO_PRINT if notice.is_for_customer else NoticeStatus.UNREACHED
        notice.problem = f"{notice.problem} The e-mail to {mail.to} was refused: {mail.error}".strip()
    elif mail.status == Mail.Status.WITHDRAWN:
        notice.status = NoticeStatus.WITHDRAWN
    elif not notice.mail.filter(status=Mail.Status.WAITING).exclude(pk=mail.pk).exists():
        notice.sent_at = MarketSettings.load().now
        if notice.status == NoticeStatus.EMAILING:
            notice.status = NoticeStatus.EMAILED
    notice.save()


@transaction.atomic
def send_again(notice: Notice) -> None:
    """A customer's notice joins those to print. One of a late switch goes to whoever has not had it."""
    locks.share_market()
    [letter] = letters(Notice.objects.filter(pk=notice.pk).select_for_update(of=["self"]), MarketSettings.load().now)
    notice = letter.notice
    if notice.is_for_customer and letter.fell_through:
        raise Refused(f"Order {notice.order} on ESI ID {notice.esi_id} fell through, so its notice is not sent.")
    if not notice.can_be_sent_again:
        raise Refused(f"The notice for ESI ID {notice.esi_id} is already on its way.")
    if not notice.is_for_customer:
        notice.status = NoticeStatus.NEW
        workers.wake("deliver")
    else:
        notice.status, notice.batch = NoticeStatus.TO_PRINT, None
        notice.mail.filter(status=Mail.Status.WAITING).update(status=Mail.Status.WITHDRAWN)
    notice.save()
