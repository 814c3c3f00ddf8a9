"""Which weather moratorium covers a premise."""

from collections.abc import Collection, Iterable
from datetime import date

from registration.rules.counties import county_named
from registration.rules.market import Moratorium, county_key
from registration.rules.state import Premise


def covering(
    moratoriums: Iterable[Moratorium], premise: Premise, counties_in_zip: Collection[tuple[str, str]], day: date
) -> Moratorium | None:
    """Returns a moratorium that covers the premise on that day.

    A premise with no Texas county is covered if another in its ZIP is: `counties_in_zip` has the TDSP and county of
    each that has one. Where none has, any moratorium that binds its TDSP covers it.
    """
    for moratorium in moratoriums:
        if moratorium.covers(premise, day):
            return moratorium
        if county_named(premise.county):
            continue
        if not counties_in_zip and moratorium.applies(premise.tdsp, day):
            return moratorium
        for tdsp, county in counties_in_zip:
            binds = moratorium.applies(tdsp, day) or moratorium.applies(premise.tdsp, day)
            if binds and county_key(county) == county_key(moratorium.county):
                return moratorium
    return None
