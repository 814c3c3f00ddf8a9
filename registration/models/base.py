"""The field types, constraints and base classes that the models share."""

from typing import TYPE_CHECKING, Any, Self, TypeVar

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper

from registration.database.prepared import derived
from registration.rules.terms import Term

if TYPE_CHECKING:
    from registration.models.access import Viewer

M = TypeVar("M", bound=models.Model)


class Identifier(models.CharField[Any, Any]):
    """Text that sorts by its bytes in both databases, as in Python. One index then serves order and prefix alike."""

    def db_type(self, connection: BaseDatabaseWrapper) -> str | None:
        if connection.vendor == "postgresql":
            return f'character varying({self.max_length}) COLLATE "C"'
        return super().db_type(connection)


def starting_with(field: str, prefix: str) -> models.Q:
    """Return a prefix filter for an `Identifier`. It is a range, which both databases answer from the index."""
    return models.Q(**{f"{field}__gte": prefix, f"{field}__lt": derived(prefix, "{}\x7f".format)})


def any_but(field: str, usual: Term) -> models.Q:
    """Return the condition of an index that leaves out a field's usual value.

    It names each other value, because SQLite cannot tell from `=` that a `<>` holds.
    """
    others = [(field, each.value) for each in type(usual) if each != usual]
    return models.Q(*others, _connector=models.Q.OR)


def term(terms: type[Term], **options: Any) -> "models.CharField[Any, Any]":
    """Return a field that holds one member of a `Term` enum."""
    return models.CharField(max_length=30, choices=terms.choices(), **options)


def text(length: int, label: str | None = None) -> "models.CharField[Any, Any]":
    """Return an optional text field."""
    return models.CharField(label, max_length=length, null=True, blank=True)


def quantity(label: str, **options: Any) -> "models.DecimalField[Any, Any]":
    """Return a decimal field for kWh or kW."""
    return models.DecimalField(label, max_digits=21, decimal_places=9, **options)


# Neither a participant nor a premise is ever deleted, so the hub's tables skip the foreign key's check on each row,
# which would also have every batch lock the same few participants.
UNCHECKED: dict[str, Any] = {"on_delete": models.DO_NOTHING, "db_constraint": False, "db_index": False}


class Guarded(models.QuerySet[M]):
    """A queryset that knows who may see its rows. Pages, the API, exports and search all start from `visible_to`."""

    def visible_to(self, viewer: "Viewer") -> Self:
        """Return the rows that this viewer may see. The operator sees all, and a company those in `shown_to`."""
        if viewer.is_operator:
            return self.all()
        condition = self.shown_to(viewer) if viewer.participant else None
        return self.none() if condition is None else self.filter(condition)

    def shown_to(self, viewer: "Viewer") -> models.Q | None:
        """Return the condition for the rows that a company's viewer may see, or None if it may see none."""
        return None


def highest_id(model: Any) -> int:
    """Return the highest id that a model's rows have, or 0. SQLite would read the whole log to work out a `Max`."""
    return model.objects.order_by("-id").values_list("id", flat=True).first() or 0


class PremiseRow(models.Model):
    """A row that the rules made. Its number counts up within the premise, in order of receipt."""

    # Named so that `row.esi_id` is the ESI ID, and `row.esi` the premise.
    esi = models.ForeignKey("registration.Premise", verbose_name="ESI ID", related_name="%(class)s_set", **UNCHECKED)
    number = models.PositiveIntegerField()

    class Meta:
        abstract = True


def numbered(table: str, esi_id: str = "esi") -> models.UniqueConstraint:
    """Return the constraint that makes a row's number unique within its premise."""
    return models.UniqueConstraint(fields=[esi_id, "number"], name=f"{table}_number")
