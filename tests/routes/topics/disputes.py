from django.core.files.uploadedfile import SimpleUploadedFile

from registration.models import Dispute
from tests.routes.world import HOSTILE
from tests.support.market import ALPHA, BETA, WIRES


def add(market):
    """The CRs of a switch-hold dispute are parties to it, and must still not learn of each other."""
    esi_id, api = market.premise(cr=ALPHA, address=HOSTILE, switch_hold=True), market.api(ALPHA)
    market.api(BETA).post("/api/v1/disputes/", {"kind": "switch_hold", "esi_id": esi_id, "note": HOSTILE})
    file = SimpleUploadedFile(f"{HOSTILE}.txt", b"A lease.")
    api.post(f"/api/v1/disputes/{Dispute.objects.get().pk}/comments/", {"file": file}, format="multipart")
    market.send(ALPHA, "650_01", esi_id, action="reconnect", emergency=True, reason=HOSTILE)
    market.api(WIRES).post("/api/v1/moratoriums/", {"county": "Loving", "start_date": "2026-03-02", "reason": HOSTILE})
