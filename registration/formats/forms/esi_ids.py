"""A TDSP's forms for a premise's data."""

from typing import Any

from django import forms

from registration.formats.forms.base import Section, TransactionForm
from registration.formats.forms.fields import Day, Lines, Quantity, YesNo, choice, flag, text
from registration.rules import registry
from registration.rules.terms import PolrClass, PremiseType, Role

METER = {
    "number": text(required=True),
    "meter_type": text("type"),
    "dials": forms.IntegerField(required=False),
    "role": text(),
}
DEVICE = {"description": text(required=True), "count": forms.IntegerField(required=False)}
DELIVERY_POINT = {name: text() for name in ("name", "customer", "address", "load_profile", "voltage")} | {
    "ufe_zone": text("UFE zone"),
    "load_zone": text(),
    "interval_metered": YesNo(required=False),
    "government_lighting": YesNo(required=False),
}


def section(legend: str, attributes: str, style: str = "") -> Section:
    return Section(legend, " ".join(f"premise_{name}" for name in attributes.split()), style)


class PremiseDataForm(TransactionForm):
    """Sends only what the clerk changed, so it never undoes what another changed while it was open."""

    role = Role.TDSP
    as_shown = forms.JSONField(widget=forms.HiddenInput, required=False)

    premise_address = text("Street address")
    premise_address2 = text("Unit")
    premise_city = text("City")
    premise_state = text("State")
    premise_zip = text("ZIP")
    premise_county = text("County")
    premise_premise_type = choice("Premise type", PremiseType.choices())
    premise_load_profile = text("Load profile", "Such as RESLOWR_NCENT_IDR_WS_NOTOU.")
    premise_read_cycle = text("Read cycle")
    premise_station_id = text("Station")
    premise_station_name = text("Station’s name")
    premise_dlf_code = text("Loss code")
    premise_rate_class = text("Rate class")
    premise_rate_subclass = text("Rate subclass")
    premise_switch_hold = flag("Switch hold")
    premise_special_needs = flag("Someone here depends on electricity for their health")
    premise_metered = flag("Metered")
    premise_meters = Lines("Meters", METER, "M1042, KHMON, 5")
    premise_unmetered_devices = Lines("Unmetered devices", DEVICE, "Street light, 12")
    premise_ams_indicator = choice("AMS indicator", [("AMSR", "AMSR: remote connect"), ("AMSM", "AMSM: manual")])
    premise_metered_service_type = text("Metered service type")
    premise_metered_service_description = text("Its description")
    premise_polr_class = choice("POLR class", PolrClass.choices())
    premise_power_region = text("Power region")
    premise_riders = text("Riders", "Separated by commas.")
    premise_start_date = Day(label="Start date", required=False)
    premise_eligibility_date = Day(label="Eligibility date", required=False)
    premise_peak_kw = Quantity(label="Peak kW", required=False)
    premise_split_from = text("Split from", "For a virtual meter: the ESI ID of the premise above 1 MW.")
    premise_delivery_points = Lines("Delivery points", DELIVERY_POINT, "Dock, Sample Mill, 1 Mill Rd, BUSIDRRQ, 12kV")

    def prepare(self) -> None:
        premise = self.subject.premise
        shown = {name: getattr(premise, name) for name in registry.ATTRIBUTES} if premise else {"metered": True}
        self.initial["as_shown"] = {name: registry.plain(value) for name, value in shown.items()}
        self.initial |= {f"premise_{name}": value for name, value in self.initial["as_shown"].items()}

    def clean_premise_riders(self) -> list[str]:
        return [rider.strip() for rider in self.cleaned_data["premise_riders"].split(",") if rider.strip()]

    def get_initial_for_field(self, field: forms.Field, field_name: str) -> Any:
        initial = super().get_initial_for_field(field, field_name)
        return ", ".join(initial or ()) if field_name == "premise_riders" else initial

    def body(self) -> dict[str, Any]:
        body = super().body()
        shown = as_shown if isinstance(as_shown := body.pop("as_shown"), dict) else {}
        changed = {}
        for name in registry.ATTRIBUTES:
            body.pop(f"premise_{name}", None)
            value = self.cleaned_data[f"premise_{name}"]
            # Nothing, in any of its forms, is not a change from nothing.
            if (value or shown.get(name)) and not _same(value, shown.get(name)):
                changed[name] = value
        return body | {"premise": changed or None}


def _same(value: Any, shown: Any) -> bool:
    return bool(value == shown or str(value) == str(shown))


class MaintenanceForm(PremiseDataForm):
    sections = (
        section("Address", "address address2 city state zip county"),
        section(
            "Service",
            "premise_type load_profile read_cycle station_id station_name dlf_code rate_class rate_subclass "
            "switch_hold special_needs",
        ),
        section("Metering", "metered meters unmetered_devices ams_indicator"),
        section(
            "More",
            "metered_service_type metered_service_description polr_class power_region riders start_date "
            "eligibility_date peak_kw split_from delivery_points",
            "folded",
        ),
    )


class CreateForm(MaintenanceForm):
    process, title, button = "814_20 create", "Create an ESI ID", "Create the ESI ID"
    lead = "It starts de-energized, and a move-in turns it on."
    fixed = {"action": "create"}

    def prepare(self) -> None:
        super().prepare()
        self.initial.setdefault("premise_state", "TX")
        for name in registry.REQUIRED:
            self.fields[f"premise_{name}"].required = True


class ChangeForm(MaintenanceForm):
    process, title, button = "814_20 maintain", "Change an ESI ID", "Send the change"
    lead = "Only what you change is sent. The CR of record gets a copy."
    fixed = {"action": "maintain"}

    def clean(self) -> None:
        if not self.errors and not self.body()["premise"]:
            raise forms.ValidationError("Nothing is changed yet.")
        super().clean()


class RetireForm(TransactionForm):
    role, process, title, button = Role.TDSP, "814_20 retire", "Retire an ESI ID", "Retire the ESI ID"
    lead = "It must be de-energized, with no open order. Its CSAs end."
    fixed = {"action": "retire"}


class ReinstateForm(TransactionForm):
    role, process, title, button = Role.TDSP, "814_20 reinstate", "Reinstate an ESI ID", "Reinstate the ESI ID"
    fixed = {"action": "reinstate"}


ESI_ID_FORMS: dict[str, type[TransactionForm]] = {
    "create": CreateForm,
    "change": ChangeForm,
    "retire": RetireForm,
    "reinstate": ReinstateForm,
}
