"""The companies in the market, and whom to call at each."""

import re
from datetime import time
from typing import TYPE_CHECKING

from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.db import models

from registration.models.base import Guarded, Identifier, term
from registration.rules.terms import Ownership, Role

if TYPE_CHECKING:
    from registration.models.access import Viewer

SWITCHED_OFF = "ERCOT has switched your company off. Ask ERCOT to switch it on again."
validate_duns = RegexValidator(r"^[0-9]{9}([0-9]{4})?\Z", "A DUNS number is 9 or 13 digits.")
FEE_HELP = "Its tariff’s name for the fee, when that order restores the power."
MAX_PRIORITY_CODES = 100
MAX_MEANING_LENGTH = 200
DISCONNECT_SETTINGS = (
    "standard_switch_reconnects",
    "move_in_fee",
    "self_selected_switch_fee",
    "standard_switch_fee",
    "emergency_phone",
    "emergency_email",
    "forecast_email",
)


def usual_bill_presenters() -> list[str]:
    return ["ESP"]


def usual_bill_calculators() -> list[str]:
    return ["DUAL"]


def _is_code(value: object) -> bool:
    return isinstance(value, str) and re.fullmatch(r"[A-Z0-9]{1,30}", value) is not None


def validate_codes(value: object) -> None:
    if not isinstance(value, list) or not all(map(_is_code, value)):
        raise ValidationError('Give a list of codes in capitals and digits, such as ["A1", "B2"].')


def validate_priority_codes(value: object) -> None:
    if not isinstance(value, dict) or not all(
        _is_code(code) and isinstance(meaning, str) and meaning.isprintable() for code, meaning in value.items()
    ):
        raise ValidationError('Give each code with its meaning, such as {"02": "Same day"}.')
    if len(value) > MAX_PRIORITY_CODES or any(len(meaning) > MAX_MEANING_LENGTH for meaning in value.values()):
        raise ValidationError(
            f"Give at most {MAX_PRIORITY_CODES} codes, each with a meaning of at most {MAX_MEANING_LENGTH} characters."
        )


class Behaviour(models.TextChoices):
    """How a simulated TDSP answers."""

    PROMPTLY = "promptly"
    SLOWLY = "slowly"
    REFUSING = "refusing"


class ParticipantQuerySet(Guarded["Participant"]):
    def shown_to(self, viewer: "Viewer") -> models.Q:
        """Show a company itself and every TDSP. A TDSP also sees the CRs of its area."""
        shown = models.Q(duns=viewer.duns) | models.Q(role=Role.TDSP)
        if viewer.is_tdsp:
            in_area = Participant.areas.through.objects.filter(to_participant=viewer.duns)
            shown |= models.Q(duns__in=in_area.values("from_participant"))
        return shown


class Participant(models.Model):
    """A company in the market, such as a CR or a TDSP."""

    duns = Identifier(
        "DUNS",
        max_length=13,
        primary_key=True,
        validators=[validate_duns],
    )
    name = models.CharField(max_length=120)
    role = term(Role)
    address = models.CharField(max_length=200, blank=True, help_text="A CR's is printed on its customers' notices.")
    phone = models.CharField(max_length=40, blank=True)

    switched_off = models.BooleanField(
        default=False, db_default=False, help_text="None of its users, tokens and webhooks works."
    )

    # So that a page need not look for the delegations of a company that has never had one.
    has_been_delegate = models.BooleanField(default=False, db_default=False, editable=False)

    registered = models.BooleanField(default=True, help_text="Its registration with ERCOT is in force.")
    certified = models.BooleanField(default=True)
    barred = models.BooleanField(default=False, help_text="The PUCT has barred it from enrolling customers.")
    left_market = models.BooleanField(default=False, help_text="It can send no more requests.")
    polr = models.BooleanField("POLR", default=False, help_text="A provider of last resort in its areas.")
    areas = models.ManyToManyField(
        "self",
        symmetrical=False,
        blank=True,
        related_name="crs",
        limit_choices_to={"role": Role.TDSP},
        help_text="The TDSPs in whose areas it may serve.",
    )

    prefixes = models.JSONField(
        default=list, blank=True, validators=[validate_codes], help_text="What its new ESI IDs begin with."
    )
    ownership = term(Ownership, default=Ownership.IOU.value)
    bill_presenters = models.JSONField(default=usual_bill_presenters, validators=[validate_codes])
    bill_calculators = models.JSONField(default=usual_bill_calculators, validators=[validate_codes])
    priority_codes = models.JSONField(default=dict, blank=True, validators=[validate_priority_codes])
    same_day_cutoff = models.TimeField("same-day cut-off", default=time(15))
    combines_delivery_points = models.BooleanField(
        default=True, help_text="Its tariff allows several delivery points on one ESI ID."
    )
    outside_ercot = models.BooleanField("outside the ERCOT region", default=False)
    reads_opt_out = models.BooleanField(
        "opted out of reads", default=False, help_text="It owes no reads, and its orders complete on their dates."
    )
    standard_switch_reconnects = models.BooleanField(
        default=True, help_text="A standard switch restores the power after a disconnect for non-payment."
    )
    move_in_fee = models.CharField("move-in’s fee", max_length=60, default="Connect charge", help_text=FEE_HELP)
    self_selected_switch_fee = models.CharField(
        "self-selected switch’s fee", max_length=60, default="Reconnect charge", help_text=FEE_HELP
    )
    standard_switch_fee = models.CharField(
        "standard switch’s fee", max_length=60, default="Reconnect charge", help_text=FEE_HELP
    )
    emergency_phone = models.CharField(
        "24-hour phone", max_length=40, blank=True, help_text="For a reconnect on which a life depends."
    )
    emergency_email = models.EmailField(
        "emergency e-mail", blank=True, help_text="Gets each emergency reconnect’s spreadsheet. Empty: its contacts do."
    )
    forecast_email = models.EmailField(
        "forecast e-mail", blank=True, help_text="Where CRs send their forecasts of disconnects."
    )
    simulated = models.BooleanField(default=False, help_text="In a sandbox, it answers and reads on its own.")
    behaviour = models.CharField(
        max_length=10,
        choices=Behaviour.choices,
        default=Behaviour.PROMPTLY.value,
        help_text="How it answers, if it is simulated.",
    )

    objects = ParticipantQuerySet.as_manager()

    class Meta:
        ordering = ("name",)
        constraints = (
            models.CheckConstraint(
                condition=models.Q(reads_opt_out=False) | models.Q(outside_ercot=True),
                name="reads_opt_out_needs_outside_ercot",
                violation_error_message="Only a TDSP outside the ERCOT region may opt out of reads.",
            ),
        )

    def __str__(self) -> str:
        return self.name

    def phone_at_any_hour(self) -> str:
        """Return the best number to call in an emergency."""
        on_call = self.contacts.filter(around_the_clock=True).order_by("pk").values_list("phone", flat=True)
        return self.emergency_phone or on_call.first() or self.phone

    @property
    def missing_for_notices(self) -> list[str]:
        """Return the names of the fields that customers' notices print, and that this CR has left empty."""
        if self.role != Role.CR:
            return []
        return [name for name in ("name", "address", "phone") if not getattr(self, name).strip()]

    def clean(self) -> None:
        if not isinstance(self.prefixes, list) or not all(map(_is_code, self.prefixes)):
            return
        for other in Participant.objects.filter(role=Role.TDSP).exclude(pk=self.pk):
            for prefix in self.prefixes:
                if any(prefix.startswith(taken) or taken.startswith(prefix) for taken in other.prefixes):
                    raise ValidationError({"prefixes": f"{prefix} overlaps a prefix of {other.name}. Use another."})


def company_details(*companies: str) -> list[str]:
    """Return the fields to defer where these relations are joined only for a company's name and role."""
    fields = [each.name for each in Participant._meta.concrete_fields if each.name not in ("duns", "name", "role")]
    return [f"{company}__{field}" for company in companies for field in fields]


class ContactQuerySet(Guarded["Contact"]):
    def shown_to(self, viewer: "Viewer") -> models.Q:
        return models.Q(participant=viewer.duns)


class CrContactQuerySet(Guarded["Contact"]):
    """CRs' contacts as the TDSPs of their areas see them, which is only to read."""

    def shown_to(self, viewer: "Viewer") -> models.Q:
        return models.Q(participant__role=Role.CR, participant__areas=viewer.duns)


class Contact(models.Model):
    """A line of the contact list in Appendix F1 of the Retail Market Guide."""

    class Kind(models.TextChoices):
        REGULATORY = "regulatory"
        BUSINESS = "business"
        TECHNICAL = "technical"

    participant = models.ForeignKey(Participant, models.CASCADE, related_name="contacts")
    kind = models.CharField(max_length=20, choices=Kind.choices)
    name = models.CharField(max_length=120)
    phone = models.CharField(max_length=40)
    fax = models.CharField(max_length=40, blank=True)
    email = models.EmailField("e-mail")
    around_the_clock = models.BooleanField("24-hour contact", default=False)
    updated_at = models.DateTimeField(auto_now=True)

    objects = ContactQuerySet.as_manager()
    of_crs = CrContactQuerySet.as_manager()

    class Meta:
        verbose_name = "F1 contact"

    def __str__(self) -> str:
        return f"{self.name} ({self.kind})"
