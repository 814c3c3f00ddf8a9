"""Who must be told by mail."""

from django.db import models

from registration.models.base import UNCHECKED, Identifier, PremiseRow, numbered, term
from registration.models.participants import Participant
from registration.rules.terms import NoticeKind


class Notice(PremiseRow):
    """Stored in the same commit as its cause, so none is lost. Workers take it from here."""

    kind = term(NoticeKind)
    order = Identifier(max_length=30)
    cr = models.ForeignKey(Participant, verbose_name="CR", db_column="cr", related_name="+", **UNCHECKED)
    made_at = models.DateTimeField()
    details = models.JSONField()

    class Meta:
        constraints = (numbered("notice"),)

    def __str__(self) -> str:
        return f"{self.get_kind_display()}, {self.esi_id}"
