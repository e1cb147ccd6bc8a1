import csv
import gzip
import io

import lived_in
import openpyxl
import pytest
from click.testing import CliRunner
from desks import BR1
from sites import Site, book

from shelfwire import marc
from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import Card
from shelfwire.cli.main import main
from shelfwire.loading.records import RecordLoader
from shelfwire.loading.tables import TABLES


def exported(site, *arguments):
    done = CliRunner().invoke(main, ["export", *map(str, arguments)], env=site.env, catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return done.stdout_bytes


def load_records(site, data):
    loader = RecordLoader(site.store, lambda text: None)
    loader.load("records", data)
    return +loader.counts


def table(site, name, *options):
    return list(csv.DictReader(io.StringIO(exported(site, name, *options).decode(), newline="")))


@pytest.fixture(scope="module")
def used(tmp_path_factory):
    with lived_in.fill(Site(tmp_path_factory.mktemp("used") / "data")) as made:
        yield made


@pytest.mark.parametrize(("marc_form", "form"), [("marc", "csv"), ("xml", "xlsx"), ("mrk", "tsv")])
def test_what_is_exported_makes_the_same_library(used, tmp_path, marc_form, form):
    with Site(tmp_path / "copy") as copy:
        load_records(copy, exported(used, "records", "--to", marc_form))
        for name in TABLES:
            assert copy.try_table(name, exported(used, name, "--to", form))[2:4] == ([], [])
        ours, theirs = (
            {row.id: row.marc for row in one.rows("records") if not row.deleted_at} for one in (used, copy)
        )
        assert (list(ours), ours.items() < theirs.items()) == ([1, 2, 3, 4, 7], True)
        assert [row.id for row in copy.rows("records") if row.deleted_at] == [6]
        for kind in ("authorities", "holdings"):
            assert [row.marc for row in copy.rows(kind)] == [row.marc for row in used.rows(kind)]
        for name in TABLES:
            # Another library's item has no record to go with it, and gets a brief one.
            lines = [[row for row in table(one, name) if "guest" not in row.values()] for one in (used, copy)]
            assert lines[0] == lines[1] != []
        accounts = [
            LocalBackend(one.store, one.settings()).patron(BR1, Card("ada", "0042")) for one in (used, copy)
        ]
        assert len({(one.pin_valid, one.owed, one.loans, one.holds[0].status) for one in accounts}) == 1


def test_an_export_loaded_where_it_came_from_changes_nothing(site):
    before = lived_in.contents(lived_in.fill(site))
    assert load_records(site, exported(site, "records")) == {"unchanged": 9}
    for name in TABLES:
        assert site.load(name, exported(site, name))[:2] == (0, 0), name
    assert lived_in.contents(site) == before


def test_the_tables_say_what_the_store_holds(used):
    def cells(name, *columns):
        return [[row[column] for column in columns] for row in table(used, name)]

    assert cells("loans", "item", "patron", "times_renewed") == [["dvorak", "ada", "1"], ["bar", "ada", "0"]]
    assert cells("fees", "patron", "amount", "type") == [
        ["jose", "0.65", "Overdue"],
        ["ada", "3.00", "Damage: Tea"],
    ]
    assert cells("holds", "patron", "record", "item", "only_from", "set_aside") == [
        ["jose", "2", "", "", ""],
        ["kid", "2", "dvorak", "", ""],
        ["kid", "1", "", "BR1", "emma1"],
        ["jose", "3", "", "", "film"],
        ["ada", "", "guest", "", "guest"],
    ]
    assert ["film", "In transit", "BR2", ""] in cells(
        "items", "barcode", "status", "in_transit_to", "stat:Age"
    )
    assert ["0007", "Available", "", "Teen"] in cells(
        "items", "barcode", "status", "in_transit_to", "stat:Age"
    )
    assert "pin_argon2" not in table(used, "patrons", "--no-pins")[0]


def test_text_is_no_formula_and_files_are_private(used, tmp_path):
    kid = table(used, "patrons")[2]
    assert (kid["first_name"][:5], kid["last_name"], kid["phone"]) == ("'=1+1", "''@x", "+1 555 0103")
    assert exported(used, "patrons", tmp_path / "patrons.xlsx").endswith(b"holds 4 rows\n")
    sheet = openpyxl.load_workbook(tmp_path / "patrons.xlsx")["patrons"]
    assert {cell.data_type for row in sheet.rows for cell in row if cell.value} == {"s"}
    exported(used, "records", tmp_path / "records.xml.gz")
    assert gzip.decompress((tmp_path / "records.xml.gz").read_bytes()).startswith(b"<?xml")
    assert {path.stat().st_mode & 0o077 for path in tmp_path.iterdir()} == {0}


def test_records_with_no_gap_are_written_as_they_came(branch):
    assert list(marc.read(exported(branch, "records")))[:2] == [book("Emma"), book("Dvořák's world")]


def test_a_record_too_long_for_iso_2709_is_reported_and_the_rest_keep_their_ids(branch, tmp_path):
    branch.add_records([book("Long", *[marc.Field("505", "0 ", [("a", "x" * 9000)])] * 12), book("Next")])
    done = branch.run("export", "records")
    assert (done.returncode, b"bibliographic record 5 is left out" in done.stderr) == (1, True)
    with Site(tmp_path / "copy") as copy:
        load_records(copy, done.stdout)
        assert [(row.id, row.marc) for row in copy.rows("records")][-1] == (
            6,
            branch.rows("records")[-1].marc,
        )


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("patrons", "barcode,pin_argon2\nada,0042", "not an Argon2id hash"),
        (
            "patrons",
            f'barcode,pin_argon2\nada,"$argon2id$v=19$m=9999999,t=9,p=1${"a" * 22}${"a" * 43}"',
            "not an Arg",
        ),
        ("loans", "item,patron,due,times_renewed\nfilm,ada,2099-01-01,twice", "not a whole number"),
        ("holds", "patron,pickup,record,set_aside\nada,BR1,1,film", "not a copy"),
        ("fees", "patron,amount,charged_utc\nada,1,1/4/2027", "1/4/2027 is ambiguous"),
    ],
)
def test_bad_cells_in_an_exports_own_columns_are_named(used, name, text, said):
    assert said in str(*used.try_table(name, text).faults)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_loan_by_the_hour_keeps_its_time(branch, tmp_path, form):
    branch.load("loans", "item,patron,due,due_time\nemma1,ada,2090-01-05,9:30\nfilm,ada,2090-01-05,")
    with Site(tmp_path / "copy") as copy:
        copy.fill().load("loans", exported(branch, "loans", "--to", form))
        loans = LocalBackend(copy.store, copy.settings()).patron(BR1, Card("ada")).loans
    assert [f"{loan.due:%H:%M%z}" for loan in loans] == ["09:30-0500", "23:59-0500"]
    assert "not a time" in str(
        branch.try_table("loans", "item,patron,due,due_time\nbar,ada,2090-01-05,noon").faults
    )


def test_a_due_time_with_a_zone_is_refused(branch):
    [fault] = branch.try_table("loans", "item,patron,due,due_time\nbar,ada,2090-01-05,09:30+02:00").faults
    assert (fault.column, "no zone" in fault.message) == ("due_time", True)
