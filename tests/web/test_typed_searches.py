"""What the results page makes of everyday searches, and what it says of them."""

import re

import pytest
import stock
from lxml import html
from sites import InProcessServer, Site
from stock import record

BOOKS = {
    "boats": ["245 00 $aSea boats.", "260 ## $c1905."],
    "anchors": ["245 00 $aAnchors at sea.", "260 ## $c1994."],
    "century": ["245 00 $aCharts of the sea.", "260 ## $c[19--?]"],
    "decade": ["245 00 $aDeep sea.", "260 ## $c[199-]"],
    "ferry": ["100 1# $aLane, Mark", "245 10 $aFerries for the capital."],
    "mars": ["245 00 $aMarx today."],
    "otters": ["100 1# $aReed, J. R.$q(Jo Rae),$d1950-", "245 10 $aOtters at home."],
    "puzzles": ["245 00 $aPuzzle book.", "520 ## $aAbout otters and others."],
    "requiem": ["100 1# $aVoss, Ulla", "245 10 $aRequiem for strings."],
    "anthem": ["245 00 $aRequiem on CD."],
    "disc": ["245 00 $aCD care."],
    "rondo": ["245 00 $aRondo in B♭ major."],
    "ninth": ["245 00 $aSymphony no. 9."],
    "notes": ["245 00 $aMiscellany.", "520 ## $aOn glass, with a word on kilns."],
    "report": ["110 2# $aTide Board", "245 10 $aTides.", "250 ## $a2. Aufl.", "260 ## $bGovt. Print. Off.,"],
}
CODED_YEARS = {"boats": "1905", "anchors": "1994", "century": "19uu", "decade": "199u"}


@pytest.fixture(scope="module")
def web(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("typed") / "data") as site:
        site.add_records(
            record(*fields, year=CODED_YEARS.get(name, "2000")) for name, fields in BOOKS.items()
        )
        stock.catch_up(site)
        with InProcessServer(site) as server:
            yield server.web()


def results(web, query, **more):
    """Return the names of the books found, and the page's text."""
    page = html.fromstring(web.get("/eg/opac/results", params={"query": query, **more}).text)
    ids = [int(re.search(r"/record/(\d+)", url)[1]) for url in page.xpath("//ol/li//h2/a/@href")]
    return [list(BOOKS)[id - 1] for id in ids], " ".join(page.find(".//main").text_content().split())


@pytest.mark.parametrize("query", ["sea", "the sea"])
def test_a_sort_in_the_query_holds_unless_the_form_has_one(web, query):
    found = results(web, f"{query} sort(titlesort)", sort="")[0]
    assert found == sorted(found, key=lambda name: BOOKS[name][0])
    assert results(web, f"{query} sort(titlesort)", sort="titlesort.descending")[0] == found[::-1]


def test_a_vague_year_is_no_year(web):
    assert results(web, "sea", sort="pubdate")[0][:2] == ["boats", "anchors"]
    assert results(web, "sea", sort="pubdate.descending")[0][:2] == ["anchors", "boats"]
    assert "1990–1999 1 1900–1909 1" in results(web, "sea")[1]
    for year in ("1900", "1990"):
        assert results(web, "sea", pubdate="is", date1=year)[0] == []


@pytest.mark.parametrize(
    ("query", "first", "said"),
    [
        ("books about otters", "otters", "results for otters, leaving out books, about."),
        ("books by jo reed", "otters", "results for jo reed, leaving out books, by."),
        ("voss requiem cd", "requiem", "results for voss requiem, leaving out cd."),
        ("rondo in Bb major", "rondo", "results for rondo in b flat major."),
        ("9th symphony", "ninth", "results for 9 symphony."),
        ("Sea boats: a romance", "boats", "results for Sea boats, leaving out"),
        ("Lane, m. (2000). Ferries for the capital", "ferry", "leaving out m."),
        ("glass kilns xyzzy", "notes", "leaving out xyzzy."),
    ],
)
def test_everyday_phrasings_are_understood(web, query, first, said):
    found, text = results(web, query)
    assert found[0] == first
    assert said in text


def test_a_real_word_is_not_respelt_on_a_chance_match(web):
    assert "mark" not in results(web, "marx capital")[1]


@pytest.mark.parametrize(
    "query",
    [
        "glass kilns otters",
        "marx -today",
        "ferries mark -mark",
        "Deep NOT to anchors xyzzy",
        "Deep name: a romance",
    ],
)
def test_nothing_is_better_than_something_else(web, query):
    found, text = results(web, query)
    assert found == []
    assert "results for" not in text.partition(query)[2]


def test_no_results_come_with_advice_that_fits(web):
    assert "Show 2 results with these words anywhere" in results(web, "otters", qtype="series")[1]
    assert "Check the number" in results(web, "978-0-306-40615-7")[1]


def test_names_and_abbreviations_keep_their_punctuation(web):
    assert "Reed, J. R. (Jo Rae), 1950-" in results(web, "reed")[1]
    assert "2. Aufl. Govt. Print. Off." in results(web, "tides")[1]


def test_only_the_sites_own_script_may_run(web):
    reply = web.get("/eg/opac/home")
    assert reply.headers["content-security-policy"].endswith("; script-src 'self'")
    [script] = html.fromstring(reply.text).xpath("//script/@src")
    assert web.get(script).headers["content-type"].startswith("text/javascript")
