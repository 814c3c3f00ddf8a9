"""The files of personal data that the portal and the API both give."""

from collections.abc import Iterator

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.http import StreamingHttpResponse
from django.shortcuts import get_object_or_404
from django.utils.http import content_disposition_header

from registration.models import Transition, Viewer
from registration.models.billing import BillingFile
from registration.operations.transitions import billing
from registration.rules.case import Refused


def pipes(name: str, chunks: Iterator[bytes]) -> StreamingHttpResponse:
    headers = {"Content-Disposition": str(content_disposition_header(True, f"{name}.csv")), "Cache-Control": "no-store"}
    return StreamingHttpResponse(chunks, content_type="text/csv; charset=utf-8", headers=headers)


def of_transition(viewer: Viewer, pk: int) -> StreamingHttpResponse:
    transition = get_object_or_404(Transition.objects.visible_to(viewer), pk=pk)
    if not billing.handed_to(viewer).filter(transition=transition).exists():
        raise PermissionDenied("Only a CR that gains premises in this transition, or their TDSP, gets their contacts.")
    if BillingFile.objects.filter(pk__in=billing.files_of(transition), has_contacts=False).exists():
        raise Refused(
            f"The contacts were deleted, as they are {settings.FILE_DAYS} days after a transition is complete."
        )
    name = f"MTERCOT2{'TDSP' if viewer.is_tdsp else 'CR'}CustomerInformation-{transition.pk}"
    return pipes(name, billing.transition_file(transition, viewer))
