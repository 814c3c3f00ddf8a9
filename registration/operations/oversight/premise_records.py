"""Everything that is stored about one ESI ID, as `audit` reads it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, TypeVar

from registration.hub.case_store import TABLES
from registration.hub.locks import LockedPremise
from registration.hub.open_work import NOTHING_OPEN, OpenWork
from registration.rules.calendar import market_date
from registration.rules.edition import Edition
from registration.rules.market import Market
from registration.rules.market_import.log_entry import IMPORT_ACT
from registration.rules.state import LogEntry, Order, Premise, Row, ServiceChange
from registration.rules.terms import Role

R = TypeVar("R")
Faults = Iterator[str]
# The kinds of row that have a `number`.
NUMBERED = frozenset(row_type for row_type in TABLES if issubclass(row_type, Row))
# For `bytes.translate`: it turns all but ASCII letters and digits into spaces.
SPACE_FOR_ALL_ELSE = bytes(byte if bytes([byte]).isalnum() else ord(" ") for byte in range(256))


class CrNameFinder:
    """Finds the CRs that a text names, by name or DUNS number."""

    def __init__(self, market: Market) -> None:
        self.parties: dict[str, set[str]] = defaultdict(set)
        for party in market.parties.values():
            self.parties[party.duns].add(party.duns)
            self.parties[party.name].add(party.duns)
        self.crs = {party.duns for party in market.parties.values() if party.role == Role.CR}
        # Longest first, so that a CR's name is not found inside another company's.
        choices = "|".join(map(re.escape, sorted(self.parties, key=len, reverse=True))) or "(?!)"
        self.pattern = re.compile(rf"(?<!\w)(?:{choices})(?!\w)")
        # The pattern is slow, so it is tried only on a text that has the longest word of some name.
        self.telling_words = {max(_words(name.encode()), key=len, default=b"") for name in self.parties}

    def other_crs(self, text: bytes, reader: str) -> list[str]:
        """Return the names and DUNS numbers in a UTF-8 text that belong to a CR other than its reader."""
        if b"" not in self.telling_words and self.telling_words.isdisjoint(_words(text)):
            return []
        return [name for name in self.pattern.findall(text.decode()) if self.parties[name] <= self.crs - {reader}]


def _words(text: bytes) -> list[bytes]:
    """Return the runs of ASCII letters and digits."""
    return text.translate(SPACE_FOR_ALL_ELSE).split()


@dataclass
class PremiseRecords:
    """Every row about one ESI ID, each kind in order of receipt."""

    market: Market
    edition: Edition
    now: datetime
    names: CrNameFinder
    rows: dict[type, list[Any]] = field(default_factory=lambda: defaultdict(list))
    premise_lock: LockedPremise | None = None
    open_work: OpenWork = NOTHING_OPEN
    meter_numbers: list[str] = field(default_factory=list)
    order_parties: set[tuple[str, str]] = field(default_factory=set)
    # Each is a row's number, the CR, the TDSP, the key, and the reference of the order that it finds.
    customer_keys: list[tuple[int, str, str, str, str | None]] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)
    counties_in_zip: frozenset[tuple[str, str]] = frozenset()

    def all(self, row_type: type[R]) -> list[R]:
        return self.rows.get(row_type, [])

    @property
    def premise(self) -> Premise | None:
        return found[0] if (found := self.rows.get(Premise)) else None

    @cached_property
    def changes_that_count(self) -> list[ServiceChange]:
        """Return the changes of service that count, in order of date."""
        return sorted((each for each in self.all(ServiceChange) if each.counts), key=lambda each: each.start_date)

    @property
    def imports(self) -> list[LogEntry]:
        """Return the entries of `import_market`, which have the state that no transaction in the log made."""
        return [entry for entry in self.all(LogEntry) if entry.type == IMPORT_ACT]

    @property
    def archived_orders(self) -> set[str]:
        """Return the references of the orders whose log entries may be in an archive."""
        before = self.premise_lock and self.premise_lock.archived_before
        if not before:
            return set()
        return {each.reference for each in self.all(Order) if each.closed_at and market_date(each.closed_at) < before}

    @property
    def is_due(self) -> bool:
        """Return whether something has fallen due that the sweep has yet to handle."""
        return bool(self.premise_lock and self.premise_lock.due_at and self.premise_lock.due_at <= self.now)
