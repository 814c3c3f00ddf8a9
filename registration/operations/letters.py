"""A customer's notice as it reads today. The e-mail, the printed letter and the private page all come from here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from django.db.models import QuerySet

from registration.hub import tables
from registration.models import Notice, Order
from registration.operations.notice_words import WORDS, languages, say_date
from registration.rules.calendar import DAY, market_date
from registration.rules.interventions import objection_cancels
from registration.rules.terms import Kind, Status

FELL_THROUGH = (Status.CANCELLED, Status.REJECTED, Status.UNEXECUTABLE)


@dataclass(frozen=True)
class Version:
    """The notice in one language. `words` has every phrase, with the CR's name and the address filled in."""

    language: str
    title: str
    greeting: str
    news: str
    advice: str
    words: dict[str, str]


@dataclass(frozen=True)
class Letter:
    notice: Notice
    order: Order
    now: datetime

    @property
    def today(self) -> date:
        return market_date(self.now)

    @property
    def fell_through(self) -> bool:
        return self.order.status in FELL_THROUGH

    @property
    def is_switch(self) -> bool:
        return bool(self.order.kind == Kind.SWITCH)

    @property
    def can_cancel(self) -> bool:
        return objection_cancels(self.order, self.now)

    @property
    def languages(self) -> list[str]:
        return languages(self.notice.details.get("language"))

    @property
    def address_lines(self) -> list[str]:
        """Where it is posted."""
        name = self.notice.details.get("name") or " / ".join(WORDS[each]["occupant"] for each in self.languages)
        return [name, *_address(self.notice.details)]

    @property
    def provider_lines(self) -> list[str]:
        cr = self.notice.cr
        return [line for line in (cr.name, cr.address, cr.phone) if line]

    @property
    def versions(self) -> list[Version]:
        return [self.version(language) for language in self.languages]

    def version(self, language: str) -> Version:
        notice, kind, scheduled_date = self.notice, self.order.kind, self.order.scheduled_date
        facts = {
            "cr": notice.cr.name,
            "name": notice.details.get("name"),
            "esi_id": notice.esi_id,
            "address": ", ".join(_address(vars(notice.esi))),
        }
        phrases = WORDS[language]
        words = {key: phrase.format(**facts) for key, phrase in phrases.items() if "{da" not in phrase}
        done = self.order.status == Status.COMPLETE
        news = [words[f"asked_{kind}"]]
        if done:
            news.append(words["done"])
        elif scheduled_date and scheduled_date >= market_date(self.now):
            news.append(phrases["scheduled"].format(date=say_date(scheduled_date, language)))
        if not self.can_cancel:
            objecting = words[f"object_{kind}"]
        elif scheduled_date:
            objecting = phrases["cancel_by"].format(date=say_date(scheduled_date - DAY, language))
        else:
            objecting = words["cancel_soon"]
        return Version(
            language,
            words["title_switch_done" if done and self.is_switch else f"title_{kind}"],
            words["greeting" if facts["name"] else "greeting_occupant"],
            " ".join(news),
            f"{words[f'agree_{kind}']} {objecting}",
            words,
        )

    @property
    def subject(self) -> str:
        return " / ".join(version.title for version in self.versions)

    @property
    def text(self) -> str:
        return "\n\n* * *\n\n".join(map(self._text, self.versions)) + "\n"

    def _text(self, version: Version) -> str:
        words = version.words
        link, provider = f"{words['link']}\n{self.notice.link}", [f"{words['provider']}:", *self.provider_lines]
        return "\n\n".join([version.greeting, version.news, version.advice, link, "\n".join(provider), words["sender"]])


def _address(parts: Mapping[str, Any]) -> list[str]:
    town = " ".join(filter(None, (parts.get("city"), parts.get("state"), parts.get("zip"))))
    return [line for line in (parts.get("address"), parts.get("address2"), town) if line]


def orders_of(notices: Iterable[Notice]) -> dict[tuple[str, str], Order]:
    named = tables.named(Order.objects.all(), {(notice.esi_id, notice.order) for notice in notices})
    return {(order.esi_id, order.reference): order for order in named}


def letters(notices: QuerySet[Notice], now: datetime) -> list[Letter]:
    rows = list(notices.select_related("esi", "cr"))
    orders = orders_of(rows)
    return [Letter(notice, orders[notice.esi_id, notice.order], now) for notice in rows]
