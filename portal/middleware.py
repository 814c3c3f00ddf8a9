from collections.abc import Callable

from django.http import HttpRequest, HttpResponse, JsonResponse

View = Callable[[HttpRequest], HttpResponse]


def refuse_null_bytes(get_response: View) -> View:
    """PostgreSQL cannot even look for a null byte, so no address with one gets as far as a query."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if "\0" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
            return JsonResponse({"detail": "The address has a null character (%00). Remove it."}, status=400)
        return get_response(request)

    return middleware
