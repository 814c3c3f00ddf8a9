"""The sample market's archive, of its oldest reads."""

import shutil

from django.conf import settings

from registration.models import MarketSettings
from registration.operations.archives import archiving, bringing_back

AUTHOR = "operator"


def archive_and_bring_back() -> None:
    """Archive all that is old enough, and bring it back, so that the sample is whole and can be exported."""
    folder = settings.DATA_DIR / "sample-archives"
    # It can only have the files of an earlier sample.
    shutil.rmtree(folder, ignore_errors=True)
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError:
        # A sandbox on PostgreSQL need not have a folder that it may write in.
        return
    if archiving.archive(MarketSettings.load().today - archiving.MIN_AGE, folder, AUTHOR, lambda count: None):
        bringing_back.bring_back(folder, None, AUTHOR, lambda count: None)
