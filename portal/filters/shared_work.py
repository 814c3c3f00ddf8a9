"""The filters by who has claimed a row and by who sent it, and the filter of notes."""

import django_filters as filters
from django.db.models import Exists, OuterRef, Q, QuerySet

from portal.context_processors import market_of
from portal.filters.base import Code, Filter, Rows, YesNo
from registration.database.index_hints import without_index
from registration.models import Claim, LogRow, Viewer
from registration.models.log import NOT_A_MESSAGE, RECEIVED
from registration.models.shared_work import About
from registration.operations.shared_work import claimed_lists

FEW_SENT = 30_000


def either(rows: Rows, condition: Q, wanted: bool) -> Rows:
    """Return the rows that meet a condition, or those that do not."""
    return rows.filter(condition if wanted else ~condition)


def requested_by(viewer: Viewer, author: str, sender_field: str, **more: object) -> Q:
    """Match the rows whose ESI ID, reference and sender are those of a transaction that this author sent."""
    by_author = Q(NOT_A_MESSAGE, author=author, **more) & (Q() if viewer.is_operator else Q(sender=viewer.duns))
    received = LogRow.objects.filter(RECEIVED)
    # Each row's transaction is looked up by its reference. By its author, all that they sent would be read each time.
    own = received.filter(
        without_index(by_author & Q(sender=OuterRef(sender_field))),
        esi_id=OuterRef("esi_id"),
        reference=OuterRef("reference"),
    )
    sent = received.filter(by_author)
    # The rows of an author who has sent much soon turn up among everyone's. Any other's are found from the log.
    return Q(Exists(own)) if sent[FEW_SENT:].exists() else Q(Exists(own), esi_id__in=sent.values("esi_id"))


class ClaimFilter(Filter):
    """The base class of the filters whose rows can be claimed and put off."""

    mine = YesNo(method="is_mine", label="Claimed by you")
    claimed = YesNo(method="is_claimed", label="Claimed by anyone")
    claimed_by = filters.CharFilter(method="is_claimed_by", label="Claimed by", max_length=150)
    put_off = YesNo(method="is_put_off", label="Put off")
    shown_last = ("mine", "claimed", "claimed_by", "put_off")

    @property
    def claims(self) -> QuerySet[Claim]:
        return claimed_lists.held_claims(self.viewer)

    def is_mine(self, rows: Rows, name: str, value: bool) -> Rows:
        # A token has no user, and so no claims.
        return either(rows, claimed_lists.having(rows.model, self.claims.filter(user=self.request.user.pk)), value)

    def is_claimed(self, rows: Rows, name: str, value: bool) -> Rows:
        return either(rows, claimed_lists.having(rows.model, self.claims), value)

    def is_claimed_by(self, rows: Rows, name: str, value: str) -> Rows:
        return rows.filter(claimed_lists.having(rows.model, self.claims.filter(user__username__iexact=value)))

    def is_put_off(self, rows: Rows, name: str, value: bool) -> Rows:
        return either(rows, claimed_lists.is_put_off(rows.model, self.viewer, market_of(self.request)), value)


class AuthorFilter(Filter):
    """The base class of the filters by which user or token sent a row. A subclass overrides `by`."""

    mine = YesNo(method="is_by_me", label="Sent by you")
    author = filters.CharFilter(method="is_by", label="Sent by", max_length=200)
    shown_last: tuple[str, ...] = ("mine", "author")

    def by(self, author: str) -> Q:
        """Match the rows that this author sent. It must match none of another company's."""
        raise NotImplementedError

    def is_by(self, rows: Rows, name: str, value: str) -> Rows:
        return rows.filter(self.by(value))

    def is_by_me(self, rows: Rows, name: str, value: bool) -> Rows:
        return either(rows, self.by(self.viewer.name), value)


class NoteFilter(Filter):
    """Filters a company's notes."""

    esi_id = Code(label="ESI ID")
    about = filters.ChoiceFilter(choices=About.choices())
    item = filters.NumberFilter(min_value=0, max_value=2**62, decimal_places=0)
