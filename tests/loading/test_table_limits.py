"""Tables that are long, wide or mostly empty, whose cost must stay in proportion."""

import io
import tracemalloc
import zipfile

import openpyxl
import pytest

from shelfwire.errors import LoadError
from shelfwire.loading import entries
from shelfwire.loading.entries import TooManyBadRowsError

HEADER = "barcode,last_name,library\n"
XMLNS = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'


def row(number, *texts, columns="ABC"):
    cells = (
        f'<c r="{column}{number}" t="inlineStr"><is><t>{text}</t></is></c>'
        for column, text in zip(columns, texts, strict=False)
    )
    return f'<row r="{number}">{"".join(cells)}</row>'


def workbook(rows, shared=None, prologue=""):
    """Return a workbook whose sheet has the header and then this XML."""
    openpyxl.Workbook().save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    body = row(1, *HEADER.strip().split(",")) + rows
    parts["xl/worksheets/sheet1.xml"] = (
        f"{prologue}<worksheet {XMLNS}><sheetData>{body}</sheetData></worksheet>"
    )
    if shared:
        parts["xl/shared.xml"] = f"<sst>{shared}</sst>"
        link = b'<Relationship Id="s" Type="x/sharedStrings" Target="shared.xml"/></Relationships>'
        links = "xl/_rels/workbook.xml.rels"
        parts[links] = parts[links].replace(b"</Relationships>", link)
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return file.getvalue()


def test_a_small_table_takes_little_memory(branch):
    tracemalloc.start()
    try:
        assert branch.load("patrons", HEADER + "1,A,BR1").added == 1
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("bad", ["x\n", "{},A,BR9\n", "1,A,BR1,extra\n", '"\n,', ",x\n"])
def test_a_load_stops_at_the_limit_of_bad_rows(branch, bad):
    with pytest.raises(TooManyBadRowsError, match="stopped after 1,000 bad rows") as stop:
        branch.try_table("patrons", HEADER + "".join(map(bad.format, range(50_000))))
    assert len({fault.row for fault in stop.value.faults}) == 1000
    assert stop.value.faults[0].row == 2
    assert len(branch.rows("patrons")) == 4


def test_skipping_has_a_higher_limit(branch, monkeypatch):
    text = HEADER + "good,A,BR1\n" + "".join(f"{n},A,BR9\n" for n in range(1500))
    with monkeypatch.context() as patch, pytest.raises(TooManyBadRowsError):
        patch.setattr(entries, "MOST_SKIPPED_ROWS", 1400)
        branch.try_table("patrons", text, skip_bad=True)
    assert len(branch.rows("patrons")) == 4
    assert branch.try_table("patrons", text, skip_bad=True).counts.added == 1


def test_rows_in_different_batches_are_still_compared(library):
    many = range(entries.BATCH + 1)
    text = HEADER + "".join(f"{n},A,BR1\n" for n in many)
    (fault,) = library.try_table("patrons", text + "0,A,BR1\n1,B,BR1").faults
    assert fault.message == "1 is also in row 3, with other values"
    assert library.load("patrons", text + "0,A,BR1") == (len(many), 0, 0)

    holds = "patron,pickup,record\n" + "".join(f"{n},BR1,1\n" for n in many)
    (fault,) = library.try_table("holds", holds + "0,BR2,1").faults
    assert fault.message == "row 2 has the same hold, with another pickup"

    fees = "patron,amount\n" + "".join(f"{n},1\n" for n in many) + "0,1"
    assert [library.load("fees", fees), library.load("fees", fees)] == [(2002, 0, 0), (0, 0, 2002)]

    items = "barcode,library,isbn,title\n" + "".join(f"{n},BR1,0306406152,Part {n % 2}\n" for n in many)
    assert library.load("items", items).added == len(many)


@pytest.mark.parametrize(
    ("data", "faults"),
    [
        (HEADER + "\r" * 200_000 + ",,\n" * 1000 + "1,A,BR1", []),
        (HEADER + "1,A,BR1" + "," * 20_000, []),
        (HEADER + "2,A,BR1" + ",x" * 2000 + "\n1,A,BR1", ["row 2: it has more than 1,000 columns"]),
        (HEADER + "," * 1_000_000 + "x\n1,A,BR1", ["row 2: it is longer than 262,144 characters"]),
        (workbook(row(2_000_000_000, "1", "A", "BR1")), []),
        (
            workbook(row(2, "x", columns=["ZZZZZZZZ"]) + row(3, "1", "A", "BR1")),
            ["row 2: it has more than 1,000 columns"],
        ),
    ],
    ids=["blank lines", "empty columns", "wide", "long", "far row", "far column"],
)
def test_gaps_cost_nothing_and_oversize_rows_are_refused(branch, data, faults):
    outcome = branch.try_table("patrons", data, skip_bad=True)
    assert (outcome.counts.added, list(map(str, outcome.faults))) == (1, faults)


def test_shared_text_is_read_with_its_runs_and_escapes(branch):
    shared = "<si><t/></si><si><r><t>Mü</t></r><r><t>ller_x000D_</t></r><rPh><t>myura</t></rPh></si>"
    cells = '<row><c><v>1</v></c><c t="s"><v>1</v></c><c t="str"><f>A1</f><v>BR1</v></c></row>'
    branch.load("patrons", workbook(cells, shared))
    assert branch.row("patrons", "1").last_name == "Müller"


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: workbook("<row/>" * 2_000_000), "200 times its size"),
        (lambda: workbook("", "<si/>" * 2_000_000), "200 times its size"),
        (lambda: workbook("<a>" * 100_000), "damaged"),
        (lambda: workbook(f'<row r="2" a="{"x" * 2_000_000}"/>'), "damaged"),
        (lambda: workbook('<row><c t="s"><v>7</v></c></row>'), "damaged after row 1"),
        (lambda: workbook(row(2, "&a;"), prologue='<!DOCTYPE x [<!ENTITY a "b">]>'), "damaged"),
    ],
)
def test_workbooks_past_a_limit_are_refused(branch, make, said):
    with pytest.raises(LoadError, match=said):
        branch.try_table("patrons", make())
