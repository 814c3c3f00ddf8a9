"""The view that shows the whole log: the log's own rows, and each monthly read's transaction and message.

A monthly read is stored once, in its usage row, and `hub/monthly_reads.py` says when. The view makes its two entries
from that row. It is dropped while migrations run, since they could not alter the tables under it.

It is as quick as a table only if the planner can flatten its UNION ALL into the query that uses it. So no part has a
join, and a column has the same type and collation in every part, which is why constants are cast. SQLite flattens it
only if the query selects the columns by which it sorts, and has no aggregate.
"""

from typing import Any

VIEW = "registration_logentry"

# The bodies of a read's transaction and of its message. Each has the usage row's figures, and what `details` adds.
BODIES = {
    "postgresql": {
        "figures": """jsonb_build_object(
            'start_date', start_date, 'end_date', end_date, 'kwh', trim_scale(kwh), 'kw', trim_scale(kw),
            'kwh_out', trim_scale(kwh_out), 'final', FALSE, 'estimated', estimated)""",
        "received": """jsonb_strip_nulls({figures} || jsonb_build_object('cr', CASE WHEN names_cr THEN cr END))
            || COALESCE(details, '{{}}')""",
        "sent": """jsonb_strip_nulls({figures} || jsonb_build_object('tdsp_reference', reference))
            || (COALESCE(details, '{{}}') - 'segments') || COALESCE(message_details, '{{}}')""",
    },
    # Patching with null removes a field. The patches are in the order of the fields, which SQLite keeps.
    "sqlite": {
        "figures": """json_patch(json_patch('{}', json_object(
            'start_date', start_date, 'end_date', end_date, 'kwh', kwh, 'kw', kw, 'kwh_out', kwh_out,
            'final', json('false'), 'estimated', json(IIF(estimated, 'true', 'false')))), COALESCE(details, '{}'))""",
        "received": "CAST(IIF(names_cr, json_set({figures}, '$.cr', cr), {figures}) AS text)",
        "sent": """CAST(json_patch(
            json_patch({figures}, json_object('segments', NULL, 'tdsp_reference', reference)),
            COALESCE(message_details, '{{}}')) AS text)""",
    },
}
# What else differs between the databases. The `has_` clauses leave out the usage that is not packed, and the message
# of a read that went to no CR. PostgreSQL flattens no part that has a WHERE, so there the filter is outside the union.
# SQLite uses a partial index only if the filter is in the part.
DIALECTS = {
    "postgresql": {
        "by_bytes": 'COLLATE "C"',
        "json": "jsonb",
        "instant": "timestamptz",
        "hex": "upper(encode(message_key, 'hex'))",
        "has_entry": "",
        "has_message": "",
        "has_id": "WHERE id IS NOT NULL",
    },
    "sqlite": {
        "by_bytes": "",
        "json": "text",
        "instant": "datetime",
        "hex": "hex(message_key)",
        "has_entry": "WHERE entry_id IS NOT NULL",
        "has_message": "WHERE message_id IS NOT NULL",
        "has_id": "",
    },
}

SELECT = """
SELECT id, esi_id, number, type, reference, "order", body, as_of, logged_at, author, channel, sender, recipient,
    outcome, reasons, judged_at, service_change, revised_at, is_in_usage, read_author_id,
    CASE
        WHEN recipient IS NULL OR acknowledged_at IS NOT NULL THEN acknowledged_at
        WHEN (
            SELECT 1 FROM registration_mailboxitem item
            WHERE item.recipient = entry.recipient AND item.entry_id = entry.id
        ) IS NULL THEN (
            SELECT taken.acknowledged_at FROM registration_acknowledgedrange taken
            WHERE taken.recipient = entry.recipient AND taken.last_id >= entry.id AND taken.first_id <= entry.id
            ORDER BY taken.last_id LIMIT 1
        )
    END AS acknowledged_at
FROM (
    SELECT id, esi_id, number, type,
        reference, "order", body,
        as_of, logged_at, author, channel,
        sender, recipient, outcome, reasons,
        judged_at, service_change, revised_at, acknowledged_at,
        CAST(FALSE AS boolean) AS is_in_usage, CAST(NULL AS integer) AS read_author_id
    FROM registration_logrow

    UNION ALL
    -- A read's transaction. Its order is its own reference, as for any transaction that names no order.
    SELECT entry_id, esi_id, CAST(number - 1 AS integer), CAST('867_03' AS varchar),
        reference, reference, {received},
        created_at, created_at, (SELECT name FROM registration_readauthor own WHERE own.id = read_author_id), channel,
        sender, CAST(NULL AS varchar) {by_bytes}, CAST('accepted' AS varchar), CAST('[]' AS {json}),
        created_at, CAST(NULL AS {json}), CAST(NULL AS {instant}), CAST(NULL AS {instant}),
        CAST(TRUE AS boolean), read_author_id
    FROM registration_usage {has_entry}

    UNION ALL
    -- Its message.
    SELECT message_id, esi_id, CAST(number + 1 AS integer), CAST('867_03' AS varchar),
        CAST('H' || {hex} AS varchar) {by_bytes}, CAST(NULL AS varchar) {by_bytes}, {sent},
        created_at, created_at, CAST('hub' AS varchar), CAST('hub' AS varchar),
        CAST(NULL AS varchar) {by_bytes}, cr, CAST(NULL AS varchar), CAST('[]' AS {json}),
        CAST(NULL AS {instant}), CAST(NULL AS {json}), CAST(NULL AS {instant}), acknowledged_at,
        CAST(TRUE AS boolean), CAST(NULL AS integer)
    FROM registration_usage {has_message}
) entry {has_id}
"""


def _select(vendor: str) -> str:
    bodies = BODIES[vendor]
    received = bodies["received"].format(figures=bodies["figures"])
    sent = bodies["sent"].format(figures=bodies["figures"])
    return SELECT.format(**DIALECTS[vendor], received=received, sent=sent)


def exists(connection: Any) -> bool:
    """Return whether the view exists. In an earlier release's database a table has its name."""
    with connection.cursor() as cursor:
        return (VIEW, "v") in {(each.name, each.type) for each in connection.introspection.get_table_list(cursor)}


def create(connection: Any) -> None:
    """Create the view. A change to it needs a migration, even an empty one, since only that drops the old view."""
    with connection.cursor() as cursor:
        cursor.execute(f"CREATE VIEW {VIEW} AS {_select(connection.vendor)}")


def drop(connection: Any) -> None:
    if exists(connection):
        with connection.cursor() as cursor:
            cursor.execute(f"DROP VIEW {VIEW}")
