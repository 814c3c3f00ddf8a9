"""Finds a premise or an order by whatever a clerk has, however the clerk spells it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from typing import Any

from django.db.models import Case, OuterRef, Q, QuerySet, When
from django.db.models.functions import Length

from registration.database.compiled import compiled
from registration.database.index_hints import for_each_row
from registration.database.prepared import derived
from registration.hub import indexed_lookups
from registration.models import LogEntry, MeterNumber, Order, Premise, Viewer
from registration.models.base import starting_with
from registration.models.log import RECEIVED
from registration.models.participants import company_details
from registration.operations import buildings, customer_search, page_sizes
from registration.operations.premise_rows import add_pending
from registration.rules import address_likeness, addresses, roads
from registration.rules.terms import Outcome

MAX_RESULTS = 200
MAX_CANDIDATES = 5000
UP_TO_THE_UNIT = re.compile(r".* (?:#|BLDG|FL) \S+(?: (?:[A-Z]|\d\S*)\b)*")
TRAILING_ZIP = re.compile(
    r"(?<=[a-z0-9.,])[\s,]+(7[5-9]\d{3}|885\d\d)(?:-?\d{4})?(?:[\s,]+(?:USA?|United States))?[\s.,]*$", re.IGNORECASE
)
UNIT_SIGN = re.compile(r"(?:(?<=[\w,.] )no\.?|^(?:trailer|space)) ?(?=\d)", re.IGNORECASE)
# The halves of a duplex, and the like, have a letter after the house number.
HOUSE_LETTERS = "ABCDEF"


SHOWN = 50
# What a spreadsheet makes of a long number.
ROUNDED = re.compile(r"\d\.\d+E\+\d+", re.IGNORECASE)
# The fields that tell one unit or meter of a building from another.
IN_BRIEF = (
    *("address", "address2", "search_address", "status", "switch_hold"),
    *("premise_type", "metered_service_type", "metered_service_description"),
)
# Where to search: in all that a viewer may see, for which the queries are compiled, or in some premises.
Among = Viewer | QuerySet[Premise]
# Each building's ZIP and street address.
Buildings = tuple[tuple[str, str], ...]


@dataclass
class Found:
    """The results of one search."""

    premises: list[Premise] = field(default_factory=list)
    # The other units at their addresses, since choosing the wrong one is the commonest costly mistake.
    siblings: list[Premise] = field(default_factory=list)
    orders: list[Order] = field(default_factory=list)
    # Those with that reference that were rejected or are held, and so made no order.
    transactions: list[LogEntry] = field(default_factory=list)
    advice: str | None = None


def everything(viewer: Viewer, today: date, text: str, zip5: str | None = None) -> Found:
    """Search by an ESI ID or its beginning, an address, a customer, a meter number or a reference."""
    if ROUNDED.fullmatch(text):
        return Found(advice="A spreadsheet has rounded that ESI ID. Format its column as text, and copy it again.")
    code = re.sub(r"^\W*ESI\W*ID|[^A-Z0-9]", "", text.upper())
    found = _premises_found(viewer, today, text, code, zip5)
    is_an_address = found.premises and len(text.split()) > 2 and re.match(r"\d+ +\w*[a-z]", text, re.IGNORECASE)
    if not is_an_address:
        found.orders = _with_reference(viewer, code)
        _add_customers(found, viewer, today, text, zip5)
        if _any_held_or_rejected(viewer, code):
            found.transactions = page_sizes.page(_held_or_rejected(viewer, code).select_related("sender"), SHOWN).rows
    add_pending([*found.premises, *found.siblings])
    return found


def _premises_found(viewer: Viewer, today: date, text: str, code: str, zip5: str | None) -> Found:
    """Search by an ESI ID or its beginning, a meter number or an address."""
    found = Found(_load(viewer, today, _by_identifier(text, code)))
    if not found.premises:
        found.premises = _load(viewer, today, _first_at_address(viewer, text, zip5, SHOWN + 1))
        if found.premises and not _spelled_alike(_normalized(text), found.premises[0].search_address):
            found.advice = "No address is spelled just so. Check that the closest is the one you mean."
    if len(found.premises) > SHOWN:
        found.premises.pop()
        found.advice = f"These are the first {SHOWN}. Add the unit, the city or the ZIP to narrow them."
    elif 0 < len(found.premises) <= 5:
        found.siblings = first_siblings(viewer, today, found.premises)
    elif not found.premises:
        found = _by_unit_alone(viewer, today, text, zip5)
    return found


def _load(viewer: Viewer, today: date, esi_ids: list[str]) -> list[Premise]:
    """Return the premises with these ESI IDs, in the same order."""
    found = {each.esi_id: each for each in _with_esi_ids(viewer, today, esi_ids)} if esi_ids else {}
    return [found[esi_id] for esi_id in esi_ids if esi_id in found]


@compiled(same_plan=True)
def _with_esi_ids(viewer: Viewer, today: date, esi_ids: list[str]) -> QuerySet[Premise]:
    premises = Premise.objects.visible_to(viewer).with_companies(today).defer(*company_details("tdsp", "cr"))
    return premises.filter(pk__in=indexed_lookups.one_parameter(esi_ids))


def _orders(viewer: Viewer) -> QuerySet[Order]:
    return Order.objects.visible_to(viewer).select_related("esi", "sender")


@compiled(same_plan=True)
def _with_reference(viewer: Viewer, reference: str) -> QuerySet[Order]:
    return _orders(viewer).filter(reference=reference)[:SHOWN]


def _held_or_rejected(viewer: Viewer, reference: str) -> QuerySet[LogEntry]:
    """Return the transactions with this reference that were held or rejected."""
    return LogEntry.objects.visible_to(viewer).filter(RECEIVED, reference=reference).exclude(outcome=Outcome.ACCEPTED)


@compiled()
def _any_held_or_rejected(viewer: Viewer, reference: str) -> QuerySet[Any, Any]:
    # With a limit of one, PostgreSQL might hope to meet a match early in some longer index.
    return _held_or_rejected(viewer, reference).values_list("pk")[: SHOWN + 1]


def _add_customers(found: Found, viewer: Viewer, today: date, text: str, zip5: str | None) -> None:
    """Add the orders and premises of the customers with that name, phone or account number."""
    matches = customer_search.newest(viewer, text, zip5, SHOWN + 1)
    is_visible = for_each_row(Order.objects.visible_to(viewer).filter(pk=OuterRef("pk")))
    named = Order.objects.filter(is_visible, pk__in=matches.order_ids[:SHOWN]).select_related("esi", "sender")
    theirs = sorted(named, key=lambda order: -order.pk) if matches.order_ids else []
    updated = _load(viewer, today, sorted(set(matches.esi_ids[:SHOWN])))
    found.orders += [order for order in theirs if order not in found.orders]
    found.premises += [premise for premise in updated if premise not in found.premises]
    advice = [found.advice]
    if max(len(matches.order_ids), len(matches.esi_ids)) > SHOWN:
        advice.append(f"More than {SHOWN} match that customer. Add another name or the ZIP to narrow them.")
    if updated or not all(customer_search.is_in_request(order, text) for order in theirs):
        advice.append("A customer update (814_PC) gave those details. The premise’s log has it.")
    found.advice = " ".join(filter(None, advice)) or None


def _by_unit_alone(viewer: Viewer, today: date, text: str, zip5: str | None) -> Found:
    """Retry an address that found nothing: its unit without the words that follow, or else the building's units."""
    text, zip5 = _split_off_zip(text, zip5)
    whole = _normalized(text)
    unit = UP_TO_THE_UNIT.match(whole)
    if unit is None:
        return Found()
    if units := _load(viewer, today, _first_at_address(viewer, unit[0], zip5, SHOWN)):
        advice = f"That unit exists, but “{whole[unit.end() :].strip().title()}” is not in its address. Check the city."
        return Found(units, first_siblings(viewer, today, units), advice=advice)
    others = _load(viewer, today, _first_at_address(viewer, addresses.building(whole), zip5, SHOWN))
    if not others:
        return Found()
    return Found(siblings=others, advice="There is no such unit. These are the ones at that address.")


def _split_off_zip(text: str, zip5: str | None) -> tuple[str, str | None]:
    """Return the text without any ZIP at its end, and the ZIP to search in."""
    typed = TRAILING_ZIP.search(text)
    if typed is None or _normalized(text).endswith((f" CR {typed[1]}", f" PR {typed[1]}")):
        # Some counties give their roads numbers of five digits.
        return text, zip5
    return text[: typed.start()], zip5 or typed[1]


def addresses_of(esi_ids: Iterable[str | None]) -> dict[str, str]:
    """Return the street and city of each of these ESI IDs that has an address. Any participant may know them."""
    # A file's rejected row may have any text for its ESI ID.
    wanted = {esi_id for esi_id in esi_ids if esi_id and esi_id.isalnum()}
    if not wanted:
        return {}
    premises = indexed_lookups.of_premises(Premise.objects.only("address", "address2", "city"), wanted)
    return {each.esi_id: ", ".join(filter(None, [each.street, each.city])) for each in premises if each.street}


def is_esi_id(viewer: Viewer, text: str) -> bool:
    """Return whether the text is the whole ESI ID of a premise that the viewer may see."""
    return text.isalnum() and bool(_known(viewer, text))


@compiled(same_plan=True)
def _known(viewer: Viewer, esi_id: str) -> QuerySet[Any, Any]:
    return Premise.objects.visible_to(viewer).filter(pk=esi_id).values_list("pk")


def _normalized(text: str) -> str:
    return addresses.normalize(UNIT_SIGN.sub("#", text).replace("½", " 1/2 "))


def _spelled_alike(typed: str, address: str) -> bool:
    """Return whether the text is this address, though it may stop short or go on to the city."""
    return address.startswith(typed) or typed.startswith(f"{address} ")


def _by_identifier(text: str, code: str) -> list[str]:
    """Return the first ESI IDs that have that meter number, or that are or begin with `code`."""
    esi_ids = _metered((text.upper(), code))
    if len(code) >= 8:
        esi_ids += _begun_esi_ids(code)
    return [code] if code in esi_ids else sorted(set(esi_ids))[: SHOWN + 1]


@compiled(same_plan=True)
def _metered(numbers: tuple[str, ...]) -> QuerySet[Any, Any]:
    return MeterNumber.objects.filter(number__in=numbers).values_list("esi", flat=True)[: SHOWN + 1]


@compiled()
def _begun_esi_ids(code: str) -> QuerySet[Any, Any]:
    begun = Premise.objects.filter(starting_with("esi_id", code)).order_by("esi_id")
    return begun.values_list("esi_id", flat=True)[: SHOWN + 1]


def by_address(premises: QuerySet[Premise], text: str, zip5: str | None = None) -> QuerySet[Premise]:
    """Return the premises at an address, best match first. A word may have a typo, but a number may not."""
    found = _at_address(premises, text, zip5)
    if isinstance(found, QuerySet):
        return found
    rank = Case(*(When(esi_id=esi_id, then=index) for index, esi_id in enumerate(found)), default=0)
    return premises.filter(esi_id__in=found).order_by(rank)


def _first_at_address(viewer: Viewer, text: str, zip5: str | None, count: int) -> list[str]:
    found = _at_address(viewer, text, zip5)
    return list((found.values_list("esi_id", flat=True) if isinstance(found, QuerySet) else found)[:count])


def _at_address(among: Among, text: str, zip5: str | None) -> list[str] | QuerySet[Premise]:
    """Return the ESI IDs at an address, best match first, or the premises themselves if they are too many to rank."""
    text, zip5 = _split_off_zip(text, zip5)
    wanted = _normalized(text)
    if not wanted:
        return []
    # Unit 2 is not the beginning of unit 21.
    is_whole = any(map(str.isdigit, wanted.split()[-1])) or wanted.split()[-2:-1] == [addresses.UNIT]
    rows = _first_begun(among, zip5, wanted, is_whole)
    if len(rows) > MAX_RESULTS:
        # A large building: each of its units matches as well as the next, so none is left out.
        return _begun(among, zip5, wanted, is_whole).order_by("search_address", "esi_id")
    found = [esi_id for _, esi_id in sorted(rows, key=lambda row: buildings.natural_key(row[0]))]
    if not found and (road := addresses.as_a_road(wanted)):
        found = [esi_id for _, esi_id in _first_begun(among, zip5, f"{road} ", False)[:MAX_RESULTS]]
    return found or _similar(among, zip5, wanted.split())


def _nearby(among: Among, zip5: str | None) -> QuerySet[Premise]:
    premises = Premise.objects.visible_to(among) if isinstance(among, Viewer) else among
    return premises.filter(zip5=zip5) if zip5 else premises


def _is_at(address: str) -> Q:
    """Match this address, and any that adds whole words to it."""
    return Q(search_address=address) | starting_with("search_address", derived(address, "{} ".format))


def _begun(among: Among, zip5: str | None, prefix: str, is_whole: bool) -> QuerySet[Premise]:
    """Return the premises whose address begins with the prefix. With `is_whole`, a word must end where it does."""
    begun = _starting_with_address(_nearby(among, zip5), prefix)
    return begun.filter(_is_at(prefix)) if is_whole else begun


@compiled()
def _first_begun(among: Among, zip5: str | None, prefix: str, is_whole: bool) -> QuerySet[Any, Any]:
    return _begun(among, zip5, prefix, is_whole).values_list("search_address", "esi_id")[: MAX_RESULTS + 1]


def _starting_with_address(premises: QuerySet[Premise], *prefixes: str) -> QuerySet[Premise]:
    begins = Q(*(starting_with("search_address", prefix) for prefix in prefixes), _connector=Q.OR)
    # To sort several ranges, SQLite would read the whole index.
    return premises.filter(begins).order_by(*["search_address"] if len(prefixes) == 1 else [])


def _similar(among: Among, zip5: str | None, words: list[str]) -> list[str]:
    """Return the ESI IDs whose addresses resemble these words, best match first."""
    for rows in _candidate_sets(among, zip5, words):
        every = ((address_likeness.score(words, address, city), address, esi_id) for esi_id, address, city in rows)
        if scored := [row for row in every if row[0]]:
            scored.sort(key=lambda row: (-row[0], buildings.natural_key(row[1])))
            return [esi_id for _, _, esi_id in scored[:MAX_RESULTS]]
    return []


def _candidate_sets(among: Among, zip5: str | None, words: list[str]) -> Iterator[Iterable[tuple[str, str, str]]]:
    """Yield sets of candidates that an index finds, smallest first."""
    if len(words) > 1 and all(map(str.isdigit, words)):
        # It is a phone or an account number.
        return
    if words[0][0].isdigit() and len(words) > 1:
        beginnings = [] if zip5 else [*_streets_meant(words), [f"{words[0]} {words[1][0]}"]]
        number = address_likeness.split_house_letter(words)[0]
        related = [f"{number}{letter} " for letter in HOUSE_LETTERS] if number == words[0] else [f"{number} "]
        for each in (*beginnings, [f"{words[0]} "], related):
            yield _begun_candidates(among, zip5, tuple(each))
    elif zip5 and words[0] in roads.KINDS and words[1:]:
        yield _candidates(_nearby(among, zip5).filter(search_address__contains=f" {words[1]}"))
    elif zip5 and len(longest := max(words, key=len)) >= 3:
        has_an_end = Q(search_address__contains=longest[:3]) | Q(search_address__contains=longest[-3:])
        yield _candidates(_nearby(among, zip5).filter(has_an_end))


def _candidates(premises: QuerySet[Premise]) -> QuerySet[Any, Any]:
    return premises.values_list("esi_id", "search_address", "city")[:MAX_CANDIDATES]


@compiled()
def _begun_candidates(among: Among, zip5: str | None, prefixes: tuple[str, ...]) -> QuerySet[Any, Any]:
    return _candidates(_starting_with_address(_nearby(among, zip5), *prefixes))


def _streets_meant(words: list[str]) -> Iterator[list[str]]:
    """Yield the beginnings of the addresses to try first, since thousands in Texas may share a house number."""
    for place, (word, following) in enumerate(pairwise(words)):
        if word in roads.KINDS and following.isdigit():
            yield [" ".join([*words[:place], kind, following]) for kind in (word, *roads.other_kinds(word))]
            return
    if len(words) > 3:
        yield [" ".join(words[:3])]


def siblings(premises: QuerySet[Premise], of: list[Premise]) -> QuerySet[Premise]:
    """Return the other units and meters at the street addresses of these premises."""
    return _others_in(premises, *_buildings_and_esi_ids(of)).order_by("search_address", "esi_id")


def first_siblings(viewer: Viewer, today: date, of: list[Premise]) -> list[Premise]:
    """Return as many of the siblings as a page shows, with unit 2 before unit 10."""
    return _load(viewer, today, [each.esi_id for each in siblings_in_brief(viewer, of)])


def siblings_in_brief(viewer: Viewer, of: list[Premise]) -> list[Premise]:
    """Return the `first_siblings`, with only the fields that tell one from another."""
    shortest = _shortest_siblings(viewer, *_buildings_and_esi_ids(of))
    return sorted(shortest, key=lambda each: buildings.natural_key(each.search_address))


def _buildings_and_esi_ids(premises: list[Premise]) -> tuple[Buildings, tuple[str, ...]]:
    found = {(each.zip5, buildings.street_of(each)) for each in premises}
    return tuple(sorted(found)), tuple(each.esi_id for each in premises)


def _others_in(premises: QuerySet[Premise], places: Buildings, own: tuple[str, ...]) -> QuerySet[Premise]:
    same_building = Q(pk__in=[])
    for zip5, street in places:
        same_building |= Q(zip5=zip5) & _is_at(street)
    return premises.filter(same_building).exclude(esi_id__in=own)


@compiled()
def _shortest_siblings(viewer: Viewer, places: Buildings, own: tuple[str, ...]) -> QuerySet[Premise]:
    others = _others_in(Premise.objects.visible_to(viewer), places, own).only(*IN_BRIEF)
    return others.order_by(Length("search_address"), "search_address", "esi_id")[:SHOWN]
