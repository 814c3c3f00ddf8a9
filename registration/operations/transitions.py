"""The workers' part in a transition."""

from registration import hub
from registration.hub.transitions import refresh_status
from registration.models import Transition
from registration.rules.terms import TransitionStatus


def work(seconds: float) -> bool:
    """False if the time ran out with premises still to reach."""
    running = list(Transition.objects.filter(status__in=[TransitionStatus.LAUNCHING, TransitionStatus.IN_PROGRESS]))
    finished = hub.sweep(seconds) if any(each.status == TransitionStatus.LAUNCHING for each in running) else True
    for transition in running:
        refresh_status(transition)
    return finished
