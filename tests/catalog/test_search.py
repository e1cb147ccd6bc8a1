import unicodedata

import pytest
import stock
from hypothesis import given, settings
from hypothesis import strategies as st
from stock import ID, found, names, record

from shelfwire._support.folding import words
from shelfwire.catalog import cql, facet_counts, grouping
from shelfwire.catalog.query import QueryError
from shelfwire.catalog.relaxation import relaxed


@pytest.fixture(scope="module")
def catalog(stocked):
    return stock.catalog(stocked)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # The same normaliser on both sides
        *[
            (isbn, "pride")
            for isbn in ("0306406152", "978-0-306-40615-7", "0 306 40615 2", "ISBN 0306406152 (hbk)")
        ],
        *[
            (isbn, "annotated")
            for isbn in ("0-13-699900-x", "identifier|isbn:013699900X", "isbn:9780136999003")
        ],
        *[(lccn, "pride") for lccn in ("n78-890351", "n 78890351", "id|lccn:N 78-890351 //r85")],
        *[(issn, "journal") for issn in ("00280836", "0028 0836", "ISSN 0028-0836", "issn:0028–0836")],
        ("id:12345678905", "telescope"),
        ("identifier|tcn:ocm123456", "pride"),
        ("identifier|bibid:5", "sense"),
        ("austen 0306406152 -spanish", "pride"),
        *[
            (name, "dvorak")
            for name in ("dvorak", "Dvořák", "DVOR\u030cA\u0301K", "laski soren", "ｄｖｏｒａｋ")
        ],
        *[(text, "chinese") for text in ("傲慢与偏见", "偏见", "title:慢")],
        ("见偏", ""),
        *[(text, "japanese") for text in ("源氏物語", "ｶﾞｲﾄﾞ")],
        ("カイト", ""),
        ("ВОЙНА", "russian"),
        ("שלום", "hebrew"),
        *[(text, "arabic") for text in ("القرآن", "قران", "Qur'an", "quran")],
        *[(text, "ebook") for text in ("c++", "o’brien")],
        ("c#", ""),
        ("concerto", "dvorak"),
        ('"concerto"', ""),
        ("+concerto", ""),
        ("conce*", "dvorak"),
        ('"cello conc*"', "dvorak"),
        # Classes
        ("title:austen", ""),
        ("su:austen", "study"),
        ("au: critic ti: pride", "study"),
        ("author|personal:laski", ""),
        ("author|personal|other:laski", "dvorak"),
        ("series:classics", "sense"),
        ("daughters", "pride"),
        ("egerton", "pride"),
        ("hushhush", ""),
        ("Telescope: ", "telescope"),
        ("(su:courtship) daughters", "pride"),
        # Phrases, anchors, negation and booleans
        ('"sense and sensibility"', "sense omnibus"),
        ("“and sense”", ""),
        ("ti:^sense", "sense"),
        ("ti:^pride of", "study"),
        ('title|proper:"^pride and prejudice$"', "pride"),
        ("sensibility -pride", "sense"),
        ('sensibility !"pride and"', "sense"),
        ("Ao man -yu pian jian", "chinese"),
        ("cello -concertos", ""),
        ("--telescope", "telescope"),
        ("sensibility NOT pride", "sense"),
        ("sensibility -title:pride", "sense"),
        ("nature || telescope", "journal telescope"),
        ("nature OR telescope", "journal telescope"),
        ("NATURE OR TELESCOPE", ""),
        ("(orgullo || sense) && austen -(pride prejudice sense)", "orgullo sense"),
        ("nature || cello concertos", "journal dvorak"),
        # Limiters
        ("item_type(r)", "telescope"),
        ("item_type(r,j)", "telescope dvorak"),
        ("item_lang(spa)", "orgullo"),
        ("language(SPA) austen", "orgullo"),
        ("ti:pride au:austen -item_lang(eng)", "orgullo chinese"),
        ("bib_level(s)", "journal"),
        ("audience(j)", "telescope"),
        ("format(at-o)", "ebook"),
        ("item_form(o)", "ebook"),
        ("search_format(cdmusic,ebook)", "dvorak ebook"),
        ("before(1813)", "pride sense"),
        ("austen after(1999)", "chinese study"),
        ("between(1924,1966)", "orgullo annotated"),
        ("date1(1869)", "journal"),
        ("nature create_date(2020-01-01,)", "journal"),
        ("edit_date(,2020-01-01)", ""),
        ("record_list(5,9)", "sense journal"),
        ("from_metarecord(3)", "pride annotated orgullo chinese"),
        ("nature bib_source(vendor)", "journal"),
        ("subject|topic[Courtship]", "pride annotated"),
        ("author|personal[Austen, Jane 1775-1817] sense", "sense omnibus"),
        ("callnumber:PR4034", "pride annotated orgullo sense"),
        ("callnumber:q", "journal"),
        ("callnumber:m1001 .d96", "dvorak"),
        # Copies
        ("site(br2)", "pride sense"),
        ("site(SYS1) austen", "pride annotated sense study"),
        ("site(ARL-BOG)", "pride orgullo"),
        ("site(ARL-BOG) depth(0) nature", "journal"),
        ("site(BR2) depth(1) au:critic", "study"),
        ("site(CONS) c++", "ebook"),
        ("site(BR1) c++", ""),
        ("#available", "pride annotated orgullo study"),
        ("site(BR2) #available", ""),
        ("statuses(1)", "pride sense"),
        ("site(BR1) statuses(3)", ""),
        ("vanished", ""),
        ("callnumber:secret", ""),
        ("???", ""),
    ],
)
def test_a_query_finds_exactly(catalog, text, expected):
    assert sorted(names(found(catalog, text))) == sorted(expected.split())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("pride and prejudice", "pride"),
        ("The pride of prejudice", "study"),
        ("pride of prejudice", "study"),
        ("title: sense & sensibility", "sense"),
        ("Pride and prejudice ; Sense and sensibility", "omnibus"),
    ],
)
def test_an_exact_title_comes_first(catalog, text, expected):
    assert names(found(catalog, text))[0] == expected


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        ("sort(titlesort)", "orgullo pride annotated study sense"),
        ("sort(pubdate)", "sense pride orgullo annotated study"),
        ("sort(pubdate) #descending", "study annotated orgullo pride sense"),
        ("sort(authorsort.descending)", "study sense orgullo pride annotated"),
        ("sort(callnumber)", "study pride annotated orgullo sense"),
        ("sort(create_date) #descending", "study sense orgullo annotated pride"),
        ("sort(titlesort) offset(1) limit(2)", "pride annotated"),
    ],
)
def test_sorting(catalog, order, expected):
    assert names(found(catalog, f"site(SYS1,ARL-BOG) {order}")) == expected.split()


@pytest.mark.parametrize("direction", ["", "#descending"])
def test_records_without_the_sort_key_come_last(catalog, direction):
    assert names(found(catalog, f"nature || telescope sort(callnumber) {direction}")) == [
        "journal",
        "telescope",
    ]


def test_editions_and_translations_group_into_works(catalog):
    groups = stock.search(catalog, "austen #metabib sort(pubdate)").page(0, 10)
    assert [names(group) for group in groups.groups] == [
        ["sense"],
        ["pride", "orgullo", "annotated", "chinese"],
        ["omnibus"],
        ["study"],
    ]
    assert groups.total == 4


def test_what_makes_a_work(site):
    author = "100 1# $aWriter, Ann"
    works = [
        [
            record(author, "245 10 $aStar quest :$bthe red moon"),
            record(author, "245 12 $aA star quest :$bred moon"),
        ],
        [record(author, "245 10 $aStar quest :$bthe blue sun")],
        [record("100 1# $aWriter, Bob", "245 10 $aStar quest :$bthe blue sun")],
        [
            record(author, "245 10 $aApes :$ba brief history"),
            record(author, "240 10 $aApes.$lFrench", "245 10 $aSinges :$bune histoire"),
        ],
        [record(author, "245 14 $aLes rêves :$broman"), record(author, "245 10 $aReves")],
        [record(author, "240 10 $aWorks", "245 10 $aEarly verse")],
        [record(author, "240 10 $aWorks", "245 10 $aLate prose")],
        [
            record("245 00 $aBeowulf", "264 #1 $bNorth"),
            record("130 0# $aBeowulf.$lGerman", "245 10 $aDas Epos"),
        ],
        [record("245 00 $aAnnual report", "710 2# $aWater Board")],
        [record("245 00 $aAnnual report", "710 2# $aGas Board")],
        [record(author, "245 10 $aSaga.$nPart 1")],
        [record(author, "245 10 $aSaga.$nPart 2")],
    ]
    ids = [[one.id for one in site.add_records(work)] for work in works]
    stock.catch_up(site)
    own = stock.catalog(site)
    assert [[own.editions(id) for id in work] for work in ids] == [[work] * len(work) for work in ids]


def test_the_shelf_runs_in_call_number_order(catalog):
    assert names(catalog.shelf_around(ID["pride"], 2)) == ["dvorak", "study", "pride", "annotated", "orgullo"]
    assert catalog.shelf_around(ID["telescope"], 2) == []


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("pride and prejudise", {"prejudise": "prejudice"}),
        ("sensibilty austin", {"sensibilty": "sensibility", "austin": "austen"}),
        ("teliscoap", {}),
        ("telscpe", {"telscpe": "telescope"}),
        ("вайна", {"ваина": "воина"}),
        ("vanishd", {}),
    ],
)
def test_spelling(catalog, text, expected):
    looser = relaxed(catalog, stock.search(catalog, text))
    assert (looser.corrections if looser else {}) == expected


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x" * 2001, "2,000 characters"),
        ("a " * 101, "100 terms"),
        ("a-" * 101, "100 terms"),
        ("ab* " * 11, "end in"),
        ("(" * 40, "deep"),
        ("a*", "at least 2"),
        ("site(nowhere)", "nowhere"),
        ("before(soon)", "soon"),
        ("create_date(never)", "never"),
        ("a offset(10000)", "first 10,000"),
    ],
)
def test_a_query_that_cannot_be_run_says_why(catalog, text, said):
    with pytest.raises(QueryError, match=said):
        found(catalog, text)


_PIECES = [
    *'"()[]|&^$*-+!#:,\\/=<> ',
    "||",
    " OR ",
    " not ",
    " and ",
    "title:",
    "id:",
    "site(",
    "between(",
    "sort(",
]
_PIECES += [
    "create_date(",
    "9999-12-31",
    "0001-01-01",
    "limit(",
    "#metabib",
    "subject|topic[",
    "9" * 30,
    "0",
    "5",
]
_PIECES += [
    "pride",
    "callnumber:",
    "dc.date",
    "format(",
    "from_metarecord(",
    "depth(",
    " any ",
    " sortby ",
    "傲",
]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(_PIECES) | st.text(max_size=3), max_size=14).map("".join), st.booleans())
def test_any_text_gives_results_or_a_message(catalog, text, is_cql):
    try:
        tree = cql.parse(text, cql.bibliographic(catalog.fields)) if is_cql else None
        search = catalog.search(tree, catalog.root_scope()) if is_cql else stock.search(catalog, text)
        results = search.page(0, 10)
    except QueryError as error:
        assert str(error).endswith(".")
    else:
        assert ID["hidden"] not in results.ids
        counts = facet_counts.Counts(search)
        assert all(
            count <= len(ID) for field in search.index.fields.facets for _, count in counts.values(field)
        )
        assert not (looser := relaxed(catalog, search)) or ID["hidden"] not in looser.search.page(0, 10).ids


@given(st.text())
def test_every_form_of_a_text_has_the_same_words(text):
    assert words(unicodedata.normalize("NFC", text)) == words(unicodedata.normalize("NFD", text))


def test_real_editions_of_austen(real_catalogue):
    own = stock.catalog(real_catalogue)
    pride, sense = (
        found(own, f'au:austen title|proper:"^{title}$" item_type(a)')
        for title in ("pride and prejudice", "sense and sensibility")
    )
    work = set(own.editions(min(pride, key=lambda id: not own.entries([id])[0].author.startswith("Austen"))))
    translations = found(own, 'au:austen title|uniform:"^pride and prejudice" -sense -item_lang(eng)')
    assert len(work) > 140
    assert len(translations) > 10
    assert work >= set(translations)
    assert work.isdisjoint(sense)


def test_every_real_record_is_found_by_its_titles_and_numbers(real_catalogue):
    own = stock.catalog(real_catalogue)
    entries = own.entries(found(own, "*") + stock.search(own, "*").page(1000, 1000).ids)
    assert len(entries) > 1400
    for entry in entries:
        titles = [
            " ".join(title.split()[:12]).replace('"', " ").rstrip("$")
            for title in entry.record.values("245a", linked=True)
        ]
        for text in [
            *(f'title:"{title}"' for title in titles if words(title)),
            *(number for number in entry.record.values("020a:022a") if number[:4].isdigit()),
        ]:
            assert found(own, f"record_list({entry.id}) {text}") == [entry.id], text


@pytest.mark.parametrize("order", ["", "sort(titlesort) #descending"])
def test_a_page_of_works_is_the_same_when_only_some_hits_are_put_in_order(catalog, monkeypatch, order):
    search = stock.search(catalog, f"austen #metabib {order}")
    whole = search.page(0, 10)
    monkeypatch.setattr(grouping, "_HITS_AT_FIRST", 0)
    pages = [search.page(offset, 1) for offset in range(whole.total)]
    assert [(page.total, page.ids, sorted(page.groups[0])) for page in pages] == [
        (whole.total, group[:1], sorted(group)) for group in whole.groups
    ]
