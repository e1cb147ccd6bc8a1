import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from release import sip2_reference
from sip2_samples import damaged_frames, messages, real_messages
from sites import BLANK, STAMP

from shelfwire import sip2
from shelfwire.errors import ConfigError, DecodeError, EncodeError
from shelfwire.sip2.layout import LAYOUTS

WHEN = datetime(2027, 1, 4, 10, 15)
PATRON = f"64{' ' * 14}001{STAMP}{'0000' * 6}"


def test_all_31_messages_are_exported():
    assert len(LAYOUTS) == 31
    assert all(getattr(sip2, layout.type.__name__) is layout.type for layout in LAYOUTS.values())


def test_values_have_real_types():
    assert sip2.parse(f"121NUY{STAMP}AOx|AAada|ABb|AJEmma|AH{STAMP}|BV2.50|CK001|AFone|AFtwo|ZZ?|\r") == (
        sip2.CheckoutResponse(
            ok=True,
            desensitize=True,
            transaction_date=WHEN,
            institution_id="x",
            patron_identifier="ada",
            item_identifier="b",
            title_identifier="Emma",
            due_date=WHEN,
            fee_amount=Decimal("2.50"),
            media_type=1,
            screen_message=("one", "two"),
            extensions=(("ZZ", "?"),),
        )
    )


@settings(max_examples=400)
@given(messages, st.none() | st.integers(0, 9))
def test_every_message_round_trips(message, sequence):
    frame = sip2.parse_frame(sip2.encode(message, sequence=sequence))
    assert (frame.message, frame.sequence, frame.checksum_ok) == (
        message,
        sequence,
        None if sequence is None else True,
    )


@settings(max_examples=600)
@given(st.binary(max_size=80) | damaged_frames())
def test_any_bytes_give_a_message_or_a_decode_error(data):
    with suppress(DecodeError):
        assert isinstance(sip2.parse_frame(data).message, sip2.Message)


def test_checksum_vectors():
    assert sip2.encode(sip2.RequestSCResend(), checksum=True) == b"96AZFEF6\r"
    assert sip2.encode(sip2.LoginResponse(ok=True), sequence=0) == b"941AY0AZFDFD\r"
    assert [sip2.parse_frame(one).checksum_ok for one in ("97AZFEF5", "97AZfef5", "97AZFEF4", "97")] == [
        True,
        True,
        False,
        None,
    ]


def test_checksum_rules_change_only_what_is_summed():
    text = "1720230822    152340ABÅäö 日本|AOx|AY1AZ"
    sums = [
        sip2.Dialect(checksum_encoder=rule).checksum(text)
        for rule in ("IDENTITY", "alma", "CODEPOINTS", lambda _: "A")
    ]
    assert sums == [f"{-sum(text.encode()) & 0xFFFF:04X}", "F712", "289D", "FFBF"]


@pytest.mark.parametrize(
    ("wire", "name", "value"),
    [
        (b"\0\xff\n9300CNa|COb", "login_password", "b"),
        ("9300|CNa||COb|\r\n", "login_password", "b"),
        ("9300CNa|CObAY1AZ1234", "login_password", "b"),
        (f"17{STAMP}AOx|ABPLAZ1234", "item_identifier", "PLAZ1234"),
        (f"{PATRON}BEpat|ron@|example.org|BF1|", "email_address", "pat|ron@|example.org"),
        (f"{PATRON}AEa&#124;b|", "personal_name", "a|b"),
        (f"{PATRON}AAada|zzlower|", "extensions", (("zz", "lower"),)),
        (f"{PATRON}BZ5|", "hold_items_limit", 5),
        (f"{PATRON}BV$1,234.50|", "fee_amount", Decimal("1234.50")),
        (f"{PATRON}BV2,50|", "fee_amount", Decimal("2.50")),
        (f"{PATRON}BV1,234|", "extensions", (("BV", "1,234"),)),
        (f"{PATRON}AAfirst|AAlast|", "extensions", (("AA", "first"),)),
        ("17202701040000101500AOx|", "transaction_date", WHEN),
        ("1720270104 101500AOx|", "transaction_date", WHEN),
        ("1720270104 EST101500AOx|", "transaction_date", datetime(2027, 1, 4, 15, 15, tzinfo=UTC)),
        (f"18030201{STAMP}AH2027-01-04 10:15:00 CEST|", "due_date", datetime(2027, 1, 4, 8, 15, tzinfo=UTC)),
        (f"18030201{STAMP}AH2027-01-04|", "due_date", datetime(2027, 1, 4, 23, 59, 59)),
        (f"18030201{STAMP}AH03/04/2027|", "due_date", "03/04/2027"),
        (f"18030201{STAMP}CJ{STAMP} or so|", "recall_date", WHEN),
        ("65AOx|AAada|", "transaction_date", None),
        ("9900302.0E|", "protocol_version", "2.0E"),
        (
            f"98YYYYNN600003{STAMP}2.00BXYY   AY1AZ0000",
            "supported_messages",
            sip2.SupportedMessages(patron_status_request=True, checkout=True),
        ),
        ("XYanything|AY1AZ0000", "message_data", "anything|AY1AZ0000"),
    ],
)
def test_what_real_peers_send_is_read_and_can_be_written(wire, name, value):
    message = sip2.parse(wire)
    assert getattr(message, name) == value
    assert sip2.parse(sip2.encode(message)) == message


@pytest.mark.parametrize(
    ("wire", "field", "offset"),
    [
        ("1720270230    101500AOx|", "transaction_date", 2),
        ("1720270104    240000AOx|", "transaction_date", 2),
        ("1720270104 IST101500AOx|", "transaction_date", 2),
        (f"15+{STAMP}AOx|BW20271301    000000|", "expiration_date", 25),
        (f"11NX{STAMP}{BLANK}", "no_block", 3),
        (f"24 Y   001{STAMP}", "patron_status", 2),
        ("9300CNa^COhush^", "delimiter", 7),
        ("9300CNa|COhush|@|", "field ID", 15),
        ("9300CNa|AY1AZ?", "checksum", 8),
        (b"9300CNa|COhush\xe9|", "login_password", 14),
        ("", "message_code", 0),
    ],
)
def test_a_refusal_names_the_field_and_offset_and_quotes_nothing(wire, field, offset):
    with pytest.raises(DecodeError, match=f"offset {offset}: expected") as refused:
        sip2.parse(wire)
    assert (refused.value.field, refused.value.offset) == (field, offset)
    assert "hush" not in str(refused.value)


@pytest.mark.parametrize(
    ("message", "field"),
    [
        (sip2.LoginResponse(ok=1), "ok"),
        (sip2.SCStatus(max_print_width=1000), "max_print_width"),
        (sip2.SCStatus(status_code=True), "status_code"),
        (sip2.SCStatus(protocol_version="2"), "protocol_version"),
        (sip2.Checkout(transaction_date="today"), "transaction_date"),
        (sip2.Checkout(patron_identifier=7), "patron_identifier"),
        (sip2.Checkout(patron_identifier=None), "patron_identifier"),
        (sip2.Checkout(patron_identifier="a|ADforged"), "patron_identifier"),
        (sip2.Checkout(item_properties="a\r9900802.00"), "item_properties"),
        (sip2.Checkout(item_identifier="x" * 256), "item_identifier"),
        (sip2.Checkout(extensions=(("TOO", "long"),)), "extensions"),
        (sip2.FeePaid(fee_amount=2.5), "fee_amount"),
        (sip2.FeePaid(), "fee_amount"),
        (sip2.FeePaid(fee_amount=Decimal(1), currency_type="usd"), "currency_type"),
        (sip2.HoldResponse(ok=True, screen_message="one line"), "screen_message"),
        (sip2.UnknownMessage(message_code="11"), "message_code"),
    ],
)
def test_encoding_names_the_field_that_does_not_fit(message, field):
    with pytest.raises(EncodeError, match=field) as refused:
        sip2.encode(message)
    assert refused.value.field == field


@given(st.text(max_size=300), st.sampled_from(["ascii", "cp850", "utf-8"]))
def test_fitted_text_cannot_forge_a_field(text, encoding):
    dialect = sip2.Dialect(encoding=encoding)
    reply = sip2.ItemInformationResponse(title_identifier=f"{text}|AAforged\rBLY｜CQY")
    data = sip2.encode(reply, dialect, fit=True)
    assert (data.count(b"|"), data.count(b"\r")) == (2, 1)
    assert sip2.parse(data, dialect).extensions == ()


def test_accents_are_folded_only_as_far_as_the_encoding_needs():
    reply = sip2.ItemInformationResponse(title_identifier="Dvor\u030ca\u0301k’s Straße 日")
    titles = [
        sip2.encode(reply, sip2.Dialect(encoding=one), fit=True).decode(one).split("AJ")[1]
        for one in ("ascii", "cp850")
    ]
    assert titles == ["Dvorak's Strasse ?|\r", "Dvorák's Straße ?|\r"]


def test_zones_are_written_as_the_standard_has_them():
    zones = [None, UTC, ZoneInfo("America/New_York"), timezone(timedelta(hours=5, minutes=30))]
    written = [
        sip2.encode(sip2.ItemInformation(transaction_date=WHEN.replace(tzinfo=zone)))[10:20] for zone in zones
    ]
    assert written == [b"    101500", b"   Z101500", b"   R101500", b"   Z044500"]


def test_passwords_are_not_in_a_repr():
    assert "hush" not in repr(sip2.parse_frame(f"23001{STAMP}AChush|ADhush|ADhush|"))


@pytest.mark.parametrize(
    "wrong", [{"encoding": "utf-16"}, {"encoding": "rot13"}, {"delimiter": "ab"}, {"checksum_encoder": "x"}]
)
def test_an_unusable_dialect_is_refused(wrong):
    with pytest.raises(ConfigError):
        sip2.Dialect(**wrong)


def test_the_splitter_takes_any_ending_and_limits_a_frame():
    splitter = sip2.Splitter()
    assert [splitter.feed(data) for data in (b"94", b"1\r", b"\n\r940\n97\r\n9")] == [
        [],
        [b"941"],
        [b"940", b"97"],
    ]
    with pytest.raises(DecodeError, match="at most"):
        splitter.feed(b"x" * 65536)


def test_real_messages():
    read = 0
    for sample in real_messages():
        try:
            frame = sip2.parse_frame(sample["wire"].encode())
        except DecodeError as error:
            assert sample["json"] is None
            assert error.field and error.offset is not None
        else:
            read += 1
            assert sip2.parse(sip2.encode(frame.message)) == frame.message
    assert read >= 216


def test_the_formats_import_nothing_heavy():
    heavy = {"sqlalchemy", "starlette", "asyncio", "ssl", "click", "lxml", "pymarc"}
    code = "import sys, shelfwire.sip2, shelfwire.marc, shelfwire.identifiers; print(*sys.modules)"
    assert heavy.isdisjoint(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_a_number_that_is_too_wide_can_be_passed_on():
    start = f"64{' ' * 14}00020270104    101500{'0' * 24}AO|AAx|AE|"
    message = sip2.parse(f"{start}BZ99999|BZ5|CB99999|")
    assert (message.hold_items_limit, message.extensions) == (5, (("BZ", "99999"),))
    assert b"|CB99999|" in sip2.encode(message, fit=True)
    with pytest.raises(EncodeError, match="CB"):
        sip2.encode(message)


def test_the_reference_in_docs_is_current():
    for name, text in sip2_reference.files().items():
        assert (sip2_reference.DOCS / name).read_text("utf-8") == text
