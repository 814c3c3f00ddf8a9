"""Time Find ESI ID, a premise's page and every page of the menus, in the large market against a small one."""

import gc
import logging
import math
import random
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import chain
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple
from unittest.mock import patch
from urllib.parse import urlencode

from django.contrib import admin
from django.db import OperationalError, connection
from django.test import RequestFactory
from django.urls import resolve, reverse
from django.utils.module_loading import import_string

from portal.admin import menu as admin_menu
from registration.benchmarks import texas
from registration.benchmarks.measuring import Comparison, Cost, Turns, check, measure, spread, timed
from registration.benchmarks.scratch import CRS, NOW, PREFIX, copy_of_market, using
from registration.benchmarks.texas.browsing import Browser
from registration.models import MarketSettings, Order, Premise, User
from registration.operations.reports import count_worker
from registration.operations.work_queues import home_summaries

SIZES = {
    "small_premises": (40_000, "premises in the small market, which is the pages' baseline"),
    "small_orders": (5_000, "orders in that market"),
    "views": (800, "page views in each market; with too few for all, some pages are left out"),
}
FULL = {"small_premises": 100_000, "small_orders": 12_500, "views": 3_700}
USERS = ("cr", "small-cr", "tdsp", "operator")
# A page is viewed no more once it has had so many seconds, and one view is cut off after as many.
MAX_SECONDS = 5
# A page with one address is timed in so many rounds, minutes apart, and its best round counts. A page that is slow in a
# market is slow in every round, which a busy moment of the machine is not.
ROUNDS = 3
# What limits the rows on a page.
PAGE_SIZES = (
    "portal.pages.lists.PAGE_SIZE",
    "portal.pages.field_list.FieldList.max_jobs",
    "portal.admin.base.MarketAdmin.list_per_page",
    "portal.admin.reports.PAGE_SIZE",
)
# The worklist's filters that are not about the obligation itself: with many matches, with few, and with none.
WORKLIST_FILTERS = (f"cr={CRS[0]}", "cr=100000189", "county=Dallas", "county=Loving", "zip=75001", "kind=switch")


class Timing(NamedTuple):
    """What a page cost in one market, and how many rows it drew if it has only one address."""

    cost: Cost
    rows: int = 0


# Each timing, by its user, its page's name and its target.
Costs = dict[tuple[str, str, str], Timing]


class Page(NamedTuple):
    """A page to time, and the user who opens it."""

    user: str
    name: str
    # Each address, with words that its page must show.
    urls: list[tuple[str, str]]
    target: str = "1.5"


def _lookups(count: int) -> Iterator[Page]:
    """Yield the searches and premise pages. Each view is of another premise, so few are in the database's cache."""
    choose = random.Random(1)
    copies = texas.copies()
    places = list(Order.objects.filter(esi__pk__lt=f"{PREFIX}000001").values_list("esi", flat=True))

    def lookup(user: str, name: str, url: str, target: str = "1.5, and under 50 ms") -> Page:
        esi_ids = [f"{PREFIX}{choose.randrange(copies):06}{choose.choice(places)[-4:]}" for _ in range(count)]
        urls = []
        for premise in Premise.objects.in_bulk(esi_ids).values():
            street = premise.street
            address = url.format(
                id=premise.pk,
                zip=premise.zip5,
                street=urlencode({"q": street}),
                typo=urlencode({"q": street[:6] + street[7:]}),
            )
            urls.append((address, "" if "typo" in url else premise.pk))
        return Page(user, name, urls, target)

    find = reverse("find")
    yield lookup("cr", "Find ESI ID by id", find + "?q={id}")
    yield lookup("cr", "Find ESI ID by address", find + "?{street}")
    yield lookup("cr", "Find ESI ID by address and ZIP", find + "?{street}&zip={zip}")
    yield lookup("cr", "Find ESI ID with a typo", find + "?{typo}")
    for user in ("cr", "tdsp"):
        yield lookup(user, "A premise's page", reverse("premise", args=["ESIID"]).replace("ESIID", "{id}"))
    record = reverse("admin:registration_premise_change", args=["ESIID"]).replace("ESIID", "{id}")
    yield lookup("operator", "A premise in the admin", record, "1.5")


def _menus(username: str) -> Iterator[Page]:
    """Yield every page in a user's menu, and each tab of each list."""
    request = RequestFactory().get("/")
    request.user = user = User.objects.get(username=username)
    if user.is_staff:
        urls = [link.url for _, links in admin_menu.groups(admin.site.get_app_list(request), "") for link in links]
    else:
        # By name, as the URLs are, since the portal is the layer above. It is the menu outside a sandbox.
        groups = import_string("portal.pages.menu.groups")(user.viewer, "", MarketSettings())
        urls = [link.url for _, links in groups for link in links]
    for url in urls:
        view_class = getattr(resolve(url).func, "view_class", None)
        # Some lists' tabs depend on who is looking.
        tabs = view_class(viewer=user.viewer).tabs if view_class and hasattr(view_class, "tabs") else ()
        for each in [url, *(f"{url}?{urlencode(values)}" for _, values in tabs[1:])]:
            yield Page(username, each, [(each, "")])


def _figures(username: str) -> Iterator[Page]:
    """Yield the list behind each figure on a user's home page."""
    for figure in home_summaries.summary(User.objects.get(username=username).viewer, MarketSettings.load()):
        url = f"{reverse(figure.page)}?{figure.query}".rstrip("?")
        yield Page(username, url, [(url, "")])


def _view(browser: Browser, url: str, words: str) -> int:
    """Open a page, and return how many rows it has. Give up on it once it has taken too long."""
    stop_at = time.monotonic() + MAX_SECONDS

    def in_time(execute: Callable[..., Any], *query: Any) -> Any:
        if time.monotonic() > stop_at:
            raise OperationalError("statement timeout")
        return execute(*query)

    try:
        with connection.execute_wrapper(in_time):
            text = browser.open(url)
    except OperationalError as error:
        if "statement timeout" not in str(error):
            raise
        return 0
    check(words in text, f"{url} shows {words}")
    return text.count("<tr") - text.count("<thead")


def _costs(views: int, turns: Turns) -> Costs:
    """Time the lookups and the menus' pages in this process's market."""
    listed = {page[:2]: page for user in USERS for page in (*_menus(user), *_figures(user))}
    # The menu opens it on a month that has hardly begun.
    last_month = f"{reverse('admin:compliance')}?month={NOW - timedelta(days=NOW.day):%Y-%m}"
    pages = [*listed.values(), Page("operator", last_month, [(last_month, "")])]
    filtered = (f"{reverse('worklist')}?work=now&{each}" for each in WORKLIST_FILTERS)
    pages += [Page("tdsp", url, [(url, "")]) for url in filtered]
    views_each = max(views // len(pages), 1)
    stride = max(len(pages) // views, 1)
    return time_pages([*_lookups(3 * views_each), *pages[::stride]], views_each, turns)


def time_pages(pages: list[Page], views_each: int, turns: Turns) -> Costs:
    """Time each page at all its addresses, and at least so many times."""
    # A page that is cut off is no fault of the product's, and any other error is raised.
    logging.disable()
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(f"SET statement_timeout = '{MAX_SECONDS}s'")
    browsers = {name: Browser(name) for name in USERS}
    # As the web server does once it has started.
    gc.freeze()
    found = {}
    repeated = []
    for page in pages:
        browser = browsers[page.user]
        if len(page.urls) == 1 and views_each > 1:
            repeated.append(RepeatedPage(page, browser, turns))
        # The first view compiles the templates, and is not counted unless it is the only one.
        elif costs := _time_views(browser, page.urls, turns):
            found[page.user, page.name, page.target] = Timing(spread(costs[1:] or costs))
    rounds = min(ROUNDS, views_each)
    for each in repeated * rounds:
        each.time_a_round(math.ceil(views_each / rounds))
    return found | {(each.page.user, each.page.name, each.page.target): each.timing for each in repeated}


def _time_views(browser: Browser, urls: list[tuple[str, str]], turns: Turns) -> list[Cost]:
    costs: list[Cost] = []
    with turns.take():
        for url, words in urls:
            costs.append(timed(partial(_view, browser, url, words), 1))
            if sum(cost.seconds for cost in costs) > MAX_SECONDS:
                break
    return costs


class RepeatedPage:
    """A page with one address. In both markets it is cut to as many rows as it has in the one with fewer."""

    def __init__(self, page: Page, browser: Browser, turns: Turns) -> None:
        self.page = page
        self.browser = browser
        self.turns = turns
        self.rounds: list[list[Cost]] = []
        self.most_rows = turns.least(_view(browser, *page.urls[0]))
        with self._cut():
            self.rows = _view(browser, *page.urls[0])

    @contextmanager
    def _cut(self) -> Iterator[None]:
        with ExitStack() as patches:
            for name in PAGE_SIZES if self.most_rows else ():
                patches.enter_context(patch(name, min(resolve_name(name), self.most_rows)))
            yield

    def time_a_round(self, views: int) -> None:
        with self._cut():
            self.rounds.append(_time_views(self.browser, self.page.urls * views, self.turns))

    @property
    def timing(self) -> Timing:
        """Return the cost of all its views, with the lowest of the rounds' 95th percentiles."""
        best = min(spread(costs).p95_seconds or 0 for costs in self.rounds)
        return Timing(replace(spread(list(chain(*self.rounds))), p95_seconds=best), self.rows)


def run(folder: Path, small_premises: int, small_orders: int, views: int) -> Iterator[Comparison]:
    yield from against_a_small_market(small_premises, small_orders, partial(_costs, views))


def against_a_small_market(premises: int, orders: int, costs: Callable[[Turns], Costs]) -> Iterator[Comparison]:
    """Build a small market of the same sample, and time the same pages in it and in the large one, by turns."""
    large_market = connection.settings_dict["NAME"]
    turns = Turns()
    size = texas.sample_size()
    # What the workers would have done.
    measure(count_worker.count, 1)
    with copy_of_market("small"):
        measure(lambda: texas.fill_like(size, premises, orders), premises)
        measure(count_worker.count, 1)
        small_result = turns.in_child(lambda: costs(turns))
        with using(large_market):
            large_result = turns.in_child(lambda: costs(turns))
        try:
            large = large_result()
        finally:
            small = small_result()
    for (user, name, target), (cost, rows) in large.items():
        if baseline := small.get((user, name, target)):
            remark = f" ({rows} rows against {baseline.rows})" if rows != baseline.rows else ""
            if (cost.longest_seconds or 0) > MAX_SECONDS:
                remark = " (cut off)"
            yield Comparison(
                name=f"{user}: {name}{remark}",
                unit="views",
                cost=cost,
                baseline_name="when small",
                baseline=baseline.cost,
                target=target,
            )
