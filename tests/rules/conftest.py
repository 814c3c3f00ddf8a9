import pytest

from tests.support.bench import Bench
from tests.support.market import ALPHA


@pytest.fixture
def bench():
    """With one premise, which Alpha serves."""
    return Bench().premise(cr=ALPHA)
