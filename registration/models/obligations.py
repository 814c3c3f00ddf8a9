"""What a party owes, and the exceptions that someone must look into."""

from datetime import date

from django.db import models

from registration.models.access import Viewer
from registration.models.base import UNCHECKED, Guarded, Identifier, PremiseRow, numbered, term, text
from registration.models.orders import Order
from registration.models.participants import Participant
from registration.rules import acknowledgements
from registration.rules.terms import DISPUTE_DUTIES, Duty, ExceptionKind, Kind

UNCLOSED = models.Q(closed_at=None)
# What came late, or has not come. Most obligations leave this set when they are met.
NOT_ON_TIME = models.Q(late=True) | models.Q(met=False)
READS = (Duty.COMPLETING_READ, Duty.INITIAL_READ, Duty.FINAL_READ, Duty.USAGE)
IS_ANSWER = ~models.Q(duty__in=[each.value for each in READS])
HAS_SENDER = models.Q(order_sender__isnull=False)
HAS_GAINER = models.Q(order_gainer__isnull=False)
IS_RECONNECT = models.Q(duty=Duty.RECONNECT.value)


def is_urgent(today: date) -> models.Q:
    """Match what is owed on a move-in that has a priority code, or is unanswered on its requested date."""
    waiting = models.Q(duty=Duty.ANSWER, about__requested_date__lte=today)
    coded = models.Q(duty__in=[Duty.ANSWER, Duty.COMPLETING_READ], about__priority_code__isnull=False)
    return models.Q(about__kind=Kind.MOVE_IN) & (waiting | coded)


class ObligationQuerySet(Guarded["Obligation"]):
    def shown_to(self, viewer: Viewer) -> models.Q:
        return models.Q(*self.parts_shown_to(viewer), _connector=models.Q.OR)

    @staticmethod
    def parts_shown_to(viewer: Viewer) -> list[models.Q]:
        """Return each way in which a company may see an obligation. Each has an index of its own."""
        owes = models.Q(party=viewer.duns)
        if not viewer.is_cr:
            return [owes]
        # What another CR owes on its order would name that CR.
        public = ~models.Q(duty__in=[*acknowledgements.DEADLINES, *DISPUTE_DUTIES, Duty.CORRECT_USAGE, Duty.MOVE_OUT])
        return [owes, models.Q(order_sender=viewer.duns) & public, models.Q(order_gainer=viewer.duns) & public]

    def open(self) -> "ObligationQuerySet":
        return self.filter(UNCLOSED)


class Obligation(PremiseRow):
    """Something that a party owes by a due time, such as an answer or a meter read."""

    duty = term(Duty)
    party = models.ForeignKey(Participant, db_column="party", related_name="+", **UNCHECKED)
    order = Identifier(max_length=30)
    # None when `order` is the reference of a CSA, a usage request or a read.
    about = models.ForeignObject(
        Order, models.DO_NOTHING, ["esi", "order"], ["esi", "reference"], null=True, related_name="obligations"
    )
    since = models.DateTimeField()
    due_at = models.DateTimeField()
    iteration = models.PositiveBigIntegerField(null=True)
    business_days = models.PositiveSmallIntegerField(null=True)
    late = models.BooleanField()
    met = models.BooleanField()
    closed_at = models.DateTimeField(null=True)
    # Copies from `about`. The gainer is null if it is the sender.
    order_sender = models.ForeignKey(Participant, db_column="order_sender", null=True, related_name="+", **UNCHECKED)
    order_gainer = models.ForeignKey(Participant, db_column="order_gainer", null=True, related_name="+", **UNCHECKED)

    objects = ObligationQuerySet.as_manager()

    class Meta:
        indexes = (
            models.Index(fields=["esi"], condition=UNCLOSED, name="obligation_open"),
            models.Index(fields=["party", "due_at", "id"], condition=UNCLOSED, name="obligation_worklist"),
            models.Index(fields=["party", "due_at", "id"], condition=UNCLOSED & IS_ANSWER, name="obligation_answers"),
            models.Index(fields=["party"], condition=UNCLOSED & IS_RECONNECT, name="obligation_reconnects"),
            # With a second column, for the reason that `order_open_id` has one.
            models.Index(fields=["id", "party"], condition=UNCLOSED, name="obligation_open_id"),
            models.Index(fields=["id", "party"], condition=UNCLOSED & models.Q(late=True), name="obligation_late"),
            models.Index(fields=["party", "id"], name="obligation_party"),
            models.Index(fields=["due_at", "id"], name="obligation_due"),
            models.Index(fields=["order", "id"], name="obligation_order"),
            models.Index(fields=["duty", "id"], name="obligation_duty"),
            models.Index(fields=["id", "party"], condition=models.Q(late=True), name="obligation_ever_late"),
            models.Index(fields=["party", "due_at", "id"], condition=NOT_ON_TIME, name="obligation_not_on_time"),
            models.Index(fields=["order_sender", "id"], condition=HAS_SENDER, name="obligation_sender"),
            models.Index(fields=["order_sender", "id"], condition=UNCLOSED, name="obligation_open_sender"),
            models.Index(fields=["order_gainer", "id"], condition=HAS_GAINER, name="obligation_gainer"),
            models.Index(fields=["order_gainer", "id"], condition=UNCLOSED & HAS_GAINER, name="obligation_open_gainer"),
        )
        constraints = (numbered("obligation"),)

    def __str__(self) -> str:
        return f"{self.get_duty_display()} for {self.order}"


class ExceptionQuerySet(Guarded["MarketException"]):
    def shown_to(self, viewer: Viewer) -> models.Q:
        return models.Q(party=viewer.duns) | models.Q(order_sender=viewer.duns)

    def open(self) -> "ExceptionQuerySet":
        return self.filter(UNCLOSED)


class MarketException(models.Model):
    """A problem on a premise that a participant or the operator must look into."""

    # Not a foreign key: a TDSP's answer may be rejected for naming an ESI ID that does not exist.
    esi_id = Identifier("ESI ID", max_length=36)
    number = models.PositiveIntegerField()
    kind = term(ExceptionKind)
    party = models.ForeignKey(Participant, db_column="party", null=True, related_name="+", **UNCHECKED)
    order = text(30)
    order_sender = models.ForeignKey(Participant, db_column="order_sender", null=True, related_name="+", **UNCHECKED)
    detail = models.TextField()
    opened_at = models.DateTimeField()
    obligation = models.PositiveIntegerField(null=True)
    closed_at = models.DateTimeField(null=True)
    closed_by = text(200)
    note = models.TextField(null=True)
    closed_by_party = models.BooleanField(db_default=False)
    reads = models.JSONField(default=list)
    meters = models.JSONField(default=list)

    objects = ExceptionQuerySet.as_manager()

    class Meta:
        verbose_name = "exception"
        indexes = (
            models.Index(fields=["esi_id"], condition=UNCLOSED, name="exception_open"),
            models.Index(fields=["party", "kind", "opened_at"], condition=UNCLOSED, name="exception_party_open"),
            models.Index(fields=["party", "id"], name="exception_party"),
            models.Index(fields=["order_sender", "id"], name="exception_sender"),
            models.Index(fields=["order", "id"], name="exception_order"),
            models.Index(fields=["kind", "id"], name="exception_kind"),
            models.Index(fields=["kind", "id"], condition=UNCLOSED, name="exception_kind_open"),
        )
        constraints = (numbered("exception", "esi_id"),)

    def __str__(self) -> str:
        return f"{self.get_kind_display()} on {self.esi_id}"

    def note_for(self, viewer: Viewer) -> str | None:
        """Return the closing note as this viewer may see it.

        The exception's party reads its own note or the hub's, but never staff's, which may name any company or
        customer.
        """
        if not viewer.is_among(self.party_id):
            return None
        by_staff = self.closed_by is not None and not self.closed_by_party
        return "ERCOT closed it." if by_staff and not viewer.is_operator else self.note

    def may_be_closed_by(self, viewer: Viewer) -> bool:
        """Return whether the viewer may close it. The operator may, and a TDSP may close its own rejected responses."""
        own = self.kind == ExceptionKind.REJECTED_RESPONSE and self.party_id == viewer.duns
        return self.closed_at is None and viewer.can_write and (viewer.is_operator or own)
