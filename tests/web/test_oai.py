import time
from datetime import UTC, datetime

import pytest
from lxml import etree
from oaipmh_scythe import Scythe
from sites import book
from stock import ID
from support import schema

from shelfwire import marc

OAI = "/opac/extras/oai/biblio"
IDENTIFIERS = "verb=ListIdentifiers&metadataPrefix=oai_dc"


def ask(web, query, path=OAI):
    reply = web.get(f"{path}?{query}")
    assert reply.status_code == 200
    return etree.fromstring(reply.content)


def pages(web, query):
    while query:
        yield (document := ask(web, query))
        token = document.findtext(".//{*}resumptionToken")
        query = token and f"{query.partition('&')[0]}&resumptionToken={token}"


def harvest(web, more=""):
    """Ids, with a minus for the deleted."""
    headers = (header for page in pages(web, IDENTIFIERS + more) for header in page.iter("{*}header"))
    return [
        int(one.findtext("{*}identifier").rpartition(":")[2]) * (-1 if one.get("status") else 1)
        for one in headers
    ]


GOOD = [
    "verb=Identify",
    "verb=ListSets",
    "verb=ListMetadataFormats",
    "verb=ListMetadataFormats&identifier=oai:localhost:1",
    f"{IDENTIFIERS}&from=2020-01-01&until=9999-12-31&set=COPIES:CONS",
    *(f"verb=ListRecords&metadataPrefix={prefix}" for prefix in ("oai_dc", "marcxml", "mods")),
    "verb=GetRecord&metadataPrefix=marcxml&identifier=oai:localhost:1",
]
BAD = {
    "badVerb": ["", "verb=Dance", "verb=Identify&verb=Identify"],
    "badArgument": [
        "verb=Identify&colour=red",
        "verb=ListRecords",
        "verb=GetRecord&metadataPrefix=oai_dc",
        "verb=GetRecord&metadataPrefix=oai_dc&identifier=%3C%25",
        f"{IDENTIFIERS}&metadataPrefix=mods",
        f"{IDENTIFIERS}&resumptionToken=x",
        f"{IDENTIFIERS}&set=a+b",
        f"{IDENTIFIERS}&from=2020-02-30",
        f"{IDENTIFIERS}&from=2020-01-01&until=2020-01-02T00:00:00Z",
        f"{IDENTIFIERS}&from=2021-01-01&until=2020-01-01",
    ],
    "badResumptionToken": [
        f"verb={verb}&resumptionToken={token}"
        for verb in ("ListRecords", "ListSets")
        for token in ("x", "%C3%A9", "W3t9XQ")
    ],
    "cannotDisseminateFormat": ["verb=ListRecords&metadataPrefix=pdf"],
    "idDoesNotExist": [
        f"verb=ListMetadataFormats&identifier={id}" for id in ("oai:localhost:999", "oai:other:1", "1")
    ],
    "noRecordsMatch": [f"{IDENTIFIERS}&until=2020-01-01", f"{IDENTIFIERS}&set=COPIES:NOWHERE"],
}


@pytest.mark.parametrize(
    ("query", "code"),
    [*((query, None) for query in GOOD), *((query, code) for code in BAD for query in BAD[code])],
)
def test_each_request_gets_its_answer(web, query, code):
    document = ask(web, query)
    assert [error.get("code") for error in document.iter("{*}error")] == [code] * bool(code)
    assert not any(secret in etree.tostring(document) for secret in (b"Hushhush", b"lost4", b"embedded9"))
    assert bool(document.find("{*}request").attrib) == (code not in ("badVerb", "badArgument"))
    posted = etree.fromstring(web.post(OAI, content=query).content)
    assert etree.tostring(posted[-1]) == etree.tostring(document[-1])


def test_every_answer_is_valid(web, real_web):
    valid = schema("oai-pmh-with-payloads").assertValid
    for query in [*GOOD, *(query for queries in BAD.values() for query in queries)]:
        valid(ask(web, query))
        valid(ask(web, query, "/opac/extras/oai/authority"))
    for prefix in ("oai_dc", "marcxml", "mods"):
        for page in pages(real_web, f"verb=ListRecords&metadataPrefix={prefix}"):
            valid(page)


def test_sets(web):
    specs = [one.text for one in ask(web, "verb=ListSets").iter("{*}setSpec")]
    assert {"COPIES:CONS:SYS1:BR1", "COPIES:CONS:ARL-BOG", "SOURCES:Vendor"} <= set(specs)
    assert all(harvest(web, f"&set={spec}") for spec in specs)
    assert harvest(web, "&set=COPIES:CONS:SYS1") == [
        ID[name] for name in ("pride", "annotated", "sense", "study")
    ]
    assert harvest(web, "&set=COPIES:CONS:ARL-BOG!COPIES:CONS:SYS1!SOURCES:Vendor") == [1]
    record = ask(web, "verb=GetRecord&metadataPrefix=marcxml&identifier=oai:localhost:3")
    assert [one.text for one in record.iter("{*}setSpec")] == ["COPIES:CONS:ARL-BOG", "SOURCES:Vendor"]
    assert record.findtext(".//{*}datafield[@tag='852']/*[@code='g']") == "o1"


def test_an_independent_client_gets_every_record_once(real_catalogue, real_web):
    for name, table in (("biblio", "records"), ("authority", "authorities")):
        with Scythe(str(real_web.base_url.join(f"/opac/extras/oai/{name}"))) as client:
            found = [record.header.identifier for record in client.list_records(metadata_prefix="marcxml")]
        assert found == [f"oai:localhost:{row.id}" for row in real_catalogue.rows(table)]


def test_a_harvester_gets_only_what_has_changed(library):
    server = library.serve("[oai]\npage_size = 2")
    web = server.web()
    time.sleep(1.1)  # datestamps are whole seconds
    since = f"&from={datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
    assert harvest(web, since) == []

    full = pages(web, IDENTIFIERS)
    first = next(full)
    gone = book("Metropolis")
    gone.leader = "00000d" + gone.leader[6:]
    library.add_records([gone, book("Kindred", marc.Field("001", data="k"))])
    assert server.client().checkout(patron="ada", item="emma1").ok
    assert [len(list(page.iter("{*}header"))) for page in (first, *full)] == [2, 2, 1]
    assert sorted(harvest(web, since)) == [-3, 1, 5]
    assert harvest(web, "&set=COPIES:CONS:BR1") == [1, 2, -3, 4]
    deleted = ask(web, "verb=GetRecord&metadataPrefix=oai_dc&identifier=oai:localhost:3")
    assert deleted.find(".//{*}metadata") is None
    for path in (
        "/eg/opac/record/3",
        "/opac/extras/supercat/retrieve/mods/record/3",
        "/opac/extras/unapi?id=tag::U2@acp/film/barcode",
    ):
        assert web.get(path).status_code == 404
    for path in ("feed/freshmeat/rss2/biblio/edit", "browse/rss2/item-age/-"):
        assert "Metropolis" not in web.get(f"/opac/extras/{path}").text
