"""The record of what `archive` has moved into files, and what the hub remembers of it."""

from datetime import date

from django.db import models

from registration.models.base import Guarded, Identifier
from registration.models.market import MarketSettings
from registration.models.premises import PremiseLock
from registration.rules.terms import Term


class ArchiveStatus(Term):
    UNFINISHED = "unfinished", "Unfinished"
    ARCHIVED = "archived", "Archived"
    PARTLY_BACK = "partly_brought_back", "Partly brought back"
    BACK = "brought_back", "Brought back"


def describe_rows(rows: dict[str, int]) -> str:
    """Return counts of rows by table as words, such as `log 1,200, usage 40`."""
    return ", ".join(f"{table} {count:,}" for table, count in sorted(rows.items()))


class Archive(models.Model):
    """One run of `archive`, however often it was stopped and resumed. Only the operator sees it."""

    # The name of its own folder, which is inside `folder` unless someone has moved it.
    name = models.CharField(max_length=40, unique=True)
    folder = models.TextField()
    before = models.DateField()
    author = models.CharField(max_length=200)
    started_at = models.DateTimeField("started")
    finished_at = models.DateTimeField("finished", null=True)
    # The last ESI ID that it has looked at.
    through = Identifier(max_length=36, default="")

    # The totals of its files. `rows` is by table.
    premises = models.PositiveIntegerField(default=0)
    rows = models.JSONField(default=dict)
    size = models.BigIntegerField(default=0)

    premises_back = models.PositiveIntegerField(default=0)
    # When any of it was last brought back.
    brought_back_at = models.DateTimeField(null=True)
    brought_back_by = models.CharField(max_length=200, null=True)

    objects = Guarded.as_manager()

    def __str__(self) -> str:
        return self.name

    @property
    def status(self) -> ArchiveStatus:
        if self.premises_back:
            return ArchiveStatus.BACK if self.premises_back == self.premises else ArchiveStatus.PARTLY_BACK
        return ArchiveStatus.ARCHIVED if self.finished_at else ArchiveStatus.UNFINISHED


class ArchiveFile(models.Model):
    """One file of an archive, for a range of ESI IDs. This record is stored in the commit that deletes its rows."""

    archive = models.ForeignKey(Archive, models.CASCADE, related_name="files")
    name = models.CharField(max_length=60)
    sha256 = models.CharField("SHA-256", max_length=64)
    size = models.BigIntegerField()
    first_esi_id = Identifier("first ESI ID", max_length=36)
    last_esi_id = Identifier("last ESI ID", max_length=36)
    rows = models.JSONField()
    premises = models.PositiveIntegerField()
    premises_back = models.PositiveIntegerField(default=0)

    objects = Guarded.as_manager()

    def __str__(self) -> str:
        return f"{self.archive.name}/{self.name}"


class ArchivedPremise(models.Model):
    """What the hub remembers of one premise's archived rows. The row goes once they are all back."""

    esi_id = Identifier("ESI ID", max_length=36, primary_key=True)
    # These two are as `rules.state.Archived` has them.
    reads_until = models.DateField(null=True)
    digests = models.BinaryField()
    # The ids of the files whose rows of this premise have not been brought back.
    files = models.JSONField()

    def __str__(self) -> str:
        return str(self.esi_id)


def archived_before(esi_id: str, market: MarketSettings) -> date | None:
    """Return the day before which rows of this premise are archived, if any are."""
    if market.archived_before is None:
        return None
    return PremiseLock.objects.filter(pk=esi_id).values_list("archived_before", flat=True).first()
