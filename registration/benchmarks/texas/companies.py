"""A company of the scratch market, with every way it has of reaching the hub. No request crosses a network."""

import io
from datetime import timedelta
from functools import cached_property
from typing import Any

from django.conf import settings
from django.test import Client
from django.urls import reverse

from portal.soap.envelopes import RETAIL
from registration.benchmarks.back_offices import BackOffice
from registration.benchmarks.measuring import check
from registration.formats.naesb import forms, openpgp, receipts
from registration.formats.x12.mapping import ERCOT
from registration.models import Participant, Token, Upload
from registration.operations.naesb import company_setup, hub_keys
from registration.operations.uploads import processing
from registration.rules.state import HUB


class ThisProcess:
    """A site whose requests go through all of Django in this process, which also does the workers' part."""

    def __init__(self) -> None:
        # It is asked faster than the rate limit would let it be.
        settings.RATE_LIMIT = 0
        self.client = Client(SERVER_NAME="localhost")

    def request(self, method: str, path: str, headers: dict[str, str], body: bytes = b"") -> bytes:
        content_type = headers.get("Content-Type", "")
        response: Any = self.client.generic(method, path, body, content_type, secure=True, headers=headers)
        content: bytes = response.getvalue()
        check(response.status_code < 400, f"{method} {path} is answered ({response.status_code}: {content[:300]!r})")
        return content

    def let_workers_work(self) -> None:
        processing.work(float("inf"))


class Company(BackOffice):
    """A back office that also has NAESB and SOAP."""

    def __init__(self, duns: str) -> None:
        self.participant = Participant.objects.get(pk=duns)
        super().__init__(ThisProcess(), Token.objects.issue(self.participant)[1], duns)

    @cached_property
    def keys(self) -> tuple[Any, str]:
        """The company's private key, whose public half the hub is given, and the hub's public key."""
        private_key, public = openpgp.generate(self.participant.name, timedelta(days=1))
        company_setup.save(self.participant, HUB, public_key=public.armoured)
        return private_key, hub_keys.current().public_key

    def encrypted(self, content: bytes) -> bytes:
        private_key, hub_key = self.keys
        return openpgp.sign_and_encrypt(content, private_key, [hub_key])

    def post_by_naesb(self, message: bytes, input_format: str) -> Any:
        """Post an encrypted file. Return the file as the API shows it."""
        form = {"from": self.duns, "to": ERCOT, "version": forms.VERSION, "input-format": input_format}
        answer = self.post_form("/naesb/", form | {"input-data": io.BytesIO(message)})
        check(receipts.read(answer, [self.keys[1]]).is_accepted, "the receipt accepts the file")
        return self.last_file()

    def last_file(self) -> Any:
        return self.get(f"files/{Upload.objects.latest('pk').pk}/")

    def call_by_soap(self, operation: str, request: str) -> bytes:
        """Call an operation of the Retail API, with these elements in its `Request`."""
        envelope = f"""<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>
            <r:{operation}Request xmlns:r="{RETAIL}"><Request>{request}</Request></r:{operation}Request>
        </s:Body></s:Envelope>"""
        headers = self.headers | {"Content-Type": "text/xml"}
        return self.site.request("POST", reverse("retail-api"), headers, envelope.encode())
