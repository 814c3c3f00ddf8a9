"""The reply to an uploaded X12 file: one interchange, with the TA1s that are owed and a 997 for each group."""

from collections.abc import Iterable, Iterator
from itertools import islice

from registration.chunks import chunks
from registration.formats.x12 import acknowledgements, writing
from registration.formats.x12.acknowledgements import Verdict
from registration.formats.x12.envelopes import CONTENT_INVALID, NO_ERROR, Group
from registration.formats.x12.loop_writing import Segment, clean_text
from registration.formats.x12.mapping import ERCOT
from registration.formats.x12.syntax import Fault
from registration.formats.x12.writing import Address, Envelope
from registration.hub import ids_after_restore
from registration.models import MarketSettings
from registration.models.interchanges import ReceivedInterchange
from registration.models.uploads import Upload, UploadRow
from registration.operations.x12 import x12_mailbox
from registration.rules.calendar import CENTRAL

# Of a file that is refused whole.
MAX_TA1S = 1000


def envelopes(upload: Upload) -> Iterator[tuple[ReceivedInterchange, list[Group]]]:
    """Yield each of the upload's interchanges with its functional groups."""
    number = 0
    # By pages, so that a slow download holds no cursor open.
    while page := list(upload.interchanges.filter(number__gt=number).order_by("number")[:200]):
        number = page[-1].number
        yield from ((each, [Group(**group) for group in each.groups]) for each in page)


def _is_owed_a_ta1(interchange: ReceivedInterchange) -> bool:
    """Return whether it asks for a TA1 or is refused. What has no ISA cannot be named in one."""
    return bool(interchange.control) and (interchange.wants_ta1 or interchange.note_code not in ("", NO_ERROR))


def prepare(upload: Upload) -> None:
    """Number and address the reply to a file that has been read, if it is owed one."""
    first = None
    for interchange, groups in envelopes(upload):
        if any(group.code != "FA" for group in groups):
            upload.reply = _new_reply(upload, interchange)
            return
        if not first and _is_owed_a_ta1(interchange):
            first = interchange
    if first:
        upload.reply = _new_reply(upload, first) | {"group": None}


def prepare_refusal(upload: Upload) -> None:
    """Make the reply to a file that is refused whole. It keeps its TA1s, since the file's interchanges are deleted."""
    named = list(upload.interchanges.exclude(control="").order_by("number")[:MAX_TA1S])
    if named:
        ta1s = [_ta1(each, CONTENT_INVALID if each.note_code == NO_ERROR else each.note_code) for each in named]
        upload.reply = _new_reply(upload, named[0]) | {"group": None, "ta1s": ta1s}


def _new_reply(upload: Upload, first: ReceivedInterchange) -> dict[str, object]:
    """Take the next control numbers, and return them with the address that this interchange came from."""
    numbers = x12_mailbox.lock_numbers(upload.sender_id)
    ids_after_restore.allow_groups(numbers, MarketSettings.load(), wanted=1)
    numbers.interchange += 1
    numbers.group += 1
    numbers.save()
    is_plain = (first.qualifier + first.sender_code).isascii() and first.qualifier.isalnum()
    own = Address(upload.sender_id, first.qualifier, clean_text(first.sender_code))
    to = own if is_plain and own.id and len(own.qualifier) == 2 else Address.of(upload.sender_id)
    return {"interchange": numbers.interchange, "group": numbers.group, "to": to}


def _ta1(interchange: ReceivedInterchange, note_code: str) -> Segment:
    return acknowledgements.write_ta1(interchange.control, interchange.date, interchange.time, note_code)


def response(upload: Upload) -> Iterator[bytes]:
    """Return the reply's text, which never changes. A group of 997s gets no 997."""
    reply = upload.reply
    made_at = upload.read_at or upload.finished_at
    assert reply and made_at
    sandbox = MarketSettings.load().sandbox
    envelope = Envelope(Address.of(ERCOT), Address(*reply["to"]), made_at.astimezone(CENTRAL), sandbox)
    ta1s = reply.get("ta1s") or (_ta1(each, each.note_code) for each, _ in envelopes(upload) if _is_owed_a_ta1(each))
    sets = (writing.transaction_set("997", control, body) for control, body in enumerate(_997_bodies(upload), 1))
    groups = [envelope.group("FA", reply["group"], sets)] if reply["group"] else []
    lines = envelope.interchange(reply["interchange"], groups, ta1s)
    return ("".join(chunk).encode() for chunk in chunks(lines, 2000))


def _997_bodies(upload: Upload) -> Iterator[Iterator[Segment]]:
    """Yield the segments of the 997 for each group that needs one."""
    verdicts = _verdicts(upload)
    line = 0
    for interchange, groups in envelopes(upload):
        for group in groups:
            if group.code == "FA":
                continue
            group_verdicts: Iterable[Verdict] = ()
            if group.last >= group.first:
                group_verdicts = islice(verdicts, group.first - 1 - line, group.last - line)
                line = group.last
            yield acknowledgements.write_997(group, group_verdicts, bool(interchange.error or group.error))


def _verdicts(upload: Upload) -> Iterator[Verdict]:
    """Yield each row's verdict. A 997 reports on syntax alone, so a fault that has no code is left out."""
    rows = UploadRow.objects.filter(upload=upload)
    for start in range(0, upload.rows, 2000):
        for each in rows.filter(line__range=(start + 1, start + 2000)).order_by("line").values_list("x12", flat=True):
            assert each
            faults = [Fault(*fault) for fault in each.get("faults", ())]
            tags = dict(each.get("tags", ()))
            yield Verdict(each["name"], each["control"], [fault for fault in faults if fault.codes], tags)
