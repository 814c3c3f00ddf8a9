"""The log, the inbox and usage are exported through their prefilters, a batch at a time."""

import pytest

from portal.pages.lists import ListPage, LongListPage
from registration.database import keyset
from registration.models import MailboxItem
from registration.operations.work_queues import list_prefilters
from tests.support.market import ALPHA, BETA, WIRES


def test_a_batch_is_small_enough_to_be_prefiltered():
    assert keyset.BATCH_SIZE <= list_prefilters.MAX_PREFILTERED


def test_an_export_in_small_batches_has_the_rows_that_one_query_finds(market, monkeypatch):
    for cr in (ALPHA, BETA, ALPHA, ALPHA, ALPHA, ALPHA):
        esi_id = market.premise(cr=cr)
        market.send(WIRES, "867_03", esi_id, start_date="01-05", end_date="02-04", kwh=900)
        market.send(cr, "814_24", esi_id, requested_date="03-20")
    MailboxItem.objects.acknowledge(ALPHA, list(MailboxItem.objects.of(ALPHA).ids())[1::3])
    clients = {duns: market.client(duns) for duns in (ALPHA, WIRES)}
    lists = ("/log/?", "/log/?sort=id&", "/log/?type=867_03&", "/inbox/?", "/inbox/?acknowledged=&", "/usage/?")

    def exports():
        return [clients[duns].get(f"{each}export=csv").getvalue().splitlines() for duns in clients for each in lists]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LongListPage, "in_batches", ListPage.in_batches)
        whole = exports()
    assert [lines for lines in whole if not 3 < len(lines) < 100] == []
    monkeypatch.setattr(keyset, "BATCH_SIZE", 2)
    assert exports() == whole
