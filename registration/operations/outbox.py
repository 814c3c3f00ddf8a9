"""Keeps e-mail until a mail server has taken it."""

from registration.hub import workers
from registration.models import MarketSettings, Participant
from registration.models.mail import Mail


def queue(to: str, subject: str, text: str, participant: Participant | None = None, private: bool = False) -> Mail:
    """Stores an e-mail in the caller's transaction, for a worker to send. A sandbox keeps it instead.

    In a sandbox all of `participant`'s users can read it, unless it is `private`.
    """
    status = Mail.Status.KEPT if MarketSettings.load().sandbox else Mail.Status.WAITING
    mail = Mail.objects.create(
        to=to, subject=" ".join(subject.split()), text=text, participant=participant, private=private, status=status
    )
    if status == Mail.Status.WAITING:
        workers.wake("deliver")
    return mail
