from types import SimpleNamespace

import pytest

from tests.support.market import ALPHA, BETA, GAMMA, OPERATOR, WIRES


@pytest.fixture
def staff(market):
    return market.client(OPERATOR)


@pytest.fixture
def busy(market):
    """Alpha serves a premise with a read and a CSA. Beta's switch there is unanswered, and the TDSP is late."""
    esi_id = market.premise(ALPHA, address="12 PEÑA <script> ST")
    market.send(WIRES, "867_03", esi_id, start_date="01-01", end_date="02-01", kwh=812.5)
    market.send(GAMMA, "814_18", esi_id, "CSA1", action="establish")
    market.send(BETA, "814_01", esi_id, "SW1", requested_date="03-20")
    market.at("03-05 09:00")
    return SimpleNamespace(esi_id=esi_id, order=market.order(esi_id, "SW1"))
