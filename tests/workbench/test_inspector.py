import gzip
import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import STAMP, book, summed
from support import run, shared

from shelfwire import ill, marc, ncip
from shelfwire.errors import DecodeError
from shelfwire.inspection.detection import convert, inspect
from shelfwire.marc.writing import FORMS
from shelfwire.server.http.workbench.inspector import SAMPLES

SIP2 = summed(f"23001{STAMP}AOBR1|AAada|AC|ADhush|")
NCIP = SAMPLES["NCIP"]
BER = bytes.fromhex(SAMPLES["ISO 10161"])
AGENCY = "<agencyIdType>ISIL</agencyIdType><agencyIdValue>A</agencyIdValue>"
ISO_18626 = (
    f"<requestingAgencyMessage><header><supplyingAgencyId>{AGENCY}</supplyingAgencyId>"
    f"<requestingAgencyId>{AGENCY}</requestingAgencyId><timestamp>2027-01-04T00:00:00Z</timestamp>"
    "<requestingAgencyRequestId>1</requestingAgencyRequestId><requestingAgencyAuthentication>"
    "<securityCode>hush</securityCode></requestingAgencyAuthentication></header>"
    "<action>Cancel</action></requestingAgencyMessage>"
)


def record(form):
    return FORMS[form].opening + FORMS[form].encoder()(book("Emma")) + FORMS[form].closing


SOUND = [
    ("SIP2", SIP2.encode(), "Patron identifier", "ada"),
    (
        "SIP2",
        f"<14>Jan  4 10:15:00 ils sip[1]: INPUT MSG: '{SIP2}'\r\n".encode("utf-16"),
        "Patron password",
        "********",
    ),
    ("NCIP", NCIP.encode(), "ItemIdentifierValue", "31001"),
    ("ISO 10161", BER, "date-due-field", "2027-02-01"),
    ("ISO 10161", BER.hex().upper().encode(), "renewable", "yes"),
    ("ISO 18626", ISO_18626.encode(), "securityCode", "********"),
    *(("MARC", record(form), "$a", "Emma /") for form in ("marc", "xml", "json", "hash", "mrk")),
    ("MARC", gzip.compress(record("marc")), "$a", "Emma /"),
]


@pytest.mark.parametrize(("form", "data", "name", "value"), SOUND)
def test_each_form_is_detected_explained_and_converted(form, data, name, value):
    found = inspect(data)
    (message,) = found.messages
    assert (found.form.NAME, message.is_sound, "hush" in str(message)) == (form, True, False)
    assert [(row.value, bool(row.meaning)) for row in message.rows if row.name == name] == [(value, True)]
    assert all(convert(data, to, lambda loss: None) for to in found.form.CONVERSIONS if to != "1")


@pytest.mark.parametrize(
    ("data", "name", "said"),
    [
        (SIP2[:-1] + "0", "Checksum", "is wrong: expected"),
        (f"23001{STAMP}AOBR1|AAada|AAbob|AC|AD|", "Patron identifier", "is repeated"),
        (f"23001{STAMP}AOBR1|AC|AD|AAada", "Patron identifier", "is not closed"),
        (NCIP.replace("</ItemId>", "</ItemId><Colour>red</Colour>"), "Colour", "no place for it"),
        (ISO_18626.replace("Cancel", "Juggle"), "action", "must be one of StatusRequest"),
        (
            ISO_18626.replace("<timestamp>2027-01-04T00:00:00Z</timestamp>", ""),
            "header",
            "timestamp is missing",
        ),
        (record("marc").replace(b"Emma", b"\xc3\xa9\xffa"), "Title", "245"),
    ],
)
def test_a_fault_is_marked_at_its_field(data, name, said):
    (message,) = inspect(data.encode() if isinstance(data, str) else data).messages
    assert [row.name for row in message.rows if said in row.fault] == [name]


@pytest.mark.parametrize(
    ("data", "before", "at"),
    [
        (f"11NX{STAMP}{' ' * 18}AOBR1|".encode(), "11N", "X"),
        (NCIP.replace("</ItemId>", "</Item>").encode(), "</Item", ">"),
        (BER.replace(b"\x81\x01\xff", b"\x85\x01\xff"), "30 31 ", "85"),
    ],
)
def test_what_cannot_be_read_is_marked_at_its_character(data, before, at):
    (message,) = inspect(data).messages
    assert (message.excerpt[0].endswith(before), message.excerpt[1]) == (True, at)


def test_a_conversion_is_the_other_commands_own():
    assert convert(BER, "standard", print) == ill.encode(ill.parse(BER))
    assert convert(NCIP.encode(), "2", print) == ncip.encode(ncip.parse(NCIP))
    assert json.loads(convert(SIP2.encode(), "json", print)) == json.loads(
        run("sip2-to-json", stdin=SIP2.encode()).stdout
    )
    assert next(marc.read(convert(record("mrk"), "marc", print))).title == "Emma"


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b" \n", "nothing"),
        (b"hello, world", "does not look like"),
        (gzip.compress(b"0" * 2_000_000), "larger than 1 MB"),
    ],
)
def test_anything_else_is_refused(data, said):
    with pytest.raises(DecodeError, match=said):
        inspect(data)


def test_real_samples_are_taken_for_what_they_are():
    folders = {
        "NCIP": "ncip/**/*.xml",
        "ISO 18626": "ill/iso18626/messages/*.xml",
        "ISO 10161": "ill/ber/*/*.ber",
    }
    for form, pattern in folders.items():
        found = [inspect(file.read_bytes()) for file in shared(".").glob(pattern)]
        assert {one.form.NAME for one in found} == {form}
        assert "Unreadable" not in {message.title for one in found for message in one.messages}
    wires = [json.loads(line)["wire"] for line in shared("sip2/wire-messages.jsonl").read_text().splitlines()]
    assert {inspect(wire.encode()).form.NAME for wire in wires if "|" in wire} == {"SIP2"}


@settings(max_examples=400)
@given(
    st.sampled_from([one[1] for one in SOUND]), st.integers(0, 400), st.integers(0, 4), st.binary(max_size=4)
)
def test_damage_gives_an_explanation_or_our_error(data, at, length, instead):
    data = data[:at] + instead + data[at + length :]
    with suppress(DecodeError):
        found = inspect(data)
        assert all(one.rows or one.faults for one in found.messages)
        convert(data, "json", lambda loss: None)


def test_the_command_shows_the_same():
    done = run("shelfwire", "inspect", stdin=(SIP2[:-1] + "0").encode())
    assert (done.returncode, b"! the checksum" in done.stdout, b"hush" in done.stdout) == (1, True, False)
    assert run("shelfwire", "inspect", "--to", "biblio", stdin=BER.hex().encode()).stdout == BER
