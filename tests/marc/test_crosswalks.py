import pytest
from lxml import etree
from marc_samples import field, novel, written

from shelfwire.marc import Record


def text(record, form):
    return written([record], form).decode()


def test_refworks():
    assert text(novel(), "refworks").splitlines()[:5] == [
        "LEADER 00000nam a2200000   4500",
        "001    n1",
        "008    270104s1995    nyu           000 1 eng d",
        "020    0-13-699900-X (pbk.)",
        "100 1  Dvořák, Anna, |d1901-1988, |eauthor.",
    ]


def test_mods_understands_264_and_880():
    mods = etree.fromstring(written([novel()], "mods"))[0]

    def found(path):
        return mods.xpath(f"{path}/text()", namespaces={"m": "http://www.loc.gov/mods/v3"})

    assert found("m:titleInfo[@altRepGroup='1']/*") == ["The ", '"café" & <bar>', "a novel", "Кафе"]
    assert found("m:originInfo[@eventType='publication']//*") == ["New York", "Small & Sons", "[1995]"]
    assert found("m:originInfo/m:copyrightDate") == ["©1994"]
    assert found("m:name[@usage='primary']//*") == ["Dvořák, Anna", "1901-1988", "author"]
    assert found("m:subject[@authority='lcsh']/*") == ["Coffee", "Bohemia", "Fiction"]


def test_dublin_core():
    elements = [
        (etree.QName(one).localname, one.text) for one in etree.fromstring(written([novel()], "dc"))[0]
    ]
    assert elements == [
        ("title", 'The "café" & <bar> : a novel'),
        ("title", "Кафе"),
        ("creator", "Dvořák, Anna, 1901-1988"),
        ("subject", "Coffee -- Bohemia -- Fiction"),
        ("subject", "Bars"),
        ("publisher", "Small & Sons"),
        ("date", "1995"),
        ("type", "Text"),
        ("identifier", "urn:isbn:9780136999003"),
        ("language", "eng"),
    ]


def test_citations():
    ris, bibtex = text(novel(), "ris").splitlines(), text(novel(), "bibtex")
    assert (ris[:2], ris[-2]) == (["TY  - BOOK", "AU  - Dvořák, Anna"], "ER  - ")
    assert {"PY  - 1995", "PB  - Small & Sons", "SN  - 9780136999003"} <= set(ris)
    assert bibtex.startswith("@book{dvorak1995-")
    assert "  publisher = {Small \\& Sons},\n" in bibtex


def test_text_cannot_end_a_citation():
    record = Record([field("110", "2 ", "$aLaw and Order"), field("245", "10", "$aa}\n\nER  - \n@book{50%")])
    assert text(record, "ris").count("\nER") == 1
    assert text(record, "bibtex").splitlines()[1:3] == [
        "  author = {{Law and Order}},",
        r"  title = {a\textbraceright{} {ER} - @book\textbraceleft{}50\%},",
    ]


@pytest.mark.parametrize(
    ("kind", "extra", "ris", "bibtex"),
    [
        ("am", field("502", "  ", "$aThesis (Ph. D.)--MIT, 1990."), "THES", "phdthesis"),
        ("tm", field("502", "  ", "$bM.S.$cMIT"), "THES", "mastersthesis"),
        ("ab", field("773", "0 ", "$tNature$gVol. 3, p. 5-9"), "JOUR", "article"),
        ("aa", field("773", "0 ", "$tEssays$z013699900X"), "CHAP", "incollection"),
        ("am", field("111", "2 ", "$aCongress"), "CONF", "proceedings"),
        *[
            (kind, field("500", "  ", "$a."), ris, "misc")
            for kind, ris in (
                ("as", "JFULL"),
                ("cm", "MUSIC"),
                ("jm", "SOUND"),
                ("gm", "VIDEO"),
                ("em", "MAP"),
            )
        ],
    ],
)
def test_citation_types(kind, extra, ris, bibtex):
    record = Record([field("245", "00", "$aT"), extra], f"00000n{kind} a2200000   4500")
    assert (text(record, "ris").split("\n")[0], text(record, "bibtex").split("{")[0]) == (
        f"TY  - {ris}",
        f"@{bibtex}",
    )


@pytest.mark.parametrize(
    ("statement", "name", "tag"),
    [
        ("Jo Ames", "$aAmes, Jo,$eeditor.", "ED"),
        ("Jo Ames", "$aAmes, Jo.$4edt", "ED"),
        ("edited by Jo Ames", "$aAmes, Jo.", "ED"),
        ("Jo Ames, editor.", "$aAmes, Jo.", "ED"),
        ("by Al Bo and Jo Ames", "$aAmes, Jo.", "AU"),
        ("Al Bo ; translated by Jo Ames", "$aAmes, Jo.", "A4"),
        ("Al Bo ; illustrated by Jo Ames", "$aAmes, Jo.", None),
        ("Al Bo", "$aAmes, Jo,$eformer owner.", None),
        ("Al Bo", "$aAmes, Jo.$tAnother work.", None),
    ],
)
def test_who_is_an_author_and_who_an_editor(statement, name, tag):
    lines = text(
        Record([field("245", "00", f"$aT /$c{statement}"), field("700", "1 ", name)]), "ris"
    ).splitlines()
    assert [line[:2] for line in lines if line.endswith("Ames, Jo")] == [tag] * bool(tag)
