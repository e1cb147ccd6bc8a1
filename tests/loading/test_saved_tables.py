"""Tables as spreadsheets and report tools save them, which must load whole and right, or not at all."""

import io
from datetime import UTC, date, datetime
from decimal import Decimal

import openpyxl
import pytest

from shelfwire.errors import LoadError
from shelfwire.loading import delimited, entries, sheet_writing

HEADER = ["barcode", "last_name", "library"]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def patrons(site, *columns):
    """Return these columns of the patrons that the test has added."""
    return [tuple(getattr(row, column) for column in columns) for row in site.rows("patrons")[4:]]


def test_every_sheet_with_the_header_loads_and_the_others_are_named(branch):
    data = workbook(
        Notes=[["barcode", "the number on the card"]],
        North=[HEADER, ["n1", "Ames", "BR1"]],
        South=[["South"], ["Library", "Card", "Surname", "Email"], ["BR2", "s1", "Bell", "b@example.org"]],
        Stock=[["barcode", "library", "title"], ["i1", "BR1", "Emma"]],
        East=[["card no", "last_name", "library"], ["e1", "Cole", "BR1"]],
    )
    outcome = branch.try_table("patrons", data)
    assert patrons(branch, "barcode", "email") == [("n1", ""), ("s1", "b@example.org")]
    assert outcome.remarks[:4] == [
        "these sheets are read: 'North', 'South'",
        "the sheet 'Notes' is left out: it has no header of patrons",
        "the sheet 'Stock' is left out: it seems to hold items",
        "the sheet 'East' is left out: it has no column barcode",
    ]
    assert branch.load("items", data).added == 1


def test_a_fault_names_its_sheet_and_spares_that_row_of_the_others(branch):
    data = workbook(A=[HEADER, ["a", "Ames", "BR1"]], B=[HEADER, ["b", "Bell", "BR9"], ["a", "Cole", "BR1"]])
    outcome = branch.try_table("patrons", data, skip_bad=True)
    assert list(map(str, outcome.faults)) == [
        "sheet 'B', row 2, column library: there is no library BR9; import libraries first",
        "sheet 'B', row 3, column barcode: a is also in sheet 'A', row 2, with other values",
    ]
    assert patrons(branch, "last_name") == [("Ames",)]


def test_a_workbook_clears_a_last_cell_and_refuses_a_formula_with_no_result(library):
    assert library.row("patrons", "ada").phone
    library.load("patrons", workbook(A=[["barcode", "phone"], ["ada"]]))
    assert library.row("patrons", "ada").phone == ""
    (fault,) = library.try_table("patrons", workbook(A=[["barcode", "phone"], ["ada", "=1+1"]])).faults
    assert "no saved result" in fault.message


@pytest.mark.parametrize("rows", [1, 150, 2500])
@pytest.mark.parametrize(
    "second",
    [
        "barcode,last_name,library,email\nb100,Bell,BR2,b@example.org",
        "\ufeffEmail,Library,Surname,Card\nb@example.org,BR2,Bell,b100",
        'Patron list\n\n"barcode";"last_name";"library";"email"\nb100;Bell;BR2;b@example.org',
    ],
)
def test_pasted_exports_load_each_under_its_own_header(branch, rows, second):
    first = "Patron list\nbarcode,last_name,library\n" + "".join(f"{n:04},Ames,BR1\n" for n in range(rows))
    assert branch.load("patrons", first + second).added == rows + 1
    assert patrons(branch, "barcode", "last_name", "email")[-2:] == [
        (f"{rows - 1:04}", "Ames", ""),
        ("b100", "Bell", "b@example.org"),
    ]


@pytest.mark.parametrize("step", [1, -1])
def test_pasted_exports_with_few_known_columns(library, step):
    exports = ["barcode,email,a,b,c\nada,a@example.org,,,\n", "barcode,email,phone,a,b,c\nkid,,555,,,\n"]
    assert library.load("patrons", "".join(exports[::step])) == (0, 2, 0)


def test_a_second_export_may_add_columns_to_the_same_rows(branch):
    text = "barcode,last_name,library\n1,Ames,BR1\nbarcode,last_name,email\n1,Ames,a@example.org\n"
    assert branch.load("patrons", text) == (1, 0, 0)
    assert patrons(branch, "library_id", "email") == [(2, "a@example.org")]
    with pytest.raises(LoadError, match="row 5: the header has no column barcode"):
        branch.try_table("patrons", text + "card no,last_name,library,email\n2,Bell,BR1,\n")


def test_nothing_above_or_beside_the_header_is_dropped_in_silence(branch):
    outcome = branch.try_table("patrons", "Report\n1,Ames,BR1\nbarcode,last_name,library,\n2,Bell,BR1,x")
    assert list(map(str, outcome.faults)) == ["row 2: it stands above the header, which is row 3"]
    assert outcome.remarks == [
        "row 1 is above the header, and is not loaded",
        "column 4 has no name in the header, and is not loaded",
    ]


@pytest.mark.parametrize(
    "text",
    [
        " barcode | last_name | library | email | expires\n---------+-----------+----\n"
        " 1       | NULL      | BR1     |       |\n(1 row)\n\n",
        "+---+---+\n| barcode | last_name | library | email | expires |\n+---+---+\n"
        "| 1 | NULL | BR1 | NULL | 0000-00-00 |\n+---+---+\n1 row in set (0.00 sec)\n",
        "barcode\tlast_name\tlibrary\temail\texpires\n1\tNULL\tBR1\t\\N\t\\N\n",
    ],
)
def test_what_database_clients_print(branch, text):
    branch.load("patrons", text)
    assert patrons(branch, "barcode", "last_name", "email", "expires") == [("1", "NULL", "", None)]


@pytest.mark.parametrize("form", sheet_writing.FORMS)
def test_exported_text_is_not_taken_for_a_null_or_an_escape(branch, form):
    rows = [[*HEADER, "group", "address"], ["1", "a_x000D_b", "BR1", "NULL", "\\N"]]
    sheet_writing.write(iter(rows), form, "patrons", file := io.BytesIO())
    branch.load("patrons", file.getvalue())
    assert patrons(branch, "last_name", "patron_group", "address") == [("a_x000D_b", "NULL", "\\N")]


NAMES = [
    ("windows-1250", "Łucja"),
    ("windows-1250", "Wałęsa Kamiński Wiśniewska Żak Dąbrowski Król Gómez Żółć"),
    ("windows-1250", "Dvořák Novák Černý Jiří Němec Šťastný"),
    ("windows-1250", "Petrović Kovačević Šimić"),
    ("windows-1254", "Yılmaz Şahin Doğan Öztürk Çelik Ayşe İpek"),
    ("mac-roman", "José Müller García Muñoz François Björk"),
    ("mac-roman", "Müller"),
    ("cp850", "José Müller García Muñoz François Björk"),
    ("cp850", "Müller"),
    ("iso-8859-2", "Wałęsa Wiśniewska Dąbrowski Śliwa"),
    ("windows-1252", "José Müller García Muñoz François Björk Søren Œuvre Gonçalves Åsa Straße"),
    ("windows-1252", "Guðrún Sigurður Þór Bergþóra Guðmundur Ýr"),
    *[("windows-1252", name) for name in ["O’Brien", "D´Arcy", "£5", "Nº5", "Novotný", "MÜLLER", "McÉvoy"]],
    *[
        ("windows-1252", name)
        for name in ["Niccolò", "Šimon", "Peña", "Hélène", "Smith–Jones", "¿Qué?", "Sìne"]
    ],
]


@pytest.mark.parametrize(("encoding", "names"), NAMES)
def test_a_code_page_is_guessed_and_announced(branch, encoding, names):
    text = "barcode,library,last_name\n" + "".join(
        f"{n},BR1,{name}\n" for n, name in enumerate(names.split())
    )
    (remark,) = branch.try_table("patrons", text.encode(encoding)).remarks
    assert [name for (name,) in patrons(branch, "last_name")] == names.split()
    assert f"{encoding} was assumed" in remark
    assert "--encoding" in remark
    assert any(repr(name) in remark for name in names.split())
    assert branch.try_table("patrons", text.encode(encoding), encoding=encoding)[1:4] == (
        (0, 0, len(names.split())),
        [],
        [],
    )


def test_the_example_of_an_encoding_is_never_a_pin(branch):
    text = "barcode,pin,library,last_name\n1,sésame,BR1,Ames"
    (remark,) = branch.try_table("patrons", text.encode("cp1252"), dry_run=True).remarks
    assert "sésame" not in remark


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("size", [9, 10, 11, 64])
def test_rows_may_cross_the_chunks_that_are_read(branch, monkeypatch, encoding, size):
    monkeypatch.setattr(delimited, "_CHUNK", size)
    text = 'barcode,last_name,library,address\r\n1,Müller,BR1,"a\r\n\r\nb"\r\r\n2,Bell,BR9,\r'
    outcome = branch.try_table("patrons", text.encode(encoding), skip_bad=True)
    assert [fault.row for fault in outcome.faults] == [3]
    assert patrons(branch, "last_name", "address") == [("Müller", "a\n\nb")]


def expiries(site, written, **options):
    text = "barcode,last_name,library,expires\n" + "".join(
        f"{n},A,BR1,{day}\n" for n, day in enumerate(written)
    )
    outcome = site.try_table("patrons", text, skip_bad=True, **options)
    return [str(day) for (day,) in patrons(site, "expires")], [fault.row for fault in outcome.faults]


@pytest.mark.parametrize("mark", "./-")
@pytest.mark.parametrize(
    ("written", "order", "days", "bad_rows"),
    [
        ("03/04/2027 03/14/2027", "mdy", "2027-03-04 2027-03-14", []),
        ("03/04/2027 03/14/2027", None, "2027-03-04 2027-03-14", []),
        ("03/04/2027 14/03/2027", None, "2027-04-03 2027-03-14", []),
        ("03/04/2027 03/14/2027", "dmy", "2027-04-03", [3]),
        ("03/04/2027 14/03/2027", "mdy", "2027-03-04", [3]),
        ("03/04/2027 14/03/2027 03/15/2027 03/16/2027", None, "2027-03-15 2027-03-16", [2, 3]),
        ("03/04/2027 03/14/2027 31/02/2027", None, "2027-03-04 2027-03-14", [4]),
    ],
)
def test_one_column_has_one_order(branch, mark, written, order, days, bad_rows):
    assert expiries(branch, written.replace("/", mark).split(), date_order=order) == (days.split(), bad_rows)


def test_the_order_holds_across_separators_and_batches(branch):
    days, bad_rows = expiries(branch, ["03.04.2027"] * entries.BATCH + ["3/14/2027"])
    assert (set(days), bad_rows) == ({"2027-03-04", "2027-03-14"}, [])


def test_each_column_has_its_own_order_or_else_the_files(branch):
    header = "barcode,last_name,library,birth_date,expires\n"
    branch.load("patrons", header + "1,A,BR1,25/12/1980,12/25/2027\n2,A,BR1,03/04/1980,03/04/2027")
    branch.load("patrons", header + "3,A,BR1,12/25/1980,03/04/2027\n")
    branch.load("patrons", header + "4,A,BR1,03.04.1980,12/25/2027\n")
    assert patrons(branch, "birth_date", "expires")[1:] == [
        (date(1980, 4, 3), date(2027, 3, 4)),
        (date(1980, 12, 25), date(2027, 3, 4)),
        (date(1980, 4, 3), date(2027, 12, 25)),
    ]


@pytest.mark.parametrize(
    ("written", "clock"),
    [
        *[(f"2026-03-04{rest}", (10, 0)) for rest in (" 10:00:00", "T10:00:00Z", "T10:00", " 10:00:00 UTC")],
        *[(f"2026-03-04 {rest}", (10, 0)) for rest in ("05:00:00-05", "15:30:00+05:30", "11:00:00 +0100")],
        ("2026-03-04T10:00:00.123Z", (10, 0, 0, 123000)),
        ("2026-03-04t10:00:00.123456789z", (10, 0, 0, 123456)),
        ("20260304T100000Z", (10, 0)),
        ("2026-03-03T24:00:00", (0, 0)),
        ("2026-03-04", (0, 0)),
        ("4 Mar 2026 1:05 PM", (13, 5)),
        (datetime(2026, 3, 4, 10, 0, 0, 120000), (10, 0, 0, 120000)),
        (46085.5, (12, 0)),
    ],
)
def test_times_in_their_usual_forms(library, written, clock):
    library.load("fees", workbook(A=[["patron", "amount", "charged_utc"], ["ada", 1, written]]))
    assert library.rows("fees")[-1].charged_at == datetime(2026, 3, 4, *clock, tzinfo=UTC)


@pytest.mark.parametrize("written", ["2026-03-04 25:00", "2026-03-04 10:00 EST", "03/04/2026 10:00", "noon"])
def test_times_that_are_not_guessed(library, written):
    (fault,) = library.try_table("fees", f"patron,amount,charged_utc\nada,1,{written}").faults
    assert fault.column == "charged_utc"


def test_fees_of_one_day_are_told_apart(library):
    header = "patron,amount,charged_utc\n"
    assert library.load("fees", header + "ada,2.00,2026-03-04") == (1, 0, 0)
    assert library.load("fees", header + "ada,0.50,2026-03-04") == (1, 0, 0)
    assert library.load("fees", header + "ada,3,2026-03-04\nada,0.5,2026-03-04\nada,2,2026-03-04") == (
        1,
        0,
        2,
    )
    assert sum(row.owed for row in library.rows("fees")) == Decimal("5.50")


def test_another_fee_that_was_charged_in_the_same_second_is_added(library):
    header = "patron,amount,type,item,charged_utc\n"
    for row in ("ada,1.00,overdue,film", "ada,25.00,lost,tape", "ada,1.00,overdue,bar", "ada,1.00,,"):
        library.load("fees", f"{header}{row},2026-03-04 10:00")
    assert [fee.owed for fee in library.rows("fees")] == [1, 25, 1]  # the last is the first, with less said


def test_rows_between_two_stray_quotation_marks_are_not_one_cell(library):
    text = 'barcode,library,title\nq1,BR1,"Heroes\nq2,BR1,Low\nq3,BR1,Blue Monday 12"\nq4,BR1,Lodger'
    (fault,) = library.try_table("items", text).faults
    assert "is not closed" in str(fault)
    library.load("patrons", 'barcode,address,phone\nada,"1 Elm, Apt 2\nTown, ST",555')
