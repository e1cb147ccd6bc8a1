import gzip
import io
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pytest
from desks import ADA, BR1, JOSE
from sites import book

from shelfwire import marc
from shelfwire._support import passwords
from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import ItemStatus
from shelfwire.errors import LoadError
from shelfwire.loading import record_rows, record_writer

CLEAN = """barcode,last_name,library,address,expires
007,Müller,BR1,"1 Elm St, Apt 2",2027-03-14
008,Œuvre,BR2,,
"""
TABS = """barcode\tlast_name\tlibrary\taddress\texpires
007\tMüller\tBR1\t1 Elm St, Apt 2\t14 Mar 2027
008\tŒuvre\tBR2\t\t
"""


def workbook(*rows, formats=None):
    made = openpyxl.Workbook()
    made.active.append(["Notes for whoever loads this"])
    sheet = made.create_sheet("Export")
    for row in rows:
        sheet.append(row)
    for cell, number_format in (formats or {}).items():
        sheet[cell].number_format = number_format
    made.save(file := io.BytesIO())
    return file.getvalue()


SAVED = {
    "clean": CLEAN.encode(),
    "BOM and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR alone": CLEAN.replace("\n", "\r").encode(),
    "Windows-1252": CLEAN.encode("cp1252"),
    "UTF-16 tabs": TABS.encode("utf-16"),
    "UTF-16 without a mark": TABS.encode("utf-16-le"),
    "semicolons": ("sep=;\n" + TABS.replace("\t", ";")).encode(),
    "title and gaps": (
        "Patron export, March\n,,,,\n\n" + CLEAN.replace("\n008", "\n,,,,\n\n008") + "\n\x1a"
    ).encode(),
    "loose header": CLEAN.replace("barcode,last_name", " BarCode , Last Name").encode(),
    "pasted twice": (CLEAN + CLEAN).encode(),
    "decomposed": CLEAN.replace("ü", "u\u0308").encode(),
    "two encodings": CLEAN.encode().replace("Œ".encode(), b"\x8c"),
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": workbook(
        ["Patrons"],
        [],
        ["Barcode", "Last name", "Library", "Address", "Expires"],
        [7, "Müller", "BR1", "1 Elm St, Apt 2", datetime(2027, 3, 14)],
        ["008", "Œuvre", "br2"],
        formats={"A4": "000"},
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_loads_the_same_however_it_was_saved(branch, way):
    assert branch.load("patrons", SAVED[way]).added == 2
    assert [
        (row.barcode, row.last_name, row.library_id, row.address, row.expires)
        for row in branch.rows("patrons")[-2:]
    ] == [
        ("007", "Müller", 2, "1 Elm St, Apt 2", date(2027, 3, 14)),
        ("008", "Œuvre", 3, "", None),
    ]


BAD = """barcode,last_name,library,expires,pin
good,Fine,BR1,,1234
2.9E+13,Rounded,BR1,,
a,Vague,BR9,03/04/2027,
b,,BR1,,
good,Other,BR1,,1234
c,Smith, Jr.,BR1,2027-01-01,1234
d,"Open,BR1,,
also,Fine,BR1,,
"""


def test_all_bad_rows_are_reported_and_nothing_loads(library, tmp_path):
    (tmp_path / "bad.csv").write_text(BAD)
    done = library.run("import", "patrons", "bad.csv", cwd=tmp_path)
    assert done.returncode == 1
    assert [line.split(": ")[1] for line in done.stderr.decode().splitlines()[:-1]] == [
        "row 3, column barcode",
        "row 4, column expires",
        "row 4, column library",
        "row 5, column last_name",
        "row 6, column barcode",
        "row 7",
        "row 8",
    ]
    assert len(library.rows("patrons")) == 4

    dry = library.run("import", "patrons", "-", "--skip-bad", "--dry-run", stdin=BAD.encode())
    assert dry.stdout.startswith(b"patrons: 2 added")
    assert len(library.rows("patrons")) == 4
    assert library.run("import", "patrons", "-", "--skip-bad", stdin=BAD.encode()).returncode == 1
    assert [row.barcode for row in library.rows("patrons")[4:]] == ["good", "also"]
    assert passwords.matches("1234", library.row("patrons", "good").pin_hash)


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"", "no header row"),
        (b"last_name,library\nA,BR1", "no column barcode"),
        (b"barcode,surname,last name\n", "both name the column last_name"),
        *[
            (f"barcode,last_name\n1,{name}".encode(encoding), "line 2 is neither")
            for name, encoding in [
                ("Иванова", "cp1251"),
                ("衬瞅挥磕", "gbk"),
                ("김민수", "cp949"),
                ("アイウ", "cp932"),
            ]
        ],
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (SAVED["xlsx"][:900], "no sound xlsx"),
    ],
)
def test_files_that_cannot_be_loaded(branch, data, said):
    with pytest.raises(LoadError, match=said):
        branch.try_table("patrons", data)


def test_a_workbook_that_has_lost_digits_is_reported(branch):
    faults = branch.try_table("patrons", workbook(["barcode", "pin"], ["ada", 42], [2.9e16, 1234])).faults
    assert [(fault.row, fault.column) for fault in faults[:2]] == [(2, "pin"), (3, "barcode")]


def test_loading_again_changes_only_the_columns_that_are_there(library):
    before = library.row("patrons", "ada")
    assert library.load("patrons", "barcode,email,phone,pin\nada,new@example.org,,") == (0, 1, 0)
    assert library.row("patrons", "ada")._asdict() == before._asdict() | {
        "email": "new@example.org",
        "phone": "",
        "search_key": " ada reader new example org ",
    }


def test_an_old_item_export_does_not_undo_lending(library):
    LocalBackend(library.store, library.settings()).checkout(BR1, ADA, "emma1")
    library.load(
        "items",
        "barcode;status;price;stat:Fund\nemma1;Available;12,50;Gift\ngone;available;;\nbar;Checked out;;",
    )
    assert [library.row("items", one).status for one in ("emma1", "gone", "bar")] == [1, 0, 1]
    assert library.row("items", "emma1").price == Decimal("12.50")
    assert [(row.name, row.value) for row in library.rows("item_stats")] == [("Fund", "Gift")]


def test_items_find_their_records_or_get_brief_ones(library):
    known = book("Known", marc.Field("001", data="c9"), marc.Field("020", "  ", [("a", "013699900X (pbk.)")]))
    with library.store.writing(bulk=True) as db:
        record_writer.save(db, [record_rows.prepare(known)])
    text = """barcode,library,isbn,control_number,title
        a,BR1,978-0-13-699900-3,,
        b,BR1,,c9,
        c,BR1,,,Zine
        d,BR1,,,Zine"""
    assert [library.load("items", text), library.load("items", text)] == [(4, 0, 0), (0, 0, 4)]
    assert [library.row("items", one).record_id for one in "abcd"] == [5, 5, 6, 6]
    faults = library.try_table(
        "items", "barcode,library,record,isbn\ne,BR1,99,\nf,BR1,,0306406152\ng,BR1,,"
    ).faults
    assert [fault.column for fault in faults] == ["record", "isbn", "record"]


def test_libraries_may_come_in_any_order_but_not_in_a_circle(site):
    site.load("libraries", "code,name,parent,id\nB,Branch,top,\nTOP,Top,,1")
    assert [(row.id, row.code, row.parent_id) for row in site.rows("libraries")] == [
        (1, "TOP", None),
        (2, "B", 1),
    ]
    text = "code,name,parent,timezone,id\nTOP,Top,B,,\nC,See,,Mars/Olympus,\nD,Dee,C,,\nE,Ee,,,2\nF,Eff,B,,"
    outcome = site.try_table("libraries", text, skip_bad=True)
    assert [(fault.row, fault.column) for fault in outcome.faults] == [
        (2, "parent"),
        (3, "timezone"),
        (4, "parent"),
        (5, "id"),
    ]
    assert [row.code for row in site.rows("libraries")] == ["TOP", "B", "F"]


def test_loans_holds_and_fees_load_once(library):
    files = {
        "loans": "item,patron,due\nemma2,ada,2020-06-01\ndvorak,ada,2099-01-01",
        "holds": "patron,pickup,record,item\njose,BR1,2,\nkid,BR1,,dvorak",
        "fees": "patron,amount,type,item\nada,0.50,Fine,emma1\nada,0.50,Fine,emma1",
    }
    for expected in ((2, 0, 0), (0, 0, 2)):
        assert [library.load(name, text) for name, text in files.items()] == [expected] * 3
    backend = LocalBackend(library.store, library.settings())
    ada = backend.patron(BR1, ADA)
    assert (ada.owed, ada.loans[0].overdue, ada.loans[0].due.isoformat()) == (
        1,
        True,
        "2020-06-01T23:59:59-07:00",
    )
    assert backend.item(BR1, "dvorak").status is ItemStatus.CHECKED_OUT
    assert backend.patron(BR1, JOSE).holds[0].position == 1
    assert (
        "another patron"
        in library.try_table("loans", "item,patron,due\ndvorak,kid,2099-01-01").faults[0].message
    )
