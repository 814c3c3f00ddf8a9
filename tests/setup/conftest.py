import pytest

from tests.support.market import OPERATOR


@pytest.fixture
def staff(market):
    return market.client(OPERATOR)


@pytest.fixture
def operator(market):
    return market.api(OPERATOR)
