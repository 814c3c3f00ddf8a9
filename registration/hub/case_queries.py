"""The queries that load cases, and that storing them needs. Each is compiled once, and finds its rows by an index."""

from collections.abc import Collection
from datetime import date

from django.db.models import Q

from registration import models
from registration.database.index_hints import without_index
from registration.database.prepared import RoundTrip, values
from registration.hub.bulk_sql import prepared
from registration.hub.indexed_lookups import Rows, for_each_pair, named, of_premises, one_parameter, with_ids
from registration.models.archives import ArchivedPremise
from registration.models.log import RECEIVED, WAITING
from registration.models.usage import HAS_ENTRY
from registration.rules import state
from registration.rules.terms import LIVE_CSA, CsaStatus, ExceptionKind, Outcome, UsageKind

EsiIds = Collection[str]
# Pairs of an ESI ID and a reference.
References = set[tuple[str, str]]
# Pairs of an ESI ID and a date.
Dates = Collection[tuple[str, date]]
# No rule reads these, and a TDSP can open any number of them on a premise. So transactions do not load them.
CLOSED_ONLY_BY_HAND = (ExceptionKind.REJECTED_RESPONSE, ExceptionKind.CR_MISMATCH, ExceptionKind.CANCEL_REFUSED)


@prepared(state.Premise)
def premises(esi_ids: EsiIds) -> Rows:
    return of_premises(models.Premise.objects.all(), esi_ids)


@prepared(state.Archived)
def archived(esi_ids: EsiIds) -> Rows:
    return of_premises(ArchivedPremise.objects.all(), esi_ids)


@prepared(state.TransitionPremise)
def launched_listings(esi_ids: EsiIds) -> Rows:
    return of_premises(models.TransitionPremise.objects.filter(starts_at__isnull=False), esi_ids)


@prepared(state.Obligation)
def open_obligations(esi_ids: EsiIds) -> Rows:
    return of_premises(models.Obligation.objects.open(), esi_ids)


@prepared(state.Dispute)
def open_disputes(esi_ids: EsiIds) -> Rows:
    return of_premises(models.Dispute.objects.open(), esi_ids)


@prepared(state.MarketException)
def open_exceptions(esi_ids: EsiIds, *, only_transactions: bool) -> Rows:
    found = of_premises(models.MarketException.objects.open(), esi_ids)
    return found.exclude(kind__in=CLOSED_ONLY_BY_HAND) if only_transactions else found


@prepared(state.Order)
def open_orders(esi_ids: EsiIds) -> Rows:
    return of_premises(models.Order.objects.open(), esi_ids)


@prepared(state.Order)
def named_orders(references: References) -> Rows:
    return named(models.Order.objects.all(), references)


@values
def order_ids(references: References) -> Rows:
    return named(models.Order.objects.all(), references).values_list("id", "esi_id", "reference")


@prepared(state.ServiceOrder)
def open_service_orders(esi_ids: EsiIds) -> Rows:
    return of_premises(models.ServiceOrder.objects.open(), esi_ids)


@prepared(state.ServiceOrder)
def closed_reconnects(esi_ids: EsiIds) -> Rows:
    """Return the closed reconnects that name the disconnect which they undo."""
    return of_premises(models.ServiceOrder.objects.filter(closed_at__isnull=False, request__has_key="undoes"), esi_ids)


@prepared(state.ServiceChange)
def recent_changes(floors: Dates) -> Rows:
    """Return the service changes since the last that counts before each premise's date."""
    is_recent = f"""
        start_date >= COALESCE(
            (SELECT anchor.start_date FROM {models.ServiceChange._meta.db_table} anchor
             WHERE anchor.esi_id = pairs.a AND anchor.counts AND anchor.start_date < pairs.b
             ORDER BY anchor.start_date DESC LIMIT 1),
            pairs.b)"""
    return for_each_pair(models.ServiceChange.objects.all(), floors, "date", is_recent, index_order="start_date")


@prepared(state.ServiceChange)
def counting_changes(esi_ids: EsiIds) -> Rows:
    return of_premises(models.ServiceChange.objects.filter(counts=True), esi_ids)


@prepared(state.Csa)
def relevant_csas(esi_ids: EsiIds, floor: date) -> Rows:
    """Return the live CSAs, those that had not ended by a date, and cancelled ones, which the TDSP may yet answer."""
    relevant = Q(status__in=[*LIVE_CSA, CsaStatus.CANCELLED]) | Q(status=CsaStatus.ENDED, end_date__gte=floor)
    return of_premises(models.Csa.objects.filter(relevant), esi_ids)


@prepared(state.LogEntry)
def held_entries(esi_ids: EsiIds) -> Rows:
    return of_premises(models.LogRow.objects.filter(WAITING), esi_ids)


def received_entries(
    references: References, parties: Collection[str], *, only_transactions: bool
) -> list[state.LogEntry]:
    """Return the transactions that used these references."""
    with RoundTrip() as trip:
        rows = trip.add(_received_rows, references, parties, only_transactions=only_transactions)
        packed = trip.add(_packed_reads, references)
    return rows + _entries([entry_id for (entry_id,) in packed])


@values
def _packed_reads(references: References) -> Rows:
    """Return the id in the log of each transaction that is packed into its usage row."""
    return named(models.Usage.objects.filter(without_index(HAS_ENTRY)), references).values_list("entry_id")


@prepared(state.LogEntry)
def _entries(ids: Collection[int]) -> Rows:
    return with_ids(models.LogEntry.objects.all(), ids)


@prepared(state.LogEntry)
def _received_rows(references: References, parties: Collection[str], *, only_transactions: bool) -> Rows:
    received = models.LogRow.objects.filter(RECEIVED)
    if only_transactions:
        # A rejection matters only to its sender, and another company could pile them up under an order's reference.
        received = received.filter(
            Q(outcome__in=[Outcome.ACCEPTED, Outcome.HELD]) | Q(sender__in=one_parameter(parties))
        )
    return named(received, references)


@prepared(state.Usage)
def named_reads(references: References) -> Rows:
    return named(models.Usage.objects.all(), references)


@prepared(state.Usage)
def later_reads(since: Dates) -> Rows:
    """Return the uncancelled reads that end after each premise's date."""
    # A final read that ends on an order's date spares that order one of its own.
    ends_later = f"""
        end_date >= pairs.b AND (kind = '{UsageKind.FINAL}' OR kind = '{UsageKind.MONTHLY}' AND end_date > pairs.b)"""
    uncancelled = models.Usage.objects.filter(cancelled=False)
    return for_each_pair(uncancelled, since, "date", ends_later, index_order="end_date")


@prepared(state.Usage)
def doubted_reads(esi_ids: EsiIds) -> Rows:
    return of_premises(models.Usage.objects.filter(in_doubt=True), esi_ids)
