import json
import subprocess
from pathlib import Path

import pytest
from lxml import etree
from stock import ID
from support import missing, program


@pytest.fixture(scope="module")
def exported(stocked, tmp_path_factory):
    folder = tmp_path_factory.mktemp("solr")
    assert stocked.run("export", "solr", folder).returncode == 0
    return folder


def test_the_documents_fit_the_schema(exported):
    schema = etree.parse(exported / "schema.xml")
    fields = {field.get("name"): field for field in schema.iter("field")}
    documents = {
        int(one["id"]): one
        for one in map(json.loads, (exported / "documents.jsonl").read_bytes().splitlines())
    }
    assert {field.get("type") for field in fields.values()} <= set(schema.xpath("//fieldType/@name"))
    assert set(documents) == set(ID.values()) - {ID["hidden"]}
    for document in documents.values():
        for name, value in document.items():
            assert isinstance(value, list) == (fields[name].get("multiValued") == "true")
    pride = documents[ID["pride"]]
    assert pride["identifier_isbn"] == ["9780306406157", "0306406152"]
    assert fields["identifier_isbn"].get("type") == "stdnum"
    assert pride["available_at"] == ["ARL-BOG", "BR1", "CONS", "SYS1"]
    assert pride["work"] == documents[ID["orgullo"]]["work"] != documents[ID["sense"]]["work"]
    assert "Hushhush" not in json.dumps(documents)
    weights = json.loads((exported / "params.json").read_text())["params"]["title"]["qf"].split()
    assert "title_maintitle^10" in weights
    assert {weight.partition("^")[0] for weight in weights} <= set(fields)


def test_the_configuration_needs_nothing_that_the_schema_lacks(exported):
    configuration, schema = (etree.parse(exported / name) for name in ("solrconfig.xml", "schema.xml"))
    assert configuration.find("schemaFactory").get("class") == "ClassicIndexSchemaFactory"
    searched = {weight.partition("^")[0] for weight in configuration.findtext(".//str[@name='qf']").split()}
    assert {"title_proper"} < searched < set(schema.xpath("//field[@indexed='true']/@name"))


def test_lucene_runs_the_analysers(exported):
    jars = Path("/usr/share/java")
    path = [*jars.glob("lucene-core-8*.jar"), *jars.glob("lucene-analyzers-common-8*.jar")]
    if len(path) < 2:
        missing("Debian's liblucene8-java")
    program("javac")
    cases = {
        "stdnum\t 123-45-6-X  ": "123456x",
        "stdnum\t0-306-40615-2 (pbk.)": "306406152",
        "stdnum\t0028-0836": "280836",
        "lccn\tn 78-890351 //r85": "n78890351",
        "lccn\t85-2": "85000002",
        "code\t(OCoLC) 12-3": "ocolc123",
        "words\tDvor\u030ca\u0301k's DVOŘÁK, Łaski": "dvorak s dvorak laski",
        "words\t傲慢 ВОЙНА שָׁלוֹם": "傲 慢 война שלום",
    }
    source = Path(__file__).with_name("Analyse.java")
    done = subprocess.run(
        [program("java"), "-cp", ":".join(map(str, path)), source, exported / "schema.xml"],
        input="\n".join(cases),
        capture_output=True,
        encoding="utf-8",
    )
    assert done.stdout.splitlines() == list(cases.values()), done.stderr
