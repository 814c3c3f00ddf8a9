"""The ways to hand in a list to reconcile, for its page and its API route alike."""

from django.core.files.uploadedfile import UploadedFile

from registration.formats.cells import Unreadable
from registration.models import Viewer
from registration.models.reconciliations import Reconciliation
from registration.operations.files import reconciliation
from registration.rules.fields import Malformed


def compare(viewer: Viewer, listed: UploadedFile[bytes] | str | list[str]) -> Reconciliation:
    """Takes a file, pasted text or a list. Raises `Malformed`, naming `file` or `esi_ids`."""
    try:
        if isinstance(listed, str):
            name, rows = "Pasted list", reconciliation.pasted(listed)
        elif isinstance(listed, list):
            name, rows = "List sent by API", reconciliation.one_each(enumerate(listed, 1))
        else:
            name, rows = str(listed.name), reconciliation.in_file(listed)
        return reconciliation.reconcile(viewer.duns, rows, name, viewer.name)
    except Unreadable as error:
        raise Malformed({"file" if isinstance(listed, UploadedFile) else "esi_ids": str(error)}) from None
