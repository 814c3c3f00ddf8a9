"""What the reconciliation pages and their API routes share: the filter, and the ways to hand in a list."""

import django_filters as filters
from django.core.files.uploadedfile import UploadedFile

from portal.filters.records import Code, Filter
from registration.formats.cells import Unreadable
from registration.formats.tables import Table
from registration.models import Viewer
from registration.models.reconciliations import Finding, Reconciliation, Side
from registration.operations.files import reconciliation
from registration.rules.fields import Malformed


class DifferenceFilter(Filter):
    side = filters.ChoiceFilter(choices=Side.choices(), label="Difference")
    finding = filters.ChoiceFilter(choices=Finding.choices(), label="Why")
    esi_id = Code(label="ESI ID")


def compare(viewer: Viewer, listed: UploadedFile[bytes] | str | list[str]) -> Reconciliation:
    """Takes a file, pasted text or a list. Raises `Malformed`, naming `file` or `esi_ids`."""
    try:
        if isinstance(listed, str):
            name, rows = "Pasted list", reconciliation.pasted(listed)
        elif isinstance(listed, list):
            name, rows = "List sent by API", reconciliation.one_each(enumerate(listed, 1))
        else:
            name, rows = str(listed.name), Table(listed, [], bare=True)
        return reconciliation.reconcile(viewer.duns, rows, name, viewer.name)
    except Unreadable as error:
        raise Malformed({"file" if isinstance(listed, UploadedFile) else "esi_ids": str(error)}) from None
