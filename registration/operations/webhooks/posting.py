"""One signed POST. It uses no database, and ends by its deadline whatever the other side does.

It is written on a socket because HTTP clients look the name up again, and time each read rather than the whole call.
So it also knows nothing of proxies, cookies or redirects.
"""

import base64
import hmac
import re
import socket
import ssl
import threading
import time
from concurrent.futures import Future
from functools import cache
from http import HTTPStatus
from typing import NamedTuple

from registration.models.webhooks import SECRET_PREFIX
from registration.operations.webhooks.addresses import Address, Guard, Target, parse, unmapped
from registration.rules.case import Refused

SECONDS: float = 10
MOST_BYTES = 8192
MOST_ADDRESSES = 4
# Any interim answers, and then the status line.
STATUS = re.compile(rb"(?:HTTP/1\.[01] 1\d\d[^\n]*\n(?:[^\r\n][^\n]*\n)*\r?\n)*HTTP/1\.[01] ([2-5]\d\d)[ \r\n]")
PHRASES = {each.value: f" {each.phrase}" for each in HTTPStatus}


class Answer(NamedTuple):
    status: int | None = None
    error: str = ""
    kept: bool = False


def signed(identity: str, timestamp: int, body: str, secrets: list[str]) -> dict[str, str]:
    """The headers of the Standard Webhooks convention."""
    content = f"{identity}.{timestamp}.{body}".encode()
    digests = (hmac.digest(base64.b64decode(each.removeprefix(SECRET_PREFIX)), content, "sha256") for each in secrets)
    signatures = " ".join(f"v1,{base64.b64encode(digest).decode()}" for digest in digests)
    return {"webhook-id": identity, "webhook-timestamp": str(timestamp), "webhook-signature": signatures}


def resolve(host: str) -> list[str]:
    return [str(found[4][0]) for found in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


def connect(address: Address, port: int, seconds: float) -> socket.socket:
    return socket.create_connection((str(address), port), seconds)


@cache
def tls() -> ssl.SSLContext:
    return ssl.create_default_context()


def post(url: str, headers: dict[str, str], body: str, guard: Guard) -> Answer:
    deadline = time.monotonic() + SECONDS
    try:
        target = parse(url)
        if guard.keeps(target):
            return Answer(kept=True)
        with _open(target, _checked_addresses(target, guard, deadline), deadline) as line:
            line.settimeout(_left(deadline))
            line.sendall(_request(target, headers, body.encode()))
            status = _status(line, deadline)
    except (Refused, OSError) as error:
        return Answer(error=_say(error))
    said = f"It answered {status}{PHRASES.get(status, '')}."
    if 300 <= status < 400:
        return Answer(status, f"{said} No redirect is followed: give the webhook the final URL.")
    return Answer(status, "" if status < 300 else f"{said} Only a 2xx counts.")


def _left(deadline: float) -> float:
    if (left := deadline - time.monotonic()) <= 0:
        raise TimeoutError
    return left


def _look_up(host: str, deadline: float) -> list[str]:
    """The resolver takes no time limit, so it gets a thread that can be left behind."""
    found: Future[list[str]] = Future()

    def look() -> None:
        try:
            found.set_result(resolve(host))
        except OSError:
            found.set_result([])

    threading.Thread(target=look, daemon=True).start()
    return found.result(_left(deadline))


def _checked_addresses(target: Target, guard: Guard, deadline: float) -> list[Address]:
    found = [target.address] if target.address else [unmapped(each) for each in _look_up(target.host, deadline)]
    if not found:
        raise Refused(f"The name {target.host} was not found. Check its spelling and its DNS record.")
    refusals = {address: guard.refusal(target, address) for address in found}
    if all(refusals.values()):
        raise Refused(f"{target.host} was not called. {refusals[found[0]]}")
    return [address for address, refusal in refusals.items() if not refusal][:MOST_ADDRESSES]


def _open(target: Target, addresses: list[Address], deadline: float) -> socket.socket:
    """Each address gets its share of the time. The certificate must be for the name."""
    try:
        line = connect(addresses[0], target.port, _left(deadline) / len(addresses))
    except OSError:
        if len(addresses) == 1:
            raise
        return _open(target, addresses[1:], deadline)
    if not target.secure:
        return line
    # Wrapping takes the connection over, and leaves this nothing to close.
    with line:
        line.settimeout(_left(deadline))
        return tls().wrap_socket(line, server_hostname=target.host.rstrip("."))


def _request(target: Target, headers: dict[str, str], body: bytes) -> bytes:
    usual = {
        "Host": target.authority,
        "User-Agent": "Switchyard",
        "Content-Type": "application/json",
        "Content-Length": str(len(body)),
        "Connection": "close",
    }
    lines = [f"POST {target.path} HTTP/1.1", *(f"{name}: {value}" for name, value in (usual | headers).items())]
    return "\r\n".join([*lines, "", ""]).encode() + body


def _status(line: socket.socket, deadline: float) -> int:
    received = b""
    while not (found := STATUS.match(received)):
        line.settimeout(_left(deadline))
        if len(received) >= MOST_BYTES or not (more := line.recv(MOST_BYTES - len(received))):
            raise Refused("It gave no HTTP answer. Check the port, and whether it speaks HTTP or HTTPS.")
        received += more
    return int(found[1])


def _say(error: Exception) -> str:
    if isinstance(error, Refused):
        return str(error)
    if isinstance(error, TimeoutError):
        return f"No answer came within {SECONDS:g} seconds. Answer first, and read the mailbox afterwards."
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"Its certificate was not accepted: {error.verify_message.rstrip('.')}."
    if isinstance(error, ssl.SSLError):
        return "TLS could not be set up. Check that the port speaks HTTPS, with TLS 1.2 or later."
    return (
        f"The connection failed: {getattr(error, 'strerror', None) or 'no reason given'}. Check that it is listening."
    )
