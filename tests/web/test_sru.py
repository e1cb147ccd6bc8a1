import random
import subprocess

import pytest
from lxml import etree
from stock import ID, names
from support import program, schema

SRU = "/opac/extras/sru"


def ask(web, path=SRU, **parameters):
    reply = web.get(path, params={"operation": "searchRetrieve", "version": "1.2"} | parameters)
    return etree.fromstring(reply.content), reply.status_code


def ids(document):
    return [int(field.text) for field in document.iterfind(".//{*}controlfield[@tag='001']")]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("dvorak", "dvorak"),
        ('dc.title = "sense and sensibility"', "sense omnibus"),
        ('title == "sense and sensibility"', "sense"),
        ('dc.title = "sensibility sense"', ""),
        ('dc.title all "sensibility sense"', "sense omnibus"),
        ('eg.title any "nature telescope"', "journal telescope"),
        ("sensibility not pride", "sense"),
        ("nature or sense and pride", "omnibus"),
        ("nature OR (sense AND pride)", "journal omnibus"),
        ("sensibility not (pride or nature)", "sense"),
        ("eg.isbn = 978-0-306-40615-7", "pride"),
        ('dc.identifier = "0028 0836"', "journal"),
        ("bib.namePersonal = laski", "dvorak"),
        ("bib.subjectPlace=england", "pride"),
        ("dc.creator=austen and eg.site=BR2", "pride sense"),
        ("dc.date < 1813", "sense"),
        ('dc.date within "1900 1970"', "annotated orgullo"),
        ("dc.language = spa", "orgullo"),
        ("rec.id=9", "journal"),
        ("telesc*", "telescope"),
        ("telescop?", "telescope"),
        ("te?escope or Dvoř?k", "telescope dvorak"),
        ("傲?与", "chinese"),
        ("傲*", "chinese"),
        ("tel*pe", "telescope"),
        ("telesco?", ""),
        ("telescop\\?", ""),
        ('dc.title = "sen* a?d s*"', "sense omnibus"),
        ('dc.title == "sense and sens*"', "sense"),
        ('dc.title = "sens*^"', "sense omnibus"),
        ('dc.title any "^sense ^cello"', "sense dvorak"),
        ('dc.title all "sensibility^ ^pride"', "omnibus"),
        ('dc.title = "nature ?"', "journal"),
        ("eg.isbn = 978030640*", "pride"),
        ("eg.callnumber = Q*", "journal"),
        ("nature or eg.site=BR2", "journal pride sense"),
        ("nature or (eg.site=BR2 and eg.available=true)", "journal"),
        ("nature or (eg.site=BR2 not eg.available=true)", "journal pride sense"),
        ("eg.site=BR2 and eg.site=BR1", "pride"),
        ("eg.site=BR2 and eg.available=false", "pride sense"),
        ("sensibility and eg.available=false", "sense omnibus"),
        ("sensibility and eg.available<>false", ""),
        ("nature not cql.allRecords=1", ""),
        ('"pride and prejudice sense" not "and sensibility"', ""),
        ('nature or "!!!"', "journal"),
        ('dc.title="pride and" not dc.title="prejudice sense"', "pride annotated orgullo chinese study"),
        ('dc.title = "^sense"', "sense"),
        ('> x = "info:srw/cql-context-set/1/dc-v1.1" x.title =/relevant "nature?"', "journal"),
        ('srw.serverChoice = "site(BR1) \\" ||"', ""),
    ],
)
def test_cql(web, query, expected):
    document, _ = ask(web, query=query)
    assert document.find("{*}diagnostics") is None
    assert sorted(names(ids(document))) == sorted(expected.split())


@pytest.mark.parametrize(
    ("parameters", "code", "status"),
    [
        ({}, 7, 200),
        ({"query": "a", "version": "3.0"}, 5, 200),
        ({"operation": "scan"}, 4, 200),
        ({"query": "a", "startRecord": "0"}, 6, 200),
        ({"query": "a", "maximumRecords": "many"}, 6, 200),
        ({"query": "a", "colour": "red"}, 8, 200),
        *[({"query": text}, 10, 200) for text in ("(a", "a and", '"a', "a b", "a)", "dc.title =")],
        ({"query": "dc.colour = red"}, 16, 200),
        ({"query": "dc.title > a"}, 19, 200),
        ({"query": "dc.title =/phonetic a"}, 20, 200),
        ({"query": '""'}, 27, 200),
        *[({"query": text}, 28, 200) for text in ("eg.isbn=978030640615?", "dc.date=19*", "rec.id=1*")],
        *[({"query": text}, 29, 200) for text in ("w?men", "w*", "eg.isbn=03*", "ab*c" + "?" * 30)],
        *[({"query": text}, 49, 200) for text in ("*men", "?omen", "dc.subject=*", "eg.isbn=97*1")],
        ({"query": "dc.language=^eng"}, 31, 200),
        ({"query": '"pride ^and"'}, 32, 200),
        ({"query": "pride or eg.limit=1"}, 18, 200),
        ({"query": "pride not eg.sort=title"}, 18, 200),
        ({"query": "eg.available=perhaps"}, 36, 200),
        ({"query": "dc.date < soon"}, 36, 200),
        ({"query": "a prox b"}, 37, 200),
        ({"query": "nature", "startRecord": "2"}, 61, 200),
        ({"query": "a", "recordSchema": "pdf"}, 66, 200),
        ({"query": "a", "recordPacking": "zip"}, 71, 200),
        ({"query": "a sortby colour"}, 88, 200),
        ({"query": "a" * 2001}, 12, 400),
        ({"query": " or ".join(map(str, range(101)))}, 38, 400),
        ({"query": "a", "startRecord": "10001"}, 61, 400),
        ({"query": "a", "path": f"{SRU}/NOWHERE"}, 235, 404),
    ],
)
def test_diagnostics(web, parameters, code, status):
    document, given = ask(web, **parameters)
    assert (document.findtext(".//{*}diagnostic/{*}uri"), given) == (f"info:srw/diagnostic/1/{code}", status)


@pytest.mark.parametrize("version", ["1.1", "1.2"])
@pytest.mark.parametrize(
    "more", [{}, {"recordPacking": "string"}, {"recordSchema": "dc"}, {"query": "("}, {"query": "zzz"}]
)
def test_answers_are_valid(web, version, more):
    document, _ = ask(web, **{"query": "austen", "version": version, "maximumRecords": 2} | more)
    schema(f"sru-{version}").assertValid(document)
    for record in document.iterfind(".//{http://www.loc.gov/MARC21/slim}record"):
        schema("MARC21slim").assertValid(record)


def test_booleans_are_those_of_sets(web):
    def found(text, path):
        document, _ = ask(web, path, query=text, maximumRecords=50)
        assert document.find("{*}diagnostics") is None, text
        return set(ids(document))

    clauses = ["pride", "sens*", "natur?", "cql.allRecords=1", '"!!"', "dc.date<1900", "eg.statuses=0"]
    clauses += ["eg.site=BR1", "eg.site=BR2", "eg.site<>SYS1", "eg.available=true", "eg.available=false"]
    chance = random.Random(1)

    def query(depth):
        if not depth:
            return chance.choice(clauses)
        return f"({query(depth - 1)} {chance.choice(['and', 'or', 'not'])} {query(chance.randrange(depth))})"

    for _ in range(60):
        a, b = query(chance.randrange(3)), query(chance.randrange(3))
        path = chance.choice([SRU, SRU, f"{SRU}/BR1"])
        either = found(f"{a} or {b}", path)
        assert either >= found(a, path) | found(b, path), (a, b)
        assert path != SRU or either == found(a, path) | found(b, path), (a, b)


@pytest.mark.parametrize("name", ["MARC21-xml", "marc21", "http://www.loc.gov/MARC21/slim"])
def test_other_names_of_marcxml(web, name):
    assert names(ids(ask(web, query="nature", recordSchema=name)[0])) == ["journal"]


def test_paging_and_sorting(web):
    document, _ = ask(
        web, query="dc.creator=austen sortby dc.date/sort.descending", startRecord=2, maximumRecords=2
    )
    assert names(ids(document)) == ["omnibus", "annotated"]
    assert [
        one.text for one in document.iter("{*}numberOfRecords", "{*}recordPosition", "{*}nextRecordPosition")
    ] == list("6234")
    assert (
        names(ids(ask(web, query="dc.creator=austen", version="1.1", sortKeys="date,,0")[0]))[0] == "chinese"
    )
    assert len(ids(ask(web, query="cql.allRecords=1")[0])) == 10


def test_at_most_fifty_records_come_at_once(real_web):
    assert len(ids(ask(real_web, query="austen", maximumRecords=500)[0])) == 50


def test_holdings_are_the_visible_copies_in_scope(web):
    document, _ = ask(web, f"{SRU}/BR1/holdings", query="daughters")
    [field] = document.iterfind(".//{*}datafield[@tag='852']")
    assert {one.get("code"): one.text for one in field} == {
        **{"a": "Stacks", "b": "BR1", "c": "PR4034 .P7", "d": "BR1"},
        **{"g": "p1", "k": "REF", "m": "OVERSIZE", "n": "Available"},
    }


def test_every_index_that_explain_lists_can_be_searched(web):
    for path in (SRU, f"{SRU}_auth"):
        listed = list(etree.fromstring(web.get(path).content).iterfind(".//{*}map/{*}name"))
        assert len(listed) > 5
        for name in listed:
            document, _ = ask(web, path, query=f"{name.get('set')}.{name.text} = 1")
            assert document.find("{*}diagnostics") is None, name.text


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("eg.name=dvorak", [1]),
        ("eg.topic=dvorak", []),
        ("court", []),
        ("court* or eg.id=1", [1, 2]),
        ("literature not courtship", []),
    ],
)
def test_authorities(web, query, expected):
    assert ids(ask(web, f"{SRU}_auth", query=query)[0]) == expected


@pytest.mark.parametrize("version", ["1.1", "1.2"])
@pytest.mark.parametrize("method", ["get", "post", "soap"])
def test_zoomsh(stocked_server, method, version):
    commands = [f"set sru {method}", f"set sru_version {version}", f"connect {stocked_server.origin}{SRU}"]
    commands += ["search cql:dc.creator=Dvořák", "show 0 1", "search cql:dc.colour=red", "quit"]
    done = subprocess.run([program("zoomsh"), *commands], capture_output=True, text=True, timeout=60, env={})
    assert ": 1 hits" in done.stdout
    assert f'<controlfield tag="001">{ID["dvorak"]}<' in done.stdout
    assert "Unsupported index" in done.stdout + done.stderr
