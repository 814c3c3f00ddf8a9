"""The runs of `audit`, and the premises that the next run must check whether or not they seem to have changed."""

from django.db import models


class AuditRun(models.Model):
    """One run of `audit` over the whole market: of everything, or of what had changed since an earlier run."""

    # These two are in real time. A run that was stopped never finishes.
    started_at = models.DateTimeField()
    finished_at = models.DateTimeField(null=True)
    is_full = models.BooleanField(default=True)
    checked = models.PositiveIntegerField(default=0)
    broken = models.PositiveIntegerField(default=0)
    first_broken = models.JSONField(default=list)

    # How the market stood at the start, from which a later run can tell what has changed.
    market_time = models.DateTimeField()
    last_log_id = models.BigIntegerField()
    database_identity = models.CharField(max_length=200)
    setup_digest = models.CharField(max_length=64)

    def __str__(self) -> str:
        return f"Audit of {self.started_at}"


class AuditNote(models.Model):
    """Some premises that an audit found broken, or that one commit changed outside a unit of work."""

    esi_ids = models.JSONField("ESI IDs")

    def __str__(self) -> str:
        return f"{len(self.esi_ids)} premises to audit"
