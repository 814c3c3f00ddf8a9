"""Drafts, launches and amends transitions. Each function raises `Refused`, with the reason, if it cannot.

Launch only stores the list, with every gainer, which makes each premise due. The rules do the rest wherever a premise
is next caught up, so a crash loses nothing and no premise is handled twice.
"""

from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet

from registration import models
from registration.chunks import chunks
from registration.database.connections import allow_long_work
from registration.database.index_hints import BY_INDEX, without_index
from registration.hub import audit_notes, bulk_sql, indexed_lookups, locks, setup_changes, transition_plans, workers
from registration.hub.make_due import make_due
from registration.hub.submissions import act
from registration.hub.sweep import sweep
from registration.models import Participant, Transition, TransitionPremise
from registration.models.base import highest_id
from registration.models.jobs import BackgroundJob, BackgroundJobQuerySet, JobKind
from registration.rules import state, transitions
from registration.rules.case import Refused
from registration.rules.requests import MAX_DAYS_AHEAD
from registration.rules.state import Author
from registration.rules.terms import (
    CsaStatus,
    Duty,
    ExceptionKind,
    Kind,
    Role,
    Status,
    Term,
    TransitionKind,
    TransitionStatus,
)
from registration.rules.transition_amendments import Amendment

CHUNK = 5000
# Whatever changes a premise leaves a row in one of these, unless it only fell due.
CHANGE_TABLES: tuple[Any, ...] = (models.LogEntry, models.AttributeChange)


class ListChange(Term):
    """The ways in which the operator can amend a transition's list."""

    ADD = "add", "Add to the list"
    REMOVE = "remove", "Remove from the list"
    CHANGE_GAINER = "change_gainer", "Change the gainer"
    SEND_AGAIN = "send_again", "Send the drop again"


class DraftChanged(Refused):
    """Raised when a draft is no longer as the operator saw it in the preview."""


def draft(kind: str, losing_cr: Participant, designated_cr: Participant | None, author: Author) -> Transition:
    """Save and return a new draft."""
    if losing_cr.role != Role.CR:
        raise Refused(f"{losing_cr} is not a CR, so it has no premises to lose.")
    transition = Transition(
        kind=kind,
        losing_cr=losing_cr,
        designated_cr=designated_cr,
        drafted_by=author.name,
        drafted_at=models.MarketSettings.load().now,
    )
    if problems := transition_plans.party_problems(transition):
        raise Refused(" ".join(problems))
    transition.save()
    return transition


def lock_for_editing() -> None:
    """Keep out every launch, and every other change to a transition, until the database transaction ends."""
    locks.lock_market_setup()


def _locked_draft(transition: Transition) -> Transition:
    """Lock a transition and return it freshly read. Raise `Refused` if it is no longer a draft."""
    lock_for_editing()
    locks.lock_market_shared()
    fresh = Transition.objects.select_for_update().filter(pk=transition.pk).first()
    if fresh is None or fresh.launched_at:
        raise Refused("This transition is no longer a draft.")
    return fresh


@transaction.atomic
def discard(transition: Transition) -> None:
    """Delete a draft and its list."""
    _locked_draft(transition).listings.all().delete()
    transition.delete()


def _drafted(transition: Transition, esi_id: str, day: date | None = None) -> state.TransitionPremise:
    """Return a row for a draft's list. Its TDSP and POLR class are left empty, for the launch to look up."""
    return state.TransitionPremise(
        esi_id=esi_id,
        transition=transition.pk,
        kind=TransitionKind(transition.kind),
        losing_cr=transition.losing_cr_id,
        tdsp="",
        polr_class="",
        date=day,  # type: ignore[arg-type]
    )


def check_takes_list(transition: Transition) -> None:
    """Raise `Refused` unless the transition is an acquisition that has not been launched."""
    if transition.is_mass:
        raise Refused("A mass transition takes all of the losing CR’s premises, so it needs no list.")
    if transition.launched_at:
        raise Refused("This acquisition has been launched. Amend its list instead.")


def lock_draft_for_list(transition: Transition) -> None:
    """Lock a draft acquisition until the database transaction ends. Raises `Refused` if it can take no list."""
    check_takes_list(_locked_draft(transition))


def list_jobs(transition: Transition) -> BackgroundJobQuerySet:
    """Return the background jobs that read, or have read, a large list for this acquisition."""
    return BackgroundJob.objects.filter(kind=JobKind.ACQUISITION_LIST, arguments__transition=transition.pk)


def check_no_list_is_being_read(transition: Transition) -> None:
    """Raise `Refused` if a job is about to replace the draft's list, and with it any amendment."""
    if transition.is_mass:
        return
    if job := list_jobs(transition).unfinished().last():
        raise Refused(
            f"The file {job.name} is still being read, and will replace the list. Wait for that, or cancel its job."
        )


@transaction.atomic
def replace_list(transition: Transition, dates: dict[str, date | None]) -> None:
    """Replace an acquisition's list with these ESI IDs, each with its own date or None. All must be in the registry."""
    lock_draft_for_list(transition)
    transition.listings.all().delete()
    for chunk in chunks((_drafted(transition, esi_id, day) for esi_id, day in dates.items()), CHUNK):
        bulk_sql.write(TransitionPremise, chunk)


def launch(transition: Transition, author: Author, version: str | None = None) -> Transition:
    """Launch the draft, unless it has changed since the preview with that `version`. Doing it again changes nothing.

    One commit holds it all. The list is planned and written while the market goes on; then writers are shut out only
    for as long as it takes to plan again the premises that they touched meanwhile. That is the instant of launch.
    """
    # What fell due before the launch happens in the market as it was.
    sweep()
    with transaction.atomic():
        allow_long_work()
        locks.lock_market_setup()
        transition = Transition.objects.get(pk=transition.pk)
        if transition.launched_at:
            return transition
        check_no_list_is_being_read(transition)
        if version is not None and version != transition_plans.version(transition, models.MarketSettings.load().now):
            raise DraftChanged(
                "The draft’s list, dates or POLR shares have changed since that preview, so nothing was launched. "
                "Check what it would do now."
            )
        last_ids = _last_ids()
        plan = transition_plans.plan(transition, models.MarketSettings.load().now)
        _refuse_if_problems(plan)
        transition.listings.all().delete()
        for chunk in chunks(plan.listings, CHUNK):
            bulk_sql.write(TransitionPremise, chunk)
        stored = {each.esi_id: (each.gainer, each.volunteer) for each in plan.listings}

        locks.lock_market_exclusive()
        transition = Transition.objects.get(pk=transition.pk)
        now = models.MarketSettings.load().now
        _bring_up_to_date(plan, stored, transition, now, _written_since(last_ids))
        # The loser may still owe move-ins as the gainer of an earlier transition. Those premises need a new look.
        earlier = Transition.objects.filter(launched_at__isnull=False).values_list("pk", flat=True)
        inherited = TransitionPremise.objects.filter(transition__in=list(earlier), gainer=transition.losing_cr_id)
        make_due(Q(esi_id__in=inherited.exclude(move_ins=[]).values("esi")), now)
        audit_notes.note(each.esi_id for each in plan.listings)
        transition.status = TransitionStatus.LAUNCHING
        transition.launched_at = now
        transition.launched_by = author.name
        transition.transition_date = min(
            (each.date for each in plan.listings), default=transitions.transition_date(now)
        )
        transition.save()
        if transition.is_mass:
            _leave_market(transition, author, now)
        workers.wake("sweep")
        workers.wake("run_transitions")
    return transition


def _refuse_if_problems(plan: transition_plans.Plan) -> None:
    if plan.problems:
        raise Refused(" ".join(plan.problems))


@transaction.atomic
def _last_ids() -> list[int]:
    """Return the last id in each of `CHANGE_TABLES`. Nobody writes meanwhile, so later commits have higher ids."""
    locks.lock_market_exclusive()
    last_ids = [highest_id(model) for model in CHANGE_TABLES]
    # Rolling back releases the lock, which lets the writers in again.
    transaction.set_rollback(True)
    return last_ids


def _written_since(last_ids: list[int]) -> set[str]:
    """Return the ESI IDs that have changed since `_last_ids` gave these."""
    later = (
        model.objects.filter(BY_INDEX, id__gt=last_id).order_by("id")
        for model, last_id in zip(CHANGE_TABLES, last_ids, strict=True)
    )
    return {esi_id for rows in later for esi_id in rows.values_list("esi_id", flat=True)}


def _bring_up_to_date(
    plan: transition_plans.Plan,
    stored: dict[str, tuple[str | None, bool]],
    transition: Transition,
    now: datetime,
    changed: set[str],
) -> None:
    """Revise the plan and the stored list, so that both are as if everything had been planned now.

    `stored` has the gainer of each premise that was written, and whether that gainer is a volunteer.
    """
    again = transition_plans.outdated(plan, transition, now, changed)
    stale = stored.keys() if again is None else again & stored.keys()
    transition.listings.filter(esi__in=indexed_lookups.one_parameter(stale)).delete()
    for esi_id in list(stale):
        del stored[esi_id]
    transition_plans.revise(plan, transition, now, again)
    _refuse_if_problems(plan)
    differing = (each for each in plan.listings if stored.get(each.esi_id) != (each.gainer, each.volunteer))
    for chunk in chunks(differing, CHUNK):
        bulk_sql.rewrite(TransitionPremise, chunk, "esi_id", "transition")


def _leave_market(transition: Transition, author: Author, now: datetime) -> None:
    """Mark the loser as having left, and void its CSAs. No message is sent, and no TDSP owes an answer on one."""
    loser = transition.losing_cr_id
    company = Participant.objects.filter(pk=loser)
    with setup_changes.recording(company, author, f"Mass transition {transition.pk} was launched."):
        company.update(left_market=True)
    to_void = (CsaStatus.AWAITING_TDSP, CsaStatus.PENDING, CsaStatus.ACTIVE, CsaStatus.ENDED)
    csas = models.Csa.objects.filter(BY_INDEX, without_index(Q(status__in=to_void)), cr=loser)
    # In two steps, because a join may read all the loser's CSAs again for each obligation.
    awaited = set(csas.filter(without_index(Q(status=CsaStatus.AWAITING_TDSP))).values_list("esi", "reference"))
    owed = indexed_lookups.of_premises(models.Obligation.objects.open(), {esi_id for esi_id, _ in awaited})
    answers = [each.pk for each in owed if each.duty == Duty.CSA_ANSWER and (each.esi_id, each.order) in awaited]
    models.Obligation.objects.filter(BY_INDEX, pk__in=answers).update(closed_at=now)
    # Their lock rows still tell of that open work, until the sweep writes them afresh.
    make_due(Q(BY_INDEX, esi_id__in={esi_id for esi_id, _ in awaited}), now)
    audit_notes.note(csas.values_list("esi", flat=True))
    csas.update(status=CsaStatus.VOID, reason="Its CR left the market in a mass transition.")


def not_reached(transition: Transition) -> QuerySet[TransitionPremise]:
    """Return the premises on the list that the rules have not handled yet."""
    return transition.listings.filter(handled=False)


def refresh_status(transition: Transition) -> None:
    """Work out and store a launched transition's status.

    A premise that is set aside does not keep it launching, but does keep it from being complete.
    """
    if not transition.launched_at:
        return
    set_aside = models.PremiseLock.objects.filter(esi_id=OuterRef("esi"), set_aside_until__isnull=False)
    if not_reached(transition).exclude(Exists(set_aside)).exists():
        status = TransitionStatus.LAUNCHING
    else:
        status = TransitionStatus.IN_PROGRESS if _has_more_to_do(transition) else TransitionStatus.COMPLETE
    if status != transition.status:
        transition.status = status
        transition.completed_at = models.MarketSettings.load().now if status == TransitionStatus.COMPLETE else None
        Transition.objects.filter(pk=transition.pk).update(status=status, completed_at=transition.completed_at)


def _has_more_to_do(transition: Transition) -> bool:
    loser = transition.losing_cr_id
    open_orders = models.Order.objects.open()
    # An import that is under way may yet bring premises that the loser serves.
    awaits_opening = not transition.completed_at and models.MarketSettings.load().awaits_opening
    if awaits_opening or not_reached(transition).exists():
        return True
    if transition.is_mass:
        return models.Premise.objects.filter(cr=loser).exists() or open_orders.filter(gainer=loser).exists()
    stranded = models.MarketException.objects.open().filter(kind=ExceptionKind.STRANDED, esi_id=OuterRef("esi"))
    dropping = open_orders.filter(kind=Kind.DROP, esi=OuterRef("esi"), reference=OuterRef("order"))
    waiting = Q(Exists(stranded) | Exists(dropping))
    if transition.completed_at is None:
        # Its drop was cancelled, or the order that was to take it has not. Later, the seller may win it back.
        waiting |= Q(removed=False, esi__cr=loser) & ~Q(drop__status=Status.COMPLETE)
    return transition.listings.filter(waiting).exists()


@transaction.atomic
def amend_all(
    transition: Transition,
    action: str,
    esi_ids: Iterable[str],
    reason: str,
    author: Author,
    gainer: Participant | None = None,
    day: date | None = None,
) -> None:
    """Make the same amendment for each of these premises. If one is refused, none is made."""
    lock_for_editing()
    for esi_id in sorted(set(esi_ids)):
        try:
            amend(transition, action, esi_id, reason, author, gainer, day)
        except Refused as refusal:
            raise Refused(str(refusal) if esi_id in str(refusal) else f"ESI ID {esi_id}: {refusal}") from None


@transaction.atomic
def why_not_send_again(transition: Transition, esi_ids: Iterable[str], author: Author) -> str | None:
    """Return why sending these premises' drops again would be refused, or None. Store nothing."""
    try:
        amend_all(transition, ListChange.SEND_AGAIN, esi_ids, "", author)
    except Refused as refusal:
        return str(refusal)
    transaction.set_rollback(True)
    return None


def amend(
    transition: Transition,
    action: str,
    esi_id: str,
    reason: str,
    author: Author,
    gainer: Participant | None = None,
    day: date | None = None,
) -> None:
    """Make one `ListChange` for one premise, in a draft or in a launched transition."""
    premise = models.Premise.objects.filter(pk=esi_id).first()
    today = models.MarketSettings.load().today
    if premise is None:
        raise Refused(f"ESI ID {esi_id} is not in the registry. Check it with Find ESI ID.")
    if action == ListChange.CHANGE_GAINER and gainer is None:
        raise Refused("Name the CR that is to gain it.")
    if gainer and action not in (ListChange.ADD, ListChange.CHANGE_GAINER):
        raise Refused("Name a gainer only to add a premise or to change its gainer.")
    if day and action != ListChange.ADD:
        raise Refused("Give a date only to add a premise.")
    if gainer and (problem := transition_plans.why_cannot_gain(gainer, transition.losing_cr_id, premise.tdsp)):
        raise Refused(problem)
    if day and (transition.is_mass or not today <= day <= today + MAX_DAYS_AHEAD):
        raise Refused("Only an acquisition’s premise has a date of its own, from today to 90 days ahead.")
    duns = gainer.duns if gainer else None
    if not transition.launched_at:
        _amend_draft(transition, action, premise, reason, duns, day)
        return
    amendment = Amendment(
        transition=transition.pk,
        kind=TransitionKind(transition.kind),
        losing_cr=transition.losing_cr_id,
        designated_cr=transition.designated_cr_id,
        author=author,
        reason=reason,
    )
    actions = {
        ListChange.ADD: lambda case: amendment.add(case, duns, day),
        ListChange.REMOVE: amendment.remove,
        ListChange.CHANGE_GAINER: lambda case: amendment.change_gainer(case, str(duns)),
        ListChange.SEND_AGAIN: amendment.send_again,
    }
    drop = transition.listings.filter(esi=esi_id).values_list("order", flat=True).first()
    act([esi_id], actions[ListChange(action)], order=drop, party=duns or transition.designated_cr_id)
    refresh_status(transition)


@transaction.atomic
def _amend_draft(
    transition: Transition, action: str, premise: models.Premise, reason: str, gainer: str | None, day: date | None
) -> None:
    check_no_list_is_being_read(_locked_draft(transition))
    if action == ListChange.SEND_AGAIN:
        raise Refused("Nothing has been sent yet. Launch the transition first.")
    stored = bulk_sql.read(state.TransitionPremise, transition.listings.filter(esi=premise))
    loser = transition.losing_cr_id
    if loser != premise.cr_id and not premise.order_set.open().filter(gainer=loser).exists() and not stored:
        raise Refused(f"{transition.losing_cr} neither serves ESI ID {premise.pk} nor is to gain it. Check the ESI ID.")
    if action != ListChange.ADD and not stored and not transition.is_mass:
        raise Refused(f"ESI ID {premise.pk} is not on this transition’s list. Add it first.")
    listing = stored[0] if stored else _drafted(transition, premise.pk)
    listing.removed = action == ListChange.REMOVE
    listing.reason = reason
    listing.date = day or listing.date
    if gainer:
        listing.gainer = gainer
        listing.pinned = True
    bulk_sql.rewrite(TransitionPremise, [listing], "esi_id", "transition")
