"""schemathesis calls every operation of the OpenAPI schema, in process. `FUZZ=10` draws ten times as many cases."""

import os
import re
import socket
from itertools import cycle, repeat
from random import Random

import hypothesis
import pytest
import requests
import schemathesis
from django.db import transaction
from django.urls import resolve
from schemathesis.core.failures import FailureGroup
from schemathesis.specs.openapi import checks

from tests.routes import world
from tests.routes.doors import DOORS, WHO
from tests.support.market import ALPHA, BETA, WIRES

TIMES = int(os.environ.get("FUZZ", 1))
CHECKS = [checks.status_code_conformance, checks.content_type_conformance, checks.response_schema_conformance]
BY_NAME = {door.name: door for door in DOORS}
PART = re.compile(r"\{\w+\}")


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    """Whatever address is made up for a webhook, it is neither looked up nor called."""

    def refuse(*args, **options):
        raise socket.gaierror(socket.EAI_NONAME, "This test has no network.")

    for name in ("getaddrinfo", "gethostbyname", "gethostbyname_ex", "gethostbyaddr", "create_connection"):
        monkeypatch.setattr(socket, name, refuse)
    for name in ("connect", "connect_ex", "sendto"):
        monkeypatch.setattr(socket.socket, name, refuse)


@schemathesis.serializer("message/rfc822")
def as_a_message(context, value):
    return value.data if hasattr(value, "data") else str(value).encode(errors="replace")


def drawn(operation, parts):
    """Cases that fit the schema, and cases that do not."""
    cases = []

    def keep(case):
        cases.append(case)

    few = hypothesis.settings(max_examples=2 * TIMES, phases=[hypothesis.Phase.generate])
    for mode in schemathesis.GenerationMode if operation.query or operation.body else ():
        few(hypothesis.given(operation.as_strategy(generation_mode=mode, path_parameters=parts))(keep))()
    return cases


def with_real(data, real, random):
    """A made-up ESI ID or DUNS number stops at the first check, so most give way to real ones."""
    if isinstance(data, list):
        return [with_real(each, real, random) for each in data]
    if not isinstance(data, dict):
        return data
    return {
        name: real[name] if name in real and random.random() < 0.8 else with_real(value, real, random)
        for name, value in data.items()
    }


def calls(operation, url, real):
    """Each is a case and its address. The first is to `url`, which the table of routes has for a row that exists."""
    parts, random = {each.name: "1" for each in operation.path_parameters}, Random(operation.label)
    bare, path = operation.Case(path_parameters=parts), url.partition("?")[0]
    yield bare, url
    if parts:
        yield bare, PART.sub("99999999", operation.path)
    if list(parts) == ["id"]:
        yield from ((bare, PART.sub(str(number), operation.path)) for number in range(2, min(2 + TIMES, 30)))
    if any(each.name == "export" for each in operation.query):
        yield from ((bare, f"{path}?export={form}") for form in ("csv", "xlsx"))
    for case in drawn(operation, parts):
        query, body = with_real(dict(case.query), real, random), with_real(case.body, real, random)
        if isinstance(body, dict) and body.get("market") == "sample":
            # It takes longer to build than all the other calls, and has tests of its own.
            body["market"] = "empty"
        yield operation.Case(path_parameters=parts, query=query, body=body, media_type=case.media_type), path


def call(client, case, address):
    """Whatever it changes is undone."""
    given = case.as_transport_kwargs(base_url="http://testserver") | {"url": f"http://testserver{address}"}
    request = requests.Request(**given).prepare()
    with transaction.atomic():
        answer = client.generic(
            request.method, request.path_url, request.body or b"", request.headers.get("Content-Type", "")
        )
        content = answer.getvalue()
        transaction.set_rollback(True)
    headers = {name: [value] for name, value in answer.items()}
    return schemathesis.Response(answer.status_code, headers, content, request, 0, False, encoding="utf-8")


@pytest.mark.once
def test_no_call_fails_or_departs_from_the_schema(market):
    values, apis = world.build(market), {role: market.api(WHO[role]) for role in "oct"}
    schema = schemathesis.openapi.from_dict(apis["o"].get("/api/schema/", HTTP_ACCEPT="application/json").json())
    real = {"esi_id": values["esi_id"], "order": "IN", "zip": "75201", "losing_cr": BETA}
    real |= dict.fromkeys(["tdsp", "old_tdsp"], WIRES) | dict.fromkeys(["cr", "designated_cr"], ALPHA)
    faults, called, answered = {}, set(), set()
    for operation in (each.ok() for each in schema.get_all_operations()):
        door = BY_NAME[resolve(PART.sub("1", operation.path)).view_name]
        planned = list(calls(operation, door.url(values), real))
        admitted = [role for role in apis if door.admits(role, "admin", operation.method != "get")] or [*apis]
        # Every role makes the first call, and those that are let in take turns at the rest.
        for role, (case, address) in [*zip(apis, repeat(planned[0])), *zip(cycle(admitted), planned[1:])]:
            called.add(door.name)
            try:
                response = call(apis[role], case, address)
                assert response.status_code < 500
                case.validate_response(response, CHECKS)
            except (Exception, FailureGroup) as error:
                said = str(getattr(error, "exceptions", [repr(error)])[0])
                asked = f"as {role}: {address} {case.query!a:.300} {case.body!a:.500}"
                faults.setdefault((operation.label, said[:50]), f"{operation.label} {asked}\n{said:.500}")
            else:
                answered.update([door.name] * (response.status_code < 300))
    assert not faults, "\n\n".join(faults.values())
    assert called == {door.name for door in DOORS if not door.is_page}
    assert len(answered) > 0.7 * len(called)


def test_a_null_character_in_a_duns_number_is_refused(market):
    api = market.api(WHO["o"])
    one = api.post("/api/v1/transitions/", {"kind": "mass", "losing_cr": "1\0"})
    listed = api.patch(f"/api/v1/participants/{ALPHA}/", {"areas": [WIRES, "9\0"]})
    for response, name in ((one, "losing_cr"), (listed, "areas")):
        assert response.json()["errors"] == {name: "It has a null character. Remove it."}
