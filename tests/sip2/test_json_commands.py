import gzip
import json
import subprocess
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sip2_samples import damaged_frames, messages, real_messages
from sites import STAMP, summed
from support import run, script

from shelfwire import sip2
from shelfwire.errors import DecodeError, EncodeError
from shelfwire.sip2.gem_json import from_json, to_json
from shelfwire.sip2.scan import scan

LOGIN = {"message_code": "94", "message_name": "Login Response", "ok": True}
ITEM = {
    "message_code": "17",
    "transaction_date": "2027-01-04 10:15:00 +0200",
    "institution_id": "x",
    "item_identifier": "é",
}
DIALECT = sip2.Dialect()


def read(data, *flags, zone="UTC"):
    done = run(
        "sip2-to-json", *flags, stdin=data.encode() if isinstance(data, str) else data, env={"TZ": zone}
    )
    return done.returncode, [json.loads(line) for line in done.stdout.splitlines()], done.stderr.decode()


def write(objects, *flags, **env):
    text = objects if isinstance(objects, str) else "\n".join(map(json.dumps, objects))
    done = run("json-to-sip2", *flags, stdin=text.encode(), env=env)
    return done.returncode, done.stdout.decode().split("\r\n")[:-1], done.stderr.decode()


def test_real_messages_give_the_gems_json_and_the_gems_wire():
    samples = [sample for sample in real_messages() if sample["json"]]
    status, objects, _ = read("\r".join(sample["wire"] for sample in samples))
    assert (status, len(objects)) == (0, 188)
    _, wires, _ = write(objects, "-E", "-C", "codepoints")
    differing = [
        ours
        for sample, ours in zip(samples, objects, strict=True)
        if json.dumps(ours) != json.dumps(sample["json"])
    ]
    assert [(one["message_code"], len(one["renewed_items"])) for one in differing] == [
        ("66", 2)
    ]  # the gem keeps one
    for sample, ours, wire in zip(samples, objects, wires, strict=True):
        assert ours in differing or sample["encoded"] in (None, wire)


def test_real_messages_keep_their_meaning_through_json():
    for sample in real_messages():
        with suppress(DecodeError):
            message = sip2.parse(sample["wire"])
            assert sip2.parse(from_json(to_json(scan(sample["wire"], DIALECT), DIALECT), DIALECT)) == message


@settings(max_examples=300)
@given(messages)
def test_any_message_keeps_its_meaning_through_json(message):
    plain = json.loads(json.dumps(to_json(scan(sip2.encode(message), DIALECT), DIALECT)))
    assert sip2.parse(from_json(plain, DIALECT)) == message


def test_a_sequence_number_past_nine_is_written_as_it_was_read():
    sent = summed("940", 10).encode() + b"\r"
    assert from_json(to_json(scan(sent, DIALECT), DIALECT), DIALECT, trailer=True) == sent


@settings(max_examples=500)
@given(damaged_frames())
def test_whatever_is_read_can_be_written_and_read_again(data):
    with suppress(DecodeError):
        first = to_json(scan(data, DIALECT), DIALECT)
        again = to_json(scan(from_json(first, DIALECT), DIALECT), DIALECT)
        assert again == {
            key: value for key, value in first.items() if key not in ("sequence_number", "checksum")
        }


@given(messages, st.data())
def test_a_wrong_json_value_gives_an_encode_error_or_a_message(message, data):
    plain = to_json(scan(sip2.encode(message), DIALECT), DIALECT)
    key = data.draw(st.sampled_from([*plain, "items", "time_zones", "unexpected_fields", "checksum"]))
    plain[key] = data.draw(
        st.sampled_from([None, True, -1, 1.5, "", "\ud800", [], [None], {}, {"a": []}, [{}]])
    )
    with suppress(EncodeError):
        assert isinstance(sip2.parse(from_json(plain, DIALECT, trailer=True)), sip2.Message)


@pytest.mark.parametrize(
    ("zone", "stamp", "back"),
    [
        ("    ", "+0100", "    "),
        ("   A", "+0100", "   A"),
        ("UTC ", "UTC", "   Z"),
        (" GMT", "UTC", "   Z"),
        (" EST", "-0500", " EST"),
        ("   J", "+0100", "    "),
    ],
)
def test_time_zones_survive(zone, stamp, back):
    _, objects, _ = read(f"1720270104{zone}101500AOx|", zone="Europe/Stockholm")
    assert objects[0]["transaction_date"] == f"2027-01-04 10:15:00 {stamp}"
    assert write(objects)[1] == [f"1720270104{back}101500AOx|"]


@pytest.mark.parametrize(
    "wire",
    [
        f"64{' ' * 14}001{STAMP}{'    ' * 6}AAa|ASone|AStwo|AUthree|BEa&#124;b|",
        f"201{STAMP}ABb|",
        f"66100020001{STAMP}AOx|BMa|BMb|BNc|",
        f"63001{STAMP}      Y   AAa|",
        f"17{STAMP}ABfirst|ABlast|ZZ1|ZZ2|",
        "97AZFEF5",
        "XYwhatever|AY1AZ0000",
    ],
)
def test_what_the_gem_loses_comes_back(wire):
    assert write(read(wire)[1], "-E")[1] == [wire]


@pytest.mark.parametrize(
    "data",
    [
        b"941\r941\r",
        b"941\n941",
        b"\xef\xbb\xbf941\r\n\r\n \n941\r\r\n\x1a",
        gzip.compress(b"941\n941\n"),
        "941\r\n941".encode("utf-16"),
    ],
)
def test_files_as_they_are_saved(data):
    assert read(data) == (0, [LOGIN, LOGIN], "")


def test_encodings_and_delimiters():
    _, objects, _ = read(f"17{STAMP}ABé^".encode("cp850"), "--encoding", "cp850", "--delimiter", "^")
    assert objects[0]["item_identifier"] == "é"
    assert (
        b"AB\xe9|" in run("json-to-sip2", "--encoding", "latin-1", stdin=json.dumps(objects).encode()).stdout
    )


def test_errors_stop_or_are_counted():
    lines = f"941\n94?\n{'9' * 200_000}\n941\n"
    status, objects, said = read(lines)
    assert (status, objects) == (1, [LOGIN])
    assert said.startswith(
        'Error parsing line 2: "94?"\n  Login Response (94): ok at offset 2: expected 1 or 0'
    )
    status, objects, said = read(lines, "-c", "-D")
    assert (status, objects) == (1, [LOGIN, LOGIN])
    assert said.endswith("WARNING: 2 lines could not be parsed\n")
    assert [read(text, "-a")[:2] for text in (lines, "941\r941", "")] == [
        (1, []),
        (0, [[LOGIN, LOGIN]]),
        (0, [[]]),
    ]


def test_strict_reports_departures_and_wrong_checksums():
    assert read("941AY0AZFDFD\n9300CNa|COb|ZZfine|", "--strict")[::2] == (0, "")
    status, objects, said = read("941AY0AZ0000\n 9300|CNa\n", "--strict")
    assert (status, len(objects)) == (1, 2)
    assert said.splitlines() == [
        "line 1: the checksum 0000 is wrong: expected FDFD; no known rule gives it",
        "line 2: junk stands before the code",
        "line 2: a delimiter follows the fixed part, at offset 4",
        "line 2: login_user_id (CN) at offset 5 is not closed by |",
        "line 2: login_password (CO) is required, and missing",
    ]


def test_trailers_and_extra_fields():
    whole = ITEM | {
        "unexpected_fields": [{"code": "ZZ", "value": "z"}],
        "sequence_number": 1,
        "checksum": "0000",
    }
    bare = f"17{STAMP}ABé|AOx|"
    assert write([whole])[1] == [bare + "ZZz|"]
    assert write(json.dumps([whole], indent=2), "-a", "--strip-extra-fields")[1] == [bare]
    assert write([ITEM], "-E")[1] == [bare]
    for rule in ("IDENTITY", "ALMA", "CODEPOINTS"):
        (wire,) = write([whole], "-E", SIP2_CHECKSUM_ENCODER=rule.lower())[1]
        assert sip2.parse_frame(wire, sip2.Dialect(checksum_encoder=rule)).checksum_ok
    assert write([whole], "-C", "other")[0] == 1


def test_invalid_objects():
    bad = [
        {},
        ITEM | {"item_identifier": "a|ADx"},
        ITEM | {"transaction_date": "2027-02-30"},
        ITEM | {"colour": "red"},
        LOGIN | {"ok": "1"},
    ]
    text = "\n".join([*map(json.dumps, bad), '{"message_code": oops}', json.dumps(LOGIN) * 2])
    assert write(text)[:2] == (1, [])
    status, wires, said = write(text, "-c")
    assert (status, wires, said.count("Invalid object: {")) == (1, ["941", "941"], 6)
    assert said.endswith("WARNING: 6 objects could not be parsed\n")
    assert (
        write('{"a":' * 100_000)[0]
        == write([{"message_code": "93", "uid_algorithm": "0", "pwd_algorithm": "0"}], "--strict")[0]
        == 1
    )


def test_a_pipe_gets_each_answer_at_once_and_may_close_early():
    with subprocess.Popen(
        [script("sip2-to-json")], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as process:
        process.stdin.write(b"941\r")
        assert json.loads(process.stdout.readline()) == LOGIN
        process.stdout.close()
        process.stdin.write(b"941\r")
    assert process.returncode == 0
