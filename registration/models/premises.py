"""The registry's tables: premises, who has served each, and their continuous service agreements (CSAs)."""

from datetime import date
from typing import NamedTuple

from django.db import models
from django.db.models.functions import Upper

from registration.database.compiled import compiled
from registration.models.access import Viewer
from registration.models.base import (
    UNCHECKED,
    Guarded,
    Identifier,
    M,
    PremiseRow,
    any_but,
    numbered,
    quantity,
    term,
    text,
)
from registration.models.orders import Order
from registration.models.participants import Participant, company_details
from registration.rules.terms import ChangeKind, CsaStatus, PolrClass, PremiseStatus, PremiseType, ServiceAction

HAS_WORK = models.Q(open_tdsp__isnull=False)


class PremiseLock(models.Model):
    """The row that the hub locks to work on one ESI ID, and that says when the sweep must next visit it.

    It is not part of `Premise`, because a move-in can be held for an ESI ID that does not exist yet.
    """

    esi_id = Identifier("ESI ID", max_length=36, primary_key=True)
    # The highest `PremiseRow.number` given out on this premise.
    last_number = models.PositiveIntegerField(db_default=0)
    # The market time up to which the rules have been applied, and the next at which one of them has work to do.
    as_of = models.DateTimeField(null=True)
    due_at = models.DateTimeField(null=True)
    # After a sweep of this premise fails, it is not tried again until then. This is real time, not market time.
    set_aside_until = models.DateTimeField(null=True)
    # The premise's TDSP, ZIP and `county_key`, while anything is owed or scheduled there. See `hub.open_work`.
    open_tdsp = Identifier(max_length=13, null=True)
    open_zip = Identifier(max_length=5, null=True)
    open_county = models.TextField(null=True)
    # The first date of its scheduled orders and open service orders.
    visit_date = models.DateField(null=True)
    # Rows from before this day are archived, and it has an `ArchivedPremise`. Only `hub.archived_rows` writes it.
    archived_before = models.DateField(null=True)

    class Meta:
        db_table = "registration_docket"
        indexes = (
            models.Index(fields=["due_at"], condition=models.Q(due_at__isnull=False), name="docket_due"),
            models.Index(fields=["open_tdsp", "open_zip", "visit_date"], condition=HAS_WORK, name="docket_zip"),
            models.Index(fields=["open_tdsp", "open_county"], condition=HAS_WORK, name="docket_county"),
        )

    def __str__(self) -> str:
        return str(self.esi_id)


class PremiseQuerySet(Guarded["Premise"]):
    def shown_to(self, viewer: Viewer) -> models.Q:
        """Let any participant look any premise up. `Premise.shows_cr` decides who may know its CR."""
        return models.Q()

    def own(self, viewer: Viewer) -> "PremiseQuerySet":
        """Return the premises in a TDSP's territory, or those that a CR serves."""
        return self.filter(tdsp=viewer.duns) if viewer.is_tdsp else self.filter(cr=viewer.duns)

    def with_details(self, today: date) -> "PremiseQuerySet":
        """Add `pending`, the open orders, to what `with_companies` adds."""
        pending = models.Prefetch("order_set", Order.objects.pending(), to_attr="pending")
        return self.with_companies(today).prefetch_related(pending)  # type: ignore[no-redef]

    def with_companies(self, today: date) -> "PremiseQuerySet":
        """Join the TDSP and the CR, and add `csa_cr`, the DUNS number of the CR whose CSA is in force."""
        in_force = Csa.objects.filter(
            models.Q(end_date=None) | models.Q(end_date__gt=today),
            esi=models.OuterRef("pk"),
            status__in=[CsaStatus.PENDING, CsaStatus.ACTIVE],
            start_date__lte=today,
        )
        csa_cr = models.Subquery(in_force.order_by("-start_date").values("cr")[:1])
        return self.select_related("tdsp", "cr").annotate(csa_cr=csa_cr)  # type: ignore[no-redef]


class Period(NamedTuple):
    """A period of service, from the change that begins it up to, but not including, `end_date`."""

    change: "ServiceChange"
    end_date: date | None


class Premise(models.Model):
    """One ESI ID: its address, its attributes and its CR of record."""

    esi_id = Identifier("ESI ID", max_length=36, primary_key=True)
    tdsp = models.ForeignKey(Participant, verbose_name="TDSP", db_column="tdsp", related_name="+", **UNCHECKED)
    status = term(PremiseStatus)
    status_date = models.DateField(null=True)
    created_date = models.DateField(null=True)
    retired_date = models.DateField(null=True)
    cr = models.ForeignKey(
        Participant, verbose_name="CR of record", db_column="cr", null=True, related_name="+", **UNCHECKED
    )
    energized_at_first = models.BooleanField(default=False)
    history_from_orders = models.BooleanField(default=False)

    address = text(120)
    address2 = text(120, "address, line 2")
    city = text(120)
    state = text(2)
    zip = text(9, "ZIP")
    county = text(40)
    load_profile = text(40)
    read_cycle = text(40)
    station_id = text(40, "station")
    station_name = text(120)
    dlf_code = text(40, "loss code")
    premise_type = term(PremiseType, null=True)
    polr_class = term(PolrClass, verbose_name="POLR class", null=True)
    power_region = text(40)
    metered = models.BooleanField(default=True)
    meters = models.JSONField(default=list)
    unmetered_devices = models.JSONField(default=list)
    rate_class = text(40)
    rate_subclass = text(40)
    riders = models.JSONField(default=list)
    special_needs = models.BooleanField(default=False)
    ams_indicator = text(4, "AMS indicator")
    switch_hold = models.BooleanField(default=False)
    metered_service_type = text(40)
    metered_service_description = text(120)
    start_date = models.DateField(null=True)
    eligibility_date = models.DateField(null=True)
    peak_kw = quantity("peak kW", null=True)
    split_from = text(36)
    subtract_from = text(36, "master meter’s ESI ID")
    delivery_points = models.JSONField(default=list)

    virtual_meters = models.JSONField(default=list)
    settlement_ams = models.BooleanField("settlement AMS", default=False)
    zip5 = Identifier(max_length=5)
    search_address = Identifier(max_length=250)
    disconnected_by = text(13)
    suspended = models.BooleanField("disconnected by the MOU/EC", db_default=False)
    disconnect_reference = text(30)
    suspension = term(ServiceAction, null=True)
    payment_plan_hold = models.BooleanField(db_default=False)
    removed_meters = models.JSONField(null=True)
    occupant_special_needs = models.BooleanField(db_default=False)
    special_needs_from = models.DateField(null=True)
    special_needs_updates = models.JSONField(null=True)
    imported_at = models.DateTimeField(null=True)

    objects = PremiseQuerySet.as_manager()
    pending: list[Order]
    csa_cr: str | None

    class Meta:
        indexes = (
            models.Index(fields=["zip5", "search_address"], name="premise_zip_address"),
            models.Index(fields=["search_address"], name="premise_address"),
            models.Index(
                fields=["subtract_from"], condition=models.Q(subtract_from__isnull=False), name="premise_subtract_from"
            ),
            models.Index(fields=["tdsp", "read_cycle"], name="premise_tdsp_cycle"),
            # An ESI ID begins with its TDSP's prefix, so without this a list would read other TDSPs' millions first.
            models.Index(fields=["tdsp", "esi_id"], name="premise_tdsp"),
            models.Index(fields=["cr", "esi_id"], condition=models.Q(cr__isnull=False), name="premise_cr"),
            # Most premises are active and residential, so a page of those fills quickly without an index.
            models.Index(
                fields=["status", "esi_id"],
                condition=any_but("status", PremiseStatus.ACTIVE),
                name="premise_not_active",
            ),
            models.Index(
                fields=["premise_type", "esi_id"],
                condition=any_but("premise_type", PremiseType.RESIDENTIAL),
                name="premise_not_residential",
            ),
        )
        constraints = (
            models.CheckConstraint(
                condition=models.Q(cr=None) | models.Q(status=PremiseStatus.ACTIVE.value), name="served_is_active"
            ),
        )

    def __str__(self) -> str:
        return str(self.esi_id)

    @property
    def street(self) -> str:
        return " ".join(filter(None, [self.address, self.address2]))

    @property
    def locality(self) -> str:
        return f"{self.city or ''}, {self.state or ''} {self.zip5}".strip(", ")

    @property
    def disconnected(self) -> bool:
        return self.is_under_a_disconnect or self.suspension is not None

    @property
    def is_under_a_disconnect(self) -> bool:
        """Return whether a CR's or an MOU/EC's disconnect stands. A CR can ask for a reconnect only after these."""
        return self.suspended or self.disconnected_by is not None

    @property
    def has_special_needs(self) -> bool:
        return self.special_needs or self.occupant_special_needs

    @property
    def equipment(self) -> str:
        """Return the name of the attribute that lists its meters or, if it has none, its unmetered devices."""
        return "meters" if self.metered else "unmetered_devices"

    @property
    def is_equipped(self) -> bool:
        return bool(getattr(self, self.equipment))

    @property
    def lacks_meter_details(self) -> bool:
        """Return whether any of its meters has no type, dials or role, which a gaining CR is to be told."""
        return any(name not in meter for meter in self.meters for name in ("meter_type", "dials", "role"))

    def shows_cr(self, viewer: Viewer, cr: str | None) -> bool:
        """Return whether the viewer may know that this CR is tied to the premise: the operator, TDSP and CR may."""
        return viewer.is_among(self.tdsp_id, cr)

    def shows_special_needs(self, viewer: Viewer) -> bool:
        """Return the special needs flag as this viewer may see it.

        Anyone sees the TDSP's flag. What the occupant told a CR is shown only to those who may know the CR of record.
        """
        return self.has_special_needs if self.shows_cr(viewer, self.cr_id) else self.special_needs

    def periods(self, viewer: Viewer) -> list[Period]:
        """Return the periods of service, oldest first. A CR sees only its own."""
        changes = _counting_changes(self.esi_id)
        ends = [*(change.start_date for change in changes[1:]), None]
        return [
            Period(change, end)
            for change, end in zip(changes, ends, strict=False)
            if self.shows_cr(viewer, change.cr_id)
        ]


@compiled(same_plan=True)
def _counting_changes(esi_id: str) -> "models.QuerySet[ServiceChange]":
    changes = ServiceChange.objects.filter(esi=esi_id, counts=True).order_by("start_date")
    return changes.select_related("cr").defer(*company_details("cr"))


class MeterNumber(models.Model):
    """An index of `Premise.meters`, so that a premise can be found by a meter's number."""

    esi = models.ForeignKey(Premise, related_name="+", **UNCHECKED)
    number = Identifier(max_length=80)

    class Meta:
        indexes = (models.Index(fields=["number"], name="meter_number"), models.Index(fields=["esi"], name="meter_esi"))

    def __str__(self) -> str:
        return str(self.number)


class ByCrOrTdsp(Guarded[M]):
    """Rows that are shown to the premise's TDSP, and to the CR that the row names."""

    def shown_to(self, viewer: Viewer) -> models.Q:
        return models.Q(esi__tdsp=viewer.duns) if viewer.is_tdsp else models.Q(cr=viewer.duns)


class ServiceChange(PremiseRow):
    """One entry in a premise's service history: from this date, this CR or none serves it."""

    start_date = models.DateField()
    kind = term(ChangeKind)
    cr = models.ForeignKey(Participant, verbose_name="CR", db_column="cr", null=True, related_name="+", **UNCHECKED)
    energized = models.BooleanField()
    order = text(30)
    taken_from = text(13)
    struck = models.BooleanField("struck out")
    counts = models.BooleanField()

    objects = ByCrOrTdsp.as_manager()

    class Meta:
        indexes = (
            models.Index(fields=["esi", "start_date"], name="change_date"),
            models.Index(fields=["cr", "esi", "start_date"], condition=models.Q(counts=True), name="change_cr"),
        )
        constraints = (
            numbered("change"),
            models.UniqueConstraint(
                fields=["esi", "start_date"], condition=models.Q(counts=True), name="periods_never_overlap"
            ),
        )

    def __str__(self) -> str:
        return f"{self.get_kind_display()} on {self.start_date}"


class AttributeChangeQuerySet(Guarded["AttributeChange"]):
    def shown_to(self, viewer: Viewer) -> models.Q:
        if viewer.is_tdsp:
            return models.Q(esi__tdsp=viewer.duns)
        # These two describe a customer, who may have been another CR's.
        return models.Q(esi__cr=viewer.duns) & ~models.Q(name__in=["delivery_points", "special_needs"])


class AttributeChange(PremiseRow):
    """One change to an attribute of a premise, with the old value and the new."""

    name = models.CharField("attribute", max_length=40)
    old = models.JSONField(null=True)
    new = models.JSONField(null=True)
    changed_at = models.DateTimeField()
    effective_date = models.DateField(null=True)
    author = models.CharField(max_length=200)

    objects = AttributeChangeQuerySet.as_manager()

    class Meta:
        indexes = (models.Index(fields=["esi"], condition=models.Q(name="read_cycle"), name="attribute_read_cycle"),)
        constraints = (numbered("attribute"),)

    def __str__(self) -> str:
        return f"{self.name} of {self.esi_id}"


class Csa(PremiseRow):
    """A continuous service agreement: this CR takes the premise when a tenant moves out."""

    reference = Identifier(max_length=30)
    cr = models.ForeignKey(Participant, verbose_name="CR", db_column="cr", related_name="+", **UNCHECKED)
    status = term(CsaStatus)
    start_date = models.DateField()
    end_date = models.DateField(null=True)
    received_at = models.DateTimeField()
    reason = models.TextField(null=True)
    landlord = text(120, "landlord or property")

    objects = ByCrOrTdsp.as_manager()

    class Meta:
        verbose_name = "CSA"
        indexes = (
            models.Index(fields=["cr", "id"], name="csa_cr"),
            models.Index(fields=["status", "id"], name="csa_status"),
            models.Index(fields=["reference", "esi"], name="csa_ref"),
            models.Index(Upper("landlord"), "id", name="csa_landlord"),
        )
        constraints = (
            numbered("csa"),
            models.UniqueConstraint(
                fields=["esi"], condition=models.Q(status=CsaStatus.ACTIVE.value), name="one_csa_in_force"
            ),
        )

    def __str__(self) -> str:
        return f"CSA {self.reference} on {self.esi_id}"
