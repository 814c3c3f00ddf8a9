"""The demo's made-up market."""

from registration.models import Participant

LOGINS = {"retailer": "111111111", "wires": "999000001"}


def build() -> None:
    wires = Participant.objects.create(duns=LOGINS["wires"], name="Sample Wires", role="tdsp", prefixes=["1099901"])
    Participant.objects.create(duns=LOGINS["retailer"], name="Sample Energy", role="cr").areas.add(wires)
