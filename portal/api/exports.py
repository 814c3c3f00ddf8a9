"""A route that answers with a spreadsheet when asked."""

from drf_spectacular.utils import OpenApiParameter
from rest_framework.request import Request

from registration.formats.downloads import FORMATS
from registration.rules.fields import Malformed

EXPORT = OpenApiParameter("export", enum=FORMATS, description="Gives all of it as a file, in place of JSON.")


def export_format(request: Request) -> str:
    form = request.query_params.get("export", "")
    if form and form not in FORMATS:
        raise Malformed({"export": f"Use {' or '.join(FORMATS)}, or leave it out for JSON."})
    return form
