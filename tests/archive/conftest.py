import pytest

from tests.support.archives import archive, grow_old, with_a_past


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "archives"


@pytest.fixture
def old(market):
    """The ESI ID of a premise whose past can be archived."""
    esi_id = with_a_past(market)
    grow_old(market, esi_id)
    return esi_id


@pytest.fixture
def archived(old, folder):
    """The ESI ID of a premise whose past is archived."""
    archive(folder)
    return old
