import csv
import gzip
import subprocess
import unicodedata

import pytest
from lxml import etree
from marc_samples import catalogue_files, read, written
from support import program, run, schema, shared


def nfc(text):
    return unicodedata.normalize("NFC", text)


def test_every_oddity_gives_its_count_and_title():
    with shared("marc/oddities/index.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    assert len(rows) == 46
    for row in rows:
        encoding = "cp1251" if row["file"].startswith("cp1251") else None
        records, _ = read(shared(f"marc/oddities/{row['file']}"), encoding=encoding)
        title = records[0].get("245")
        found = (row["file"], len(records), nfc(title.get("a") if title else ""))
        assert found == (row["file"], int(row["records"]), row["first 245 $a (NFC)"])
        assert len(etree.fromstring(written(records, "xml"))) == len(records)


def test_mnemonics_give_what_their_binary_twin_does():
    text, binary = (
        read(shared(f"marc/oddities/{name}"))[0] for name in ("mnemonics.mrk", "marc8-breaker-set.mrc")
    )
    assert [record.fields for record in text] == [record.fields for record in binary]


def test_whole_marc8_records_agree_with_yaz(tmp_path):
    files = [path.read_bytes() for path in shared("marc/oddities").glob("marc8-*.mrc")]
    files += [gzip.decompress(path.read_bytes()) for path in catalogue_files()]
    raws = [
        raw + b"\x1d"
        for data in files
        for raw in data.split(b"\x1d")
        if raw[9:10] == b" " and (not raw.isascii() or b"\x1b" in raw)
    ]
    # yaz has its own ways with broken records, and leaves character references alone.
    raws = [raw for raw in raws if not read(raw)[1] and b"&#x" not in raw]
    (tmp_path / "marc8").write_bytes(b"".join(raws))
    converted = subprocess.check_output(
        [program("yaz-marcdump"), "-f", "marc8", "-t", "utf8", "-o", "marcxml", tmp_path / "marc8"]
    )

    lone_halves = dict.fromkeys([0xFE21, 0xFE23])  # yaz drops a second half that has no first; we keep it

    def content(data):
        return [
            [
                (
                    one.tag,
                    one.indicators,
                    one.data,
                    [(code, nfc(value).translate(lone_halves)) for code, value in one],
                )
                for one in record
            ]
            for record in read(data)[0]
        ]

    assert len(raws) > 1000
    differing = [
        (a, b)
        for ours, theirs in zip(content(b"".join(raws)), content(converted), strict=True)
        for a, b in zip(ours, theirs, strict=True)
        if a != b
    ]
    assert differing == []


@pytest.fixture(scope="module")
def every_third():
    return [read(path)[0][::3] for path in catalogue_files()]


@pytest.mark.parametrize("form", ["marc", "xml", "json", "hash", "mrk"])
def test_the_catalogue_round_trips(form, every_third):
    for records in every_third:
        again, problems = read(written(records, form))
        changed = [one for one, other in zip(records, again, strict=True) if one != other]
        assert problems == []
        # XML cannot hold control characters.
        assert all(
            form == "xml"
            and any(character < " " for field in one for character in field.data + "".join(field.values()))
            for one in changed
        )


@pytest.mark.parametrize(("form", "name"), [("mods", "mods-3-7"), ("dc", "oai_dc")])
def test_the_catalogue_is_valid_as(form, name):
    validator = schema(name)
    count = 0
    for path in catalogue_files():
        for record in etree.fromstring(run("shelfwire", "marc", "convert", "--to", form, path).stdout):
            validator.assertValid(record)
            count += 1
    assert count == 24_648 + 515
