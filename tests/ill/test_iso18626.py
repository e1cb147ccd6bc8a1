import copy
import csv
import functools
import json
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree
from support import run, shared

from shelfwire import ill
from shelfwire.errors import DecodeError, EncodeError
from shelfwire.ill.iso18626 import grammar

XS = "{http://www.w3.org/2001/XMLSchema}"
FILES = {"2017": "ISO-18626-v1_2.xsd", "2021": "ISO-18626-2021-2.xsd"}
AGENCY = {"agencyIdType": "ISIL", "agencyIdType@scheme": "urn:x", "agencyIdValue": "A&B"}
FIELDS = {
    "header": {
        "requestingAgencyRequestId": "1",
        "supplyingAgencyId": AGENCY,
        "requestingAgencyId": AGENCY,
        "timestamp": datetime(2027, 1, 4, tzinfo=UTC),
    },
    "messageInfo": {"reasonForMessage": "StatusChange", "retryAfter": "2027-02-01"},
    "statusInfo": {"status": "Loaned", "lastChange": "2027-01-04T00:00:00Z"},
    "deliveryInfo": {"dateSent": "2027-01-04T00:00:00Z", "sentVia": "Mail", "sentVia@scheme": "urn:y"},
}
LOANED = ill.Iso18626("supplyingAgencyMessage", FIELDS)


@functools.cache
def official(edition):
    return etree.parse(shared(f"ill/iso18626/schemas/{FILES[edition]}"))


@functools.cache
def validator(edition):
    return etree.XMLSchema(official(edition))


def check_valid(wire, edition):
    validator(edition).assertValid(etree.fromstring(wire))


def leaves(data):
    return sorted(text for one in etree.fromstring(data).iter() if (text := (one.text or "").strip()))


def strings(value):
    if isinstance(value, dict):
        return strings([one for name, one in value.items() if "@" not in name])
    if isinstance(value, list):
        return [text for one in value for text in strings(one)]
    return [value.strip()] if value.strip() else []


def changed(path, value):
    fields = place = copy.deepcopy(FIELDS)
    *steps, last = path.split("/")
    for step in steps:
        place = place[step]
    place[last] = value
    return ill.Iso18626(LOANED.name, fields)


@pytest.mark.parametrize("edition", grammar.EDITIONS)
def test_the_grammar_is_the_schemas(edition):
    named = {(one.tag, one.get("name")): one for one in official(edition).getroot()}

    def compare(element, parent):
        element = named.get((f"{XS}element", element.get("ref")), element)
        name, type = element.get("name"), element.get("type", "")
        own = named.get((f"{XS}complexType", type), named.get((f"{XS}simpleType", type), element))
        children = list(own.iterdescendants(f"{XS}element"))
        theirs = [
            (
                one.get("name") or one.get("ref"),
                (one.get("minOccurs") != "0" and name != "address", one.get("maxOccurs", "1") != "1"),
            )
            for one in children
        ]
        assert list((grammar.children(edition, name, parent) or {}).items()) == theirs, name
        assert grammar.choices(edition, name) == [one.get("value") for one in own.iter(f"{XS}enumeration")]
        types = {
            "xs:dateTime": "time",
            "type_schemeValuePair": "code",
            "xs:decimal": "decimal",
            "xs:boolean": "boolean",
        }
        assert grammar.type_of(edition, name) == types.get(type, "integer" if name == "sortOrder" else "text")
        for child in children:
            compare(child, name)

    for name in grammar.MESSAGES:
        compare(named[f"{XS}element", name], "")


def test_every_sample_is_read_whole_and_the_valid_ones_are_written_valid():
    folder = shared("ill/iso18626/messages")
    index = list(csv.DictReader((folder / "index.tsv").open(), delimiter="\t"))
    assert len(index) == 31
    refused = []
    for row in index:
        data = (folder / row["file"]).read_bytes()
        message = ill.from_json(json.loads(json.dumps(ill.to_json(ill.parse(data)))))
        assert sorted(strings(message.fields)) == leaves(data)
        if row["validates_v1_2"] == "yes":
            assert leaves(ill.encode(message)) == leaves(data)
        for edition in grammar.EDITIONS:
            try:
                check_valid(ill.encode(message, edition, on_loss=lambda loss: None), edition)
            except EncodeError as error:
                refused.append((row["file"].removesuffix(".xml"), error.field.rpartition(".")[2]))
    # Templates with placeholders, a made-up action, and a request that names no supplier.
    assert dict(refused) == {
        "crosslink-requestingAgencyMessage-2": "action",
        "modrs-request-2": "supplyingAgencyId",
        "modrs-supplyingAgencyMessage-1": "status",
        "modrs-supplyingAgencyMessage-2": "timestamp",
        "modrs-supplyingAgencyMessage-3": "timestamp",
    }


def test_values_move_between_the_editions():
    new = ill.parse(ill.encode(LOANED, "2021"))
    assert (new.edition, new.text("retryInfo/retryAfter")) == ("2021", "2027-02-01T00:00:00")
    assert new.fields["deliveryInfo"]["deliveryMethod@scheme"] == "urn:y"
    assert ill.encode(new, "2017") == ill.encode(LOANED)
    assert ill.parse(ill.encode(LOANED)).text("header/supplyingAgencyId/agencyIdValue") == "A&B"


def test_what_an_edition_cannot_hold_is_named():
    message, losses = changed("deliveryInfo/itemId", ["a", "b"]), []
    with pytest.raises(EncodeError, match=r"itemId\[1\] has no place in the 2017 edition"):
        ill.encode(message)
    assert ill.parse(ill.encode(message, on_loss=losses.append)).all("deliveryInfo/itemId") == ["a"]
    assert len(losses) == 1
    assert ill.parse(ill.encode(message, "2021")).all("deliveryInfo/itemId") == ["a", "b"]


@pytest.mark.parametrize(
    ("path", "value", "said"),
    [
        ("statusInfo/status", "HoldReturn", "statusInfo.status must be one of RequestReceived"),
        ("statusInfo/dueDate", "soon", "statusInfo.dueDate must be a time"),
        ("header/requestingAgencyId", None, "header.requestingAgencyId is missing"),
        ("statusInfo", "Loaned", "statusInfo must hold elements"),
        ("messageInfo/note", {"a": "b"}, "messageInfo.note must be text"),
    ],
)
def test_a_wrong_value_is_named(path, value, said):
    with pytest.raises(EncodeError, match=f"supplyingAgencyMessage.{said}"):
        ill.encode(changed(path, value))


@pytest.mark.parametrize(
    ("data", "said"),
    [
        ("<ISO18626Message><loan/></ISO18626Message>", "loan is not an ISO 18626 message"),
        ("<ISO18626Message><request/><request/></ISO18626Message>", "more than one"),
        ('<!DOCTYPE a [<!ENTITY e "x">]><request>&e;</request>', "entities are never expanded"),
    ],
)
def test_what_is_no_message_is_refused(data, said):
    with pytest.raises(DecodeError, match=said):
        ill.parse(data)


PATHS = [
    *("messageInfo/note", "messageInfo/answerYesNo", "messageInfo/offeredCosts", "statusInfo/dueDate"),
    *("deliveryInfo/sentVia@scheme", "deliveryInfo/sentToPatron", "deliveryInfo", "retryInfo"),
]
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.text("a:/%#[é 1"),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["currencyCode", "monetaryValue", "x"]), inner)
    ),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.sampled_from(PATHS), VALUES, st.sampled_from(grammar.EDITIONS))
def test_any_value_is_written_valid_or_refused(path, value, edition):
    try:
        wire = ill.encode(changed(path, value), edition)
    except EncodeError as error:
        assert error.field
    else:
        check_valid(wire, edition)


def test_the_filters_detect_the_protocol_and_the_edition():
    wires = ill.encode(LOANED) + ill.encode(LOANED, "2021")
    lines = run("shelfwire", "ill", "decode", stdin=wires).stdout
    assert [json.loads(line)["dialect"] for line in lines.splitlines()] == ["2017", "2021"]
    assert run("shelfwire", "ill", "encode", stdin=lines).stdout == wires
    assert (
        run("shelfwire", "ill", "encode", "--dialect", "2017", stdin=lines).stdout == ill.encode(LOANED) * 2
    )
