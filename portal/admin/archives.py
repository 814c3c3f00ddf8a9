"""The admin's record of each archive and its files. Only the `archive` command changes them."""

from django.contrib import admin
from django.http import HttpRequest
from django.template.defaultfilters import filesizeformat

from portal.admin.base import RecordAdmin
from portal.admin.record_page import RecordPage
from portal.ui.statuses import status_of
from portal.ui.tables import Column, Table
from registration.models.archives import Archive, describe_rows

PREMISES = Column("Premises", lambda row: f"{row.premises:,}")
ROWS = Column("Rows", lambda row: describe_rows(row.rows))
SIZE = Column("Size", lambda row: filesizeformat(row.size))
FILE_COLUMNS = (
    Column("File and SHA-256", "name", code=True, under=lambda file: file.sha256),
    PREMISES,
    Column("Brought back", lambda file: f"{file.premises_back:,}"),
    ROWS,
    SIZE,
)
MAX_FILES_SHOWN = 100


@admin.register(Archive)
class ArchiveAdmin(RecordAdmin):
    list_columns = ("name", Column("Status", status_of), PREMISES, ROWS, SIZE, Column("Started", "started_at"))
    search_fields = ()  # type: ignore[assignment]
    when_empty = "Nothing is archived until someone runs “switchyard archive --before DATE FOLDER” on the server."

    def record_page(self, request: HttpRequest, row: Archive) -> RecordPage:
        facts = [
            ("Status", status_of(row)),
            ("Closed history before", row.before),
            ("Written to", f"{row.folder}/{row.name}"),
            ("By", row.author),
            ("Started", row.started_at),
            ("Finished", row.finished_at or "Not yet. If it was stopped, the same command goes on."),
            *((column.label, column.value_of(row)) for column in (PREMISES, ROWS, SIZE)),
            ("Premises brought back", f"{row.premises_back:,}" if row.premises_back else None),
            ("Last brought back", row.brought_back_at),
            ("Brought back by", row.brought_back_by),
        ]
        count = row.files.count()
        title = "Files" if count <= MAX_FILES_SHOWN else f"The first of {count:,} files. The API lists them all"
        files = Table.first_rows(title, FILE_COLUMNS, row.files.order_by("id"), limit=MAX_FILES_SHOWN)
        return RecordPage(f"Archive {row.name}", facts, tables=[files])
