"""Finds the rows of a batch's premises by index, whatever the database's statistics say.

The ESI IDs or pairs may be the parameters of a `bulk_sql.prepared` query.
"""

from collections.abc import Collection, Iterable
from typing import Any

from django.db import connection
from django.db.models import BooleanField, QuerySet
from django.db.models.expressions import RawSQL

from registration.database.index_hints import BY_INDEX, MARK
from registration.database.prepared import derived
from registration.database.small_indexes import Hash
from registration.hub.bulk_sql import json_list, pairs_table

Rows = QuerySet[Any]


def one_parameter(identifiers: Iterable[str]) -> RawSQL:
    """Return ESI IDs or DUNS numbers for an `__in` filter, as one parameter. The ORM would prepare thousands."""
    if connection.vendor == "postgresql":
        return RawSQL("SELECT unnest(string_to_array(%s, ','))", [derived(identifiers, ",".join)])
    return RawSQL("SELECT value FROM json_each(%s)", [derived(identifiers, json_list)])


def of_premises(rows: Rows, esi_ids: Iterable[str]) -> Rows:
    """Return the rows of these ESI IDs, in that order. Sort them in Python: another order would pick another index."""
    column = f"{rows.model._meta.db_table}.esi_id"
    # One parameter, where a list would have the ORM prepare thousands.
    if connection.vendor == "postgresql":
        # As a subquery, so that the planner does not weigh each ESI ID.
        listed = _condition(f"{column} = ANY((SELECT string_to_array(%s, ','))::text[])", derived(esi_ids, ",".join))
    else:
        listed = _condition(f"{column} IN (SELECT value FROM json_each(%s))", derived(esi_ids, json_list))
    return rows.filter(BY_INDEX, listed).order_by("esi_id")


def with_ids(rows: Rows, ids: Iterable[int]) -> Rows:
    """Return the rows with these ids, in no order."""
    column = f"{rows.model._meta.db_table}.id"
    if connection.vendor != "postgresql":
        return rows.filter(_condition(f"{column} IN (SELECT value FROM json_each(%s))", derived(ids, json_list)))
    as_text = derived(ids, lambda given: ",".join(map(str, given)))
    listed = _condition(f"{column} = ANY((SELECT string_to_array(%s, ','))::bigint[])", as_text)
    return rows.filter(BY_INDEX, listed).order_by("id")


def named(rows: Rows, pairs: set[tuple[str, str]]) -> Rows:
    """Return the rows with these ESI IDs and references."""
    if not pairs:
        return rows.none()
    column = f"{rows.model._meta.db_table}.reference"
    # With a plain equals sign, PostgreSQL would know that any index gives the order of the references.
    is_named = f"{column} = ANY(ARRAY[pairs.b])" if connection.vendor == "postgresql" else f"{column} = pairs.b"
    is_usage = rows.model._meta.model_name == "usage"
    if is_usage and connection.vendor == "postgresql":
        is_named += f" AND {Hash.function}({rows.model._meta.db_table}.esi_id) = {Hash.function}(pairs.a)"
    has_index = is_usage or any(index.fields[:1] == ["reference"] for index in rows.model._meta.indexes)
    possible = derived(pairs, lambda given: [pair for pair in given if "," not in pair[1]])
    return for_each_pair(rows, possible, "text", is_named, index_order="reference" if has_index else "number")


def for_each_pair(rows: Rows, pairs: Iterable[tuple[str, Any]], type_: str, condition: str, index_order: str) -> Rows:
    """Return, for each ESI ID and value of this SQL type, that premise's rows that meet a condition, in no order.

    The condition is SQL, in which the ESI ID is `pairs.a` and the value `pairs.b`. `index_order` is the column that
    the wanted index has beside the ESI ID.
    """
    is_own = f"{rows.model._meta.db_table}.esi_id = pairs.a"
    return _for_each(rows, pairs, type_, f"{is_own} AND ({condition})", index_order)


def in_files(rows: Rows, upload_ids: Collection[int], esi_ids: Iterable[str]) -> Rows:
    """Return the rows of these uploaded files that name these ESI IDs, in no order."""
    pairs = [(esi_id, upload_id) for esi_id in esi_ids for upload_id in upload_ids]
    # A range, so that only the index by file and ESI ID gives the order.
    return _for_each(rows, pairs, "bigint", "upload_id = pairs.b AND esi_id BETWEEN pairs.a AND pairs.a", "esi_id")


def _for_each(rows: Rows, pairs: Iterable[tuple[str, Any]], type_: str, condition: str, index_order: str) -> Rows:
    table = rows.model._meta.db_table
    pairs_sql, parameters = pairs_table(pairs, type_)
    matching = rows.filter(_condition(condition))
    if connection.vendor == "postgresql":
        # By a row's place in the table and not its id, which is in many indexes.
        places = matching.order_by(index_order).values(place=RawSQL(f"{table}.ctid", []))
        sql, own = places.query.sql_with_params()
        found = f"{MARK} ctid = ANY(ARRAY(SELECT place FROM ({pairs_sql}) pairs, LATERAL ({sql}) found))"
    else:
        sql, own = matching.order_by().values("pk").query.sql_with_params()
        # CROSS JOIN makes SQLite start from the pairs.
        found = f"id IN ({sql.replace(' FROM ', f' FROM ({pairs_sql}) pairs CROSS JOIN ', 1)})"
    return rows.model._base_manager.filter(_condition(found, *parameters, *own))  # type: ignore[no-any-return]


def _condition(sql: str, *parameters: Any) -> RawSQL:
    return RawSQL(sql, parameters, BooleanField())
