"""A customer's notice as it reads today. The e-mail, the printed letter and the private page all come from here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

from django.db.models import QuerySet

from registration.hub import tables
from registration.models import Notice, Order
from registration.models.notices import CLAIMS, Answer
from registration.operations.notices.aftermath import Aftermath, aftermaths
from registration.operations.notices.of_transitions import Move, moves
from registration.operations.notices.words import WORDS, languages, say_date, say_time
from registration.rules import no_fee
from registration.rules.addresses import format_zip
from registration.rules.calendar import CENTRAL, DAY, market_date
from registration.rules.interventions import objection_cancels
from registration.rules.terms import Kind, Status

FELL_THROUGH = (Status.CANCELLED, Status.REJECTED, Status.UNEXECUTABLE)
# A premise that was gained by mistake can be won back for 150 days.
LINK_DAYS = 180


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
    aftermath: Aftermath
    # Only of a transition's notice.
    move: Move | None = None

    @property
    def today(self) -> date:
        return market_date(self.now)

    @property
    def fell_through(self) -> bool:
        """The change will not happen, or has been undone."""
        if self.was_undone:
            return True
        return not self.move.stands if self.move else self.order.status in FELL_THROUGH

    @property
    def was_undone(self) -> bool:
        return not self.aftermath.counts or self.aftermath.reversed

    @property
    def outcome(self) -> str | None:
        """Names the title and the paragraphs that the private page shows in place of the notice, if it does."""
        answer = self.notice.answer
        if self.aftermath.reversed:
            return "reversed"
        if not self.aftermath.counts:
            return "struck_out"
        if self.fell_through and answer != Answer.CANCELLED:
            return "fell_through"
        if answer and answer != Answer.CANCELLED and self.aftermath.superseded:
            return "superseded"
        if answer in CLAIMS and self.aftermath.dispute_failed:
            return "dispute_failed"
        return answer

    @property
    def has_expired(self) -> bool:
        """Its private link no longer works."""
        closed_at = self.order.closed_at
        return closed_at is not None and self.now >= closed_at + timedelta(days=LINK_DAYS)

    @property
    def billing_contact(self) -> dict[str, str]:
        """If it is addressed from one. The name is then on the envelope alone, since the text is stored."""
        return self.move.contact if self.move else {}

    @property
    def email(self) -> str:
        return (self.billing_contact or self.notice.details).get("email") or ""

    @property
    def occasion(self) -> str:
        """Which of the phrases it uses."""
        if self.move is None:
            return str(self.order.kind)
        if self.order.kind == Kind.MOVE_IN:
            return "move_in_again"
        return "mass" if self.move.transition.is_mass else "acquisition"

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
        if self.move and self.move.contact:
            return self.move.address_lines
        details = self.notice.details
        name = details.get("name") or " / ".join(WORDS[each]["occupant"] for each in self.languages)
        return [name, *_address(details if details.get("address") else vars(self.notice.esi))]

    @property
    def provider_lines(self) -> list[str]:
        cr = self.notice.cr
        return [line for line in (cr.name, cr.address, cr.phone) if line]

    @property
    def versions(self) -> list[Version]:
        return [self.version(language) for language in self.languages]

    def version(self, language: str) -> Version:
        notice, occasion = self.notice, self.occasion
        facts = {
            "cr": notice.cr.name,
            "loser": self.move.transition.losing_cr.name if self.move else "",
            "name": notice.details.get("name"),
            "esi_id": notice.esi_id,
            "address": ", ".join(_address(vars(notice.esi))),
        }
        phrases = WORDS[language]
        words = {key: phrase.format(**facts) for key, phrase in phrases.items() if "{da" not in phrase}
        done = self.order.status == Status.COMPLETE
        news = [words[f"asked_{occasion}"]]
        if done:
            news.append(words["done_and_superseded" if self.aftermath.superseded else "done"])
        elif self.order.status == Status.CANCEL_PENDING:
            news.append(words["cancel_pending"])
        elif (day := self._date) and day >= self.today:
            phrase = phrases["scheduled" if day == self.order.scheduled_date and self.order.is_open else "planned"]
            news.append(phrase.format(date=say_date(day, language)))
        if notice.takes_objection:
            advice = [words[f"agree_{occasion}"], self._objecting(words, language)]
        else:
            to_confirm = occasion == "move_in_again" and not done
            advice = [words["agree_move_in_again" if to_confirm else "agree_drop"], words["choose"]]
            if self._has_no_fee_switch:
                advice.append(phrases["no_fee"].format(days=no_fee.LASTS.days))
            words["link"] = words["link_to_follow"]
        greeting = "greeting_customer" if self.billing_contact else "greeting" if facts["name"] else "greeting_occupant"
        return Version(
            language,
            words[self._title(done)],
            words[greeting],
            " ".join(news),
            " ".join(advice),
            words,
        )

    @property
    def _has_no_fee_switch(self) -> bool:
        """The customer can still switch with no fee."""
        in_time = self.today <= self.order.requested_date + no_fee.LASTS
        return bool(self.move and self.move.no_fee and in_time and not self.aftermath.superseded)

    def _title(self, done: bool) -> str:
        if done and self.occasion == "move_in_again":
            return "title_switch_done"
        if self.order.kind == Kind.MOVE_IN:
            return f"title_{self.occasion}"
        return "title_switch_done" if done else "title_switch"

    @property
    def _date(self) -> date | None:
        if self.occasion == "move_in_again" and not self.order.is_open:
            return date.fromisoformat(self.notice.details["requested_date"])
        if self.move or self.order.kind == Kind.DROP:
            return self.order.date if self.order.is_open else None
        return self.order.scheduled_date

    def _objecting(self, words: dict[str, str], language: str) -> str:
        phrases, scheduled_date, ends_at = WORDS[language], self.order.scheduled_date, self.order.review_ends_at
        if not self.can_cancel:
            return words[f"object_{self.occasion}"]
        if ends_at and not (scheduled_date and scheduled_date <= market_date(ends_at)):
            end = ends_at.astimezone(CENTRAL)
            return phrases["cancel_in_review"].format(date=say_date(end, language), time=say_time(end.time(), language))
        if scheduled_date:
            return phrases["cancel_by"].format(date=say_date(scheduled_date - DAY, language))
        return words["cancel_soon"]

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
    town = " ".join(filter(None, (parts.get("city"), parts.get("state"), format_zip(parts.get("zip")))))
    return [line for line in (parts.get("address"), parts.get("address2"), town) if line]


def orders_of(notices: Iterable[Notice]) -> dict[tuple[str, str], Order]:
    return _named({(notice.esi_id, notice.order) for notice in notices})


def _named(names: set[tuple[str, str]]) -> dict[tuple[str, str], Order]:
    return {(order.esi_id, order.reference): order for order in tables.named(Order.objects.all(), names)}


def letters(notices: QuerySet[Notice], now: datetime) -> list[Letter]:
    rows = list(notices.select_related("esi", "cr"))
    orders = orders_of(rows)
    moving = moves(rows, orders)
    latest = {pk: move.order for pk, move in moving.items()}
    names = {notice.pk: (notice.esi_id, latest.get(notice.pk) or notice.order) for notice in rows}
    orders |= _named(set(names.values()) - orders.keys())
    since = aftermaths(orders[names[notice.pk]] for notice in rows if notice.is_for_customer)
    found = []
    for notice in rows:
        order = orders[names[notice.pk]]
        found.append(Letter(notice, order, now, since.get(order.pk, Aftermath()), moving.get(notice.pk)))
    return found
