"""Keeps the CRs' work queues in step with the log."""

from collections import defaultdict, deque
from collections.abc import Hashable

from registration import models
from registration.hub import bulk_sql, indexed_lookups
from registration.rules import work_queue
from registration.rules.case import Case
from registration.rules.state import LogEntry
from registration.rules.work_queue import Resolution, WorkQueueItem


def record(cases: list[Case], entries: list[LogEntry]) -> None:
    """Open and close work queue items for these log entries: the new ones, and held ones that are now judged."""
    by_esi_id = {case.esi_id: case for case in cases}
    shown = (work_queue.shown_by(entry, by_esi_id[entry.esi_id]) for entry in entries)
    changed = {(each.esi_id, each.number): each for each in shown if each}

    resolving = [entry for entry in entries if work_queue.may_resolve(entry)]
    open_items = _open_items({entry.esi_id for entry in resolving}, {work_queue.cr_of(entry) for entry in resolving})
    stored = {(each.esi_id, each.number): each for each in open_items}
    # By key and oldest first, so that a thousand entries on one premise are not each tried on a thousand items.
    queues: dict[Hashable, deque[WorkQueueItem]] = defaultdict(deque)
    for _, queue_item in sorted((stored | changed).items()):
        for key in work_queue.keys_of_item(queue_item):
            queues[key].append(queue_item)
    for entry in resolving:
        is_new = (entry.esi_id, entry.number) not in stored
        for key in work_queue.keys_of_entry(entry):
            for queue_item in _resolve(queues.get(key, deque()), entry, is_new):
                changed[queue_item.esi_id, queue_item.number] = queue_item
    bulk_sql.rewrite(models.WorkQueueItem, list(changed.values()), "esi_id", "number")


@bulk_sql.prepared(WorkQueueItem)
def _open_items(esi_ids: set[str], crs: set[str]) -> indexed_lookups.Rows:
    """Return the open items of these CRs on these premises."""
    items = models.WorkQueueItem.objects.open().filter(cr__in=indexed_lookups.one_parameter(crs))
    return indexed_lookups.of_premises(items, esi_ids)


def _resolve(queue: deque[WorkQueueItem], entry: LogEntry, is_new: bool) -> list[WorkQueueItem]:
    """Close the items that the entry resolves, take them out of the queue, and return them."""
    resolved = []
    left = []
    while queue and queue[0].number <= entry.number:
        queue_item = queue.popleft()
        if queue_item.closed_at:
            continue
        resolution = work_queue.resolution_by(entry, queue_item, is_new)
        if resolution is None:
            left.append(queue_item)
            continue
        queue_item.closed_at = entry.judged_at or entry.as_of
        queue_item.resolution = resolution
        if resolution == Resolution.SENT_AGAIN:
            queue_item.closed_by = entry.author
            queue_item.sent_again_as = entry.reference
        resolved.append(queue_item)
    queue.extendleft(reversed(left))
    return resolved
