"""A declaration's fields as the columns of a table.

A nested field has its parent's name in front (`customer_name`). A list has a column for each field of its items, and
semicolons part the items: `reads_meter` is `M1; M2` and `reads_value` is `410; 77`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import Enum
from functools import partial
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from registration.formats import cells
from registration.formats.cells import BadCell, Cell, fold
from registration.rules.fields import Malformed

Reader = Callable[[Cell], Any]
# A blank cell changes nothing, so emptying a premise's field takes a word.
EMPTY = "(empty)"
BY_TYPE: dict[object, Reader] = {date: cells.day, bool: cells.flag, int: cells.count, Decimal: cells.quantity}
BY_NAME: dict[str, Reader] = {
    "zip": cells.zip_code,
    "cr": cells.duns,
    **dict.fromkeys(["esi_id", "split_from", "reference", "order", "cancels", "number", "meter"], cells.identifier),
    "old_number": cells.identifier,
}
# Shorter names, for where a table is about nothing else.
SHORT_NAMES = {
    "customer_name": ("customer", "name"),
    "customer_phone": ("phone",),
    "customer_email": ("email",),
    "customer_language": ("language",),
    "meters_number": ("meter_number", "meter", "meters"),
    "meters_meter_type": ("meter_type",),
    "meters_dials": ("meter_dials", "dials"),
    "meters_role": ("meter_role",),
    "unmetered_devices_description": ("unmetered_devices",),
    "reads_meter": ("meter_number", "meter"),
    "reads_value": ("read", "reading", "meter_read", "value"),
    "usage_start_date": ("start_date",),
    "usage_end_date": ("end_date",),
    "usage_kwh": ("kwh",),
    "usage_kw": ("kw",),
}
SYNONYMS = {"accepted": "accept", "rejected": "reject"}


@dataclass(frozen=True)
class Column:
    path: tuple[str, ...]
    read_one: Reader
    required: bool
    # Its parent is a list of items.
    of_item: bool = False
    # Its own value is a list.
    many: bool = False

    @property
    def name(self) -> str:
        return "_".join(self.path)

    def read(self, cell: Cell) -> Any:
        if self.of_item:
            return [self._read_item(part) if part != "" else None for part in _parts(cell, ";")]
        if self.many:
            return [self.read_one(part) for part in _parts(cell, ";") if part != ""]
        return self.read_one(cell)

    def _read_item(self, cell: Cell) -> Any:
        return [self.read_one(part) for part in _parts(cell, None)] if self.many else self.read_one(cell)


class Layout:
    """A premise's columns go by their names with and without `premise_`, wherever that is not another field's."""

    def __init__(self, declaration: type[BaseModel], prefix: str = "") -> None:
        self.columns = list(_columns(declaration, ()))
        self.by_name: dict[str, Column] = {}
        for column in self.columns:
            bare = "_".join(column.path[1:]) if column.path[0] == "premise" else column.name
            for name in (bare, *SHORT_NAMES.get(bare, ())):
                self.by_name[name] = column
                if prefix or bare != column.name:
                    self.by_name[f"{prefix or 'premise'}_{name}"] = column
        self.by_name |= {column.name: column for column in self.columns}

    @property
    def watched(self) -> dict[str, Reader]:
        """For `Table.check`."""
        return {name: each.read for name, each in self.by_name.items() if each.read_one in (cells.day, cells.quantity)}

    def read(self, values: Mapping[str, Cell]) -> tuple[dict[str, Any], dict[str, str]]:
        """The data to validate, and what is wrong with any cell, by column. Other columns are passed over."""
        data: dict[str, Any] = {}
        errors: dict[str, str] = {}
        given: dict[tuple[str, ...], str] = {}
        for name, cell in values.items():
            if not (column := self.by_name.get(name)):
                continue
            if (other := given.setdefault(column.path, name)) != name and values[other] != cell:
                errors[column.name] = f"The columns {other} and {name} both give it, and differ. Keep one."
                continue
            try:
                _put(data, column, cell)
            except BadCell as error:
                errors[column.name] = str(error)
        return data, errors

    def by_column(self, error: Malformed) -> dict[str, str]:
        """Validation's errors, under the names of columns."""
        return {
            "_".join(part for part in field.split(".") if not part.isdigit()): advice
            for field, advice in error.errors.items()
        }


def _put(data: dict[str, Any], column: Column, cell: Cell) -> None:
    *parents, field = column.path
    owner = parents.pop() if column.of_item else None
    for parent in parents:
        data = data.setdefault(parent, {})
    if isinstance(cell, str) and cell.lower() == EMPTY:
        data.setdefault(owner or field, None)
    elif owner:
        values = column.read(cell)
        items = data[owner] = data.get(owner) or [{} for _ in values]
        if len(items) != len(values):
            raise BadCell(
                f"It lists {len(values)}, and another {owner} column lists {len(items)}. "
                "Give each the same number, parted by semicolons."
            )
        for item, value in zip(items, values, strict=True):
            item[field] = value
    else:
        data[field] = column.read(cell)


def _parts(cell: Cell, separator: str | None) -> list[Cell]:
    return [cells.tidy(part) for part in cell.split(separator)] if isinstance(cell, str) else [cell]


def _core(annotation: Any) -> Any:
    """Without `| None` and constraints."""
    while get_origin(annotation) in (Annotated, Union, UnionType):
        annotation = next(each for each in get_args(annotation) if each is not NoneType)
    return annotation


def _columns(declaration: type[BaseModel], parents: tuple[str, ...], of_item: bool = False) -> Iterator[Column]:
    for name, field in declaration.model_fields.items():
        kind = _core(field.annotation)
        if many := get_origin(kind) is list:
            kind = _core(get_args(kind)[0])
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            yield from _columns(kind, (*parents, name), many)
        else:
            yield Column((*parents, name), _reader(name, kind), field.is_required() and not parents, of_item, many)


def _reader(name: str, kind: Any) -> Reader:
    if get_origin(kind) is Literal:
        return partial(_choice, {fold(each): each for each in get_args(kind)})
    if isinstance(kind, type) and issubclass(kind, Enum):
        return partial(_choice, {fold(each.value): each.value for each in kind})
    return BY_TYPE.get(kind) or BY_NAME.get(name, cells.text)


def _choice(choices: dict[str, str], cell: Cell) -> str:
    word = fold(cells.text(cell))
    if choice := choices.get(SYNONYMS.get(word, word)):
        return choice
    raise BadCell(f"{cells.quoted(cell)} is not one of {', '.join(choices.values())}.")
