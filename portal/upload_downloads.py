"""The files that the portal and the API both give: a table's response, and a template."""

from pathlib import PurePath

from django.http import Http404, StreamingHttpResponse
from django.utils.text import slugify

from registration.formats import row_types
from registration.formats.downloads import FORMATS, table_download
from registration.models.uploads import Upload
from registration.operations import upload_rows
from registration.rules.case import Refused
from registration.rules.fields import Malformed


def _form(asked: str) -> str:
    if asked not in FORMATS:
        raise Malformed({"format": f"Use {' or '.join(FORMATS)}."})
    return asked


def response(upload: Upload, form: str | None) -> StreamingHttpResponse:
    if not upload.has_response:
        cause = f"The file was refused. {upload.error}" if upload.error else "The file is still being processed."
        raise Refused(f"There is no response. {cause}")
    name = slugify(PurePath(upload.name).stem).removesuffix("-response")[:80] or "file"
    return table_download(f"{name}-response", _form(form or upload.form), *upload_rows.response(upload))


def template(role: str, name: str, form: str | None) -> StreamingHttpResponse:
    if not (row_type := row_types.named(role, name)):
        raise Http404
    return table_download(f"{row_type.slug}-template", _form(form or "csv"), *row_types.template(role, row_type))
