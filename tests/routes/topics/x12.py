from tests.support import x12
from tests.support.market import ALPHA


def add(market):
    api = market.api(ALPHA)
    x12.mailbox(api)
    x12.upload(api, x12.an_interchange(ALPHA, "BGN*13*R1*20260230*****16~N1*8R*=1+1 <script>Peña~"))
