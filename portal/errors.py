"""What a wrong address or a closed door shows."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    advice = str(exception) or "Your access does not reach this page."
    return render(request, "error.html", {"title": "Not allowed", "advice": advice}, status=403)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": "There is no such route. /api/docs/ lists them all."}, status=404)
    advice = "There is no such page, or it is not your company's to see. Check the address, or search above."
    return render(request, "error.html", {"title": "Not found", "advice": advice}, status=404)
