import gzip
import re

import feedparser
import pytest
from lxml import etree
from stock import ID, MARKUP
from support import schema

from shelfwire import marc

BASE = "/opac/extras/opensearch"
NS = {
    "os": "http://a9.com/-/spec/opensearch/1.1/",
    "a": "http://www.w3.org/2005/Atom",
    "h": "http://open-ils.org/spec/holdings/v1",
}
LISTS = [
    "marcxml",
    "marc21",
    "mods",
    "mods3",
    "mods32",
    "mods33",
    "atom",
    "rss2",
    "html",
    "htmlholdings",
    "marctxt",
    "ris",
    "json",
]


def ids(web, path, **parameters):
    reply = web.get(f"{BASE}/1.1/{path}", params=parameters or None)
    assert reply.status_code == 200, reply.text
    return [record["id"] for record in reply.json()["records"]]


@pytest.mark.parametrize(
    "name",
    [
        *(name + detail for name in LISTS for detail in ("", "-full", "-uris")),
        "oai_dc",
        "srw_dc",
        "rdf_dc",
        "fgdc",
    ],
)
def test_every_format_gives_the_records_and_nothing_private(web, name):
    reply = web.get(f"{BASE}/1.1/-/{name}?searchTerms=*&count=25")
    assert reply.status_code == 200
    assert b"Telescope" in reply.content
    assert not re.search(
        rb"Hushhush|lost4|SECRET|77\.77|ada77|Quillfeather|embedded9|Vanished", reply.content
    )
    if "xml" in reply.headers["content-type"]:
        assert etree.fromstring(reply.content).findtext(".//os:totalResults", namespaces=NS) == str(
            len(ID) - 1
        )
    if name.startswith(("marcxml", "marc21", "marctxt")):
        assert len(list(marc.read(reply.content))) == len(ID) - 1
    if name.startswith("html"):
        assert "<script" not in reply.text
        assert 'href="javascript' not in reply.text
    has_copies = name in ("atom-full", "marcxml-full", "html-full", "htmlholdings-full", "json-full")
    assert (b"OVERSIZE" in reply.content) == has_copies


@pytest.mark.parametrize(
    "path", ["1.1/-/atom", "1.1/-/-", "1.1/BR1/atom-full", "1.1/-/rss2-full", "1.0/-/atom"]
)
def test_feedparser_reads_the_feeds(web, path):
    reply = web.get(f"{BASE}/{path}", params={"searchTerms": "pride & prejudice || markup"})
    feed = feedparser.parse(reply.content, response_headers=dict(reply.headers))
    assert not feed.bozo
    assert feed.version == ("rss20" if "rss2" in path or "1.0" in path else "atom10")
    assert feed.feed.title.startswith("Search results for [pride &")
    assert feed.feed.updated_parsed
    entry = next(one for one in feed.entries if one.link.partition("?")[0].endswith("/record/1"))
    assert re.fullmatch(r"tag:open-ils.org,\d{4}-\d\d-\d\d:biblio-record_entry/1/CONS", entry.id)
    assert (entry.title, entry.author, entry.published_parsed[0]) == (
        "Pride and prejudice",
        "Austen, Jane, 1775-1817",
        1813,
    )
    assert entry.tags[0].term == "Courtship -- England -- Fiction"


def test_markup_stays_text_in_feeds(web):
    atom, rss = (
        etree.fromstring(web.get(f"{BASE}/1.1/-/{name}?searchTerms=markup").content)
        for name in ("atom", "rss2")
    )
    assert atom.findtext("a:entry/a:title", namespaces=NS) == f"Markup {MARKUP}"
    assert rss.findtext("channel/item/description").startswith("&lt;script&gt;")


def test_atom_has_one_of_each_element_that_must_be_single(real_web):
    for start in range(1, 1500, 150):
        feed = etree.fromstring(
            real_web.get(f"{BASE}/1.1/-/atom-full?searchTerms=*&count=25&startIndex={start}").content
        )
        for one in [feed, *feed.findall("a:entry", NS)]:
            assert [len(one.findall(f"a:{name}", NS)) for name in ("id", "title", "updated")] == [1, 1, 1]
            assert all(len(one.findall(f"a:{name}", NS)) < 2 for name in ("summary", "rights", "published"))
            assert len(one.findall("a:link[@rel='alternate']", NS)) == 1
            assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", one.findtext("a:updated", namespaces=NS))


@pytest.mark.parametrize(("name", "version"), [("mods3", "1"), ("mods32", "2"), ("mods33", "3")])
def test_each_version_of_mods_is_valid(real_web, name, version):
    for start in range(1, 1500, 25):
        found = etree.fromstring(
            real_web.get(f"{BASE}/1.1/-/{name}?searchTerms=*&count=25&startIndex={start}").content
        )
        etree.strip_elements(found, f"{{{NS['os']}}}*")
        schema(f"mods-3-{version}").assertValid(found)


def test_holdings_follow_the_scope(web):
    feed = etree.fromstring(web.get(f"{BASE}/1.1/sys1/atom-full?searchTerms=daughters").content)
    counts = [
        [one.get(name) for name in ("org_unit", "depth", "count", "available")]
        for one in feed.iterfind(".//h:count", NS)
    ]
    assert counts == [["1", "0", "3", "2"], ["2", "1", "2", "1"]]
    assert feed.xpath("//h:volume/@lib", namespaces=NS) == ["BR1", "BR2"]
    assert feed.xpath("//h:copy/h:status/text()", namespaces=NS) == ["Available", "Checked out"]
    assert feed.xpath("//h:statcat[@name='Fund']/text() | //h:copy_note/text()", namespaces=NS) == [
        "Signed",
        "Friends",
    ]


def test_the_path_and_the_parameters(web):
    assert ids(web, "-/json", searchTerms="item_type(r)", searchClass="keyword", count=25) == [
        ID["telescope"]
    ]
    assert ids(web, "-/json", searchTerms="austen", searchClass="subject") == [ID["study"]]
    assert ids(web, "-/json/subject/austen") == [ID["study"]]
    assert ids(web, "-/json/author/jane+austen/pubdate/descending/spa") == [ID["orgullo"]]
    assert ids(web, "BR2/atom/title/austen", responseType="json", searchClass="author", searchOrg="7") == [
        1,
        3,
    ]
    assert ids(web, "-/json", au="austen", ti="sense", searchSort="pubdate") == [ID["sense"], ID["omnibus"]]
    assert ids(web, "-/json", ti="sense", searchSort="pubdate", searchSortDir="descending") == [
        ID["omnibus"],
        ID["sense"],
    ]
    assert ids(web, "-/json?searchTerms=austen;searchLang=es-MX;startPage=;count=") == [ID["orgullo"]]
    assert ids(web, "-/json?searchTerms=Dvo%F8%E1k") == []  # not UTF-8, and no fault
    assert ids(web, "-/json?searchTerms=anton%EDn") == [ID["dvorak"]]
    assert ids(web, "-/json", searchSort="pubdate") == ids(web, "-/json") == []


def test_paging_gives_every_record_once(web):
    url, seen = f"{BASE}/1.1/-/json?searchTerms=-%22a%26b%22&count=x", []
    while url:
        page = web.get(url).json()
        assert (page["startIndex"], page["itemsPerPage"], "previous" in page["links"]) == (
            len(seen) + 1,
            10,
            bool(seen),
        )
        seen += [record["id"] for record in page["records"]]
        url = page["links"].get("next")
    assert sorted(seen) == sorted(set(ID.values()) - {ID["hidden"]})
    assert ids(web, "-/json", searchTerms="*", count=3, startPage=2, startIndex=9) == seen[3:6]
    assert web.get(f"{BASE}/1.1/-/json?searchTerms=*&count=999").json()["itemsPerPage"] == 25


def test_the_cap_and_the_public_address_are_settings(branch):
    web = branch.serve('[http]\npublic_url = "https://cat.example.org/"\n[catalog]\nmax_count = 2').web()
    records = web.get(f"{BASE}/1.1/-/json?searchTerms=*&count=25").json()["records"]
    assert [record["url"] for record in records] == [
        f"https://cat.example.org/eg/opac/record/{id}" for id in (1, 2)
    ]
    assert "; Secure" in web.get("/eg/opac/login").headers["set-cookie"]


@pytest.mark.parametrize(
    "path",
    ["1.1/-/osd.xml", "1.1/BR1/-/osd.xml", "1.1/title/osd.xml", "1.1/BR1/osd.xml", "1.0/BR1/-/osd.xml"],
)
def test_every_template_of_a_description_works(web, path):
    reply = web.get(f"{BASE}/{path}")
    assert reply.headers["content-type"].startswith("application/opensearchdescription+xml")
    description = etree.fromstring(reply.content)
    assert description.findtext("{*}ShortName") == ("BR1" if "BR1" in path else "CONS")
    templates = [
        url.get("template") or url.text for url in description.iterfind("{*}Url") if not url.get("rel")
    ]
    assert len(templates) == (1 if "1.0" in path else 8)
    for template in templates:
        filled = template.replace("{searchTerms}", "pride").replace("{startPage?}", "1")
        assert b"Pride and prejudice" in web.get(re.sub(r"\{.*?\}", "", filled)).content


@pytest.mark.parametrize(
    ("path", "status", "said"),
    [
        ("1.1/-/pdf?searchTerms=a", 400, "pdf"),
        ("1.1/NOWHERE/atom?searchTerms=a", 400, "NOWHERE"),
        ("1.1/-/atom/colour?searchTerms=a", 400, "colour"),
        ("2.0/-/atom", 404, "2.0"),
        ("1.1/-/atom?searchTerms=" + "a" * 2001, 400, "2,000"),
        ("1.1/-/atom?searchTerms=" + "a+" * 101, 400, "100 terms"),
        ("1.1/-/atom?searchTerms=a&startIndex=10001", 400, "10,000"),
        ("1.1/-/atom?searchTerms=a&startPage=" + "9" * 50, 400, "10,000"),
        ("1.1/-/opac?searchTerms=a", 302, ""),
    ],
)
def test_refusals_name_the_cause(web, path, status, said):
    reply = web.get(f"{BASE}/{path}")
    assert (reply.status_code, said in reply.text) == (status, True)


def test_the_list_of_journals_is_served_back(web):
    line = "7\tNature & <more>\thttps://feeds.example.org/nature?a=1&b=2\t0028-0836\t1476-4687\n"
    assert web.get("/opac/extras/journals.txt").text == line
    assert gzip.decompress(web.get("/opac/extras/journals.txt.gz").content).decode() == line
    outline = etree.fromstring(web.get("/opac/extras/journals.opml").content).find("body/outline")
    assert [outline.get(name) for name in ("type", "text", "xmlUrl")] == ["rss", *line.split("\t")[1:3]]
