"""What the public is told of items that are hidden, withdrawn or not for loan."""

import json
from contextlib import nullcontext

import pytest
from click.testing import CliRunner
from databases import new_database
from lxml import etree
from sites import InProcessServer, Site, book
from stock import catch_up

from shelfwire.cli.main import main

ITEMS = """barcode,record,library,call_number,location,status,reference,holdable,public,withdrawn
    desk1,1,BR1,G1,Stacks,,yes,,,
    secret1,1,BR2,SECRET 1,Stacks,,,,no,
    secret2,1,BR2,SECRET 2,Stacks,,,,,yes
    secret3,1,BR2,SECRET 3,Secret vault,,,,,
    mend1,2,BR1,G2,Stacks,R&D <bench>,,,,
    secret4,3,BR1,SECRET 4,Stacks,,,,no,
    quick1,4,BR1,G4,Express,,,,,
    secret5,5,BR1,SECRET 5,Stacks,,,,,yes"""
UNAPI = "/opac/extras/unapi?format=xml&id=tag::U2@"


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def flagged(request, tmp_path_factory):
    with (
        new_database(migrated=True) if request.param == "postgresql" else nullcontext("") as url,
        Site(tmp_path_factory.mktemp("flagged") / "data", url) as site,
    ):
        site.add_records(book(f"Atlas {number}") for number in range(1, 6))
        site.load("libraries", "code,name,parent\nCONS,All,\nBR1,First,CONS\nBR2,Second,CONS")
        site.load(
            "locations", "id,library,name,public,holdable\n9,CONS,Secret vault,f,t\n227,BR1,Express,t,f"
        )
        site.load("items", ITEMS)
        site.load("items", "barcode,library,title,withdrawn\nsecret6,BR1,Atlas 6,yes")
        catch_up(site)
        with InProcessServer(site) as server:
            yield site, server.web()


def found(web, query):
    reply = web.get("/opac/extras/opensearch/1.1/-/marcxml/keyword/", params={"searchTerms": query})
    return sorted(
        int(title.split()[1]) for title in etree.XML(reply.content).xpath("//*[@tag='245']/*/text()")
    )


@pytest.mark.parametrize(
    "path",
    [
        "/eg/opac/record/1",
        "/eg/opac/results?query=atlas",
        "/opac/extras/sru/-/holdings?operation=searchRetrieve&version=1.1&query=atlas",
        "/opac/extras/oai/biblio?verb=ListRecords&metadataPrefix=marcxml",
        "/opac/extras/supercat/retrieve/marcxml-full/record/1",
        "/opac/extras/browse/marcxml-full/item-age/-",
        "/opac/extras/browse/marcxml-full/call_number/-/G1",
        "/opac/extras/unapi?format=holdings_xml&id=tag::U2@bre/1{holdings_xml,acn,acp}/-",
    ],
)
def test_no_public_answer_has_a_hidden_copy(flagged, path):
    reply = flagged[1].get(path)
    assert (reply.status_code, "desk1" in reply.text or "G1" in reply.text) == (200, True)
    assert "secret" not in reply.text.lower()


def test_a_hidden_copy_or_location_is_unknown_by_name(flagged):
    paths = ["acp/1", "acp/2", "acp/3", "acp/4", "acl/227", "acl/9"]
    assert [flagged[1].get(UNAPI + path).status_code for path in paths] == [200, 404, 404, 404, 200, 404]


def test_searches_count_only_what_is_shown(flagged):
    web = flagged[1]
    assert found(web, "atlas") == [1, 2, 4, 5]
    assert found(web, "atlas #available") == [1, 4]
    assert found(web, "atlas site(BR2)") == found(web, "atlas locations(9)") == []
    assert found(web, "atlas locations(227)") == [4]
    assert "Atlas 4" in web.get("/opac/extras/browse/marcxml/item-age/-?copyLocation=227").text


def test_readers_are_told_what_stays_in_the_library(flagged):
    reference, mended, express = (flagged[1].get(f"/eg/opac/record/{id}").text for id in (1, 2, 4))
    assert ["Library use only" in page for page in (reference, mended, express)] == [True, False, False]
    assert "R&amp;D &lt;bench&gt;" in mended
    results = flagged[1].get("/eg/opac/results?query=atlas").text
    assert results.count("Library use only") == 1
    assert "place_hold" not in reference + mended + express + results


@pytest.mark.parametrize(
    "path", [UNAPI + "acp/{copy}", "/opac/extras/supercat/retrieve/marcxml-full/record/{id}"]
)
def test_holdings_xml_has_the_flags(flagged, path):
    def stated(id, copy):
        (element,) = etree.XML(flagged[1].get(path.format(id=id, copy=copy)).content).iter("{*}copy")
        return [element.get(name)[0] for name in ("circulate", "ref", "holdable")], element.findtext(
            "{*}status"
        )

    assert stated(1, 1) == (["f", "t", "f"], "Available")
    assert stated(2, 5) == (["f", "f", "f"], "R&D <bench>")
    assert stated(4, 7) == (["t", "f", "f"], "Available")


def test_solr_gets_only_what_is_shown(flagged, tmp_path):
    assert CliRunner().invoke(main, ["export", "solr", str(tmp_path)], env=flagged[0].env).exit_code == 0
    documents = map(json.loads, (tmp_path / "documents.jsonl").read_bytes().splitlines())
    assert {document["id"]: document.get("available_at") for document in documents} == {
        "1": ["BR1", "CONS"],
        "2": None,
        "4": ["BR1", "CONS"],
        "5": None,
    }
