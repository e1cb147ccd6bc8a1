import pytest
from stock import catalog, catch_up, search

EVERGREEN = """id,name,owning_lib,holdable,hold_verify,opac_visible,circulate,deleted
1,Media,BR1,f,f,t,t,f
2,Stacks,1,t,f,t,t,f
227,Music,BR1,t,f,t,f,f
228,Music,BR1,t,f,t,t,t
"""


def places(site):
    """Return the id and name of each item's location."""
    names = {row.id: row.name for row in site.rows("locations")}
    return {row.barcode: (row.location_id, names.get(row.location_id)) for row in site.rows("items")}


def found(site, text):
    catch_up(site)
    return sorted(search(catalog(site), text).page(0, 10).ids)


def test_locations_that_come_after_items_take_their_ids_and_items(library):
    outcome = library.try_table("locations", EVERGREEN)
    assert (outcome.counts[:3], outcome.faults) == ((1, 2, 0), [])
    assert "row 5: a location that is marked deleted is not loaded" in outcome.remarks
    assert places(library) == {
        **dict.fromkeys(["emma1", "emma2", "gone", "bar"], (2, "Stacks")),
        **dict.fromkeys(["film", "tape"], (1, "Media")),
        "dvorak": (227, "Music"),
    }
    flags = [(row.id, row.lendable, row.holdable, row.public) for row in library.rows("locations")]
    assert flags == [(1, True, False, True), (2, True, True, True), (227, False, True, True)]
    assert (found(library, "locations(227)"), found(library, "locations(2)")) == ([2], [1, 4])
    assert library.load("locations", EVERGREEN)[:3] == (0, 0, 3)

    library.load("items", "barcode,record,library,location\nnew,1,BR2,STACKS\nup,1,BR2,Attic")
    assert places(library)["new"] == (2, "Stacks")
    assert places(library)["up"][0] > 227


def test_an_id_that_was_made_automatically_gives_way(library):
    outcome = library.try_table("locations", "id,library,name\n3,BR2,Attic\n4,BR2,Stacks\n2,BR1,Media")
    assert outcome.remarks[0].endswith("renumbered: Music at BR1 from 3 to 5")
    now = places(library)
    assert [now[barcode] for barcode in ("dvorak", "emma2", "film")] == [
        (5, "Music"),
        (4, "Stacks"),
        (2, "Media"),
    ]


def test_a_branch_keeps_a_location_that_has_flags_and_gets_one_that_is_nearer(branch):
    branch.load("locations", "library,name,circulate\nBR2,Stacks,no")
    branch.load("locations", "library,name,id\nCONS,Stacks,50")
    assert [places(branch)[barcode][0] for barcode in ("emma1", "emma2")] == [50, 2]
    branch.load("locations", "library,name,id\nBR1,Stacks,60")
    assert places(branch)["emma1"] == (60, "Stacks")


def test_hiding_a_location_reaches_the_search_index(library):
    assert found(library, "metropolis") == [3]
    library.load("locations", "library,name,hidden\nBR1,Media,yes")
    assert found(library, "metropolis") == []
    library.load("locations", "library,name,public\nBR1,Media,")
    assert found(library, "metropolis") == [3]


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("7,BR1,Cellar,", "column id: 7 is also the id in row 2"),
        ("8,BR1,attic,", "column name: attic is also in row 2, with other values"),
        ("8,BR9,Cellar,", "column library: there is no library BR9"),
        ("8,BR1,,", "column name: it is empty"),
        ("8,BR1,Cellar,maybe", "column public: 'maybe' is neither yes nor no"),
        ("9999999999,BR1,Cellar,", "column id: it is above 2,147,483,647"),
    ],
)
def test_a_bad_row_stops_the_table(branch, row, fault):
    before = branch.rows("locations")
    outcome = branch.try_table("locations", f"id,library,name,public\n7,BR1,Attic,\n{row}")
    assert (len(outcome.faults), fault in str(outcome.faults[0])) == (1, True)
    assert branch.rows("locations") == before
