"""Which messages wait in each company's mailbox, and when the others were acknowledged.

Neither is kept in the message's own row, since changing that would write it and all its index entries a second time.
"""

from bisect import bisect
from collections.abc import Iterable
from itertools import groupby

from django.db import connection, models, transaction

from registration.database.index_hints import BY_INDEX, MARK
from registration.models.base import UNCHECKED
from registration.models.market import MarketSettings
from registration.models.participants import Participant


class MailboxQuerySet(models.QuerySet["MailboxItem"]):
    def of(self, duns: str) -> "MailboxQuerySet":
        """Return a company's unacknowledged messages, oldest first.

        A mailbox is emptied by acknowledging, and never paged by id: ids commit out of order, so a cursor would skip
        messages.
        """
        return self.filter(BY_INDEX, recipient=duns).order_by("entry_id")

    def ids(self) -> "models.QuerySet[MailboxItem, int]":
        """Return the messages' ids in the log."""
        return self.values_list("entry_id", flat=True)

    @transaction.atomic
    def acknowledge(self, duns: str, ids: Iterable[int]) -> int:
        """Take these messages out of a company's mailbox, and return how many were in it."""
        taken = sorted(_remove(duns, ids))
        if not taken:
            return 0
        # A new range must not cover any other message: one that still waits, or one in an earlier range. The mailbox is
        # read before the ranges, so that a message which is being acknowledged meanwhile shows in one or the other.
        others = list(self.of(duns).filter(entry_id__range=(taken[0], taken[-1])).ids())
        earlier = AcknowledgedRange.objects.filter(BY_INDEX, recipient=duns, last_id__gt=taken[0]).order_by("last_id")
        for first, last in earlier.filter(first_id__lt=taken[-1]).values_list("first_id", "last_id"):
            # An earlier range does not list its messages, so each taken id that lies inside one gets its own range.
            others += [first, last, *taken[bisect(taken, first) : bisect(taken, last)]]
        now = MarketSettings.load().now
        AcknowledgedRange.objects.bulk_create(
            AcknowledgedRange(recipient_id=duns, first_id=run[0], last_id=run[-1], acknowledged_at=now)
            for run in _runs(taken, sorted(others))
        )
        return len(taken)

    def acknowledge_all(self) -> None:
        """Take all of these messages out of their mailboxes."""
        for duns in set(self.values_list("recipient", flat=True)):
            MailboxItem.objects.acknowledge(duns, self.filter(recipient=duns).ids())


def _remove(duns: str, ids: Iterable[int]) -> list[int]:
    """Delete these items, and return the ids of those that were there. Of two callers at once, one gets each."""
    listed = ",".join(str(int(each)) for each in ids)
    if not listed:
        return []
    if connection.vendor == "postgresql":
        is_listed = "entry_id = ANY((SELECT string_to_array(%s, ','))::bigint[])"
    else:
        is_listed = "entry_id IN (SELECT value FROM json_each('[' || %s || ']'))"
    table = MailboxItem._meta.db_table
    with connection.cursor() as cursor:
        cursor.execute(
            f"DELETE FROM {table} WHERE {MARK} recipient = %s AND {is_listed} RETURNING entry_id", [duns, listed]
        )
        return [each for (each,) in cursor.fetchall()]


def _runs(ids: list[int], others: list[int]) -> list[list[int]]:
    """Split sorted ids into runs. A new one begins at or after each of the sorted `others`."""
    return [list(run) for _, run in groupby(ids, lambda each: bisect(others, each))]


class MailboxItem(models.Model):
    """A message that its recipient has not acknowledged. Acknowledging it deletes this row."""

    pk = models.CompositePrimaryKey("recipient", "entry_id")
    recipient = models.ForeignKey(Participant, db_column="recipient", related_name="+", **UNCHECKED)
    # The message's id in the log, and its type.
    entry_id = models.BigIntegerField()
    type = models.CharField(max_length=20)

    objects = MailboxQuerySet.as_manager()

    def __str__(self) -> str:
        return f"message {self.entry_id} to {self.recipient_id}"


class AcknowledgedRange(models.Model):
    """A run of one company's messages, with no other of its messages between them, that it acknowledged at once.

    A message that commits late can fall inside an earlier range. It then gets a narrower one, which is the one that
    counts.
    """

    pk = models.CompositePrimaryKey("recipient", "last_id")
    recipient = models.ForeignKey(Participant, db_column="recipient", related_name="+", **UNCHECKED)
    first_id = models.BigIntegerField()
    last_id = models.BigIntegerField()
    acknowledged_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"messages {self.first_id} to {self.last_id} of {self.recipient_id}"
