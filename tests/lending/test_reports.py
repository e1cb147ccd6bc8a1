"""The desk's lists, and `shelfwire report`."""

import csv
import io
import json
from datetime import date, timedelta
from decimal import Decimal

import pytest
from click.testing import CliRunner
from desks import ADA, BR1, BR2, JOSE, KID, reason
from msgspec.structs import replace

from shelfwire.backends.local import LocalBackend, reports
from shelfwire.circulation import Offline, Reason, Wanted
from shelfwire.cli.main import main
from shelfwire.cli.reports import _print_table

EMMA = Wanted(title="1")


@pytest.fixture
def listed(library, clock):
    def listed(name, code, columns, desk=None, **rules):
        settings = library.settings(lending=rules)
        lines = reports.run(library.store, settings, name, code, desk=desk, now=clock())
        return [tuple(line[column] for column in columns.split()) for line in lines]

    return listed


def test_each_hold_gets_its_own_copy_on_one_branchs_list(backend, listed):
    backend.place_hold(BR1, ADA, EMMA, pickup="BR2")
    backend.place_hold(BR1, JOSE, EMMA, pickup="BR1")
    backend.place_hold(BR1, KID, EMMA)
    assert listed("pull", "BR1", "item card pickup") == [("emma1", "jose", "BR1")]
    assert listed("pull", "br2", "item card pickup") == [("emma2", "ada", "BR2")]
    assert listed("pull", "CONS", "item") == listed("pull", "", "item") == [("emma1",), ("emma2",)]
    assert backend.checkin(replace(BR1, follows_pull_list=True), "emma1").hold.patron == "jose"
    assert listed("pull", "CONS", "item card") == [("emma2", "ada")]


def test_a_device_gives_a_copy_from_the_shelf_to_the_oldest_hold(backend):
    backend.place_hold(BR1, ADA, EMMA, pickup="BR2")
    backend.place_hold(BR1, JOSE, EMMA, pickup="BR1")
    assert backend.checkin(BR1, "emma1").hold.patron == "ada"


def test_the_pull_list_is_in_shelf_order_and_has_only_copies_that_will_do(library, backend, listed):
    library.load("items", "barcode,call_number,location\ndvorak,B10,Stacks\nbar,B9,Stacks")
    backend.place_hold(BR1, ADA, EMMA)
    backend.place_hold(BR1, KID, Wanted(item="emma1"), scope="copy")
    for title in "234":
        backend.place_hold(BR1, KID, Wanted(title=title))
    assert listed("pull", "", "item card", rules=[{"type": "dvd", "lendable": False}]) == [
        *[(item, "kid") for item in ("tape", "bar", "dvorak", "emma1")],
        ("emma2", "ada"),
    ]
    backend.checkout(BR1, JOSE, "dvorak")
    library.load("items", "barcode,holdable\nemma2,no\nfilm,no\ntape,no")
    assert listed("pull", "", "item card") == [("bar", "kid"), ("emma1", "ada")]


def test_the_hold_shelf_its_lapsed_holds_and_transits(backend, listed, clock):
    for card, item in ((KID, "dvorak"), (ADA, "bar"), (JOSE, "film")):
        backend.place_hold(BR1, card, Wanted(item=item), scope="copy")
        backend.checkin(BR1, item)
    backend.checkin(BR1, "emma2")
    assert listed("shelf", "BR1", "name item until") == [
        ("Reader, Ada", "bar", date(2027, 3, 8)),
        ("Young, Kim", "dvorak", date(2027, 3, 8)),
    ]
    assert listed("shelf", "BR2", "item") == listed("lapsed", "", "item") == []
    for code in ("BR1", "BR2"):
        assert listed("transits", code, "item from to reason") == [
            ("emma2", "BR1", "BR2", "return"),
            ("film", "BR1", "BR2", "hold"),
        ]
    backend.cancel_hold(BR1, ADA, Wanted(item="bar"))
    clock.advance(days=8)
    assert listed("shelf", "", "item") == listed("lapsed", "BR2", "item") == []
    assert listed("lapsed", "BR1", "item card reason") == [
        ("bar", "", "cancelled"),
        ("dvorak", "kid", "not collected"),
    ]
    backend.checkin(BR1, "dvorak")
    assert listed("lapsed", "BR1", "item") == [("bar",)]


def test_an_overdues_fine_so_far_is_what_its_return_costs(library, with_rules, listed, clock):
    library.load("closures", "library,weekday\nBR1,Wed")
    rules = [{"group": "Juvenile", "fine_per_day": "0.05"}]
    backend = with_rules(rules=rules)
    for desk, card, item in ((BR1, ADA, "bar"), (BR1, KID, "dvorak"), (BR2, JOSE, "emma2")):
        backend.checkout(desk, card, item)
    assert listed("overdue", "", "item") == []
    clock.advance(days=25)
    lines = listed("overdue", "", "item days_late fine", rules=rules)
    assert lines == [
        ("bar", 3, Decimal("0.30")),
        ("dvorak", 3, Decimal("0.15")),
        ("emma2", 4, Decimal("0.40")),
    ]
    assert [backend.checkin(BR1, item).fine for item, _, _ in lines] == [fine for _, _, fine in lines]


def test_a_desk_is_kept_to_its_library_and_its_patrons(backend, listed, clock):
    staff = replace(BR1, role="staff")
    backend.checkout(BR1, JOSE, "bar")
    backend.checkout(BR2, ADA, "emma2")
    backend.checkin(BR1, "bar", returned=clock() - timedelta(days=1), offline=True)
    backend.checkout(BR1, JOSE, "bar", offline=Offline(at=clock() - timedelta(days=2)))
    clock.advance(days=30)
    assert listed("overdue", "", "item card name phone", staff) == [("bar", "", "", "")]
    assert listed("conflicts", "BR1", "event card") == [("checkin", ""), ("checkout", "jose")]
    assert listed("conflicts", "BR1", "card", staff) == [("",), ("",)]
    assert listed("conflicts", "BR2", "event") == []
    assert reason(listed, "overdue", "CONS", "item", staff) == Reason.NOT_PERMITTED


def test_the_command(branch, capsys):
    def report(*arguments):
        return CliRunner().invoke(main, ["report", *arguments], env=branch.env, catch_exceptions=False)

    branch.load("loans", "item,patron,due\ndvorak,ada,2020-01-01")
    LocalBackend(branch.store, branch.settings()).update_patron(BR1, ADA, {"last_name": "=1+1\x1b[2J"})
    (line,) = csv.DictReader(io.StringIO(report("overdue", "--library", "cons").stdout))
    assert (line["title"], line["due"], line["fine"], line["name"][:5]) == (
        "Dvořák's world",
        "2020-01-01",
        "5.00",
        "'=1+1",
    )
    line = json.loads(report("overdue", "--json").stdout)
    assert (line["due"], line["fine"], line["card"]) == ("2020-01-01", "5.00", "ada")
    _print_table(reports.REPORTS["overdue"], reports.run(branch.store, branch.settings(), "overdue"))
    title, heading, cells = capsys.readouterr().out.splitlines()
    assert (title, heading.index("Card"), r"=1+1\x1b[2J" in cells) == (
        "Overdues: 1",
        cells.index("ada"),
        True,
    )
    assert "there is no library BR9" in report("pull", "--library", "BR9").stderr
    (branch.folder / "shelfwire.toml").write_text('[backend]\nkind = "sip2"\naddress = "127.0.0.1:6001"\n')
    refused = report("pull")
    assert (refused.exit_code, "another library system keeps" in refused.stderr) == (1, True)
