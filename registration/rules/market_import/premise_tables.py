"""One premise's rows as they are imported, and the checks that rows of any table pass."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date, datetime

from registration.rules import archived
from registration.rules.calendar import OPENING, format_date, market_instant
from registration.rules.case import Case
from registration.rules.edition import Edition
from registration.rules.imported_fields import Values
from registration.rules.market import priority_meant
from registration.rules.market_rows import Conflict, Line, Problem
from registration.rules.state import Author, Csa, Order, ServiceOrder
from registration.rules.terms import (
    Role,
)


def check_party(case: Case, line: Line, column: str, role: Role) -> None:
    """Raise `Conflict` if the column names a company that is not a participant in that role."""
    duns = line.values.get(column)
    party = case.market.parties.get(duns) if duns else None
    if duns and (party is None or party.role != role):
        raise Conflict(
            line, f"{column}: No {role.upper()} has the DUNS number {duns}. Check it, or add it to the participants."
        )


class PremiseTables:
    """One premise's rows by table, the case that they are added to, and the problems found so far."""

    def __init__(
        self, case: Case, edition: Edition, lines: list[Line], author: Author, has_moved_on: bool = False
    ) -> None:
        self.case = case
        # The hub has accepted a transaction on the premise since an import loaded it.
        self.has_moved_on = has_moved_on
        self.edition = edition
        self.lines = lines
        self.author = author
        self.by_table: dict[str, list[Line]] = defaultdict(list)
        for line in lines:
            self.by_table[line.table].append(line)
        self.problems: list[Problem] = []
        # The line that each new order, change and read came from, by the row's number.
        self.sources: dict[int, Line] = {}
        self.new_orders: list[Order] = []
        self.new_service_orders: list[ServiceOrder] = []
        # The history's rows, by date.
        self.history: dict[date, Line] = {}
        # What the import's log entry says of a change that it struck out.
        self.struck: Values = {}

    @property
    def is_good(self) -> bool:
        return all(problem.is_warning for problem in self.problems)

    def each(self, table: str, take: Callable[["PremiseTables", Line], None], sort_by: str = "") -> None:
        """Take each of a table's rows, by a date and then by line."""
        lines = self.by_table.get(table)
        if not lines:
            return
        if sort_by and len(lines) > 1:
            lines.sort(key=lambda line: (line.values.get(sort_by, date.max), line.number))
        for line in lines:
            try:
                take(self, line)
            except Conflict as conflict:
                self.problems.append(conflict.problem)

    def attempt(self, step: Callable[[], None]) -> None:
        try:
            step()
        except Conflict as conflict:
            self.problems.append(conflict.problem)

    def warn(self, line: Line, text: str) -> None:
        self.problems.append(Problem(line.table, line.number, text, is_warning=True))

    def received_at(self, line: Line) -> datetime:
        """Return when a row was received: at the opening of business on its date, which makes that day its day 0."""
        day = line.values.get("received_date", self.case.today)
        self.check_past(line, "received_date")
        return min(market_instant(day, OPENING), self.case.now)

    def check_past(self, line: Line, column: str) -> None:
        if (day := line.values.get(column)) and day > self.case.today:
            today = format_date(self.case.today)
            raise Conflict(line, f"{column}: {format_date(day)} is after today, {today}. Check the date.")

    def check_reference_is_new(self, line: Line) -> None:
        case = self.case
        reference = line.values["reference"]
        others: list[Csa | ServiceOrder] = [*case.csas, *case.service_orders]
        if (
            reference in case.orders
            or case.received.get(reference)
            or archived.namesakes(case, reference)
            or any(each.reference == reference for each in others)
        ):
            raise Conflict(
                line,
                f"The reference {reference} is already used on this ESI ID, and an import cannot change what has it. "
                "Delete the row or, if it is about something else, give it another reference.",
            )

    def with_priority(self, line: Line) -> Values:
        """Return a line's values, with any priority code as the TDSP knows it."""
        if code := line.values.get("priority_code"):
            return line.values | {"priority_code": priority_meant(code, self.case.tdsp.priority_codes)}
        return line.values
