"""The notices that go to companies, as they read today: a TDSP is late on a switch, or a reconnect is needed."""

from typing import NamedTuple

from registration.models import Obligation, Participant, ServiceOrder
from registration.operations.mail import outbox
from registration.operations.notices.letters import Letter
from registration.rules.calendar import say_instant
from registration.rules.terms import NoticeKind, ServiceAction


class Wording(NamedTuple):
    subject: str
    for_cr: str
    for_puct: str | None = None


def wording(letter: Letter) -> Wording | None:
    """None if what it was to say is no longer so."""
    return _of_reconnect(letter) if letter.notice.kind == NoticeKind.RECONNECT else _of_late_switch(letter)


def _of_late_switch(letter: Letter) -> Wording | None:
    """The affected CR may be the one that loses the premise, so only the PUCT is told who asked for the switch."""
    notice = letter.notice
    about = Obligation.objects.filter(esi=notice.esi_id, order=notice.order, duty=notice.details["duty"])
    owed = about.filter(number__lt=notice.number).order_by("number").last()
    # A holiday or a new date may have moved the due time.
    if owed is None or owed.due_at > (owed.closed_at or letter.now):
        return None
    if owed.closed_at is None:
        verb, standing = "is", "ERCOT has opened an exception, which closes when this arrives."
    elif owed.met:
        verb, standing = "was", f"It arrived on {say_instant(owed.closed_at)}."
    else:
        verb, standing = "was", "It is no longer owed."
    tdsp = Participant.objects.get(duns=notice.details["tdsp"])
    facts = (
        f"{tdsp.name} (DUNS {tdsp.duns}) {verb} late on a switch. {standing}\n\n"
        f"ESI ID: {notice.esi_id}\nOrder: {notice.order}\nOwed: {owed.get_duty_display()}\n"
        f"Due: {say_instant(owed.due_at)}, Central time\n"
    )
    own = letter.order.sender_id == notice.cr_id
    page = outbox.site_url("order", notice.esi_id, notice.order) if own else outbox.site_url("premise", notice.esi_id)
    return Wording(
        subject=f"{tdsp.name} {verb} late on switch {notice.order}, ESI ID {notice.esi_id}",
        for_cr=f"{facts}\nYou need send nothing.\n{page}\n",
        for_puct=f"{facts}Affected CR: {notice.cr.name} (DUNS {notice.cr_id})\n",
    )


def _of_reconnect(letter: Letter) -> Wording | None:
    notice = letter.notice
    asked = ServiceOrder.objects.open().filter(esi=notice.esi_id, action=ServiceAction.RECONNECT)
    if notice.esi.cr_id != notice.cr_id or not notice.esi.disconnected or asked.exists():
        return None
    text = (
        f"Your company has gained ESI ID {notice.esi_id} by {notice.order}, but the premise is still disconnected for "
        f"non-payment. Send a reconnect. It is ready in your work queue:\n{outbox.site_url('queue')}\n"
    )
    return Wording(f"Send a reconnect for ESI ID {notice.esi_id}", text)
