"""Where a webhook may lead. A participant chooses the URL, and must not reach the operator's own network by it."""

import re
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import NamedTuple
from urllib.parse import urlsplit

from django.conf import settings
from django.db.models import Q

from registration.models import MarketSettings
from registration.models.webhooks import AllowedAddress
from registration.rules.case import Refused

Address = IPv4Address | IPv6Address

PORTS = {"https": 443, "http": 80}
HOST_NAME = re.compile(r"([a-z0-9_-]{1,63}\.)*[a-z][a-z0-9-]{0,62}\.?")
# Listed here because `is_global` differs from one release of Python to the next.
LOCAL = tuple(
    map(ip_network, ["10.0.0.0/8", "127.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "::1/128"])
)  # fmt: skip
SPECIAL = tuple(
    map(ip_network, [
        "0.0.0.0/8", "100.64.0.0/10", "169.254.0.0/16", "192.0.0.0/24", "192.0.2.0/24", "192.88.99.0/24",
        "198.18.0.0/15", "198.51.100.0/24", "203.0.113.0/24", "224.0.0.0/3",
        "2001::/23", "2001:db8::/32", "2002::/16", "3fff::/20",
    ])
)  # fmt: skip
# The rest of IPv6 is local, multicast, or a way to wrap an IPv4 address.
GLOBAL_IPV6 = ip_network("2000::/3")

NOT_PUBLIC = "That is not a public address. Use one that is, or ask ERCOT to allow this one."
NOT_HTTPS = "Use https://, or ask ERCOT to allow plain HTTP to this address."


class Target(NamedTuple):
    secure: bool
    host: str
    port: int
    # As the Host header and the request line have them.
    authority: str
    path: str

    @property
    def address(self) -> Address | None:
        """If the host is one, and not a name."""
        with suppress(ValueError):
            return unmapped(self.host)
        return None


def unmapped(text: str) -> Address:
    address = ip_address(text)
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address


def parse(url: str) -> Target:
    """Takes only the plainest spelling, so that no resolver can read it otherwise than this does."""
    if not re.fullmatch(r"[!-\[\]-~]+", url):
        raise Refused("Write the URL in ASCII, with no spaces or backslashes. Percent-encode anything else.")
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
    except ValueError:
        raise Refused("The host or the port cannot be read. Write a URL such as https://example.com/hook.") from None
    if parts.scheme not in PORTS or not host or port == 0:
        raise Refused("Write a whole URL, such as https://example.com/hook.")
    if "@" in parts.netloc:
        raise Refused("Leave the user name and password out. The signature shows who is calling.")
    if "#" in url:
        raise Refused("Leave out the # and what follows it, which is never sent.")
    path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    authority = (f"[{host}]" if ":" in host else host) + (f":{port}" if port else "")
    target = Target(parts.scheme == "https", host, port or PORTS[parts.scheme], authority, path)
    plain = authority == parts.netloc.lower() and "%" not in host and len(host) < 254
    if not (plain and (target.address or HOST_NAME.fullmatch(host))):
        raise Refused("Give a host name, or an IP address in its usual form: four decimal numbers, or IPv6 in [ ].")
    return target


def is_public(address: Address) -> bool:
    listed = any(address in network for network in (*LOCAL, *SPECIAL))
    return not listed and (address.version == 4 or address in GLOBAL_IPV6)


@dataclass(frozen=True)
class Guard:
    """What one company's webhooks may reach. Once loaded it needs no database, so a thread can use it."""

    sandbox: bool = False
    allowed: tuple[AllowedAddress, ...] = ()
    # Only `demo`, which answers nobody but its own machine, may call that machine's network.
    demo: bool = False

    @classmethod
    def of(cls, duns: str) -> "Guard":
        allowed = AllowedAddress.objects.filter(Q(participant=None) | Q(participant=duns))
        sandbox = MarketSettings.load().sandbox
        return cls(sandbox, tuple(allowed), demo=sandbox and settings.DEMO)

    def refusal(self, target: Target, address: Address) -> str | None:
        if any(address in ip_network(each.network) and each.port in (None, target.port) for each in self.allowed):
            return None
        if not (is_public(address) or (self.demo and any(address in network for network in LOCAL))):
            return NOT_PUBLIC
        return None if target.secure or self.sandbox else NOT_HTTPS

    def check(self, url: str) -> None:
        """Refuses what is sure to fail. It looks nothing up: where a name leads is judged at each call."""
        target = parse(url)
        if target.address and (refusal := self.refusal(target, target.address)):
            raise Refused(refusal)
        if not (target.secure or self.sandbox or self.allowed):
            raise Refused(NOT_HTTPS)

    def keeps(self, target: Target) -> bool:
        """In a sandbox, a call to a name that cannot exist is logged and not sent."""
        return self.sandbox and target.host.rstrip(".").endswith(".invalid")
