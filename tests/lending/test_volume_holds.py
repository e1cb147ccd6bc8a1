"""Holds on one volume of a set."""

import pytest
from click.testing import CliRunner
from desks import ADA, BR1, JOSE, KID, reason

from shelfwire.backends.local import reports
from shelfwire.circulation import Reason, Wanted
from shelfwire.cli.main import main

FIRST, SECOND, ANY = (Wanted(title="1", part=part) for part in ("v.1", "v.2", ""))


@pytest.fixture(autouse=True)
def volumes(library):
    library.load("items", "barcode,record,library,part\nemma1,1,BR1,v.1\nemma2,1,BR1,v.2\nemma3,1,BR1,V. 2")


def test_only_a_copy_of_the_volume_fills_the_hold(backend):
    assert backend.place_hold(BR1, ADA, SECOND).item == "emma2"
    backend.checkout(BR1, JOSE, "emma1")
    assert backend.renew(BR1, JOSE, Wanted(item="emma1")).part == "v.1"
    assert backend.checkin(BR1, "emma1").hold is None
    backend.checkout(BR1, ADA, "emma1")
    assert [hold.part for hold in backend.patron(BR1, ADA).holds] == ["v.2"]
    assert backend.checkin(BR1, "emma3").hold.patron == "ada"
    backend.checkout(BR1, ADA, "emma3")
    assert backend.patron(BR1, ADA).holds == ()


def test_each_volume_has_its_own_queue_and_its_own_refusals(backend):
    assert backend.place_hold(BR1, JOSE, Wanted(item="emma1"), scope="copy").part == "v.1"
    asked = [(ADA, SECOND), (ADA, FIRST), (KID, ANY), (JOSE, SECOND)]
    assert [backend.place_hold(BR1, card, wanted).position for card, wanted in asked] == [1, 2, 4, 3]
    for wanted in (ANY, Wanted(title="1", part="V.2")):
        assert reason(backend.place_hold, BR1, ADA, wanted) == Reason.ALREADY_HELD
    assert reason(backend.place_hold, BR1, ADA, Wanted(title="1", part="v.3")) == Reason.NOT_HOLDABLE
    backend.checkout(BR1, ADA, "emma1")
    assert reason(backend.place_hold, BR1, ADA, FIRST) == Reason.ALREADY_LENT
    backend.cancel_hold(BR1, ADA, Wanted(item="emma3"))
    assert backend.place_hold(BR1, ADA, SECOND).position == 3


def test_the_pull_list_spares_the_volume_that_a_later_hold_needs(library, backend, clock):
    for card, wanted in ((KID, ANY), (ADA, FIRST), (JOSE, FIRST)):
        backend.place_hold(BR1, card, wanted, pickup="BR1")
    lines = reports.run(library.store, library.settings(), "pull", "BR1", now=clock())
    assert [(line["call_number"], line["card"]) for line in lines] == [
        ("FIC AUS v.1", "ada"),
        ("FIC AUS v.2", "kid"),
    ]


def test_volumes_go_through_an_import_and_an_export(library):
    library.load("holds", "patron,pickup,record,part\nada,BR1,1,v.1\nada,BR1,1,v.2")
    exported = CliRunner().invoke(main, ["export", "holds"], env=library.env).stdout
    assert "v.1" in exported and library.load("holds", exported)[:2] == (0, 0)
    assert [hold.part for hold in library.rows("holds")] == ["v.1", "v.2"]
    wrong = library.try_table("holds", "patron,pickup,record,part,set_aside\nkid,BR1,1,v.2,emma1")
    assert "not a copy of the part v.2" in str(wrong.faults)
