"""Sharing a failed CR's premises out among the providers of last resort of one area and class."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction


@dataclass(frozen=True)
class Share:
    """A volunteer takes up to its `cap`. Another POLR takes what is left, by its `mwh`."""

    cr: str
    volunteer: bool = False
    cap: int = 0
    mwh: Decimal = Decimal(0)


def share_out(premises: int, shares: Sequence[Share]) -> dict[Share, int]:
    """How many each takes, volunteers first. The numbers fall short only if nobody can take the rest."""
    in_order = sorted(shares, key=lambda share: share.cr)
    taken = _equally(premises, [share for share in in_order if share.volunteer])
    others = [share for share in in_order if not share.volunteer and share.mwh]
    return taken | _in_proportion(premises - sum(taken.values()), others)


def _equally(premises: int, volunteers: list[Share]) -> dict[Share, int]:
    taken = {}
    for index, share in enumerate(sorted(volunteers, key=lambda share: share.cap)):
        taken[share] = min(share.cap, premises // (len(volunteers) - index))
        premises -= taken[share]
    return {share: taken[share] for share in volunteers}


def _in_proportion(premises: int, others: list[Share]) -> dict[Share, int]:
    """By largest remainder."""
    total = sum(Fraction(share.mwh) for share in others)
    exact = {share: premises * Fraction(share.mwh) / total for share in others}
    taken = {share: int(part) for share, part in exact.items()}
    for share in sorted(others, key=lambda share: taken[share] - exact[share])[: premises - sum(taken.values())]:
        taken[share] += 1
    return taken


def largest(shares: Sequence[Share]) -> str | None:
    """The POLR that takes a single drop: the one with the largest share that is not a volunteer."""
    others = sorted((share for share in shares if not share.volunteer and share.mwh), key=lambda share: share.cr)
    return max(others, key=lambda share: share.mwh).cr if others else None
