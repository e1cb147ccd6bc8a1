"""Each form of address in Evergreen's integration manual, against the demo library."""

import pytest
from lxml import html
from sites import Server
from support import script

X = "/opac/extras"
ISBN = "9781999990015"
LOGIN = "user=desk&passwd=demo"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with Server([script("shelfwire"), "demo"], tmp_path_factory.mktemp("demo"), {}) as server:
        yield server.web(follow_redirects=True)


@pytest.mark.parametrize(
    ("path", "said"),
    [
        (
            "/eg/opac/results?locg=CONS;query=austen;page=;startIndex=;count=;searchLang=en-US",
            "copies available at",
        ),
        (f"{X}/opensearch/1.1/-/html-full?searchTerms=item_type(g)&searchClass=keyword&count=25", "Holdings"),
        (
            f"{X}/opensearch/1.1/-/rss2?searchTerms=item_lang(spa)&searchSort=titlesort&searchSortDir=descending",
            "Orgullo",
        ),
        (f"{X}/oisbn/{ISBN}", '<isbn record="3">'),
        (f"{X}/oisbn/1999990013", '<idlist metarecord="1">'),
        (f"{X}/supercat/formats/record", "<name>atom-full</name>"),
        (f"{X}/supercat/formats/authority", "<name>marc21-uris</name>"),
        (f"{X}/supercat/formats/metarecord", "<name>mods</name>"),
        (f"{X}/supercat/retrieve/mods/record/6", "<title>Emma</title>"),
        (f"{X}/supercat/retrieve/atom-full/record/1", 'barcode="31001"'),
        *(
            (f"{X}/feed/freshmeat/{name}/biblio/import/10/2008-01-01", "Riverside history quarterly")
            for name in ("atom", "html", "htmlholdings", "marcxml", "mods", "mods3", "rss2")
        ),
        (f"{X}/feed/freshmeat/atom/authority/edit", "Austen, Jane"),
        *(
            (f"{X}/browse/{name}/item-age/ARL-BOG/1/10", "/eg/opac/record/1?")
            for name in ("atom", "atom-full", "html-full")
        ),
        (f"{X}/browse/atom/item-age/MAIN/1/10?status=1", "Jane Eyre"),
        (f"{X}/browse/atom/item-age/ARL-BOG/1/10?status=0&status=1", "Pride and prejudice"),
        (f"{X}/browse/atom/item-age/-/1/10?copyLocation=4", "Pride and prejudice"),
        (f"{X}/unapi?id=tag::U2@bre/6{{holdings_xml,acn,acp,mra}}&format=mods32", 'barcode="32006"'),
        (f"{X}/unapi?id=tag::U2@acp/31001{{acn,bre,mra}}/-/0/barcode&format=xml", "Pride and prejudice"),
        (f"{X}/unapi?id=tag::U2@acp/31001{{acn,bre,mra}}/-/0/barcode", '<format name="xml"'),
        (
            f"{X}/unapi?id=tag::U2@biblio_record_entry_feed/1,6[10,0]{{bre.extern}}/ARL-BOG/1&format=marcxml",
            'tcn_value="demo6"',
        ),
        *(
            (f"{X}/unapi?id=tag::U2@{name}/1&format=xml", "U2@s")
            for name in ("sbsum", "sdist", "sis", "sisum", "sitem", "ssum", "sstr", "ssub", "sunit")
        ),
        ("/eg/opac/record/71", "v.1:no.1 (2024:Spring)"),
        (f"/phonelist?{LOGIN}&skipemail&dryrun", '"Ada Reader",+15555550101,2001'),
        (f"/phonelist?{LOGIN}&addcount&dryrun", "2001,1"),
        ("/eg/opac/results?query=emma&qtype=keyword&locg=4", "at Central Library"),
        (f"/eg/kpac/results?query={ISBN}&qtype=identifier/isbn&locg=4", "Pride and prejudice"),
        ("/eg/opac/results?query=&qtype=title&fi:item_type=j&locg=1", "Music"),
    ],
)
def test_an_example(demo, path, said):
    reply = demo.get(path)
    assert (reply.status_code, said in reply.text) == (200, True), reply.text[:500]


@pytest.mark.parametrize(
    ("query", "status"),
    [
        ("skipemail&dryrun", 200),
        ("overdue&ws_ou=2&dryrun", 200),
        ("overdue=21", 204),
        ("overdue=21&skipemail", 204),
        ("overdue=5&ws_ou=2&dryrun", 200),
    ],
)
def test_the_phone_list_by_http_basic(demo, query, status):
    assert demo.get(f"/phonelist?{query}").status_code == 401
    assert demo.get(f"/phonelist?{query}", auth=("desk", "demo")).status_code == status


def test_each_childrens_button_finds_only_childrens_titles(demo):
    buttons = html.fromstring(demo.get("/eg/kpac/home").text).xpath("//ul[@aria-label='Browse']//a")
    assert {"All for children", "Animals", "Fairy tales", "Friendship"} <= {button.text for button in buttons}
    for button in buttons:
        page = html.fromstring(demo.get(button.get("href")).text)
        assert page.get_element_by_id("query").value in ("", button.text)
        shelves = [text.split()[2] for text in page.xpath("//span[starts-with(., 'Call number')]/text()")]
        assert shelves == ["J"] * max(len(page.xpath("//ol/li")), 1)
