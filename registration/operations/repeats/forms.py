"""A form that is sent a second time: after a double click, or after Back, with or without a correction."""

from dataclasses import dataclass, field
from datetime import datetime

from registration import hub
from registration.models import Participant, Setback
from registration.operations.repeats import references, slips
from registration.operations.repeats.standing import Standing
from registration.rules.case import Refused
from registration.rules.engine import Receipt
from registration.rules.state import Author
from registration.rules.terms import Outcome, Role
from registration.rules.transactions import Transaction


class SpentReference(Refused):
    """The form's reference belongs to something that was accepted, and this is not a mere repeat of that."""


@dataclass(frozen=True)
class Sending:
    # The form's transaction, with the reference that it goes under.
    transaction: Transaction
    # What the same form sent before, if that is in the work queue for a slip that this corrects.
    corrects: list[Setback]
    # What it sent before for another place, which may be a slip or may be wanted too. Only the clerk knows.
    resembles: list[Setback] = field(default_factory=list)

    def corrected_by(self, receipt: Receipt) -> list[Setback]:
        return [item for item in self.corrects if slips.is_corrected(item, receipt.esi_id, receipt.outcome)]

    def remarks(self, receipt: Receipt) -> list[str]:
        """Says what becomes of what the form sent before."""
        left = [] if receipt.outcome == Outcome.REJECTED else self.resembles
        return [*map(slips.say_corrected, self.corrected_by(receipt)), *map(slips.say_left, left)]


def prepare(sender: Participant, transaction: Transaction, author: Author, now: datetime) -> Sending:
    """Chooses the reference, so that a repeat changes nothing and a correction is no DUP. Raises `SpentReference`."""
    own, earlier = transaction.reference, []
    if sender.role == Role.CR:
        queue = slips.Slips(sender.duns, now, own[: references.KEPT_OF_A_LONG_ONE])
        suspects = queue.for_another_place(transaction) + queue.held_with_other_details(transaction)
        earlier = [item for item in suspects if references.is_attempt_under(item.reference, own)]
    resembles = [item for item in earlier if slips.may_be_wanted_too(item, transaction)]
    corrects = [item for item in earlier if item not in resembles]
    attempts = references.attempts(sender.duns, {(transaction.esi_id, own)}).get((transaction.esi_id, own))
    if not attempts:
        return Sending(transaction, corrects, resembles)

    last = attempts[-1]
    repeat = Sending(references.under(transaction, last.reference), [])
    retry_reference = references.retry_reference(own, len(attempts) + 1)
    retry = Sending(references.under(transaction, retry_reference), corrects, resembles)
    is_same = references.is_same(last, transaction)
    if last.outcome == Outcome.REJECTED:
        fails_alike = is_same and hub.preview(sender.duns, retry.transaction, author).receipt.reasons == last.reasons
        return repeat if fails_alike else retry
    if any((item.esi_id, item.number) == (last.esi_id, last.number) for item in corrects):
        return retry
    if not is_same:
        raise SpentReference(f"Your company has already sent {last.reference} for this ESI ID, with other details.")
    if lapse := Standing(sender, [last]).lapse(last):
        raise SpentReference(f"This was sent before as {last.reference}, and {lapse.cause}.")
    return repeat
