"""A check is a named test with no side effects. A process is a table of checks and what happens when they pass."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from registration.rules.case import Case
from registration.rules.codes import Code
from registration.rules.market import Party
from registration.rules.state import LogEntry
from registration.rules.terms import Role

# Each takes the transaction, and gives the sentence that says why it fails.
Test = Callable[[Any, Party, Case], str | None]
Effect = Callable[[Any, LogEntry, Case], None]


def summary_of(rule: Callable[..., Any]) -> str:
    """A rule's docstring is its line in the reference."""
    return " ".join((rule.__doc__ or "").replace("`", "").split())


@dataclass(frozen=True)
class Check:
    code: Code
    test: Test
    stops: bool = False
    holds: bool = False

    @property
    def name(self) -> str:
        return self.test.__name__

    @property
    def summary(self) -> str:
        return summary_of(self.test)


def check(code: Code, stops: bool = False) -> Callable[[Test], Check]:
    """With `stops`, no later check is run when this one fails."""
    return lambda test: Check(code, test, stops)


def hold(original: Check) -> Check:
    """A transaction that fails only such checks waits, in case what it needs is on its way."""
    return replace(original, holds=True)


@dataclass(frozen=True)
class Process:
    title: str
    sender: Role
    section: str
    checks: tuple[Check, ...]
    effect: Effect
    # The message that carries a rejection. With none, the sender has only its receipt.
    rejection: str | None = None
    rejection_opens_exception: bool = False
    # Gives a request the date that the rules allow it, before it is checked.
    redate: Callable[[Any, Case], Any] | None = None

    def failures(self, transaction: Any, sender: Party, case: Case) -> list[tuple[Check, str]]:
        failed = []
        for each in self.checks:
            if reason := each.test(transaction, sender, case):
                failed.append((each, reason))
                if each.stops:
                    break
        return failed


def no_effect(transaction: Any, entry: LogEntry, case: Case) -> None:
    """It is logged, and changes nothing."""


def cite(section: str) -> str:
    """A section is of the Protocols, unless it names another text."""
    return f"Protocols {section}" if section[:1].isdigit() else section


def listed(words: list[str] | tuple[str, ...], joiner: str = "and") -> str:
    return f"{', '.join(words[:-1])} {joiner} {words[-1]}" if len(words) > 1 else "".join(words)
