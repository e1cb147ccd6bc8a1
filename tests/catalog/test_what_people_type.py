"""Titles as people type them: with other punctuation, stray words and slips."""

import pytest
import stock
from sites import Site
from stock import record

from shelfwire.catalog import cql
from shelfwire.catalog.relaxation import relaxed

BOOKS = {
    "memoir": ["100 1# $aQuill, Nora", "245 10 $aTell my name :$ba memoir."],
    "series": ["245 00 $aCup series :$ba history."],
    "pack": ["245 00 $aWhat not to pack."],
    "packing": ["245 00 $aWhat sailors pack."],
    "wake": ["245 00 $aDon't wake the otter."],
    "wont": ["245 00 $aWont and custom."],
    "bog": ["100 1# $aO'Hara, J. K.", "245 10 $aBog-oak carving."],
    "bogoak": ["245 00 $aBogoak furniture in the USSR, by JK."],
    "oahu": ["245 00 $aOʻahu trails."],
    "union": ["245 00 $aU.S.S.R. canals, 1917-1991."],
    "leagues": ["245 00 $a40,000 leagues."],
    "miles": ["245 00 $a40000 miles.", "505 0# $aCan't stop -- Half-light."],
    "sharp": ["245 00 $aToccata in F♯ minor."],
    "flat": ["245 00 $aToccata in E♭ major."],
    "major": ["245 00 $aToccata in E major."],
    "traditional": ["245 00 $a紅樓夢"],
    "simplified": ["245 00 $a红楼梦研究"],
    "score": [
        "024 7# $a10.5555/nw.17$2doi",
        "028 22 $aNW 4410",
        "245 00 $aEtudes.",
        "264 #1 $bNorthwind,$cc2004.",
    ],
    "harbour": ["100 1# $aMarsh, Ida", "245 10 $aQuiet harbours.", "264 #1 $c1987."],
    "review": ["245 00 $aReviews.", "520 ## $aThe essays on quiet towns and harbours."],
    "potter": ["245 00 $aBarry Potter returns."],
    "potter2": ["245 00 $aBarry Potter at sea."],
    "power": ["245 00 $aPower and glory /$cBarry Stone."],
    "power2": ["245 00 $aPower lines /$cBarry Stone."],
    "power3": ["245 00 $aPower tools /$cBarry Stone."],
    "piano": ["245 00 $aPiano."],
    "sonatas": ["245 00 $aEarly piano sonatas."],
    "hares": ["245 00 $aTame hares."],
    "hates": ["245 00 $aLoves and hates."],
}


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("typed") / "data") as site:
        site.add_records(record(*fields) for fields in BOOKS.values())
        stock.catch_up(site)
        yield stock.catalog(site)


def named(search):
    return [list(BOOKS)[id - 1] for id in search.page(0, 50).ids]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Tell My Name: A Memoir", "memoir"),
        ("Cup series: a history", "series"),
        ("What NOT to pack", "pack packing"),
        ("What NOT to pack item_type(j)", ""),
        ("name: quill", "memoir"),
        ('"https://doi.org/"', ""),
        ("toccata in E* major", "flat major"),
        ("piano NOT sonatas", "piano"),
        *[(text, "wake") for text in ("dont wake", "don’t", '"dont wake the otter"', "title:^dont")],
        ("won't", "wont"),
        *[(text, "bog") for text in ("ohara", "jk ohara", "J.K. O'Hara", "o'hara, j. k.")],
        ("J. K. furniture", "bogoak"),
        *[(text, "bog bogoak") for text in ("bogoak", "bog-oak")],
        *[(text, "oahu") for text in ("o'ahu", "oahu", '"o‘ahu trails"')],
        *[(text, "bogoak union") for text in ("ussr", "U.S.S.R.")],
        ("canals 19171991", "union"),
        *[(text, "leagues miles") for text in ("40000", "40,000")],
        ("cant halflight", "miles"),
        *[(text, "sharp") for text in ("toccata F#", "f sharp", "F-sharp", "F♯")],
        *[(text, "flat") for text in ('"e flat major"', "E♭")],
        ('"toccata in E major"', "major"),
        *[(text, "traditional simplified") for text in ("紅樓夢", "红楼梦")],
        *[(text, "score") for text in ("northwind", "etudes 2004", "NW 4410", "NW4410", "10.5555/nw.17")],
        *[(text, "score") for text in ("https://doi.org/10.5555/NW.17", "doi:10.5555/nw.17")],
    ],
)
def test_an_exact_search_finds(catalog, text, expected):
    assert sorted(named(stock.search(catalog, text))) == sorted(expected.split())


def test_a_title_that_looks_like_syntax_comes_first(catalog):
    assert named(stock.search(catalog, "What NOT to pack"))[0] == "pack"


@pytest.mark.parametrize(
    ("text", "first", "corrections", "left_out"),
    [
        ("Quiet harbours by Ida Marsh", "harbour", {}, ["by"]),
        ("The Quiet harbours", "harbour", {}, ["The"]),  # though a summary has all three words
        ("Quiet harbours Marsh 1990", "harbour", {}, ["1990"]),
        ("Marsh, I. (1987). Quiet harbours", "harbour", {}, ["I."]),
        ('"Quiet harbours" paperback', "harbour", {}, ["paperback"]),
        ("The qiuet harbours by Marsh", "harbour", {"qiuet": "quiet"}, ["The", "by"]),
        ("quietharbours", "harbour", {"quietharbours": "quiet harbours"}, []),
        ("nor thwind", "score", {"nor thwind": "northwind"}, []),
        ("barry poter", "potter", {"poter": "potter"}, []),
        ("piano sonatos", "sonatas", {"sonatos": "sonatas"}, []),  # and not the title Piano
        ("tame hates", "hares", {"hates": "hares"}, []),
        ("Tell My Name: A Memoir by Nora Quill", "memoir", {}, ["by"]),
        ("author: marsh title: harbuors", "harbour", {"harbuors": "harbours"}, []),
    ],
)
def test_the_pages_relax(catalog, text, first, corrections, left_out):
    looser = relaxed(catalog, stock.search(catalog, text))
    assert (named(looser.search)[0], looser.corrections, looser.left_out) == (first, corrections, left_out)


@pytest.mark.parametrize(
    "text",
    [
        "Quiet harbours",
        "Quiet harbours Marsh 1987",
        "northwind",
        "xyzzy",
        'qiuet "h*',
        "xyzzy plugh harbours",
        "harbours item_type(j)",  # the limit is why, and not the words
        "sonatas NOT piano",
        "isbn:9780306406157",
    ],
)
def test_they_leave_alone(catalog, text):
    assert relaxed(catalog, stock.search(catalog, text)) is None


def test_a_relaxed_search_keeps_its_limits_and_the_exact_hits(catalog):
    assert relaxed(catalog, stock.search(catalog, "qiuet harbours item_type(j)")) is None
    looser = relaxed(catalog, stock.search(catalog, "The Quiet harbours sort(titlesort) #descending"))
    assert (looser.exact_hits, named(looser.search)) == (1, ["review", "harbour"])


def test_cql_stays_exact(catalog):
    tree = cql.parse('dc.title all "the quiet harbours"', cql.bibliographic(catalog.fields))
    assert named(catalog.search(tree, catalog.root_scope())) == []
