"""The workers' part in a transition."""

import logging

from registration import hub
from registration.hub.transitions import refresh_status
from registration.models import Transition
from registration.operations.notices import transition_details
from registration.operations.transitions import announcements, party_mail
from registration.rules.terms import TransitionStatus

logger = logging.getLogger(__name__)


def work(seconds: float) -> bool:
    """Go on with any launch, and send the mail that is due. Return False if premises are still to be reached."""
    launching = Transition.objects.filter(status=TransitionStatus.LAUNCHING).exists()
    # The sweep's own worker starts at the beginning.
    finished = hub.sweep(seconds, from_the_end=True) if launching else True
    update_and_announce()
    party_mail.remind_of_contacts()
    return finished


def update_and_announce() -> None:
    """Bring each running transition's status up to date, and tell its parties what they have not yet heard."""
    running = list(Transition.objects.filter(status__in=[TransitionStatus.LAUNCHING, TransitionStatus.IN_PROGRESS]))
    if running:
        transition_details.restore_withdrawn_notices()
    for transition in running:
        refresh_status(transition)
    for transition in announcements.due():
        try:
            announcements.send_due(transition)
        except Exception:
            logger.exception(
                "The mail of transition %s failed. It is tried again, and holds up no other.", transition.pk
            )
