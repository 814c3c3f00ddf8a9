"""Reads `tables/`, and knocks on a route as one of the callers."""

import copy
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl

from django.db import connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.urls import get_resolver, reverse

from registration.models import Participant
from registration.operations.setup import delegations
from tests.support.market import AGGREGATOR, ALPHA, OPERATOR, TESTER, WIRES

WHO = {"o": OPERATOR, "c": ALPHA, "t": WIRES, "a": AGGREGATOR}
# Which marks in the table admit each access.
MARKS = {"read_only": [""], "clerk": ["", "!"], "admin": ["", "!", "+"]}
CALLERS = [
    ("o", "admin"), ("o", "clerk"), ("o", "read_only"), ("c", "admin"), ("c", "clerk"), ("c", "read_only"),
    ("t", "admin"), ("t", "read_only"), ("a", "admin"), (None, None),
]  # fmt: skip


def routes(patterns=None, namespace=""):
    """Each route, with its full name."""
    for each in get_resolver().url_patterns if patterns is None else patterns:
        if hasattr(each, "url_patterns"):
            yield from routes(each.url_patterns, f"{each.namespace}:" if each.namespace else namespace)
        # Django's admin has nameless redirects. Any other route must have a name, and so a line in the table.
        elif each.name or namespace != "admin:":
            yield f"{namespace}{each.name}", each


ROUTES = dict(routes())
PARTS = {name: list(route.pattern.regex.groupindex) for name, route in ROUTES.items()}


class Door(NamedTuple):
    name: str
    reads: str
    writes: str
    queries: str
    parts: str = ""

    @property
    def is_page(self):
        return not self.name.startswith("api:")

    @property
    def view_class(self):
        return getattr(ROUTES[self.name].callback, "view_class", None)

    @property
    def writing_methods(self):
        view = self.view_class
        taken = [
            each
            for each in ("post", "put", "patch", "delete")
            if hasattr(view, each) and each in view.http_method_names
        ]
        return taken or ["post"]

    @property
    def main_role(self):
        """The role as which its page is looked at."""
        return next(role for role in "ctao" if self.admits(role, "admin"))

    def admits(self, role, access, write=False):
        allowed = (self.writes if write else self.reads).split(",")
        return allowed == ["all"] or (role is not None and any(role + mark in allowed for mark in MARKS[access]))

    def url(self, values):
        """`parts` names the table that `pk` is from, then any other parts and the query: `order?name=cancel&q=1`."""
        table, _, query = self.parts.partition("?")
        given = {name: values[value[1:]] if value[0] == "$" else value for name, value in parse_qsl(query)}
        table = table or self.name.split("_")[1 % (self.name.count("_") + 1)]
        parts = {name: given.pop(name, None) or values[name if name in values else table] for name in PARTS[self.name]}
        return reverse(self.name, kwargs=parts, query=given or None)


TABLES = sorted(Path(__file__).with_name("tables").glob("*.txt"))
LINES = (line.partition("#")[0].split() for table in TABLES for line in table.read_text().splitlines())
DOORS = [Door(*words) for words in LINES if words]
PAGES = [door for door in DOORS if door.is_page and door.queries != "-"]


class Caller:
    def __init__(self, market, role, access):
        self.browser = market.client(WHO[role], access) if role else Client()
        self.program = market.api(WHO[role], access) if role else Client()
        self.cookies = self.browser.cookies
        self.posted = {}

    def knock(self, door, values, method="get", **query):
        """Whatever it changes is undone."""
        self.browser.cookies = copy.deepcopy(self.cookies)
        client, url = self.browser if door.is_page else self.program, door.url(values)
        with transaction.atomic():
            response = getattr(client, method)(
                url + "".join(f"{'&' if '?' in url else '?'}{k}={v}" for k, v in query.items()),
                **(self.posted if door.is_page and method == "post" else {}),
            )
            response.body = b"".join(response.streaming_content) if response.streaming else response.content
            transaction.set_rollback(True)
        return response

    def count_queries(self, door, values):
        with CaptureQueriesContext(connection) as queries:
            assert self.knock(door, values).status_code == 200, door.name
        # Only PostgreSQL has advisory locks, and a page has one count for both databases.
        # PostgreSQL may get several prepared statements at once, where SQLite gets each by itself.
        sent = [query["sql"] for query in queries]
        return sum(sql.count("EXECUTE ") or 1 for sql in sent if "SAVEPOINT" not in sql and "pg_advisory" not in sql)


class Provider(Caller):
    """The admin of a service provider, which acts for nobody until `act_for`."""

    def __init__(self, market):
        self.market = market
        self.company = Participant.objects.create(duns="700000001", name="Sample Services", role="provider")
        self.browser, self.program = market.client(self.company.duns), market.api(self.company.duns)
        self.cookies, self.posted = self.browser.cookies, {}

    def act_for(self, role, access):
        duns = WHO[role]
        delegations.grant(self.market.company(duns), self.company.duns, access, TESTER)
        self.browser.post("/act-for/", {"duns": duns})
        self.program.defaults["HTTP_SWITCHYARD_FOR"] = duns
        self.posted = {"data": {"acting_for": duns}}


def is_refusal(response):
    to_log_in = response.status_code == 302 and "/login/?next=" in response.url
    return to_log_in or response.status_code in (401, 403, 405)
