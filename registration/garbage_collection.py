"""Sets the pace of Python's garbage collector, which would otherwise search a batch's rows many times over in vain."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# How many new objects may be alive before the collector runs. A batch has 50 to 200 for each transaction.
USUAL_OBJECTS = 50_000
BATCH_OBJECTS = 400_000


def set_pace(objects: int = USUAL_OBJECTS) -> None:
    gc.set_threshold(objects, 3, 3)


@contextmanager
def put_off() -> Iterator[None]:
    """Make collections rarer while a function runs. It suits one that holds a whole batch, and frees it as it returns.

    The collector is not stopped, since other threads make garbage while this one may be waiting for a lock. One of them
    may restore the usual pace early, which costs only time.
    """
    set_pace(BATCH_OBJECTS)
    try:
        yield
    finally:
        set_pace()
