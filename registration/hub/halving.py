"""Work on many premises in one commit, where one that fails must block no other."""

from collections.abc import Callable, Iterator

from django.db import InterfaceError, OperationalError


def failures(esi_ids: list[str], work: Callable[[list[str]], object]) -> Iterator[tuple[str, Exception]]:
    """Does the work on all of them, or failing that on each half, and gives each premise that fails by itself."""
    try:
        work(esi_ids)
        return
    except (OperationalError, InterfaceError):
        # The database is at fault, not a premise. The next round tries again.
        raise
    except Exception as error:
        if len(esi_ids) == 1:
            yield esi_ids[0], error
            return
    # Outside the handler, so that the workers' log has one traceback and not one for each halving.
    yield from failures(esi_ids[: len(esi_ids) // 2], work)
    yield from failures(esi_ids[len(esi_ids) // 2 :], work)
