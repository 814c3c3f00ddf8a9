from registration.models.webhooks import AllowedAddress
from registration.operations import webhooks
from tests.routes.world import HOSTILE
from tests.support.market import ALPHA


def add(market):
    webhooks.send_test(webhooks.add(market.company(ALPHA), "https://example.invalid/", name=HOSTILE))
    AllowedAddress.objects.create(network="127.0.0.1", reason=HOSTILE)
