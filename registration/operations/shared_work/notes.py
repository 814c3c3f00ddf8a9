"""Writes and finds a company's private notes."""

from datetime import timedelta
from typing import Annotated, Any

from django.db.models import QuerySet
from pydantic import BeforeValidator, StringConstraints

from registration.database.compiled import compiled
from registration.models import MarketSettings, Note, Premise, Viewer
from registration.operations.shared_work.claim_and_note_targets import stands_for, subject_of
from registration.rules.case import Refused
from registration.rules.fields import ADVICE, Fields

MAX_CHARACTERS = 2000
MAX_AT_A_PREMISE = 500
# How many of its latest notes a page shows.
SHOWN = 5
REPEATS_WITHIN = timedelta(minutes=1)
PARAGRAPHS = rf"^[^\x00-\x08\x0b\x0c\x0e-\x1f\x7f]{{1,{MAX_CHARACTERS}}}$"
ADVICE[PARAGRAPHS] = f"Use at most {MAX_CHARACTERS:,} characters of plain text."


def _with_plain_line_ends(text: Any) -> Any:
    """A browser counts a line's end as one character, and sends two."""
    return text.replace("\r\n", "\n") if isinstance(text, str) else text


class NoteText(Fields):
    text: Annotated[str, StringConstraints(pattern=PARAGRAPHS, strict=True), BeforeValidator(_with_plain_line_ends)]


def at_premise(viewer: Viewer, esi_id: str) -> QuerySet[Note]:
    """Return the company's notes on a premise and on all its orders and items, newest first."""
    return Note.objects.visible_to(viewer).filter(esi_id=esi_id).order_by("-id")


def on(viewer: Viewer, row: Any) -> QuerySet[Note]:
    """Return the notes that a row's page shows, newest first. A premise's has all that were written there."""
    return at_premise(viewer, row.esi_id).filter(**_about(row))


def latest_on(viewer: Viewer, row: Any) -> list[Note]:
    """Return the first `SHOWN` of the notes `on` a row, and one more if there is one."""
    return _latest(viewer, row.esi_id, **_about(row))


@compiled(same_plan=True)
def _latest(viewer: Viewer, esi_id: str, **about: Any) -> QuerySet[Note]:
    return at_premise(viewer, esi_id).filter(**about)[: SHOWN + 1]


def _about(row: Any) -> dict[str, Any]:
    if isinstance(row, Premise):
        return {}
    about, item = subject_of(row)
    return {"about": about, "item": item}


def add(viewer: Viewer, row: Any, given: NoteText) -> Note:
    """Write a note on a row that the viewer may see. The same words sent twice within a minute make one note."""
    about, item = subject_of(row)
    written = {"about": about, "item": item, "author": viewer.name, "text": given.text}
    now = MarketSettings.load().now
    earlier = at_premise(viewer, row.esi_id)
    latest = earlier.first()
    is_same = latest is not None and all(getattr(latest, name) == value for name, value in written.items())
    if latest and is_same and now - latest.written_at < REPEATS_WITHIN:
        return latest
    if earlier.count() >= MAX_AT_A_PREMISE:
        raise Refused(f"Your company has {MAX_AT_A_PREMISE} notes at this premise. Delete some that are not needed.")
    title = about.label if item is None else str(stands_for(row))
    return Note.objects.create(company_id=viewer.duns, esi_id=row.esi_id, title=title, written_at=now, **written)


def delete(viewer: Viewer, note: Note) -> None:
    if not note.may_be_deleted_by(viewer):
        raise Refused(f"Only {note.author} or one of your company’s admins can delete this note.")
    note.delete()
