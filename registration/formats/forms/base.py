"""What every transaction's form stands on."""

import secrets
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, ClassVar, NamedTuple

from django import forms
from django.forms.utils import pretty_name

from registration.formats.forms.fields import Lines, flag, text
from registration.formats.forms.stale import GuardedForm
from registration.models import Order, Premise, ServiceOrder
from registration.rules.addresses import normalize
from registration.rules.fields import Malformed
from registration.rules.terms import Role
from registration.rules.transactions import Transaction, parse

# Without the letters and digits that are misheard or misread.
ALPHABET = "23456789ACDEFGHJKLMNPQRTUVWXY"


# What a request says of its own premise, or confirms for that premise alone.
OF_THE_PREMISE = (
    "esi_id",
    "zip",
    "regain",
    "priority_code",
    "waive_notice",
    "deenergize",
    "remove_meter",
    "confirm_special_needs",
    "premium_location",
)
# The form itself gives the first, and the hub the second.
MADE_ANEW = ("type", "iteration")
MAILING_ADDRESS = ("address", "address2", "city", "state", "zip")


def for_another_premise(sent: Mapping[str, Any], first: Premise | None) -> dict[str, Any]:
    """Returns a transaction without what belongs to the premise that it was first sent for."""
    kept = {name: value for name, value in sent.items() if name not in OF_THE_PREMISE}
    customer = kept.get("customer") or {}
    if first and normalize(customer.get("address"), None) == normalize(first.address, None):
        kept["customer"] = {name: value for name, value in customer.items() if name not in MAILING_ADDRESS}
    if kept.get("action") == "maintain":
        # A list is sent whole, so it has the first premise's own meters or riders as well as the change.
        kept["premise"] = {name: each for name, each in kept.get("premise", {}).items() if not isinstance(each, list)}
    return kept


def new_reference() -> str:
    return "".join(secrets.choice(ALPHABET) for _ in range(10))


@dataclass(frozen=True)
class Subject:
    """What a form is about, as far as that is known when it opens."""

    today: date
    premise: Premise | None = None
    order: Order | None = None
    # The DUNS number of the company that fills it in.
    sender: str = ""
    # The disconnect or reconnect that it names, where it names no order.
    service_order: ServiceOrder | None = None
    # The transaction that it sends again, if any.
    earlier: Mapping[str, Any] = field(default_factory=dict)


class Section(NamedTuple):
    legend: str
    names: str
    # `accept` or `reject` if it applies only to that answer; `folded` if it is seldom needed.
    style: str = ""


class TransactionForm(GuardedForm):
    """Once valid it has `transaction`. Its reference is made when it opens, so sending it twice is a repeat."""

    role: ClassVar[Role]
    # Its entry in the edition's table of processes, which begins with its type.
    process: ClassVar[str]
    title: str
    lead = ""
    button = "Send"
    fixed: ClassVar[dict[str, Any]] = {}
    sections: tuple[Section, ...] = ()
    initial: dict[str, Any]
    transaction: Transaction

    esi_id = text("ESI ID", required=True)
    reference = text(help_text="Yours to change: up to 30 letters and digits.", required=True)

    def __init__(
        self, subject: Subject, data: Mapping[str, Any] | None = None, initial: Mapping[str, Any] | None = None
    ) -> None:
        """`initial` has the form of a transaction, so an earlier one can fill this in."""
        super().__init__(data, label_suffix="")
        self.subject = subject
        self.fields["reference"].widget.attrs["autocomplete"] = "off"
        if subject.premise:
            self.settle("esi_id", subject.premise.esi_id)
        if subject.order:
            self.settle("order", subject.order.reference)
        if subject.service_order:
            self.settle("order", subject.service_order.reference)
        self.prepare()
        self._keep_earlier_values()
        self.initial |= self.stored()
        given = dict(_flattened(initial or {}))
        self.initial |= {name: given[name] for name in given if name in self.fields and not self[name].is_hidden}
        self.initial["reference"] = given.get("reference") or new_reference()

    def prepare(self) -> None:
        """Fits the fields to the subject."""

    def stored(self) -> dict[str, Any]:
        """The subject's present values, for a form that changes them. Most forms make something new, and have none."""
        return {}

    def _keep_earlier_values(self) -> None:
        """Adds a field or a choice for each value of the earlier transaction that the form has no place for."""
        added = []
        for name, value in _flattened(self.subject.earlier):
            if name in self.fields:
                _offer_too(self.fields[name], value)
            elif value and not isinstance(value, list) and name not in (*self.base_fields, *self.fixed, *MADE_ANEW):
                label = "CR’s DUNS number" if name == "cr" else pretty_name(name)
                self.fields[name] = flag(label) if value is True else text(label)
                added.append(name)
        self.sections = (*self.sections, Section("Also in what was sent before", " ".join(added)))

    def settle(self, name: str, value: object) -> None:
        """The subject decides this field, so nobody is asked for it."""
        if name in self.fields and value:
            self.initial[name], self.fields[name].widget = value, forms.HiddenInput()

    def layout(self) -> list[tuple[Section, list[forms.BoundField]]]:
        first, last = Section("Premise", "esi_id zip order"), Section("Your reference", "reference")
        shown = {each.name: each for each in self.visible_fields()}
        laid_out = [
            (section, [shown.pop(name) for name in section.names.split() if name in shown])
            for section in (first, *self.sections, last)
        ]
        return [(section, fields) for section, fields in laid_out if fields]

    def unfolded(self) -> list[Section]:
        """The sections that no fold may hide: those with an error, or with a value that is not the stored one."""
        stored = self.stored()

        def must_show(field: forms.BoundField) -> bool:
            return bool(field.errors or (field.value() and str(field.value()) != str(stored.get(field.name))))

        return [section for section, fields in self.layout() if any(map(must_show, fields))]

    def lists_as_read(self) -> list[tuple[str, list[str]]]:
        """Each list that was typed in, with its items' parts named, for the preview."""
        untouched = self.opened.keys() - self.edited
        return [
            (str(field.label), [field.in_words(item) for item in self.cleaned_data[name]])
            for name, field in self.fields.items()
            if isinstance(field, Lines) and name not in untouched and self.cleaned_data.get(name)
        ]

    def body(self) -> dict[str, Any]:
        """The transaction's fields."""
        body: dict[str, Any] = {}
        for name, value in self.cleaned_data.items():
            if name.startswith("customer_"):
                body.setdefault("customer", {})[name.removeprefix("customer_")] = value
            elif value != []:
                body[name] = value
        return body

    def clean(self) -> None:
        if self.errors:
            return
        try:
            self.transaction = parse(self.role, {"type": self.process.split()[0]} | self.body() | self.fixed)
        except Malformed as error:
            for path, advice in error.errors.items():
                self._blame(path.split("."), advice)

    def _blame(self, path: list[str], advice: str) -> None:
        name = next((name for name in ("_".join(path[:2]), path[0]) if name in self.fields), None)
        if line := next((part for part in path if part.isdecimal()), None):
            advice = f"Item {int(line) + 1}, {path[-1].replace('_', ' ')}: {advice}"
        if name is None or self[name].is_hidden:
            name, advice = None, f"{' '.join(path)}: {advice}"
        self.add_error(name, advice)


def _offer_too(menu: Any, value: object) -> None:
    """A browser would send the first choice in place of a value that is not among them."""
    if isinstance(menu.widget, forms.Select) and value and value not in dict(menu.widget.choices):
        menu.choices = menu.widget.choices = [*menu.widget.choices, (value, value)]


def _flattened(body: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in body.items():
        if isinstance(value, dict):
            yield from ((f"{name}_{inner}", each) for inner, each in value.items())
        else:
            yield name, value
