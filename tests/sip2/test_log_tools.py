import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from sip2_samples import damaged_frames, real_messages
from sites import BLANK, STAMP, summed
from support import run

from shelfwire import sip2
from shelfwire.errors import DecodeError
from shelfwire.sip2 import logs
from shelfwire.sip2.departures import departures
from shelfwire.sip2.explain import explain
from shelfwire.sip2.redact import Redactor

DIALECT = sip2.Dialect()
CHECKOUT = summed(f"11NN{STAMP}{BLANK}AOBR1|AA2900123|AB3100456|AC|ADhush|")


@pytest.mark.parametrize("message", [CHECKOUT, "941", "97AZFEF5", "9900802.00", f"29NN{STAMP}{BLANK}"])
@pytest.mark.parametrize(
    "line",
    [
        "{}",
        "Jan 11 09:23:17 sip acs-server[9411]: INPUT MSG: '{}'",
        "2027-01-04T10:15:00.97+01:00 sip acs-server: OUTPUT MSG: '{}#015'",
        "[2027/01/04 10:15:00] [941] [INFO] term1@10.0.0.97: INPUT MSG: '{}' C4::SIP::Sip::siplog (99)",
        "10:15:00 port 6001 --> {}<CR>",
    ],
)
def test_messages_are_found_behind_prefixes(line, message):
    assert logs.find(line.format(message), DIALECT).scan.text == message


@pytest.mark.parametrize(
    "line",
    ["", "Jan 11 09:23:17 sip cron[97]: took 941 ms", "11:30:00 starting", "2027-01-04 ready on port 96"],
)
def test_other_lines_hold_no_message(line):
    assert logs.find(line, DIALECT) is None


def test_explain_puts_codes_in_words_and_names_the_rule_that_matches():
    text = f"18040201{STAMP}AB[red]é\x1b|AJ|CV02|AY1AZ"
    done = run(
        "shelfwire", "sip2", "explain", text + sip2.Dialect(checksum_encoder="ALMA").checksum(text), CHECKOUT
    )
    shown = re.sub(" +", " ", done.stdout.decode())
    assert done.returncode == 0
    for words in (
        "18 Item Information Response",
        "04 on loan",
        "hold at another branch",
        "[red]é\\x1b",
        "right under ALMA",
        "correct under every rule",
    ):
        assert words in shown
    assert "hush" not in shown


def test_explain_reports_what_it_cannot_read_and_goes_on():
    done = run("shelfwire", "sip2", "explain", stdin=b"starting\n1720270230    101500AOx|\n941\n")
    assert (done.returncode, b"Login Response" in done.stdout) == (1, True)
    assert done.stderr.startswith(b"line 2: Item Information (17): transaction_date at offset 2")


def test_redact_leaves_nothing_private_and_keeps_checksums_as_they_were():
    details = (
        "AA2900123|AEAda Reader|BD1 Elm|BEada@|example.org|BF555-0101|PB19800203|AU3100456|AFHello Ada|BLY|"
    )
    reply = summed(f"64{' ' * 14}001{STAMP}{'0' * 24}{details}")
    log = [
        f"Jan 11 09:23:17 sip acs-server[9411]: INPUT MSG: '{CHECKOUT}'",
        f"09:23:18 reply for Ada Reader (2900123): {reply}",
        f"101YNY{STAMP}AB3100456|AJPrivate matters|CY2900123|DAAda Reader|CV01|AY1AZ0000",
        "Jan 11 09:23:19 sip acs-server[9411]: patron 2900123 has PIN hush",
        "9300CNkiosk^COhush^",
        "9300CNkiosk|COopen|hush|",
        "XYhush|",
    ]
    out = run("shelfwire", "sip2", "redact", stdin="\r\n".join(log).encode()).stdout.decode()
    assert not re.search(r"hush|kiosk|Ada|Reader|2900123|3100456|Elm|example|555-0101|19800203|Private", out)
    lines = out.splitlines()
    assert lines[0].startswith("Jan 11 09:23:17 sip acs-server[9411]: INPUT MSG: '11NN")
    frames = [sip2.parse_frame(logs.find(line, DIALECT).text) for line in lines[:3]]
    assert [frame.checksum_ok for frame in frames] == [True, True, False]
    asked, patron, returned = (frame.message for frame in frames)
    assert (
        asked.patron_identifier
        == patron.patron_identifier
        == returned.extension("CY")
        != asked.item_identifier
    )
    assert (asked.item_identifier,) == patron.charged_items
    assert (asked.institution_id, asked.terminal_password, returned.extension("CV")) == ("BR1", "", "01")


def test_pseudonyms_differ_between_runs_unless_a_key_is_given(tmp_path):
    (tmp_path / "key").write_text("a secret")
    for options, distinct in (([], 2), (["--key-file", tmp_path / "key"], 1)):
        assert (
            len(
                {
                    run("shelfwire", "sip2", "redact", *options, stdin=CHECKOUT.encode()).stdout
                    for _ in range(2)
                }
            )
            == distinct
        )


def test_real_messages_are_found_and_stay_readable_when_redacted():
    for sample in real_messages():
        with suppress(DecodeError):
            before = sip2.parse_frame(sample["wire"])
            line = Redactor(b"key").line(f"Jan 11 09:23:17 sip acs: INPUT MSG: '{sample['wire']}'", DIALECT)
            after = sip2.parse_frame(logs.find(line, DIALECT).text)
            assert type(after.message) is type(before.message)
            assert after.checksum_ok or not before.checksum_ok


@settings(max_examples=300)
@given(damaged_frames())
def test_any_line_can_be_explained_and_redacted(data):
    line, dialect = logs.decoded(data, DIALECT)
    assert isinstance(Redactor(b"key").line(line, dialect), str)
    if (sighting := logs.find(line, dialect)) and sighting.scan:
        assert all(isinstance(row.meaning, str) for row in explain(sighting.scan, dialect))
        assert all(departures(sighting.scan, dialect))
