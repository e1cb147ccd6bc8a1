from contextlib import suppress
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shelfwire.errors import ShelfwireError
from shelfwire.loading import cells, dates, sheets
from shelfwire.loading.entries import Faults
from shelfwire.loading.headers import Layout
from shelfwire.loading.table import TableReader
from shelfwire.loading.tables import patrons


@pytest.mark.parametrize(
    "written",
    [
        *[
            "2027-03-14",
            "2027/3/14",
            "20270314",
            "2027.03.14",
            "2027-03-14 00:00:00",
            "2027-03-14T23:59:59-05:00",
        ],
        *["14/03/2027", "3/14/2027", "3/14/27 11:59 PM", "14.3.2027", "14. 3. 2027", "14-03-2027"],
        *[
            "14 March 2027",
            "14-Mar-27",
            "14MAR2027",
            "Mar. 14, 2027",
            "Sunday, March 14th, 2027",
            Decimal(46460),
        ],
    ],
)
def test_date_spellings(written):
    assert dates.read(written, None) == date(2027, 3, 14)


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("03/04/2027", "--date-order"),
        ("2027-02-30", "no day"),
        ("soon", "not a date"),
        ("31/12/99", "1999 or 2099"),
        ("46460", "not a date"),
    ],
)
def test_dates_that_are_not_guessed(written, said):
    with pytest.raises(ValueError, match=said):
        dates.read(written, None)


def test_what_settles_a_date():
    assert [dates.read("03/04/2027", order).month for order in ("dmy", "mdy")] == [4, 3]
    assert dates.read("03.04.2027", None).month == dates.read("04/04/2027", None).month == 4
    assert dates.read("25/12/64", None, past=True).year == 1964


@pytest.mark.parametrize(
    "written", ["1234.5", "1234,50", "$1,234.50", "1.234,50 €", "1 234,5", "1'234.50", "USD 1234.5000"]
)
def test_amount_spellings(written):
    assert cells.money(written) == Decimal("1234.50")


def test_digits_of_other_scripts_keep_their_value():
    assert [cells.money(written) for written in ("２８", "２８．００", "٢٨.00")] == [28] * 3
    assert [cells.count(written) for written in ("２", "2.0")] == [2, 2]


def test_colour_codes_are_dropped():
    assert cells.text("\x1b[32mEmma\x1b[0m") == "Emma"


@pytest.mark.parametrize("written", ["1,234", "1.234", "-1", "1.2.3", "free", "$", "1e9", "9999999999"])
def test_amounts_that_are_not_guessed(written):
    with pytest.raises(ValueError, match=r"amount|decimals"):
        cells.money(written)


@pytest.mark.parametrize(
    "written", ["0012", " 0012\xa0", '="0012"', "'0012", "\u200b0012", "0012.0", "００１２"]
)
def test_identifiers_keep_their_zeros(written):
    assert cells.identifier(written) == "0012"


@pytest.mark.parametrize(
    "written",
    ["2.9E+13", "2,9e+13", "3E+13", "29,000,001", "29 000 001", Decimal(29000000000000000), date(2027, 1, 2)],
)
def test_ruined_identifiers(written):
    with pytest.raises(ValueError, match="format the column as Text"):
        cells.identifier(written)


@given(st.text("0123456789/-.,: TtE+$marMAR", max_size=14))
def test_any_cell_gives_a_value_or_a_reason(text):
    for read, kind in (
        (cells.money, Decimal),
        (cells.whole_number, int),
        (lambda cell: dates.read(cell, None), date),
    ):
        with suppress(ValueError):
            assert isinstance(read(text), kind | None)


@given(st.binary(max_size=60) | st.text('",;\t\r\n\0aé1', max_size=40).map(str.encode))
def test_any_rows_give_a_table_or_an_error(rows):
    layout, faults = Layout("patrons", patrons.COLUMNS, patrons.KEYS), Faults()
    with suppress(ShelfwireError), sheets.opened(b"barcode,expires\n" + rows, None, layout.is_header) as file:
        entries = list(TableReader(layout, [], None, faults).entries(file))
        assert all(found.row > 1 for found in [*entries, *faults])
