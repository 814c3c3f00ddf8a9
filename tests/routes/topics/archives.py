from registration.models.archives import Archive
from tests.routes.world import HOSTILE
from tests.support.market import day, instant


def add(market):
    """Only its record, since nothing in this market is old enough."""
    totals = {"premises": 2, "premises_back": 2, "rows": {"usage": 24}, "size": 900}
    archive = Archive.objects.create(
        name="before-2025-01-01-00000000",
        folder=HOSTILE,
        author=HOSTILE,
        before=day("2025-01-01"),
        started_at=instant("03-02 09:00"),
        **totals,
    )
    archive.files.create(name="1-0.jsonl.gz", sha256="0" * 64, first_esi_id="1", last_esi_id="2", **totals)
