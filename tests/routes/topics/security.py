from tests.support.market import ALPHA


def add(market):
    market.api(ALPHA).get("/api/v1/orders/")
