"""Non-sort marks and other calendars, from the stored record to what people see."""

import gzip
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import stock
from sites import InProcessServer, Site
from stock import record

from shelfwire import identifiers
from shelfwire.catalog.normalisers import shelf_key

SEA = "650 #0 $aSeefahrt"
RECORDS = [
    record("245 10 $aCharterboot", "100 1# $aMeer, Al", "260 ## $c1957 [i.e. 1958]", SEA, year="1957"),
    record(
        "245 10 $a<<Die>> Boje",
        "100 0# $a<<von>> Arnim",
        "260 ## $b<<Der>> Verlag,$c1380 [2001]",
        "490 0# $a<<Die>> Reihe",
        "500 ## $aAus \x98Die \x9cZeit",
        "650 #0 $a<<Das>> Meer",
        SEA,
        year="2001",
    ),
    record("245 14 $a\x98Der\x9c Anker", "100 1# $aZander, Jo", "260 ## $c2021 [1964]", SEA, year="1964"),
    record("245 10 $a<<L'>>eau", "100 1# $aNuit, Jo", "260 ## $c2000", SEA, year="2020"),
]
MARKS = re.compile("[\x98\x9c]|<<|&lt;&lt;|%3C%3C|%C2%98")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("marks") / "data") as site:
        site.add_records(RECORDS)
        stock.catch_up(site)
        yield site


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ("seefahrt sort(titlesort)", [3, 2, 1, 4]),
        ("seefahrt sort(authorsort)", [2, 1, 4, 3]),
        ("title:^boje$", [2]),
        ('title:"^die boje$"', [2]),
        ("title:^anker", [3]),
        ("title:l'eau", [4]),
        ("title:^eau", [4]),
        ("seefahrt sort(pubdate)#ascending", [1, 3, 4, 2]),
        ("seefahrt between(1958,1964) sort(titlesort)", [3, 1]),
        ("seefahrt date1(1958)", [1]),
        ("seefahrt date1(1380,1957,2020,2021)", []),
    ],
)
def test_sorting_and_limiting(site, query, ids):
    assert stock.found(stock.catalog(site), query) == ids


def test_only_marc_keeps_the_marks(site):
    assert (site.rows("records")[1].title, site.rows("records")[1].author) == ("Die Boje", "von Arnim")
    feed = "/opac/extras/opensearch/1.1/-/{}/keyword?searchTerms=seefahrt"
    with InProcessServer(site) as server:
        web = server.web()
        paths = [
            "/eg/opac/results?query=seefahrt",
            *(f"/eg/opac/record/2{end}" for end in ("", "/ris", "/bibtex")),
        ]
        for path in [*paths, *map(feed.format, ["atom", "rss2", "html", "ris", "oai_dc", "fgdc", "mods3"])]:
            text = web.get(path).text
            assert "Boje" in text and not MARKS.search(text), path
            assert "2001" in text or "html" in path, path
        assert re.search("<nonSort>Die </nonSort><title>Boje<", web.get(feed.format("mods3")).text)
        assert "von Arnim. (2001). <i>Die Boje</i>. Der Verlag." in web.get("/eg/opac/record/2").text
        assert "<<Die>> Boje" in web.get("/eg/opac/record/2/marc").text


def test_an_older_stores_titles_lose_their_marks(tmp_path):
    older = Path(__file__).parents[1] / "release/store-0007.sqlite3.gz"
    (tmp_path / "data").mkdir()
    (file := tmp_path / "data/shelfwire.sqlite3").write_bytes(gzip.decompress(older.read_bytes()))
    with closing(sqlite3.connect(file)) as db, db:
        db.execute(
            "UPDATE records SET title = ?, author = ? WHERE id = 1", ["\x98Die\x9c Boje", "<<von>> Arnim"]
        )
    with Site(tmp_path / "data") as site:
        assert [(row.title, row.author) for row in site.rows("records") if row.id == 1] == [
            ("Die Boje", "von Arnim")
        ]


@pytest.mark.parametrize(
    "isbn", ["٩٧٨٠٣٠٦٤٠٦١٥٧", "۰-۳۰۶-۴۰۶۱۵-۲", "९७८०३०६४०६१५७", "\u202a978\u202c-0306406157"]
)
def test_an_isbn_in_any_digits(isbn):
    assert identifiers.isbn(isbn) == "9780306406157"


@pytest.mark.parametrize("start", ["QA76 .B3 1990 ", "823.8 AUS ", "FIC SMITH ", ""])
def test_volumes_sort_by_value(start):
    volumes = [
        "v.2",
        "v.iv",
        "v.V",
        "v.IX",
        "v. 10",
        "v.XL",
        "v.L",
        "v.101,102",
        "v.999",
        "v.1,000",
        "v.1001",
    ]
    keys = [shelf_key(start + volume) for volume in volumes]
    assert keys == sorted(set(keys))
    keys = [shelf_key(f"{start}v.{letter}") for letter in "ABCDE"]
    assert keys == sorted(keys)
