import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree, html
from stock import ID

from shelfwire.catalog.entries import part_id
from shelfwire.server.http.evergreen.unapi.classes import NAMES

UNAPI = "/opac/extras/unapi"
PRIVATE = rb"Hushhush|lost4|SECRET|77\.77|ada77|Quillfeather|embedded9|\"h1\""
EVERYTHING = "{" + ",".join([*NAMES, "acpt", "bre.extern", "bre.unapi"]) + "}"
LINK = part_id(ID["ebook"], 0)


def ask(web, tag, format="xml"):
    return web.get(
        UNAPI, params={"id": tag if tag.startswith("tag:") else f"tag::U2@{tag}", "format": format}
    )


def tree(web, tag, format="xml"):
    reply = ask(web, tag, format)
    assert reply.status_code == 200, reply.text
    return etree.fromstring(reply.content)


def values(document, element, attribute):
    return [one.get(attribute) for one in document.iter(f"{{*}}{element}")]


# For each class: an id, its element, and something that it says.
CLASSES = {
    "bre": (1, "record", "Five daughters"),
    "biblio_record_entry_feed": ("5,999,1", "collection", "Sense and"),
    "holdings_xml": (1, "holdings", 'label="PR4034 .P7"'),
    "acl": (1, "location", ">Stacks<"),
    "acn": (1, "volume", 'lib="BR1"'),
    "acnp": (1, "call_number_prefix", 'label="REF"'),
    "acns": (1, "call_number_suffix", 'label="OVERSIZE"'),
    "acp": (2, "copy", ">Checked out<"),
    "acpn": (1, "copy_note", ">Signed<"),
    "aou": (7, "aou", 'shortname="ARL-BOG"'),
    "ascecm": (1, "statcat", ">Friends<"),
    "auri": (LINK, "uri", 'label="Read it"'),
    "bmp": (1, "monograph_part", 'label="v.1"'),
    "cbs": (1, "bib_source", ">Vendor<"),
    "ccs": (3, "status", 'opac_visible="false">Lost<'),
    "circ": (1, "circ", 'due_date="2099-01-02T23:59:59-05:00"'),
    "mmr": (1, "record", "8478885196"),
    "mmr_holdings_xml": (1, "holdings", 'count="5"'),
    "mmr_mra": (1, "attributes", 'coded-value="English" source_list="1,2"'),
    "mra": (3, "attributes", 'coded-value="Spanish"'),
    "ssub": (1, "subscription", 'start="2020-01-01'),
    "sdist": (1, "distribution", 'shortname="BR2"'),
    "sstr": (1, "stream", 'routing_label="Periodicals"'),
    "siss": (1, "issuance", 'label="v.5:no.1 (2020:Jan.:09)"'),
    "sitem": (2, "serial_item", "U2@siss/2"),
    "sunit": (2, "serial_unit", 'barcode="bound5"'),
    "sbsum": (1, "serial_summary", 'textual_holdings="v.1-4 Gaps"'),
    "sisum": (1, "serial_summary", "Band 3"),
    "sssum": (1, "serial_summary", "2020:Winter"),
}


def test_there_are_29_classes():
    assert (len(CLASSES), sorted(CLASSES)) == (29, NAMES)


@pytest.mark.parametrize("name", CLASSES)
def test_each_class_answers_in_each_format_it_lists(web, name):
    id, element, said = CLASSES[name]
    reply = ask(web, f"{name}/{id}")
    assert (etree.QName(etree.fromstring(reply.content)).localname, said in reply.text) == (element, True)
    listed = tree(web, f"{name}/{id}", "")
    assert listed.get("id") == f"tag::U2@{name}/{id}"
    for format in values(listed, "format", "name"):
        assert not re.search(PRIVATE, etree.tostring(tree(web, f"{name}/{id}{EVERYTHING}", format)))
    assert {ask(web, f"{name}/{id}").status_code for id in (0, 98765, "x", "9" * 30)} == {404} | (
        {200} if name == "ccs" else set()
    )


def test_every_id_in_an_answer_can_be_asked_for(web):
    text = ask(web, f"biblio_record_entry_feed/1,{ID['journal']},{ID['ebook']}{EVERYTHING}", "marcxml").text
    tags = set(re.findall(r'"(tag:open-ils.org:U2@[^"]+)"', text))
    assert len({tag.partition("/")[0] for tag in tags}) > 15
    assert [tag for tag in tags if ask(web, tag).status_code != 200] == []


@pytest.mark.parametrize(
    "tag",
    [
        "acp/4",
        "acp/lost4/-/0/barcode",
        "acn/4",
        "acpn/4",
        f"ascecm/{part_id(4, 0)}",
        "sunit/3",
        "tag::asset-copy/4",
    ],
)
def test_what_is_hidden_is_unknown(web, tag):
    assert [ask(web, tag, format).status_code for format in ("xml", "")] == [404, 404]


def test_library_depth_limit_and_offset(web):
    def barcodes(tag):
        return values(tree(web, tag, "marcxml"), "copy", "barcode")

    includes = "{holdings_xml,acn,acp}"
    assert barcodes(f"bre/1{includes}") == ["p3", "p1", "p2"]
    assert barcodes(f"bre/1{includes}/ARL-BOG") == ["p3"]
    assert barcodes(f"bre/1{includes}/br2/1") == ["p1", "p2"]
    assert barcodes(f"bre/1{includes}/ARL-BOG/0") == barcodes(f"bre/1{includes}/-/0") == ["p3", "p1", "p2"]
    assert barcodes(f"bre/1[1,1]{includes}") == ["p1"]
    assert barcodes(f"tag:cat.example.org,2030-01-01:U2@bre/1[2]{includes}") == ["p3", "p1"]
    assert barcodes(f"biblio_record_entry_feed/1,2,3[1,2]{includes}") == ["o1"]
    assert barcodes("acp/p2{acn,bre,mra}/-/0/barcode") == barcodes("acp/p2/barcode") == ["p2"]
    assert barcodes("bre/1{holdings_xml}") == []


def test_includes_stand_where_evergreen_puts_them(web):
    record = tree(web, "bre/1{bre.extern,holdings_xml,mra,cbs,bre.unapi}", "mods32")
    assert [etree.QName(one).localname for one in record[-5:]] == [
        "bib_source",
        "attributes",
        "holdings",
        "abbr",
        "extern",
    ]
    assert (record.get("version"), record[-1].get("tcn_value")) == ("3.2", "ocm123456")
    assert tree(web, "acp/1{acn,bre,mra}").find("{*}volume/{*}record/{*}attributes") is not None
    assert values(tree(web, "circ/1{acp,aou}"), "copy", "barcode") == ["p2"]
    assert values(tree(web, "sstr/1{sdist}"), "distribution", "label") == ["Periodicals"]


def test_a_holdings_record_as_issues(web):
    issues = tree(web, "ssub/1{sdist,sstr,sitem,sis,sunit,sbsum}")
    labels = ["v.5:no.1 (2020:Jan.:09)", "v.5:no.2 (2020:Jan./Feb.)-v.6:no.52 (2021:Dec.)", "v.7 (2022)-"]
    assert values(issues, "issuance", "label") == [*labels, "2020:Winter", "Band 3"]
    assert json.loads(values(issues, "serial_summary", "generated_coverage")[0]) == labels
    assert values(issues, "serial_unit", "id") == ["tag:open-ils.org:U2@sunit/1"] * 2
    assert (
        values(tree(web, f"bre/{ID['journal']}{{holdings_xml,ssub}}/BR1", "marcxml"), "subscription", "id")
        == []
    )


@pytest.mark.parametrize(
    "tag",
    [
        "biblio-record_entry/1/BR1",
        "isbn/0306406152",
        "metabib-metarecord/1",
        "asset-copy/1",
        "asset-call_number/1",
        f"asset-uri/{LINK}",
        "authority-record_entry/1",
        "title/pride/BR1",
    ],
)
def test_old_ids_answer_in_each_format_they_list(web, tag):
    tag = f"tag:cat.example.org,2030:{tag}"
    for format in values(tree(web, tag, ""), "format", "name"):
        if (format, "title" in tag) != ("opac", True):
            reply = web.get(UNAPI, params={"id": tag, "format": format}, follow_redirects=True)
            assert (reply.status_code, re.search(PRIVATE, reply.content)) == (200, None), format


def test_old_ids_have_scope_and_paging(web):
    assert values(
        tree(web, "tag::biblio-record_entry/1[1,1]/BR1/1", "holdings_xml-full"), "copy", "barcode"
    ) == ["p2"]
    assert (
        ask(web, "tag::biblio-record_entry/1/BR1", "opac").headers["location"]
        == "/eg/opac/record/1?locg=4&depth=2"
    )


@pytest.mark.parametrize("path", ["results?query=daughters", "record/1"])
def test_a_reference_manager_can_follow_the_pages_markup(web, path):
    page = html.fromstring(web.get(f"/eg/opac/{path}").text)
    [server], [id] = (
        page.xpath("//link[@rel='unapi-server']/@href"),
        page.xpath("//abbr[@class='unapi-id']/@title"),
    )
    assert "ris" in values(etree.fromstring(web.get(server).content), "format", "name")
    assert "mods32" in values(etree.fromstring(web.get(server, params={"id": id}).content), "format", "name")
    assert "<title>Pride and prejudice<" in web.get(server, params={"id": id, "format": "mods32"}).text


@pytest.mark.parametrize(
    ("tag", "format", "status", "said"),
    [
        ("tag:nonsense", "xml", 400, "tag:nonsense"),
        ("bre/1{acn", "marcxml", 400, "bre/1{acn"),
        ("bre/1[a,b]", "marcxml", 400, "[a,b]"),
        ("au/1", "xml", 400, "“au”"),
        ("tag::actor-user/1", "xml", 400, "actor-user"),
        ("bre/1/NO-WHERE", "marcxml", 400, "NO-WHERE"),
        ("bre/1/-/0/barcode", "marcxml", 400, "barcode"),
        ("bre/1", "pdf", 406, "pdf"),
        ("tag::biblio-record_entry/1", "pdf", 406, "pdf"),
        ("tag::biblio-record_entry/999", "mods", 404, "999"),
        ("biblio_record_entry_feed/" + ",".join(map(str, range(201))), "marcxml", 400, "at most 200"),
    ],
)
def test_refusals_name_the_cause(web, tag, format, status, said):
    reply = ask(web, tag, format)
    assert (reply.status_code, said in reply.text) == (status, True)


@pytest.fixture(scope="module")
def client(stocked_server):
    return stocked_server.web()


@settings(max_examples=300)
@given(
    st.sampled_from(NAMES),
    st.sampled_from(["1", "2", "3", "9", "-1", "1,2", str(LINK), str(10**14 + LINK)]),
    st.sets(st.sampled_from(NAMES)),
    st.lists(st.sampled_from(["/", "-", "BR1", "0", "9" * 20, "barcode", "[1,1]", "é"]), max_size=5),
)
def test_no_tag_breaks_it_or_shows_too_much(client, name, id, includes, rest):
    reply = ask(client, f"{name}/{id}{{{','.join(sorted(includes))}}}{''.join(rest)}")
    assert reply.status_code in (200, 400, 404)
    assert not re.search(PRIVATE, reply.content)
