"""The content of one record's page, which `admin/records/record.html` draws."""

import json
from dataclasses import KW_ONLY, dataclass, field
from datetime import date
from typing import Any

from portal.ui.actions import Action
from portal.ui.tables import Table

# Each fact is a label and its value.
Facts = list[tuple[str, Any]]


@dataclass
class RecordPage:
    """A title, facts, tables and buttons. A table with no rows is left out, unless it has a text for that."""

    title: str
    facts: Facts = field(default_factory=list)
    _: KW_ONLY
    tables: list[Table] = field(default_factory=list)
    # The sentence under the title.
    lead: str = ""
    # Read-only staff are offered the links, but not the actions.
    actions: list[Action] = field(default_factory=list)
    links: list[Action] = field(default_factory=list)
    # The JSON that the tables summarize, which is shown whole and folded.
    stored: dict[str, Any] | None = None
    # Its tables lack rows from before this day.
    archived_before: date | None = None

    @property
    def stored_json(self) -> str:
        return json.dumps(self.stored, indent=2, ensure_ascii=False)

    @property
    def facts_with_values(self) -> Facts:
        return [(label, value) for label, value in self.facts if value is not None and value != ""]
