import contextlib
import csv
import io
import json
import socket
import subprocess
import sys
from collections import Counter
from datetime import UTC, date, datetime

import pytest
from brokers import NAMESPACE, assert_valid, checked
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree
from support import run, shared

from shelfwire import ncip
from shelfwire._support import safexml, xmltimes
from shelfwire.errors import DecodeError, EncodeError
from shelfwire.ncip import grammar, version1

XS = "{http://www.w3.org/2001/XMLSchema}"
PAIR = "<Scheme>urn:s</Scheme><Value>{}</Value>"
AGENCY = f"<UniqueAgencyId>{PAIR}</UniqueAgencyId>"
HEADER = f"<FromAgencyId>{AGENCY.format('A')}</FromAgencyId><ToAgencyId>{AGENCY.format('B')}</ToAgencyId>"
LOOKUP = f"""<LookupUser><InitiationHeader>{HEADER}</InitiationHeader><VisibleUserId>\
<VisibleUserIdentifierType>{PAIR.format("Barcode")}</VisibleUserIdentifierType>\
<VisibleUserIdentifier>Zoë &amp; 1</VisibleUserIdentifier></VisibleUserId>\
<UserElementType>{PAIR.format("Visible User Id")}</UserElementType><LoanedItemsDesired/></LookupUser>"""


def samples():
    with shared("ncip/messages/index.tsv").open() as index:
        rows = list(csv.DictReader(index, delimiter="\t"))
    assert len(rows) == 89
    return [(row, shared(f"ncip/messages/{row['file']}").read_bytes()) for row in rows]


def values(data):
    """Every text and scheme. Times have one form, and a problem's path is its neutral names."""
    root = etree.fromstring(data, etree.XMLParser(remove_comments=True))
    for path in root.iter("{*}ProblemElement", "{*}ElementName"):
        for step in (path.text or "").split("/"):
            etree.SubElement(path, "step").text = version1.NAMES.get(step, step)
        path.text = ""
    texts = filter(None, (text.strip() for text in root.xpath("//text() | //@*[local-name() = 'Scheme']")))
    return Counter(
        xmltimes.write(text) if text[10:11] == "T" and xmltimes.read(text) else text for text in texts
    )


def leaves(value):
    if isinstance(value, dict | list):
        return [
            leaf for one in (value.values() if isinstance(value, dict) else value) for leaf in leaves(one)
        ]
    return [str(value).strip()]


def through_json(message):
    return ncip.from_json(json.loads(json.dumps(ncip.to_json(message))))


def test_every_real_message_is_read_whole_and_in_its_version():
    for row, data in samples():
        message = ncip.parse(data)
        found = set(leaves(ncip.to_json(message)))
        found |= {xmltimes.write(one) for one in found}
        found |= {step for path in message.texts("**/ProblemElement") for step in path.split("/")}
        assert values(data).keys() <= found, row["file"]
        assert through_json(message) == message
        assert "Version" in message.name or message.version == int(row["version"][0]), row["file"]


def test_every_valid_message_is_written_back_valid_and_whole():
    valid = [(row["file"], data) for row, data in samples() if row["validates"] == "yes"]
    assert len(valid) == 68
    for name, data in valid:
        written = ncip.encode(through_json(ncip.parse(data)))
        assert_valid(written)
        assert values(written) == values(data), name


def test_a_conversion_is_valid_and_loses_nothing_unreported():
    converted = 0
    for row, data in samples():
        message, losses = ncip.parse(data), []
        with contextlib.suppress(EncodeError):
            written = ncip.encode(message, 3 - message.version, on_loss=losses.append)
            assert_valid(written)
            converted += 1
            lost = values(data).keys() - values(written).keys() - {"User Id", "Visible User Id"}
            assert losses or not lost, row["file"]
    assert converted == 77  # the rest have a service or a required time that the other version cannot


def _paths(model):
    """Each sequence that a model allows, which is the same however it is bracketed."""
    found = {()}
    for part in model:
        if isinstance(part, grammar.Slot):
            own = {(tuple(part),)}
        else:
            own = {path for option in part.options for path in _paths(option)} | (
                {()} if part.is_optional else set()
            )
        found = {before + after for before in found for after in own}
    return found


def _from_dtd(node):
    is_optional = node.occur in ("opt", "mult")
    if node.type == "element":
        return grammar.Slot(
            version1.NAMES.get(node.name, node.name), is_optional, node.occur in ("plus", "mult")
        )
    parts = (_from_dtd(node.left), _from_dtd(node.right))
    return grammar.Choice((parts,) if node.type == "seq" else tuple((part,) for part in parts), is_optional)


def _from_xsd(node):
    is_optional = node.get("minOccurs") == "0"
    if node.tag == f"{XS}element":
        return grammar.Slot(node.get("ref"), is_optional, node.get("maxOccurs") == "unbounded")
    parts = tuple(map(_from_xsd, node.iterchildren(f"{XS}element", f"{XS}sequence", f"{XS}choice")))
    return grammar.Choice(
        (parts,) if node.tag == f"{XS}sequence" else tuple((part,) for part in parts), is_optional
    )


def test_the_table_says_what_the_schemas_do():
    dtd = {
        version1.NAMES.get(one.name, one.name): one
        for one in etree.DTD(str(shared("ncip/schemas/ncip_v1_0.dtd"))).iterelements()
    }
    xsd = {
        one.get("name"): one
        for one in etree.parse(shared("ncip/schemas/ncip_v2_02.xsd")).findall(f"{XS}element")
    }
    assert dtd.keys() ^ grammar.elements("1.0").keys() == {
        *("NCIPMessage", "Scheme", "Value", "VersionSupported", "ServiceSupported", *grammar.DISCOVERY)
    }
    assert xsd.keys() ^ grammar.elements("2").keys() == {"NCIPMessage"}
    for name, model in grammar.elements("1.0").items():
        if name in dtd and not isinstance(model, str):
            assert _paths(model) == _paths([_from_dtd(dtd[name].content)]), name
    kinds = {"time": "xs:dateTime", "text": "xs:string", "code": "SchemeValuePair", "integer": "xs:integer"}
    kinds |= {"count": "xs:nonNegativeInteger", "ordinal": "xs:positiveInteger"}
    for name, model in grammar.elements("2").items():
        if isinstance(model, str):
            assert xsd[name].get("type") == kinds.get(model), name
        else:
            content = next(xsd[name].iter(f"{XS}sequence", f"{XS}choice"))
            assert _paths(model) == _paths([_from_xsd(content)]), name


def test_the_examples_with_no_wrapper_are_read():
    text = shared("seeds/002_8b7304fd9c51aa1f.txt").read_text()
    examples = [part[: part.index(">", part.index("</LookupUser")) + 1] for part in text.split("?>\n")[1:]]
    assert len(examples) == 6
    for example in examples:
        assert not values(example) - values(ncip.encode(ncip.parse(example)))


def test_one_form_for_both_versions():
    message = ncip.parse(LOOKUP)
    assert ncip.to_json(message) == {
        "version": 1,
        "LookupUser": {
            "InitiationHeader": {"FromAgencyId": {"AgencyId": "A"}, "ToAgencyId": {"AgencyId": "B"}},
            "UserId": {"UserIdentifierType": "Barcode", "UserIdentifierValue": "Zoë & 1"},
            "UserElementType": ["Visible User Id"],
            "LoanedItemsDesired": True,
        },
        "schemes": dict.fromkeys(["AgencyId", "UserIdentifierType", "UserElementType"], "urn:s"),
    }
    second = checked(ncip.encode(message, 2))
    assert (second.version, second.text("UserElementType"), second.part("UserId").fields) == (
        2,
        "User Id",
        message.fields["UserId"],
    )
    assert checked(ncip.encode(second, 1)) == message


def test_a_problem_is_flat_in_both_versions():
    problem = {
        "ProblemType": "Unknown User",
        "ProblemElement": "UserId/UserIdentifierValue",
        "ProblemValue": "7",
    }
    written = ncip.encode(ncip.Message("LookupUserResponse", {"Problem": problem}), 1)
    inner = etree.fromstring(written).find(".//ProcessingErrorElement")
    assert [one.text for one in inner.iter("ElementName", "ProcessingErrorValue")] == [
        "UniqueUserId",
        "UserIdentifierValue",
        "7",
    ]
    assert checked(written).problems == [ncip.Problem("Unknown User", "", "UserId/UserIdentifierValue", "7")]
    told = ncip.encode(ncip.Message("ItemShippedResponse", {"Problem": problem}), 1)
    assert b"<MessagingError>" in told and checked(told).problems == checked(written).problems


def test_what_does_not_fit_is_an_error_unless_losses_are_taken():
    fields = {
        "RequestId": {"RequestIdentifierValue": 7},
        "RequestedActionType": "Circulate",
        "PickupLocation": "BR1",
    }
    message, losses = ncip.Message("AcceptItem", fields | {"DateForReturn": date(2030, 1, 2)}), []
    with pytest.raises(EncodeError, match="AcceptItem/PickupLocation: version 1 has no place"):
        ncip.encode(message, 1)
    first = checked(ncip.encode(message, 1, agency="US-X", on_loss=losses.append))
    assert losses == ["AcceptItem/PickupLocation: version 1 has no place for it"]
    assert (first.text("RequestId/AgencyId"), first.time("DateForReturn")) == ("US-X", datetime(2030, 1, 2))


@pytest.mark.parametrize(
    ("name", "fields", "said"),
    [
        ("LookupUser", {}, "LookupUser: it needs UserId or AuthenticationInput"),
        ("LookupUser", {"UserID": {}}, "it needs UserId or AuthenticationInput, not UserID"),
        ("LookupUser", {"UserId": "7"}, "LookupUser/UserId: it must hold other elements"),
        ("LookUpUser", {}, "did you mean LookupUser"),
        ("AuthenticateUser", {}, "version 2 has no such message"),
        ("CheckInItem", {"ItemId": {"ItemIdentifierValue": ["1", "2"]}}, "version 2 allows only one"),
        (
            "RecallItem",
            {"ItemId": {"ItemIdentifierValue": "1"}, "DesiredDateDue": "soon"},
            "'soon' is not a time",
        ),
    ],
)
def test_an_error_names_the_cause_and_the_place(name, fields, said):
    with pytest.raises(EncodeError, match=said):
        ncip.encode(ncip.Message(name, fields))


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("2030-01-02T03:04Z", datetime(2030, 1, 2, 3, 4, tzinfo=UTC)),
        (" 2030-01-02 03:04:05.600 ", datetime(2030, 1, 2, 3, 4, 5, 600000)),
        ("2030-01-02Z", datetime(2030, 1, 2, tzinfo=UTC)),
        ("2030-01-02T24:00:00", datetime(2030, 1, 3)),
        ("2030-02-30T00:00:00", None),
    ],
)
def test_times_as_peers_write_them(text, moment):
    assert xmltimes.read(text) == moment


@pytest.mark.parametrize(
    "data",
    [
        b"\xef\xbb\xbf\r\n <?xml version='1.0'?>" + LOOKUP.encode() + b"\0",
        ("<?xml version='1.0' encoding='UTF-8'?>" + LOOKUP).encode("utf-16"),
        ("<?xml version='1.0' encoding='UTF-8'?>" + LOOKUP).encode("cp1252"),
        ("<?xml version='1.0' encoding='UTF-16'?>" + LOOKUP).encode(),
        ("<?xml version='1.0' encoding='ISO-8859-2'?>" + LOOKUP).encode("iso-8859-2"),
        f"<!-- <a> --><x:NCIPMessage xmlns:x='{NAMESPACE}' version='5.6'>{LOOKUP}</x:NCIPMessage>".encode(),
    ],
)
def test_however_it_was_saved(data):
    assert ncip.parse(data) == ncip.parse(LOOKUP)
    assert [ncip.parse(one.data) for one in safexml.documents(io.BytesIO(data))] == [ncip.parse(LOOKUP)]


def test_nothing_is_fetched_or_expanded(tmp_path):
    (tmp_path / "secret").write_text("secret")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/ncip.dtd"
        assert ncip.parse(f'<!DOCTYPE LookupUser PUBLIC "-//NISO//EN" "{url}">{LOOKUP}') == ncip.parse(LOOKUP)
        for definition in ('"text"', f'SYSTEM "{url}"', f'SYSTEM "file://{tmp_path}/secret"'):
            with pytest.raises(DecodeError, match="entit"):
                ncip.parse(f"<!DOCTYPE a [<!ENTITY e {definition}>]>{LOOKUP.replace('Zoë', '&e;')}")
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_limits():
    def nested(depth):
        return "<LookupUser>" + "<a>" * (depth - 1) + "</a>" * (depth - 1) + "</LookupUser>"

    assert ncip.parse(nested(64)).name == "LookupUser"
    for data, said in [
        (nested(65), "64 deep"),
        (nested(9000), "64 deep"),
        (LOOKUP + " " * 2**20, "1 MB"),
        ("<html/>", "<html>"),
    ]:
        with pytest.raises(DecodeError, match=said):
            ncip.parse(data)


TEXTS = st.text(max_size=8) | st.sampled_from(["2030-01-02T03:04:05Z", "2030-01-02", "7", "0", "-1"])
SCHEMES = st.none() | st.text("ab:/%2[]#?@. ", max_size=9)


@st.composite
def content(draw, name, depth=0):
    kind = grammar.kind(name)
    if kind not in ("structure", "any"):
        return (
            True
            if kind == "flag"
            else ncip.Code(draw(TEXTS), draw(SCHEMES))
            if kind == "code"
            else draw(TEXTS)
        )
    names = list(grammar.children(name) or ["Title", "UserId", "Private"])
    chosen = [
        one
        for one in names
        if depth < 5 and draw(st.integers(0, 9)) > (3 if depth else 1) + 5 * (one == "Ext")
    ]
    return {one: draw(content(one, depth + 1)) for one in chosen}


@settings(max_examples=250)
@given(st.sampled_from(sorted(grammar.services())), st.booleans(), st.sampled_from([1, 2]), st.data())
def test_whatever_is_written_is_valid(service, is_response, version, data):
    name = service + "Response" * is_response
    message = ncip.Message(name, data.draw(content(name)))
    with contextlib.suppress(EncodeError):
        written = ncip.encode(message, version, on_loss=lambda loss: None)
        assert ncip.encode(checked(written)) == written


@settings(max_examples=400)
@given(SCHEMES)
def test_any_scheme_leaves_a_message_valid(scheme):
    message = ncip.Message("LookupAgency", {"AgencyId": ncip.Code("A", scheme), "AgencyElementType": "x"})
    assert checked(ncip.encode(message, on_loss=lambda loss: None)).text("AgencyId") == "A"


TAGS = st.sampled_from(
    [
        *("NCIPMessage", "LookupUser", "LookupUserResponse", "Problem", "ProcessingError", "MessagingError"),
        *("ProcessingErrorElement", "ElementName", "VisibleUserId", "UniqueUserId", "UserTransaction"),
        *("LoanedItem", "Scheme", "Value", "AgencyId", "Ext", "Odd"),
    ]
)
TREES = st.recursive(
    st.sampled_from(["", "x", "1"]),
    lambda inner: st.builds(
        "<{0}{1}>{2}</{0}>".format,
        TAGS,
        st.sampled_from(["", "", ' a="b"']),
        st.lists(inner, max_size=3).map("".join),
    ),
)


@settings(max_examples=400)
@given(st.binary(max_size=40) | TREES | TREES.map("<LookupUserResponse>{}</LookupUserResponse>".format))
def test_any_input_gives_a_message_or_an_error(data):
    with contextlib.suppress(DecodeError, EncodeError):
        message = ncip.parse(data)
        assert isinstance(message.problems, list)
        checked(ncip.encode(through_json(message), on_loss=lambda loss: None))


def test_the_pipe_goes_on_after_a_bad_message():
    good = f"<?xml version='1.0'?>\n{LOOKUP}\n"
    decoded = run("shelfwire", "ncip", "decode", stdin=f"{good}<NCIPMessage><Cut>\n{good}".encode())
    assert (decoded.returncode, len(decoded.stdout.splitlines())) == (1, 2)
    assert b"stdin: the message at line 3: the message is not well-formed" in decoded.stderr
    encoded = run(
        "shelfwire", "ncip", "encode", "--version", 2, stdin=b'{"LookupUser": {}}\n' + decoded.stdout
    )
    assert (encoded.returncode, encoded.stderr) == (
        1,
        b"stdin: message 1: LookupUser: it needs UserId or AuthenticationInput\n",
    )
    again = run("shelfwire", "ncip", "decode", stdin=encoded.stdout)
    assert [json.loads(line)["version"] for line in again.stdout.splitlines()] == [2, 2]


@pytest.mark.parametrize("version", [1, 1.0, "1"])
def test_numbers_as_other_programs_write_json(version):
    message = ncip.from_json({"version": version, "RenewItemResponse": {"RenewalCount": 3.0}})
    assert (message.version, message.text("RenewalCount")) == (1, "3")


def test_the_pipe_reports_losses():
    given = b'{"CheckInItem": {"ItemId": {"ItemIdentifierType": "Barcode", "ItemIdentifierValue": "1"}}}'
    done = run("shelfwire", "ncip", "encode", "--version", 1, stdin=given)
    assert done.returncode == 0 and b"left out CheckInItem/ItemId/ItemIdentifierType" in done.stderr
    assert checked(done.stdout).version == 1
    assert run("shelfwire", "ncip", "encode", "--version", 1, "--strict", stdin=given).returncode == 1


def test_importing_loads_no_web_library():
    check = "import sys, shelfwire.ncip; sys.exit('httpx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
