"""Time a bulk file posted by NAESB, against one of its size through `POST files/`. Decrypting should add little."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from registration.benchmarks.measuring import Comparison, measure
from registration.benchmarks.scratch import TDSP
from registration.benchmarks.suite import files
from registration.benchmarks.texas.companies import Company

SIZES = {"naesb_rows": (5_000, "rows in a file that is posted by NAESB")}


def _table(folder: Path, numbers: range) -> bytes:
    path = folder / "naesb.csv"
    files.save(path, numbers)
    return path.read_bytes()


def run(folder: Path, naesb_rows: int) -> Iterator[Comparison]:
    tdsp = Company(TDSP)
    # The first request loads the site's code, which neither side should pay for.
    tdsp.get("files/")
    message = tdsp.encrypted(_table(folder, range(naesb_rows, 2 * naesb_rows)))
    baseline = measure(partial(tdsp.upload, _table(folder, range(naesb_rows))), naesb_rows)
    cost = measure(lambda: tdsp.wait_for(tdsp.post_by_naesb(message, "FF")), naesb_rows)
    yield Comparison("A bulk file by NAESB, from the post to its last row", "rows", cost, "POST files/", baseline)
