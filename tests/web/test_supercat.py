import re
from datetime import date, timedelta

import feedparser
import pytest
from lxml import etree
from stock import ID, names

from shelfwire import marc

X = "/opac/extras"
PRIVATE = rb"Hushhush|lost4|SECRET|77\.77|ada77|Quillfeather|embedded9"


def tree(web, path):
    reply = web.get(f"{X}/{path}")
    assert reply.status_code == 200, reply.text
    return etree.fromstring(reply.content)


def page(web, path):
    found = web.get(path if path.startswith("http") else f"{X}/{path}").json()
    return names(record["id"] for record in found["records"]), found["links"]


@pytest.mark.parametrize("isbn", ["0306406152", "978-0-306-40615-7", "013699900x"])
def test_related_isbns(web, isbn):
    found = tree(web, f"oisbn/{isbn}")
    assert found.get("metarecord") == "1"
    assert [(one.get("record"), one.text) for one in found] == [
        ("1", "0306406152"),
        ("2", "9780136999003"),
        ("3", "8478885196"),
    ]


@pytest.mark.parametrize("isbn", ["9780804429573", "030640", "nonsense", ""])
def test_an_isbn_that_no_record_has_gives_an_empty_list(web, isbn):
    assert etree.tostring(tree(web, f"oisbn/{isbn}")) == b"<idlist/>"


@pytest.mark.parametrize(
    ("type", "id", "text"),
    [
        ("record", 1, "Pride"),
        ("isbn", "9780306406157", "Pride"),
        ("metarecord", 1, "Orgullo"),
        ("authority", 2, "in literature"),
    ],
)
def test_every_listed_format_works(web, type, id, text):
    listed = {one.findtext("name"): one.findtext("type") for one in tree(web, f"supercat/formats/{type}")}
    assert {"opac", *(("mods", "mods-full") if type == "metarecord" else ("marc21", "marcxml-uris"))} <= set(
        listed
    )
    for name, content_type in listed.items():
        reply = web.get(f"{X}/supercat/retrieve/{name}/{type}/{id}", follow_redirects=True)
        assert (reply.status_code, reply.headers["content-type"].partition(";")[0]) == (200, content_type), (
            name
        )
        assert text.encode() in reply.content, name
        assert not re.search(PRIVATE, reply.content), name
        if "xml" in content_type:
            etree.fromstring(reply.content)


def test_the_shapes_of_the_text_formats_and_old_mods(web):
    text = web.get(f"{X}/supercat/retrieve/marctxt/record/1").text
    assert text.startswith("\nLEADER ")
    assert "\n001    ocm123456\n" in text
    assert "\n245 10 Pride and prejudice /|cJane Austen.\n" in text
    assert web.get(f"{X}/supercat/retrieve/ris/record/1").text.startswith(
        "\nTY  - BOOK\nA1  - Austen, Jane\nT1  - Pride"
    )
    old = tree(web, "supercat/retrieve/mods/record/1")
    assert (old.tag, old.get("version")) == ("{http://www.loc.gov/mods/}modsCollection", "3.0")
    assert (old.findtext(".//{*}place/{*}text"), old.findtext(".//{*}language")) == ("London", "eng")
    assert old.findtext(".//{*}name/{*}role/{*}text") == "creator"
    work = tree(web, "supercat/retrieve/mods/metarecord/3")
    assert [
        one.findtext("{*}identifier[@type='local']")
        for one in work.iterfind(".//{*}relatedItem[@type='constituent']")
    ] == list("1234")


def test_full_has_copies_and_uris_has_only_links(web):
    def held(name, id):
        found = tree(web, f"supercat/retrieve/{name}/record/{id}")
        return [one.get("barcode") or one.get("href") for one in found.iter("{*}copy", "{*}uri")]

    assert [held(name, 1) for name in ("marcxml", "marcxml-full", "atom-uris")] == [
        [],
        ["p3", "p1", "p2"],
        [],
    ]
    assert held("marcxml-uris", ID["ebook"]) == ["https://books.example.org/1?a=1&b=2"]
    assert (
        "v.1-4 Gaps; v.5:no.1"
        in web.get(f"{X}/supercat/retrieve/htmlholdings-full/record/{ID['journal']}").text
    )


def test_freshmeat(library):
    library.add_records([marc.Record([marc.Field("001", data="x"), marc.Field("245", "00", [("a", "Old")])])])
    library.add_records([marc.Record([marc.Field("245", "00", [("a", "Newer")])])])
    library.add_records(
        [marc.Record([marc.Field("001", data="x"), marc.Field("245", "00", [("a", "Edited")])])], match="001"
    )
    web = library.serve("[catalog]\nmax_feed = 5").web()

    def titles(path):
        feed = feedparser.parse(web.get(f"{X}/feed/freshmeat/atom/biblio/{path}").content)
        assert not feed.bozo
        return feed.feed.title, [entry.title for entry in feed.entries]

    assert titles("import/2") == ("2 most recent biblio imports", ["Newer", "Edited"])
    assert titles("edit/2/2020-01-01") == (
        "Up to 2 recent biblio edits from 2020-01-01 forward",
        ["Edited", "Newer"],
    )
    assert titles(f"edit/x/{date.today() + timedelta(days=2)}")[1] == []
    assert len(titles("import/" + "9" * 30)[1]) == 5
    assert (
        "6 results"
        in web.get(f"{X}/feed/freshmeat/opac/biblio/import/10/2020-01-01", follow_redirects=True).text
    )


def test_item_age(library):
    library.load(
        "items", "barcode,record,library,location,status\nnew,2,BR2,Attic,On order\nnewer,3,BR2,Attic,Lost"
    )
    web = library.serve().web()
    attic = next(row.id for row in library.rows("locations") if row.name == "Attic")

    def ids(path):
        found = web.get(f"{X}/browse/json/item-age/{path}").json()
        return [record["id"] for record in found["records"]], sorted(found["links"])

    assert ids("-") == ([2, 4, 3, 1], [])
    assert ids("br1") == ([4, 3, 2, 1], [])
    assert [ids(f"CONS/{number}/2") for number in (1, 2)] == [([2, 4], ["next"]), ([3, 1], ["previous"])]
    assert ids("-?searchOrg=BR2&startPage=2&count=1") == ([1], ["previous"])
    assert ids("BR2?status=0")[0] == [1]
    assert ids("BR2?status=0&status=9&status=3")[0] == [2, 1]
    assert ids(f"-?copyLocation={attic}")[0] == [2]
    assert ids(f"-?copyLocation={attic}&status=0")[0] == []


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("browse/json/title/-/Pride/0/4", "journal orgullo pride annotated"),
        ("startwith/json/title/-/PRIDE+of/0/3", "study arabic sense"),
        ("startwith/json/title/BR1/", "pride annotated study"),
        ("browse/json/author/-/Critic/0/3", "omnibus study dvorak"),
        ("startwith/json/subject/-/cou/0/3", "pride annotated"),
        ("startwith/json/subject/ARL-BOG/d", "pride"),
        ("startwith/json/topic/-/d", "markup"),
        ("startwith/json/series/-/", "sense"),
        ("browse/json/call_number/-/PR4034/0/4", "dvorak study pride annotated"),
    ],
)
def test_axes(web, path, expected):
    assert page(web, path)[0] == expected.split()


@pytest.mark.parametrize(
    ("axis", "count"), [("title", len(ID) - 1), ("author", 9), ("subject", 5), ("call_number", 7)]
)
def test_following_the_links_passes_every_place_once(web, axis, count):
    middle, links = page(web, f"browse/json/{axis}/-/o/0/1")
    before, after, outward = [], [], dict(links)
    while "previous" in links:
        found, links = page(web, links["previous"])
        before = found + before
    while "next" in outward:
        found, outward = page(web, outward["next"])
        after += found
    assert len([*before, *middle, *after]) == count
    assert list(dict.fromkeys([*before, *middle, *after])) == page(web, f"startwith/json/{axis}/-/-/0/99")[0]


def test_call_numbers_are_volumes_in_scope(web):
    volumes = tree(web, "browse/xml/call_number/SYS1/PR4034%20.P7%201966/0/5")
    assert [(one.get("lib"), one.get("label")) for one in volumes] == [
        *[("BR1", "PR4034 .P7"), ("BR2", "PR4034 .P7")],
        *[("BR1", "PR4034 .P7 1966"), ("BR2", "PR4034 .S4")],
    ]
    assert volumes[0].find("{http://www.loc.gov/MARC21/slim}record") is not None
    assert "PR403 .C7" in web.get(f"{X}/browse/html/call_number/-/PR").text


@pytest.mark.parametrize(
    ("path", "status", "said"),
    [
        *[
            (f"supercat/retrieve/mods/{type}/999", 404, "999")
            for type in ("record", "metarecord", "authority", "isbn")
        ],
        ("supercat/retrieve/mods/record/one", 404, "one"),
        ("supercat/retrieve/pdf/record/1", 400, "pdf"),
        ("supercat/retrieve/oai_dc-full/record/1", 400, "oai_dc-full"),
        ("supercat/retrieve/mods/patron/1", 404, "patron"),
        ("supercat/formats/patron", 404, "patron"),
        ("feed/freshmeat/atom/biblio/burn", 404, "burn"),
        ("feed/freshmeat/atom/biblio/edit/5/2020-13-01", 400, "2020-13-01"),
        ("feed/freshmeat/atom/biblio/edit?searchOrg=NOWHERE", 400, "NOWHERE"),
        ("browse/atom/item-age/NOWHERE", 400, "NOWHERE"),
        ("browse/atom/item-age/-?status=lost", 400, "lost"),
        ("browse/atom/item-age/-/9999/10", 400, "10,000"),
        ("browse/atom/title/-/a/-9999/10", 400, "10,000"),
        ("browse/atom/colour/-/a", 404, "colour"),
    ],
)
def test_refusals_name_the_cause(web, path, status, said):
    reply = web.get(f"{X}/{path}")
    assert (reply.status_code, said in reply.text) == (status, True)
