"""Years, names and titles in citations. RIS and BibTeX are read back with rispy and pybtex."""

import gzip
import re

import pybtex.database
import pytest
import rispy
from marc_samples import catalogue_files, field, novel, read, written
from pybtex.bibtex.utils import change_case

from shelfwire.marc import Field, Record, styles
from shelfwire.marc.description import Description


def record(*lines, kind="am", coded="", language="eng"):
    """Return a record of lines such as `245$aEmma`."""
    fixed = Field("008", data=f"200101{coded:29}{language}  ")
    return Record(
        [fixed, *(field(line[:3], "10", line[3:]) for line in lines)], f"00000n{kind} a2200000   4500"
    )


def from_ris(*records):
    return rispy.loads(written(records, "ris").decode())


def from_bibtex(*records):
    return list(pybtex.database.parse_bytes(written(records, "bibtex"), "bibtex").entries.values())


def people(*lines):
    text = written([record(*lines)], "ris").decode()
    return [f"{tag} {name}" for tag, name in re.findall("(?m)^(AU|ED|A4)  - (.*)", text)]


def styled(cited):
    entries = styles.entries(Description(cited)).values()
    return ["".join(f"*{text}*" if is_italic else text for text, is_italic in spans) for spans in entries]


@pytest.mark.parametrize(
    ("statement", "coded", "year"),
    [
        ("1380 [2001]", "s2001", "2001"),
        ("1380 [2001]", "s1380", "2001"),
        ("1380", "s2001", "2001"),
        ("١٣٨٠ [٢٠٠١]", "", "2001"),
        ("1373 [1994 or 1995]", "s1995", "1995"),
        ("1358 H. = 1939 M.", "", "1939"),
        ("1324-1331 H., [1906-1913? M.]", "m1906", "1906"),
        ("2021 [1964]", "", "1964"),
        ("2021", "s1964", "1964"),
        ("1995 [2002 or 2003]", "", "2002"),
        ("746 [1985 or 1986]", "", "1985"),
        ("Shōwa 55 [1980]", "", "1980"),
        ("Heisei 10", "", "1998"),
        ("民國85", "", "1996"),
        ("2540", "", "1997"),
        ("5757", "", "1997"),
        ("1322 H.", "", "1904"),
        ("1380 Sh.", "", "2001"),
        ("1957 [i.e. 1958]", "s1957", "1958"),
        ("1957 [i.e. 58]", "", "1958"),
        ("©1980 [i.e. 1981]", "s1980", "1981"),
        ("1379 [i.e. 1380] [2001]", "", "2001"),
        ("1990-1992 [i.e. 1993]", "m1990", "1990"),
        ("1941.", "s1940", "1941"),
        ("1939-1940", "s1940", "1940"),
        ("c1980-1985.", "m1980", "1980"),
        ("[2022, ©2014]", "t2014", "2022"),
        ("c2011.", "", "2011"),
        ("[198-], c1966.", "q1980", "1980"),
        ("2022.", "d1873", "1873"),
        ("[1786?]", "r1975", "1975"),
        ("[1448]", "s1448", "1448"),
        ("MDCCXC", "s1790", "1790"),
        ("-2019.", "d20uu", None),
        ("[199-?]", "s199u", None),
    ],
)
def test_the_year(statement, coded, year):
    cited = record("245$aT", f"260$c{statement}", coded=coded)
    assert from_ris(cited)[0].get("year") == from_bibtex(cited)[0].fields.get("year") == year
    assert all(year in entry for entry in styled(cited)) if year else "(n.d.)" in styled(cited)[0]


@pytest.mark.parametrize(
    ("tag", "relators"),
    [
        (
            "AU",
            "Verfasser|VerfasserIn|Verfasser/in|Verf.|auteur.|Autrice|autor|autora|autore|Komponist|авт.|著",
        ),
        ("AU", "author, project director|author ; general editor: Al Bo|[author]|1924-1991.|film director"),
        ("ED", "HerausgeberIn|Herausgeber*in|Hrsg.|éditeur scientifique|e\u0301diteur intellectuel|curatore"),
        ("ED", "directeur de la publication|editor literario|compilador|ed. and tr.|[compiler?]|ред.|主编"),
        (
            "A4",
            "Übersetzer|ÜbersetzerIn|traducteur|traductora|traduttore|trad.|http://id.loc.gov/relators/trl",
        ),
        (None, "Verfasser eines Vorworts|auteur de la préface|author of foreword|editore|ilustrador"),
    ],
)
def test_roles_in_other_languages(tag, relators):
    for relator in relators.split("|"):
        assert people("245$aT", f"700$aAmes, Jo,$e{relator}") == [f"{tag} Ames, Jo"] * bool(tag), relator


@pytest.mark.parametrize(
    ("lines", "names"),
    [
        (["100$aशाह, वीरेन्द्र", "100$aŚāha, Vīrendra", "700$aभगत, राम", "700$aBhagat, Rām"], "शाह भगत"),
        (["100$aTolstoy, Leo,$d1828-1910.", "700$aТолстой, Лев,$d1828-1910"], "Tolstoy"),
        (["100$6880-01$aTolstoy, Leo", "880$6700-01$aТолстой, Лев"], "Tolstoy"),
        (["700$aИванов, Иван", "700$aSmith, Jo"], "Иванов Smith"),
        (["100$aWright, J. W.", "700$aWright, J.W.$c(Engineer)"], "Wright"),
        (["100$aDumas, Alexandre,$d1802-1870", "700$aDumas, Alexandre,$d1824-1895"], "Dumas Dumas"),
        (["710$aMint,$eissuing body."], "Mint"),
        (["700$aAmes, Jo,$eauthor.", "710$aMint,$eissuing body."], "Ames"),
    ],
)
def test_each_person_is_cited_once(lines, names):
    assert [name[3:].partition(",")[0] for name in people("245$aT", *lines)] == names.split()


@pytest.mark.parametrize(
    "name", ["$aSample, John,$cJr.,$d1950-", "$aSample, John, Jr.", "$aSample, John$cJr"]
)
def test_bibtex_keeps_capitals_and_suffixes(name):
    cited = record(f"100{name}", "245$aNotes on DNA, pH & the Fourier method.", "700$aLeonardo,$cda Vinci")
    (entry,) = from_bibtex(cited)
    assert [(who.last_names, who.lineage_names, who.first_names) for who in entry.persons["author"]] == [
        (["Sample"], ["Jr."], ["John"]),
        (["{Leonardo, da Vinci}"], [], []),
    ]
    assert change_case(entry.fields["title"], "t") == r"Notes on {DNA}, {pH} \& the {Fourier} method"
    assert from_ris(cited)[0]["authors"][0] == "Sample, John, Jr."


@pytest.mark.parametrize(
    ("stated", "title"),
    [
        ("$a\u200fكتاب /\u200f$cفلان", "كتاب"),
        ("$a\u202aEmma /\u202c.", "Emma"),
        ("$aEmma..", "Emma"),
        ("$aMade in the U.S..", "Made in the U.S."),
        ("$aAnd then...", "And then..."),
        ("$aEmma /$bJane Austen.", "Emma"),
        ("$aEmma / Jo Ames.", "Emma"),
        ("$aEmma / words by Al Bo.", "Emma"),
        ("$aFlorida / Alabama.", "Florida / Alabama"),
        ("$aEmma :$b: a novel", "Emma : a novel"),
        ("$a<<Die>> Boje", "Die Boje"),
        ("$a\x98Der \x9cAnker", "Der Anker"),
        ("$aWhy x << 1 and y >> 1", "Why x << 1 and y >> 1"),
    ],
)
def test_no_punctuation_or_mark_leaks(stated, title):
    assert from_ris(record("100$aAmes, Jo", f"245{stated}"))[0]["title"] == title


def test_a_book_in_three_styles():
    book = record(
        "100$aSample, Jean-Paul,$cJr.",
        "245$aNotes on DNA :$ba guide to the method /",
        "250$aSecond edition.",
        "260$aBoston :$bSmall & Co.,$c1995.",
        "700$aAmes, Jo,$eauthor.",
        "700$aBo, Al,$etranslator.",
    )
    assert styled(book) == [
        "Sample, J.-P., Jr., & Ames, J. (1995). *Notes on DNA: A guide to the method*"
        " (A. Bo, Trans.; 2nd ed.). Small & Co.",
        "Sample, Jean-Paul, Jr., and Jo Ames. *Notes on DNA: A Guide to the Method*. Translated by"
        " Al Bo, 2nd ed., Small & Co., 1995.",
        "Sample, Jean-Paul, Jr., and Jo Ames. *Notes on DNA: A Guide to the Method*. 2nd ed."
        " Translated by Al Bo. Small & Co., 1995.",
    ]


def test_an_article_in_three_styles():
    lines = [
        "024$a10.1/x$2doi",
        "100$aAmes, Jo.",
        "245$aWhy sleep?",
        "773$tSleep research$gVol. 3, no. 2, p. 5-9",
    ]
    assert styled(record(*lines, kind="ab", coded="s2001")) == [
        "Ames, J. (2001). Why sleep? *Sleep Research*, *3*(2), 5–9. https://doi.org/10.1/x",
        "Ames, Jo. “Why Sleep?” *Sleep Research*, vol. 3, no. 2, 2001, pp. 5–9, https://doi.org/10.1/x.",
        "Ames, Jo. “Why Sleep?” *Sleep Research* 3, no. 2 (2001): 5–9. https://doi.org/10.1/x.",
    ]


def test_a_chapter_and_a_thesis_in_three_styles():
    lines = ["100$aAmes, Jo.", "245$aSleep.", "260$bSmall,$c2001"]
    assert styled(record(*lines, "700$aBo, Al,$eed.", "773$tEssays$gp. 5-9$z013699900X", kind="aa")) == [
        "Ames, J. (2001). Sleep. In A. Bo (Ed.), *Essays* (pp. 5–9). Small.",
        "Ames, Jo. “Sleep.” *Essays*, edited by Al Bo, Small, 2001, pp. 5–9.",
        "Ames, Jo. “Sleep.” In *Essays*, edited by Al Bo. Small, 2001.",
    ]
    assert styled(record(*lines, "502$aThesis (Ph. D.)--MIT, 2001.")) == [
        "Ames, J. (2001). *Sleep* [Doctoral dissertation, MIT].",
        "Ames, Jo. *Sleep*. 2001. MIT, PhD dissertation.",
        "Ames, Jo. “Sleep.” PhD diss., MIT, 2001.",
    ]


def test_many_editors_of_a_german_book():
    editors = [f"700$a{letter}ach, Eva$eHrsg." for letter in "BDFHKLM"]
    assert styled(record("245$aDeiche im Winter", "260$bSiel,$c2001", *editors, language="ger")) == [
        "Bach, E., Dach, E., Fach, E., Hach, E., Kach, E., Lach, E., & Mach, E. (Eds.). (2001)."
        " *Deiche im Winter*. Siel.",
        "Bach, Eva, et al., editors. *Deiche im Winter*. Siel, 2001.",
        "Bach, Eva, Eva Dach, Eva Fach, et al., eds. *Deiche im Winter*. Siel, 2001.",
    ]


def read_back(records):
    """Check what the parsers make of each record, and return the titles that they read."""
    titles = []
    for source, ris, bibtex in zip(records, from_ris(*records), from_bibtex(*records), strict=True):
        year = Description(source).year or None
        assert ris.get("year") == bibtex.fields.get("year") == year
        if bibtex.type != "proceedings":
            assert len(ris.get("authors", [])) == len(bibtex.persons.get("author", []))
        title = ris.get("title", "")
        if not re.search(r"[{}\\~^]", title):
            assert re.sub(r"[{}\\]", "", bibtex.fields.get("title", "")) == title
        for text in [title, ris.get("publisher", ""), *ris.get("authors", []), *styled(source)]:
            assert not re.search(r"[\0-\x1f\x98\x9c\u200e\u200f\u202a-\u202e]| /\Z|\w\.\.(?: |\Z)", text)
        titles.append(title)
    return titles


def test_independent_parsers_read_our_records_back():
    titles = read_back([novel(), record("110$aLaw and Order", "245$a50% {of} a_b"), record("500$aNo title")])
    assert titles[1:] == ["50% {of} a_b", ""]


def test_independent_parsers_read_real_records_back():
    for path in catalogue_files():
        raws = gzip.decompress(path.read_bytes()).split(b"\x1d")[:-1]
        records = read(b"\x1d".join([*dict.fromkeys(raws[::20]), b""]))[0]
        assert len(read_back(records)) == len(records) > 0
