from datetime import date
from decimal import Decimal

import pytest

from registration.formats import cells
from registration.formats.cells import BadCell, ForeignCell

TENTH = date(2026, 3, 10)


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-10", "20260310", "3/10/2026", "03/10/26", "3-10-2026", "10-Mar-2026", "10-MAR-26", "10 March 2026",
        "Mar 10, 2026", "Tuesday, March 10, 2026", "2026/3/10", "3/10/2026 0:00", "3/10/2026 12:00:00 AM",
        "2026-03-10T00:00:00", Decimal(20260310), TENTH,
    ],
)  # fmt: skip
def test_every_form_of_a_date(cell):
    assert cells.day(cell) == TENTH


@pytest.mark.parametrize(
    ("read", "cell", "value"),
    [
        (cells.flag, "Y", True),
        (cells.flag, "yes", True),
        (cells.flag, "TRUE", True),
        (cells.flag, "n", False),
        (cells.flag, False, False),
        (cells.flag, Decimal(0), False),
        (cells.zip_code, "75201-1234", "752011234"),
        (cells.zip_code, "75201 1234", "752011234"),
        (cells.zip_code, Decimal("75201.0"), "75201"),
        (cells.zip_code, "75201.0", "75201"),
        (cells.zip_code, Decimal(2134), "02134"),
        (cells.zip_code, Decimal(21341234), "021341234"),
        (cells.duns, Decimal(20000002), "020000002"),
        (cells.duns, Decimal(300000030000), "0300000030000"),
        (cells.duns, "02-000-0002", "020000002"),
        (cells.identifier, Decimal(109990100000001), "109990100000001"),
        (cells.identifier, "10999010E12", "10999010E12"),
        (cells.quantity, "1,234.50", Decimal("1234.5")),
        (cells.quantity, "0.1", Decimal("0.1")),
        (cells.count, "5.0", 5),
        (cells.text, "Pat\nSample", "Pat Sample"),
        (cells.tidy, " '10443720000000001", "10443720000000001"),
        (cells.tidy, '="10443720000000001"', "10443720000000001"),
        (cells.tidy, "'=1+1", "=1+1"),
        (cells.tidy, "'t Hooft", "'t Hooft"),
    ],
)
def test_a_cell_gives_its_value(read, cell, value):
    assert read(cell) == value


@pytest.mark.parametrize(
    ("read", "cell", "advice"),
    [
        (cells.identifier, "1.04437E+16", "Format the column as text"),
        (cells.identifier, "1,04437e+16", "Format the column as text"),
        (cells.identifier, "1E+16", "Format the column as text"),
        (cells.identifier, Decimal(1044372000000001), "Format the column as text"),
        (cells.identifier, "10443720000000000.0", "Format the column as text"),
        (cells.identifier, TENTH, "into the date"),
        (cells.duns, "1.03994E+12", "Format the column as text"),
        (cells.duns, "20000002", "leading zeros"),
        (cells.zip_code, "7520", "leading zeros"),
        (cells.day, "2/30/2026", "no such date"),
        (cells.day, "10.03.2026", "not a date"),
        (cells.day, Decimal(46091), "Format the column as dates"),
        (cells.flag, "maybe", "Y or N"),
        (cells.quantity, "12 kWh", "no units"),
        (cells.quantity, "NaN", "not a number"),
        (cells.count, "1.5", "whole number"),
        (cells.text, "########", "Widen the column"),
        (cells.text, "#N/A", "spreadsheet error"),
        (cells.text, "Pe\ufffda", "cannot be read"),
    ],
)
def test_a_bad_cell_says_how_to_mend_it(read, cell, advice):
    with pytest.raises(BadCell, match=advice) as caught:
        read(cell)
    assert not isinstance(caught.value, ForeignCell)


@pytest.mark.parametrize(
    ("read", "cell"),
    [(cells.day, "13/3/2026"), (cells.day, "25.12.26"), (cells.quantity, "1234,5"), (cells.quantity, "0,125")],
)
def test_another_countrys_custom_is_told_from_a_slip(read, cell):
    with pytest.raises(ForeignCell):
        read(cell)
