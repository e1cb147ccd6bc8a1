"""Every reader takes linear time, or refuses at a limit.

Nothing is timed. A test asserts the refusal, counts the work, or checks the result for an input so large
that quadratic work would not end.
"""

import io
import json
import unicodedata

import pytest

from shelfwire import identifiers, ill, marc, ncip, sip2
from shelfwire._support import charsets, folding, jsonstream
from shelfwire.errors import DecodeError
from shelfwire.ill.iso10161 import ber
from shelfwire.inspection import detection, sip2_inspector
from shelfwire.marc import iso2709
from shelfwire.sip2 import logs
from shelfwire.sip2.dialect import DEFAULT

NCIP = "<NCIPMessage><LookupUser>{}</LookupUser></NCIPMessage>"
ISO_18626 = "<ISO18626Message><request>{}</request></ISO18626Message>"
MARCXML = "<record><leader>00000nam a2200000 a 4500</leader>{}</record>"
LEADER = b"00000nam a2200000 a 4500"
PATRON_REPLY = "64              00020270104    101500000000000000000000000000AOa|AAb|"
MARKS = "\u0301\u0323"  # in the order that Unicode reverses


def numbered(template, count):
    return "".join(template.format(number) for number in range(count))


def read_marc(data):
    problems = []
    return list(marc.read(data, on_problem=problems.append)), [problem.message for problem in problems]


def counted(monkeypatch, owner, name):
    """Return a list that gains the first argument of each call."""
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(args[0]) or function(*args))
    return calls


EXCESSES = [
    ("<a" + numbered(' b{}="1"', 101) + "/>", "more than 100 attributes"),
    ("<a" + numbered("\nxmlns:b{} = 'u>'", 20_000) + "/>", "more than 100 attributes"),
    (f"<{'a' * 256}/>", "name is longer than 255"),
    (f'<a xmlns="{"u" * 256}"/>', "namespace is longer than 255"),
    (f"<?a <!-- ?><a xmlns:b='{'u' * 256}'/><!-- -->", "namespace is longer than 255"),
]


@pytest.mark.parametrize(("element", "limit"), EXCESSES)
def test_xml_past_a_limit_is_refused_by_every_reader(element, limit):
    for parse, wrapper in ((ncip.parse, NCIP), (ill.parse, ISO_18626)):
        with pytest.raises(DecodeError, match=limit):
            parse(wrapper.format(element))
    records, problems = read_marc((MARCXML.format(element + " " * 17_000) + MARCXML.format("")).encode())
    assert len(records) == len(problems) == 1 and limit in problems[0]


def test_xml_at_the_limits_is_read_and_comments_and_text_are_free():
    name, too_many = "a" * 255, EXCESSES[0][0]
    attributes = numbered(' b{}="1"', 99)
    element = f'<{name} xmlns="{"u" * 255}"{attributes}><!--{too_many}--><![CDATA[{too_many}]]></{name}>'
    (content,) = ncip.parse(NCIP.format(element)).fields.values()
    assert len(content) == 100 and content["#text"] == too_many


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ATTLIST b xmlns CDATA "u">]>' + NCIP.format("<b/>"), "declares attributes"),
        ('<!DOCTYPE a SYSTEM "<!--">' + NCIP.format(EXCESSES[0][0]), "more than 100 attributes"),
        ('<?xml version="1.0" encoding="punycode"?>' + NCIP.format("") + "-", "not in punycode"),
        ('<?xml version="1.0"?><?xml version="1.0" encoding="UTF-7"?>+ADw-LookupUser/>', "not well-formed"),
        ("<?xml " + 'encoding="a' * 90_000, "not well-formed"),
        ('<?xml encoding="' + "a" * 1_000_000, "not well-formed"),
    ],
)
def test_a_prolog_cannot_add_cost_or_hide_it(text, cause):
    with pytest.raises(DecodeError, match=cause):
        ncip.parse(text.encode())


def test_what_stands_beside_several_errors_of_version_1_is_kept_once():
    problem = "<Problem><Note>kept</Note>" + "<ProcessingError/>" * 3 + "</Problem>"
    reply = ncip.parse(f"<LookupUserResponse>{problem}</LookupUserResponse>")
    assert len(reply.problems) == 3 and reply.texts("Problem/Note") == ["kept"]


def test_marcxml_is_unescaped_only_a_few_times():
    text = MARCXML.format("")
    for escapes in range(1, 6):
        text = text.replace("&", "&amp;").replace("<", "&lt;")
        text = f"<record>&lt;leader/>{text}</record>" if escapes > 1 else f"<record>{text}</record>"
    assert "it is escaped more than 3 times over" in read_marc(text.encode())[1]


@pytest.mark.parametrize(
    "text",
    [
        '{"fields":[' * 300 + "1," * 200_000 + "x",
        '{"fields":[' * 300 + "1," * 200_000 + "[" * 200_000,
        '{"leader":' * 40_000,
    ],
)
def test_faulty_json_is_not_read_over_and_over(text, monkeypatch):
    shown = counted(monkeypatch, jsonstream._DECODER, "raw_decode")
    stream = io.BytesIO(f'{text}\n\n{{"leader": 1}}\n{{"leader": 2}}'.encode())
    *_, last = jsonstream.objects(stream, largest=2**24, first_keys="leader|fields")
    assert last.value == {"leader": 2}
    assert sum(map(len, shown)) < 50 * len(text)


def test_json_values_of_every_size_are_read_whole():
    values = [{"a": ["é" * (size % 50), 1.5, True, None] * (size // 20)} for size in range(900, 9000, 37)]
    stream = io.BytesIO("".join(f"{json.dumps(value)}{{}}" for value in values).encode())
    assert [found.value for found in jsonstream.objects(stream, largest=2**20, first_keys="a")][::2] == values


def test_leaders_that_all_claim_the_same_end_are_not_all_followed(monkeypatch):
    record = iso2709.write(marc.Record([marc.Field("245", "10", [("a", "Emma")])]))
    end = record[:-1] + record
    data = b"".join(b"%05d\x1d" % (6 * left + len(end)) for left in range(10_000, 0, -1)) + end
    searched = counted(monkeypatch, iso2709, "_starts")
    assert [record.title for record in read_marc(data)[0]] == ["Emma", "Emma"]
    assert sum(map(len, searched)) < 3 * len(data)


def test_a_directory_is_matched_to_its_fields_within_a_budget():
    records, _ = read_marc(LEADER + b"500000600000" * 20_000 + b"\x1e" + b"  \x1faa\x1e" * 20_001 + b"\x1d")
    assert len(records[0].fields) == 20_000
    _, problems = read_marc(LEADER + b"500000300000" * 2 + b"\x1e" + b"a\x1e" * 317 + b"\x1d")
    assert problems == ["its directory lists 2 fields, and it holds 317"]


@pytest.mark.parametrize("form", ["NFC", "NFKC", "NFKD"])
def test_marks_are_sorted_a_few_at_a_time(form, monkeypatch):
    ordinary = f"Vie{MARKS}t Nam, Dvor\u030ca\u0301k, \u1112\u1161\u11ab ﬁ " * 200
    assert charsets.normalized(form, ordinary) == unicodedata.normalize(form, ordinary)
    sorted_pieces = []
    normalize = unicodedata.normalize
    monkeypatch.setattr(
        unicodedata, "normalize", lambda *args: sorted_pieces.append(args[1]) or normalize(*args)
    )
    assert len(charsets.normalized(form, "1" + MARKS * 5000)) == 10_001
    assert max(map(len, sorted_pieces)) == 100


def test_long_runs_in_a_value_are_read():
    assert folding.words("a" + MARKS * 200_000) == ["a"]
    assert identifiers.isbn(MARKS * 200_000 + " 0-13-699900-X") == "9780136999003"
    assert identifiers.oclc("OCLC" + " " * 500_000 + "x") is None
    assert sip2.parse(f"{PATRON_REPLY}BV{'1' * 65_000}x|").fee_amount is None


def test_sip2_fields_that_repeat_or_run_on_are_all_kept():
    assert sip2.parse(PATRON_REPLY + "ASa|" * 16_000).hold_items == ("a",) * 16_000
    assert sip2.parse(PATRON_REPLY + "AFa" + "|a" * 32_000).screen_message == ("a" + "|a" * 32_000,)
    traffic = sip2_inspector.explain_traffic(
        (PATRON_REPLY + "ZZ||" * 16_000).encode(), DEFAULT, sip2_inspector.Masker(hides_people=True)
    )
    assert "only its first 500 faults are shown" in traffic.faults


@pytest.mark.parametrize("start", ["941AB ", "941 "])
def test_a_line_of_a_log_is_scanned_once(start, monkeypatch):
    scanned = counted(monkeypatch, logs, "scan")
    logs.find(f"x {start * 60}{'|AB' * 5000}|!", DEFAULT)
    assert len(scanned) <= 1


def test_the_inspector_stops_at_its_limits():
    (message,) = detection.inspect(NCIP.format(numbered("<a{0}>x</a{0}>", 6000)).encode()).messages
    assert len(message.rows) == 5000 and "only its first 5,000 fields are shown" in message.faults
    (message,) = detection.inspect((PATRON_REPLY + "ZZ||" * 4000).encode()).messages
    assert sum(bool(row.fault) for row in message.rows) == 500
    assert message.faults == ["only its first 500 faults are shown"]


def test_blank_lines_that_end_in_cr_are_passed_over():
    blank = b"\r" * 150_000
    assert len(read_marc(b"=LDR  " + LEADER + blank + b"=245  10$aEmma")[0]) == 1
    assert ncip.parse(blank + NCIP.format("").encode() + blank).name == "LookupUser"
    assert sip2.Splitter().feed(blank + b"9900302.00\r") == [b"9900302.00"]
    assert list(ber.Splitter().feed(blank + b"a\0" + blank + b"a\0")) == [b"a\0", b"a\0"]
