import pytest

from portal.ui.columns import dispute_url, notes_url, order_url
from registration.models import Note, Obligation, Premise
from registration.operations.shared_work import notes
from tests.support.desks import Desk, hold_dispute, owed_answer, rejection
from tests.support.market import ALPHA, BETA, OPERATOR, WIRES


def test_a_note_is_seen_by_its_own_company_alone(market, ann, bob):
    dispute = hold_dispute(market)
    premise, order = Premise.objects.get(pk=dispute.esi_id), market.order(dispute.esi_id, "FIRST")
    pages = {premise: f"/premises/{premise.pk}/", order: order_url(order), dispute: dispute_url(dispute)}
    for row, page in pages.items():
        assert ann.post(f"{notes_url(row)}?next={page}", text=f"<b>Private</b> {type(row).__name__}") == [
            "The note is added."
        ]
        assert f"&lt;b&gt;Private&lt;/b&gt; {type(row).__name__}" in bob.reads(page)
    assert bob.reads(pages[premise]).count("Private") == 3 and bob.reads(pages[order]).count("Private") == 1
    assert "<time>Mar 2, 2026, 09:00</time> · ann" in bob.reads(pages[order])

    elsewhere = [*pages.values(), *map(notes_url, pages), "/disputes/", "/api/v1/notes/"]
    elsewhere += [f"/api/v1/notes/{Note.objects.first().pk}/", f"/admin/registration/premise/{premise.pk}/change/"]
    for who in (BETA, WIRES, OPERATOR):
        client = market.client(who)
        assert [url for url in elsewhere if "Private" in client.get(url).text] == []
    assert not Note.objects.visible_to(market.user(OPERATOR).viewer)


def test_a_job_that_is_about_no_order_has_a_page_of_notes(market, wes):
    market.send(ALPHA, "814_26", market.premise(ALPHA), "HISTORY")
    assert "order=HISTORY" in wes.reads(notes_url(Obligation.objects.get(duty="usage_answer")))


def test_an_items_note_is_on_its_list_and_its_form(market, ann, bob, wes):
    item, owed = rejection(market), owed_answer(market)
    ann.post(notes_url(item), text="Left a message")
    wes.post(notes_url(owed), text="Ask the depot")
    assert all("Left a message" in bob.reads(url) for url in ("/queue/", f"/queue/{item.pk}/"))
    assert "Ask the depot" in wes.reads("/worklist/")
    assert ann.client.get(notes_url(owed)).status_code == 404
    assert Desk(market, "bea", BETA).client.post(notes_url(item), {"text": "Hello"}).status_code == 404


@pytest.mark.parametrize("text", ["", "  ", "x" * 2001, "a\0b", "a\x1bb"])
def test_a_note_that_is_empty_long_or_not_text_is_refused(market, ann, text):
    item = rejection(market)
    assert ann.client.post(notes_url(item), {"text": text}).context["form"].errors["text"]
    refused = market.api(ALPHA).post("/api/v1/notes/", {"about": "queue", "item": item.pk, "text": text})
    assert list(refused.json()["errors"]) == ["text"] and not Note.objects.exists()


def test_a_full_note_sent_twice_is_kept_once_and_a_premise_takes_only_so_many(market, ann, monkeypatch):
    url = notes_url(rejection(market))
    for _ in range(2):
        ann.post(url, text="é\r\n" * 999 + "éé")
    assert len(Note.objects.get().text) == 2000
    monkeypatch.setattr(notes, "MAX_AT_A_PREMISE", 1)
    page = ann.client.post(url, {"text": "One more"})
    assert "Delete some" in page.text and "One more" in page.text and Note.objects.count() == 1


def test_only_its_author_or_an_admin_deletes_a_note(market, ann, bob):
    url = notes_url(rejection(market))
    ann.post(url, text="First")
    ann.post(url, text="Second")
    first, second = Note.objects.order_by("pk")
    assert "Only ann or" in bob.post(url, only=first.pk)[0]
    assert market.api(ALPHA, "clerk").delete(f"/api/v1/notes/{first.pk}/").status_code == 400
    ann.post(url, only=first.pk)
    assert market.api(ALPHA).delete(f"/api/v1/notes/{second.pk}/").status_code == 204
    assert not Note.objects.exists()


def test_a_program_writes_and_finds_notes(market):
    api, item = market.api(ALPHA), rejection(market)
    on_item = api.post("/api/v1/notes/", {"about": "queue", "item": item.pk, "text": "A"}).json()
    on_premise = api.post("/api/v1/notes/", {"about": "premise", "esi_id": item.esi_id, "text": "B"}).json()
    assert (on_item["title"], on_item["esi_id"], on_premise["item"]) == (str(item), item.esi_id, None)
    assert api.get("/api/v1/notes/", {"esi_id": item.esi_id}).json()["results"] == [on_item, on_premise]
    assert api.get("/api/v1/notes/", {"about": "queue", "item": item.pk}).json()["results"] == [on_item]
    assert "item" in api.post("/api/v1/notes/", {"about": "order", "esi_id": item.esi_id, "text": "C"}).json()["errors"]
