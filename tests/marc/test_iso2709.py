"""One small fixture for each kind of fault."""

import pytest
from marc_samples import binary, read

from shelfwire import marc
from shelfwire.errors import DecodeError

FIELDS = [(b"001", b"1"), (b"245", b"10\x1faCaf\xc3\xa9"), (b"500", b"  \x1faNote\x1fbMore")]
SOUND = binary(*FIELDS)
(EXPECTED,) = marc.read(SOUND)


def marc8(text, flag=b" "):
    (record,), problems = read(binary((b"245", b"10\x1fa" + text), flag=flag))
    return record["245"].text(), [problem.message for problem in problems]


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (binary(*FIELDS, flag=b" "), "the text is UTF-8"),
        (binary(FIELDS[0], (b"245", b"10\x1faCaf\xe2e"), FIELDS[2]), "the text is MARC-8"),
        (b"00001" + SOUND[5:], "wrong length"),
        (b"     " + SOUND[5:], "wrong length"),
        (SOUND[:12] + b"00030" + SOUND[17:], "wrong base address"),
        (binary(*FIELDS, sizes=[2, 9, 15]), "wrong lengths or offsets"),
        (b"\0\0 \x1a" + SOUND, "filler"),
        (SOUND[:-1], "no record terminator"),
        (SOUND[:-2] + b"\x1d", "last field has no terminator"),
        (binary(*FIELDS[:2], (b"500", b"\x1faNote\x1fbMore")), "indicator"),
        (binary(*FIELDS[:2], (b"500", "é \x1faNote\x1fbMore".encode())), "indicator"),
        (binary(*FIELDS[:2], (b"500", b"  Note\x1fbMore")), "became $a"),
        (binary(*FIELDS[:2], (b"500", b"  \x1f\x1faNote\x1fbMore\x1f")), "delimiter with nothing"),
        (SOUND.replace(b"Note", b"Note\x1e  "), "found by their terminators"),
    ],
)
def test_a_repair_gives_the_sound_record_and_is_reported(data, said):
    records, problems = read(SOUND + data + SOUND)
    assert records == [EXPECTED] * 3
    assert {(problem.record, problem.lost) for problem in problems} == {(2, False)}
    assert any(said in problem.message for problem in problems)
    assert len(read(SOUND + data + SOUND, strict=True)[0]) == 2
    with pytest.raises(DecodeError, match="record 1"):
        list(marc.read(data, strict=True))


def test_line_ends_and_padding_are_no_fault():
    assert read(b"\xef\xbb\xbf" + (SOUND + b"\r\n") * 2 + b"\0\0 \x1a") == ([EXPECTED] * 2, [])


def test_fields_come_in_the_directorys_order():
    swapped = SOUND[:36] + SOUND[48:60] + SOUND[36:48] + SOUND[60:]
    (record,), problems = read(swapped)
    assert (record.fields, problems) == ([EXPECTED[tag] for tag in ("001", "500", "245")], [])


def test_a_stray_record_terminator_does_not_cut_the_record():
    (record,), problems = read(SOUND.replace(b"More", b"Mo\x1de"))
    assert (record["500"]["b"], len(problems)) == ("Mo e", 1)


@pytest.mark.parametrize("notes", [[b"x" * 12_000], [b"x" * 9000] * 14])
def test_oversize_fields_and_records_are_read(notes):
    fields = [*((b"500", b"  \x1fa" + note) for note in notes), FIELDS[1]]
    (record, after), problems = read(binary(*fields) + SOUND)
    assert (record.values("500a"), record.title, after) == (
        [note.decode() for note in notes],
        "Café",
        EXPECTED,
    )
    assert problems


@pytest.mark.parametrize(
    "bad", [SOUND[:50], b"not a record at all\x1d", b"\x1e" * 99 + b"\x1d", b"x" * 17_000_000 + b"\x1d"]
)
def test_an_unreadable_record_is_reported_with_its_offset_and_reading_goes_on(bad):
    records, problems = read(SOUND + bad + SOUND)
    assert records == [EXPECTED] * 2
    assert [(problem.record, problem.offset, problem.lost) for problem in problems] == [(2, len(SOUND), True)]


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (b"Dvo\xe9r\xe2ak \xa1\xe2od\xe2z", "Dvořák Łódź"),
        (b"Vi\xf2\xe3et", "Việt"),
        (b"\xebt\xecs", "t\u0361s"),
        (b"H\x1bb2\x1bsO x\x1bp2\x1bs \x1bga\x1bs", "H₂O x² α"),
        (b"\x1b(NMIR\x1b(B!", "мир!"),
        (b"\x1b)N\xcd\xc9\xd2\x1b)!E \xe2e", "мир é"),
        (b"\x1b(2ylem\x1b(B", "שלום"),
        (b"\x1b(3SdGe\x1b(B", "سلام"),
        (b"\x1b(Sab\x1b(B", "αβ"),
        (b"\x1b$1!04 !0!\x1b(B.", "中 一."),
        (b"&#x2603; &#x1F;", "☃ &#x1F;"),
        (b"\x1b(NMIR\x1fbback", "мир back"),
    ],
)
def test_marc8_scripts(data, text):
    assert marc8(data) == (text, [])


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (b"a\x1bzb", "azb"),
        (b"\x1b(B" + b"\xe2" * 99 + b"x", "x" + "\u0301" * 30),
        (b"\x1b(NMIR\x1b(", "мир"),
        (b"\x1b$1!04!0\x1b(B.", "中\ufffd."),
        (b"\x1b(Ba\xff", "a\ufffd"),
    ],
)
def test_broken_marc8_loses_only_the_broken_part(data, text):
    found, said = marc8(data)
    assert (found, len(said)) == (text, 1)


@pytest.mark.parametrize("flag", [b" ", b"a"])
@pytest.mark.parametrize(("text", "encoding"), [("Основы расчета", "cp1251"), ("Öl im Café", "cp1252")])
def test_another_code_page_is_named_in_the_warning(text, encoding, flag):
    assert f"--encoding {encoding}" in marc8(text.encode(encoding), flag)[1][0]
    (record,), problems = read(
        binary((b"245", b"10\x1fa" + text.encode(encoding)), flag=flag), encoding=encoding
    )
    assert (record.title, problems) == (text, [])
