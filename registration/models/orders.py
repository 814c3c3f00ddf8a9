"""The tables of orders, such as switches, move-ins and move-outs."""

import datetime
from typing import Any

from django.db import models

from registration.models.access import Viewer
from registration.models.base import UNCHECKED, Guarded, Identifier, PremiseRow, numbered, term, text
from registration.models.change_times import Revisable, revised_index
from registration.models.participants import Participant, company_details
from registration.rules import default_tdsp_answers
from registration.rules.tdsp_answers import missing_to_serve
from registration.rules.terms import OPEN, Kind, Status

# An order has `closed_at` exactly when its status is closed. A query on this can use the partial indexes.
IS_OPEN = models.Q(closed_at=None)
HAS_LOSER = models.Q(losing_cr__isnull=False)
HAS_PRIORITY = models.Q(priority_code__isnull=False)
# The open move-ins that are not scheduled for the date that they ask, or sooner.
MAY_BE_LATE = (
    IS_OPEN
    & models.Q(kind=Kind.MOVE_IN.value)
    & (~models.Q(status=Status.SCHEDULED.value) | models.Q(scheduled_date__gt=models.F("requested_date")))
)


class OrderQuerySet(Guarded["Order"]):
    def shown_to(self, viewer: Viewer) -> models.Q:
        if viewer.is_tdsp:
            return models.Q(tdsp=viewer.duns)
        return models.Q(parties__cr=viewer.duns)

    def open(self) -> "OrderQuerySet":
        return self.filter(IS_OPEN)

    def pending(self) -> "OrderQuerySet":
        """Return the open orders as a premise's `pending` lists them."""
        return (
            self.open().select_related("gainer").defer(*company_details("gainer")).order_by("requested_date", "number")
        )


class PotentialLossQuerySet(Guarded["Order"]):
    """Orders as the CR that is to lose by them sees them, which is before it may see the orders themselves."""

    def shown_to(self, viewer: Viewer) -> models.Q:
        return models.Q(losing_cr=viewer.duns)


class PotentialLossManager(models.Manager["Order"]):
    def get_queryset(self) -> PotentialLossQuerySet:
        return PotentialLossQuerySet(self.model, using=self._db).filter(HAS_LOSER)


class Order(PremiseRow, Revisable):
    """An order to change who serves a premise, from its request to the meter read that completes it."""

    reference = Identifier(max_length=30)
    kind = term(Kind)
    sender = models.ForeignKey(Participant, db_column="sender", related_name="+", **UNCHECKED)
    gainer = models.ForeignKey(Participant, db_column="gainer", null=True, related_name="+", **UNCHECKED)
    tdsp = models.ForeignKey(Participant, verbose_name="TDSP", db_column="tdsp", related_name="+", **UNCHECKED)
    received_at = models.DateTimeField()
    requested_date = models.DateField()
    request = models.JSONField()
    standard = models.BooleanField()
    priority_code = text(30)

    status = term(Status)
    scheduled_date = models.DateField(null=True)
    read_date = models.DateField(null=True)
    closed_at = models.DateTimeField(null=True)
    code = text(30)
    reason = models.TextField(null=True)
    rule = text(60)
    section = text(60, "Protocols section")

    answered = models.BooleanField()
    has_initial_read = models.BooleanField()
    has_final_read = models.BooleanField()
    notified = models.JSONField()
    status_before_cancel = term(Status, null=True)
    awaited_cancels = models.JSONField()
    awaited_date_changes = models.JSONField()
    last_iteration = models.PositiveBigIntegerField()
    accepted_iteration = models.PositiveBigIntegerField()
    fired_timeouts = models.JSONField()
    spared_by = text(30)
    conflict_settled = models.BooleanField()
    let_stand = models.BooleanField()
    permit_asked_at = models.DateTimeField(null=True)
    awaits_meter = models.BooleanField(db_default=False)
    review_ends_at = models.DateTimeField(null=True)
    excused = models.JSONField()
    overruled = models.BooleanField(db_default=False)
    losing_cr = models.ForeignKey(
        Participant, verbose_name="losing CR", db_column="losing_cr", null=True, related_name="+", **UNCHECKED
    )
    created_at = models.DateTimeField(null=True, editable=False)

    objects = OrderQuerySet.as_manager()
    potential_losses = PotentialLossManager()

    class Meta:
        indexes = (
            models.Index(fields=["esi"], condition=IS_OPEN, name="order_open"),
            models.Index(fields=["sender", "scheduled_date", "id"], condition=IS_OPEN, name="order_open_sender"),
            models.Index(fields=["gainer"], condition=IS_OPEN, name="order_open_gainer"),
            # The open orders are the newest, so a list of them would otherwise read all the old ones first.
            models.Index(fields=["requested_date", "id"], condition=IS_OPEN, name="order_open_requested"),
            models.Index(fields=["scheduled_date", "id"], condition=IS_OPEN, name="order_open_scheduled"),
            # On the id alone, PostgreSQL would think it so cheap that it read it whole in place of a better index.
            models.Index(fields=["id", "sender", "kind"], condition=IS_OPEN, name="order_open_id"),
            models.Index(fields=["id", "tdsp"], condition=models.Q(closed_at__isnull=False), name="order_closed_id"),
            models.Index(fields=["tdsp"], condition=IS_OPEN & HAS_PRIORITY, name="order_open_priority"),
            # The id first, or PostgreSQL would think `order_open_id` cheaper, and read all a CR's open move-ins.
            models.Index(fields=["id", "sender"], condition=MAY_BE_LATE, name="order_may_be_late"),
            models.Index(fields=["tdsp", "id"], name="order_tdsp"),
            models.Index(fields=["tdsp"], condition=models.Q(awaits_meter=True), name="order_awaits_meter"),
            # With the ESI ID, since PostgreSQL may join by this one, and a CR may use one reference everywhere.
            models.Index(fields=["reference", "esi"], name="order_reference"),
            models.Index(fields=["status", "id"], name="order_status"),
            models.Index(fields=["kind", "id"], name="order_kind"),
            models.Index(fields=["scheduled_date"], name="order_scheduled"),
            models.Index(fields=["requested_date", "id"], name="order_requested"),
            models.Index(fields=["received_at", "id"], name="order_received"),
            models.Index(fields=["losing_cr", "scheduled_date", "id"], condition=HAS_LOSER, name="order_loser_date"),
            models.Index(fields=["losing_cr", "id"], condition=HAS_LOSER, name="order_loser_id"),
            revised_index("order"),
        )
        constraints = (
            numbered("order"),
            models.UniqueConstraint(fields=["esi", "reference"], name="one_order_per_reference"),
            models.CheckConstraint(
                condition=models.Q(status__in=[each.value for each in OPEN], closed_at=None)
                | (~models.Q(status__in=[each.value for each in OPEN]) & models.Q(closed_at__isnull=False)),
                name="closed_order_has_its_time",
            ),
            models.CheckConstraint(
                condition=~models.Q(status=Status.COMPLETE.value) | models.Q(read_date__isnull=False),
                name="complete_order_has_its_read_date",
            ),
            models.CheckConstraint(
                condition=~models.Q(status=Status.SCHEDULED.value) | models.Q(scheduled_date__isnull=False),
                name="scheduled_order_has_its_date",
            ),
        )

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.reference}"

    @property
    def loss_notice_sent(self) -> bool:
        """Return whether the CR that is to lose the premise has been sent its 814_06."""
        return self.losing_cr_id in self.notified

    def get_status_display(self) -> str:  # type: ignore[no-redef]
        return "Read, but does not count" if self.overruled else Status(self.status).label

    @property
    def is_open(self) -> bool:
        return self.status in OPEN

    @property
    def date(self) -> datetime.date:
        """Return the date that best says when it takes effect: the one read, else scheduled, else requested."""
        return self.read_date or self.scheduled_date or self.requested_date

    def first_date_to_offer(self, today: datetime.date) -> datetime.date:
        """Return the date that a TDSP would usually schedule the order for."""
        order: Any = self
        return default_tdsp_answers.scheduled_date(order, today)

    def usual_rejection(self) -> dict[str, str] | None:
        """Return the code and reason with which a TDSP would usually reject the order, or None if it would accept."""
        order: Any = self
        return default_tdsp_answers.rejection(order, order.esi)

    def date_asked_by(self, iteration: int | None) -> datetime.date | None:
        """Return the new date that an unanswered date change with this iteration counter asks for."""
        asked = (each["requested_date"] for each in self.awaited_date_changes if each["iteration"] == iteration)
        return next(map(datetime.date.fromisoformat, asked), None)

    def missing_to_serve(self) -> list[str]:
        """Return the attributes that the registry lacks, and that the TDSP must send when it accepts the order."""
        premise: Any = self.esi
        return [] if self.kind == Kind.MOVE_OUT else missing_to_serve(premise, Kind(self.kind))

    def missing_from_registry(self) -> list[str]:
        """Return `missing_to_serve`, with the rate class, meters or devices if they are missing and may follow."""
        missing = self.missing_to_serve()
        if not self.esi.rate_class:
            missing.append("rate_class")
        if not self.esi.is_equipped and self.esi.equipment not in missing:
            missing.append(self.esi.equipment)
        return missing

    def shows_request(self, viewer: Viewer) -> bool:
        """Return whether the viewer may see the sender's name, its customer and all else that it sent."""
        return viewer.is_among(self.tdsp_id, self.sender_id)

    def shows_gainer(self, viewer: Viewer) -> bool:
        return viewer.is_among(self.tdsp_id, self.gainer_id)

    def shows_grounds(self, viewer: Viewer) -> bool:
        """Return whether the viewer may see the code and reason.

        A gaining CR that did not send the order sees only the hub's, because the TDSP's could name the customer.
        """
        return self.shows_request(viewer) or (self.shows_gainer(viewer) and self.rule is not None)


class OrderParty(models.Model):
    """An index of the CRs that may see an order: its sender, its gainer, and those that were notified."""

    order = models.ForeignKey(Order, related_name="parties", **UNCHECKED)
    cr = models.ForeignKey(Participant, db_column="cr", related_name="+", **UNCHECKED)

    class Meta:
        constraints = (models.UniqueConstraint(fields=["cr", "order"], name="order_party"),)

    def __str__(self) -> str:
        return f"{self.cr_id} on order {self.order_id}"
