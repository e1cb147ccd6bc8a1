import ctypes.util
import dataclasses
import json
import random
import tracemalloc
from datetime import date, datetime
from decimal import Decimal

import asn1tools
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import missing, run, shared

from shelfwire import ill
from shelfwire.errors import DecodeError, EncodeError
from shelfwire.ill.iso10161 import ber
from shelfwire.ill.iso10161.apdus import NAMES

MWPL = ill.SystemId(institution_symbol="MWPL")
HEADER = {
    "transaction_id": ill.TransactionId(transaction_group_qualifier="G", transaction_qualifier="T"),
    "service_date_time": ill.ServiceDateTime(this_service=date(2027, 1, 4)),
}
HEADER_HEX = "800102 a10aa1031b0147a2031b0154 a20ca00a80083230323730313034"
DUE = ill.DateDue(date_due_field=date(2027, 2, 1))
DUE_HEX = "800832303237303230318101ff"
OVERDUE = ill.Overdue(**HEADER, date_due=DUE)
SHIPPED = ill.Shipped(
    transaction_id=ill.TransactionId(
        initial_requester_id=MWPL, transaction_group_qualifier="PLS", transaction_qualifier="001"
    ),
    service_date_time=ill.ServiceDateTime(this_service=datetime(2003, 6, 23, 11, 44)),
    responder_id=MWPL,
    shipped_service_type="loan",
    supply_details=ill.SupplyDetails(
        date_due=DUE,
        cost=ill.Amount(monetary_value=Decimal("45.67")),
        physical_delivery="Postes Canada, Québec",
        no_of_units_per_medium=[ill.UnitsPerMedium(medium="audio-recording", no_of_units=3)],
    ),
    extensions=[ill.Extension(identifier=1, item=b"\x30\x03\x02\x01\x05")],
)
DIALECTS = ["standard", "biblio", "biblio-2003"]


def tagged(tag, *parts):
    return ber.definite(
        bytes.fromhex(tag), b"".join(bytes.fromhex(one) if isinstance(one, str) else one for one in parts)
    )


def with_note(string):
    return tagged("71", tagged("30", HEADER_HEX, tagged("bf2e", string)))


def without_string_types(value):
    if isinstance(value, list):
        return list(map(without_string_types, value))
    if not isinstance(value, dict):
        return value
    if value.keys() & {"generalstring", "edifactstring"}:
        return next(iter(value.values())).encode("latin-1").decode()
    return {name: without_string_types(one) for name, one in value.items() if name != "as-sent"}


@pytest.mark.parametrize(
    ("dialect", "wire"),
    [
        ("standard", tagged("6c", tagged("30", HEADER_HEX, tagged("bf29", DUE_HEX)))),
        ("biblio", tagged("6c", HEADER_HEX, tagged("bf29", DUE_HEX))),
        ("biblio-2003", tagged("6c", HEADER_HEX, tagged("bf29", tagged("30", DUE_HEX)))),
    ],
)
def test_each_dialect_is_written_and_detected(dialect, wire):
    assert ill.encode(OVERDUE, dialect) == wire
    assert (ill.parse(wire), ill.dialect_of(wire)) == (OVERDUE, dialect)


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("options", [{}, {"indefinite": True}, {"defaults": False}])
def test_lengths_and_defaults_change_no_value(dialect, options):
    wire = ill.encode(SHIPPED, dialect, **options)
    assert (ill.parse(wire), ill.dialect_of(wire)) == (SHIPPED, dialect)
    assert (wire[1] == 0x80) == ("indefinite" in options)
    assert (b"\x85\x01\x01" in wire) == ("defaults" not in options or dialect != "standard")


def test_every_sample_has_the_values_beside_it():
    files = sorted(shared("ill/ber").glob("*/*.ber"))
    assert len(files) == 59
    for file in files:
        found = without_string_types(ill.to_json(ill.parse(file.read_bytes())))
        assert found == without_string_types(json.loads(file.with_suffix(".json").read_text())), file.name


@pytest.mark.parametrize(
    ("folder", "dialect"), [("biblio-2003", "biblio-2003"), ("biblio-current", "biblio")]
)
def test_biblios_files_come_back_byte_for_byte(folder, dialect):
    wires = [file.read_bytes() for file in sorted(shared(f"ill/ber/{folder}").glob("*.ber"))]
    assert [ill.encode(ill.parse(wire), dialect) for wire in wires] == wires
    lines = run("shelfwire", "ill", "decode", stdin=b"".join(wires)).stdout
    assert run("shelfwire", "ill", "encode", stdin=lines).stdout == b"".join(wires)


class Generator:
    """Values drawn from the official module, in asn1tools' form and in our JSON's."""

    def __init__(self, types):
        self.types, self.random = types, random.Random(10161)

    def value(self, spec):
        name, pick = spec["type"], self.random.choice
        if name == "ILL-String":
            text = pick(["a", "Emma: a novel", "x" * 200])
            return ("generalstring", text), text
        if name in self.types and not name.startswith("ISO-"):
            return self.value(self.types[name] | {key: spec[key] for key in spec.keys() & {"size"}})
        if name == "SEQUENCE":
            chosen = [one for one in spec["members"] if not one.get("optional") or self.random.random() < 0.6]
            pairs = {one["name"]: self.value(one) for one in chosen}
            return tuple({key: pair[side] for key, pair in pairs.items()} for side in (0, 1))
        if name == "CHOICE":
            theirs, ours = self.value(arm := pick(spec["members"]))
            return (arm["name"], theirs), {arm["name"]: ours}
        if name == "SEQUENCE OF":
            pairs = [
                self.value(spec["element"]) for _ in range(pick([1, 2] if "size" in spec else [0, 1, 2]))
            ]
            return tuple([pair[side] for pair in pairs] for side in (0, 1))
        if name == "BIT STRING":
            return (b"\xa0", 3), {"hex": "05a0"}
        if name == "GraphicString":
            return "x", {"hex": "78"}
        if name in ("ANY", "OCTET STRING"):
            return b"\x30\x03\x02\x01\x05", {"hex": "3003020105"}
        plain = {
            "ENUMERATED": [one[0] for one in spec.get("values", [])],
            "INTEGER": [1, 2] if "named-numbers" in spec else [1, 127, 128, 9999],
            "BOOLEAN": [True, False],
            "NULL": [None],
            "ISO-Date": ["20270131", "19991201"],
            "ISO-Time": ["000000", "235959"],
            "PrintableString": ["USD"] if spec.get("size") == [3] else ["12.50"],
            "OBJECT IDENTIFIER": ["1.0.10161.13.3", "2.5.4"],
        }
        return (pick(plain[name]),) * 2


@pytest.fixture(scope="module")
def oracle():
    module = asn1tools.parse_files([str(shared("ill/asn1/iso10161-ill-1-x680.asn"))])
    generator = Generator(json.loads(json.dumps(module))["ISO-10161-ILL-1"]["types"])
    return asn1tools.compile_dict(module, "ber"), [generator.value({"type": "ILL-APDU"}) for _ in range(800)]


def test_asn1tools_agrees_on_generated_messages_of_every_type(oracle):
    codec, messages = oracle
    assert {theirs[0] for theirs, _ in messages} == set(NAMES.values())
    for theirs, ours in messages:
        message = ill.from_json(ours)
        assert codec.decode("ILL-APDU", ill.encode(message), check_constraints=True) == theirs
        assert ill.to_json(ill.parse(codec.encode("ILL-APDU", theirs))) == ours
        for dialect in DIALECTS[1:]:
            losses = []
            wire = ill.encode(message, dialect, on_loss=losses.append)
            assert (ill.parse(wire) == message) == (not losses)


def test_yaz_reads_generated_messages_of_every_type(oracle):
    yaz = ctypes.CDLL(ctypes.util.find_library("yaz") or missing("YAZ's library"))
    yaz.odr_createmem.restype = ctypes.c_void_p

    def reads(wire):
        stream, apdu = ctypes.c_void_p(yaz.odr_createmem(0)), ctypes.c_void_p()
        yaz.odr_setbuf(stream, wire, len(wire), 0)
        verdict = yaz.ill_APDU(stream, ctypes.byref(apdu), 0, None)
        yaz.odr_destroy(stream)
        return bool(verdict)

    assert not reads(ill.encode(OVERDUE, "biblio"))
    # YAZ does not read an EXTERNAL's descriptor under the tag that ASN.1 gives it.
    messages = [ours for _, ours in oracle[1] if "data-value-descriptor" not in str(ours)]
    assert {next(iter(ours)) for ours in messages} == set(NAMES.values())
    assert [ours for ours in messages if not reads(ill.encode(ill.from_json(ours)))] == []


@pytest.mark.parametrize(
    ("string", "text"),
    [
        ("1b02c3a9", "é"),
        ("1b01e9", "é"),
        ("1a0141", "A"),
        ("1b00", ""),
        ("1b0520610d0a62", " a\r\nb"),
    ],
)
def test_a_peers_text_is_written_back_as_it_came(string, text):
    message = ill.parse(with_note(string))
    assert (message.note, ill.encode(message)) == (text, with_note(string))


def test_latin_1_survives_json_and_can_be_asked_for():
    wire = with_note("1b01e9")
    assert ill.encode(ill.from_json(json.loads(json.dumps(ill.to_json(ill.parse(wire)))))) == wire
    assert ill.encode(ill.Message(**HEADER, note="é"), encoding="latin-1") == wire
    with pytest.raises(EncodeError, match=r"message\.note has 'ř', which latin-1 cannot hold"):
        ill.encode(ill.Message(**HEADER, note="ř"), encoding="latin-1")


def test_json_may_write_a_whole_number_in_other_ways():
    details = {"damaged-portion": {"specific-units": [1, 2.0, "3"]}}
    assert ill.Damaged(**HEADER, damaged_details=details).damaged_details.specific_units == (1, 2, 3)


def test_a_string_may_come_in_pieces():
    assert ill.parse(with_note("3b80 040161 040162 0000")).note == "ab"


def test_an_extension_is_kept_byte_for_byte():
    item = bytes.fromhex("3080 9f7f8101 41 0000")
    message = ill.Expired(**HEADER, extensions=[ill.Extension(identifier=7, critical=True, item=item)])
    wire = ill.encode(message)
    assert item in wire
    assert ill.encode(ill.from_json(ill.to_json(ill.parse(wire)))) == wire


def test_biblios_own_tags_are_written_and_read():
    extension = ill.Extension(identifier="1.0.10161.13.3", item=b"\x05\0")
    details = ill.DamagedDetails(complete_document=True)
    message = ill.Damaged(**HEADER, damaged_details=details, extensions=[extension])
    wire = ill.encode(message, "biblio")
    assert (b"\xbf\x33\x02\x81\x00" in wire, ill.parse(wire)) == (True, message)
    with pytest.raises(EncodeError, match=r"damaged-extensions\[0\].identifier must be a number"):
        ill.encode(message)


def test_what_biblio_cannot_hold_is_never_dropped_in_silence():
    external = ill.External(direct_reference="1.2.3", octet_aligned=b"x")
    message, losses = dataclasses.replace(SHIPPED, supplemental_item_description=[external]), []
    with pytest.raises(EncodeError, match="no place for the supplemental-item-description"):
        ill.encode(message, "biblio")
    assert ill.parse(ill.encode(message, "biblio", on_loss=losses.append)) == SHIPPED
    assert len(losses) == 1


@pytest.mark.parametrize(
    ("build", "said"),
    [
        (lambda: ill.Overdue(**HEADER), "Overdue.date_due is missing"),
        (lambda: ill.Overdue(**HEADER, date_due="20270101"), "Overdue.date_due must be a DateDue"),
        (lambda: ill.DateDue(date_due_field="20270231"), "DateDue.date_due_field must be a date"),
        (lambda: ill.SupplyDetails(shipped_conditions="x"), "shipped_conditions must be one of library-use"),
        (lambda: ill.SupplyDetails(costs=None), "costs is not a field; did you mean cost?"),
        (lambda: ill.SystemId(person_symbol="a", institution_symbol="b"), "takes only one of"),
        (lambda: ill.DamagedDetails(), "needs one of complete_document, specific_units"),
        (lambda: ill.DamagedDetails(specific_units=[1, 2.5]), "specific_units[1] must be a whole number"),
        (lambda: ill.Extension(identifier=1, item=b"\x30\x05"), "Extension.item must be one value in BER"),
        (lambda: ill.encode(ill.Message(**HEADER, note="  ")), "message.note must not be blank"),
        (lambda: ill.encode(DUE), "DateDue is not a whole message"),
        (lambda: ill.encode(OVERDUE, "2021"), "dialect is one of standard"),
    ],
)
def test_a_wrong_value_is_named(build, said):
    with pytest.raises(EncodeError) as raised:
        build()
    assert said in str(raised.value)


@pytest.mark.parametrize(
    ("details", "path"),
    [
        ({"chargeable_units": 0}, "chargeable-units"),
        ({"cost": ill.Amount(monetary_value="$35")}, "cost.monetary-value"),
        ({"cost": ill.Amount(monetary_value="1", currency_code="EURO")}, "cost.currency-code"),
    ],
)
def test_only_the_standard_has_limits(details, path):
    message = dataclasses.replace(SHIPPED, supply_details=ill.SupplyDetails(**details))
    assert ill.parse(ill.encode(message, "biblio")) == message
    with pytest.raises(EncodeError) as raised:
        ill.encode(message)
    assert raised.value.field == f"shipped.supply-details.{path}"


@pytest.mark.parametrize(
    ("wire", "said"),
    [
        (tagged("6c", HEADER_HEX), "overdue.date-due is missing"),
        (tagged("6c", HEADER_HEX, "bf2903800178"), "overdue.date-due.date-due-field must be a date"),
        (
            tagged("64", HEADER_HEX, "9f1f0100"),
            "transaction-results has no meaning for the number 0, at byte 31",
        ),
        (tagged("74", HEADER_HEX, "800102"), "expired.protocol-version-num is given twice"),
        (tagged("74", HEADER_HEX, "9e00"), "expired has no field with the tag 0x9e, at byte 31"),
        (ill.encode(OVERDUE)[:-1], "cut short"),
        (ill.encode(OVERDUE) + b"x", "something follows"),
        (b"GET /", "does not start with 0x47"),
        (b"", "empty"),
    ],
)
def test_a_broken_message_names_the_place(wire, said):
    with pytest.raises(DecodeError) as raised:
        ill.parse(wire)
    assert said in str(raised.value)


@pytest.mark.parametrize(
    ("wire", "said"),
    [
        (b"\x61\x83\x10\x00\x01", "larger than 1 MB"),
        (b"\x61\xfe\x01", "larger than 1 MB"),
        (b"\x61\x80\x04\x84\x7f\xff\xff\xff", "larger than 1 MB"),
        (b"\x61\x80" + b"\x30\x80" * 64, "more than 64 deep"),
    ],
)
def test_limits_are_met_on_the_header_alone(wire, said):
    tracemalloc.start()
    for read in (ill.parse, lambda data: list(ber.Splitter().feed(data))):
        with pytest.raises(DecodeError, match=said):
            read(wire)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200_000


def test_an_extension_may_reach_the_deepest_level_and_no_further():
    def nested(levels):
        item = b"\x30\x80" * levels + b"\0\0" * levels
        return tagged(
            "74", tagged("30", HEADER_HEX, tagged("bf31", tagged("30", "800101", tagged("a2", item))))
        )

    assert ill.parse(nested(59)).extensions
    with pytest.raises(DecodeError, match="more than 64 deep"):
        ill.parse(nested(60))


def test_a_stream_is_split_wherever_it_is_cut():
    wires = [ill.encode(SHIPPED, indefinite=True), ill.encode(OVERDUE), ill.encode(SHIPPED, "biblio")]
    splitter = ber.Splitter()
    assert [one for byte in b"\r\n".join(wires) for one in splitter.feed(bytes([byte]))] == wires


@st.composite
def damaged(draw):
    wire = bytearray(ill.encode(SHIPPED, draw(st.sampled_from(DIALECTS)), indefinite=draw(st.booleans())))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(wire) - 1))
        wire[at : at + draw(st.integers(0, 2))] = draw(st.binary(max_size=2))
    return bytes(wire)


@settings(max_examples=600)
@given(damaged() | st.binary() | st.binary().map(lambda data: tagged("61", tagged("30", data))))
def test_any_bytes_give_a_message_or_our_error(wire):
    try:
        list(ber.Splitter().feed(wire))
        message = ill.parse(wire)
    except DecodeError as error:
        assert str(error)
    else:
        assert ill.from_json(json.loads(json.dumps(ill.to_json(message)))) == message


def test_the_filters_take_hex_and_go_on_after_a_bad_message():
    wires = ill.encode(OVERDUE, "biblio-2003") + tagged("6c", HEADER_HEX) + ill.encode(SHIPPED)
    decoded = run("shelfwire", "ill", "decode", "--pretty", stdin=wires.hex("\n", 20).encode("utf-16"))
    assert (decoded.returncode, decoded.stderr) == (1, b"stdin: message 2: overdue.date-due is missing\n")
    assert '\n        "physical-delivery": "Postes Canada, Québec"'.encode() in decoded.stdout
    encoded = run(
        "shelfwire", "ill", "encode", "--dialect", "biblio", stdin=b'{"shipped": {}}' + decoded.stdout
    )
    assert encoded.stdout == ill.encode(OVERDUE, "biblio") + ill.encode(SHIPPED, "biblio")
    assert b"message 1: shipped.transaction-id is missing" in encoded.stderr
