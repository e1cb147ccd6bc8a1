import gzip
import json
import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree
from marc_samples import field, novel, read, records, written
from support import run

from shelfwire.errors import DecodeError, EncodeError
from shelfwire.marc import Field, Record
from shelfwire.marc.writing import FORMS

EXACT = ["marc", "xml", "json", "hash", "mrk"]
LEADER = "00000nam a2200000   4500"
SMALL = Record([Field("001", data="a 1"), field("245", "1 ", "$aCafé :$bx")])
XML = (
    f'<record><leader>{LEADER}</leader><controlfield tag="001">a 1</controlfield>'
    '<datafield tag="245" ind1="1" ind2=" "><subfield code="a">Café :</subfield>'
    '<subfield code="b">x</subfield></datafield></record>'
)
TITLE = ["245", "1", " ", [["a", "Café :"], ["b", "x"]]]


@pytest.mark.parametrize("form", EXACT)
@settings(max_examples=150)
@given(st.lists(records, min_size=1, max_size=3))
def test_exact_forms_round_trip(form, given_records):
    assert read(written(given_records, form)) == (given_records, [])


@pytest.mark.parametrize("form", [*EXACT, "refworks"])
@settings(max_examples=150)
@given(st.data())
def test_damage_gives_records_or_errors_and_whatever_is_read_can_be_written(form, data):
    whole = written([novel()] * 2, form)
    start = data.draw(st.integers(0, len(whole)))
    patch = data.draw(
        st.binary(max_size=3) | st.text('\x1b\x1d\x1e\x1f<>&"{}[]$\n0', max_size=3).map(str.encode)
    )
    with suppress(DecodeError):
        found, _ = read(whole[:start] + patch + whole[start + data.draw(st.integers(0, 30)) :])
        for other in FORMS:
            output = written(found, other)
            assert not FORMS[other].root or len(etree.fromstring(output)) == len(found)


@pytest.mark.parametrize("form", ["xml", "json", "hash", "mrk", "refworks"])
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("\n" + text).replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.rstrip().encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_text_forms_as_they_are_saved(form, saved):
    assert read(saved(written([SMALL] * 2, form).decode())) == ([SMALL] * 2, [])


@pytest.mark.parametrize(
    "text",
    [
        XML,
        f'<m:collection xmlns:m="x">{XML.replace("<", "<m:").replace("<m:/", "</m:")}</m:collection>',
        f"<OAI-PMH><record><header/></record><record><header/><metadata>{XML}</metadata></record></OAI-PMH>",
        f"<response><record><recordData>{XML.replace('<', '&lt;')}</recordData></record></response>",
        f"<response><record><recordData><![CDATA[{XML}]]></recordData></record></response>",
        f"<collection><!-- {XML} -->{XML.replace('>x<', '><![CDATA[x]]><')}</collection>",
        json.dumps({"leader": LEADER, "control": [["001", ["a 1"]]], "data": [TITLE]}),
        json.dumps({"leader": LEADER, "control": [["001", "a 1"]], "data": [TITLE]}, indent=2),
        json.dumps([{"type": "marc-hash", "leader": LEADER, "fields": [["001", "a 1"], TITLE]}]),
        f"=LDR  {LEADER}\n=001  a\\1\n\n=245  1\\$aCaf{{acute}}e\n:$bx",
        f"=LDR  {LEADER} \n=001  a\\1 \n=245  1\\$aCafé :$bx",
        f"LEADER {LEADER}\n001    a 1\n245\xa01\xa0\xa0Café\xa0: |bx",
        f"\nLEADER {LEADER}\n001    a 1\n245 1  Café :|bx",
    ],
)
def test_layouts_and_wrappers(text):
    assert read(text.encode()) == ([SMALL], [])


@pytest.mark.parametrize("form", ["mrk", "refworks"])
@pytest.mark.parametrize("tag", ["=?245", "=LDR|LEADER", "[=0-9L]..."])
@pytest.mark.parametrize("marked", ["\x1b[31m{}", "\x1b[01;31m\x1b[K{}\x1b[m\x1b[K"])
def test_colour_codes_do_not_hide_a_field(form, tag, marked):
    text = re.sub(
        f"(?m)^(?:{tag})", lambda found: marked.format(found[0]), written([SMALL] * 2, form).decode()
    )
    found, problems = read(text.encode())
    assert found == [SMALL] * 2
    assert [(problem.record, problem.lost) for problem in problems] == [(1, False), (2, False)]
    assert "colour codes" in problems[0].message


@pytest.mark.parametrize(("mark", "repairs"), [("\t", 0), ("\f", 1), ("\u200b", 1), ("\u200e\0", 1)])
def test_invisible_characters_do_not_hide_a_field(mark, repairs):
    found, problems = read(written([SMALL], "mrk").replace(b"=245", f"{mark}=245".encode()))
    assert (found, len(problems)) == ([SMALL], repairs)


def test_other_encodings_of_text_forms():
    assert read(f'<?xml version="1.0" encoding="ISO-8859-1"?>{XML}'.encode("latin-1"))[0] == [SMALL]
    for title in (b"Caf\xe9", b"Caf\xe2e"):
        assert read(b"=LDR  %s\n=245  10$a%s$bx" % (LEADER.encode(), title))[0][0]["245"]["a"] == "Café"


@pytest.mark.parametrize(
    ("good", "bad", "said"),
    [
        (XML, XML.replace("</subfield>", "", 1), "not well-formed"),
        (XML, XML[:100], "cut short"),
        (XML, XML.replace(">x<", ">&secret;<"), "never expanded"),
        (XML, XML.replace(">x<", f">{'<a>' * 50_000}{'</a>' * 50_000}<"), "nested too deeply"),
        (XML, XML.replace(">x<", f">{'x' * 17_000_000}<"), "16 MB"),
        (written([SMALL], "json").decode(), '{"leader": oops}\n', "not valid JSON"),
        (written([SMALL], "json").decode(), '{"fields": [7]}\n', "neither"),
        (written([SMALL], "json").decode(), '{"fields":' + "[" * 100_000 + "\n", "nested too deeply"),
        (written([SMALL], "json").decode(), '{"fields":[{"001":"' + "x" * 40_000_000 + '"}]}\n', "16 MB"),
        (written([SMALL], "mrk").decode(), f"=LDR  {LEADER}\n=500  \\\\$a{'x' * 17_000_000}\n\n", "16 MB"),
    ],
)
def test_a_bad_record_in_a_text_form_costs_only_itself(good, bad, said):
    found, (problem,) = read((good + bad + good).encode())
    assert found == [SMALL] * 2
    assert (problem.record, problem.offset, problem.lost) == (2, len(good.encode()), True)
    assert said in problem.message


def test_entities_are_never_expanded_or_fetched(tmp_path):
    (tmp_path / "secret").write_text("hush")
    for entity in (f'SYSTEM "{(tmp_path / "secret").as_uri()}"', '"hush"'):
        text = f"<!DOCTYPE record [<!ENTITY e {entity}>]>{XML.replace('>x<', '>&e;<')}"
        done = run("shelfwire", "marc", "convert", "--to", "json", stdin=text.encode())
        assert (done.returncode, done.stdout) == (1, b"")


@pytest.mark.parametrize(
    "text",
    [
        "<html><body>Not found</body></html>",
        "<collection>" + "<a>" * 100_000,
        "[" * 100_000,
        f"<collection>{XML}",
        f"[{written([SMALL], 'json').decode()},",
        "Dear colleague",
    ],
)
def test_files_that_are_cut_short_or_are_not_marc_are_refused(text):
    done = run("shelfwire", "marc", "convert", "--to", "json", stdin=text.encode())
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1)


@pytest.mark.parametrize("data", [b"", b"[]", b"<collection/>", written([], "xml")])
def test_an_empty_file_has_no_records(data):
    assert read(data) == ([], [])


def test_bad_characters_in_xml_are_mended():
    (record,), problems = read(XML.replace(">x<", ">a & b\x07&#27;<").encode())
    assert (record["245"]["b"], len(problems)) == ("a & b\ufffd\ufffd", 2)


@pytest.mark.parametrize("notes", [["x" * 9995], ["é" * 4000] * 13])
def test_a_record_too_big_for_iso_2709_is_refused_and_the_rest_are_written(notes):
    big = Record(field("500", "  ", f"$a{note}") for note in notes)
    with pytest.raises(EncodeError, match=r"record 2: .* ISO 2709 allows"):
        written([SMALL, big], "marc")
    done = run("shelfwire", "marc", "convert", "--to", "marc", stdin=written([SMALL, big, SMALL], "json"))
    assert (done.returncode, read(done.stdout)) == (1, ([SMALL] * 2, []))


def test_a_large_file_keeps_its_order_and_its_record_numbers():
    many = [Record([Field("001", data=str(n)), field("500", "  ", "$a" + "x" * 900)]) for n in range(6000)]
    data = written(many[:5000], "marc") + b"junk\x1d" + written(many[5000:], "marc")
    done = run("shelfwire", "marc", "convert", "--to", "xml", stdin=data)
    assert (done.returncode, read(done.stdout)) == (1, (many, []))
    assert done.stderr.startswith(b"stdin: record 5001 (byte %d): refused" % data.index(b"junk"))

    cut = run("shelfwire", "marc", "convert", "--to", "json", stdin=gzip.compress(data)[:-200])
    assert (cut.returncode, b"cut short" in cut.stderr) == (1, True)
    assert len(cut.stdout.splitlines()) > 5000
