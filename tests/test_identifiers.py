import csv
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import run, shared

from shelfwire import identifiers
from shelfwire.identifiers import callnumber, callnumber_range


@pytest.mark.parametrize(
    ("kind", "normal", "spellings"),
    [
        (
            "isbn",
            "9780136999003",
            [
                "0-13-699900-X",
                "013699900x",
                "ISBN-13: 978 0 13 699900 3",
                "isbn13:9780136999003",
                "urn:isbn:9780136999003",
                "０–13–699900–X",
                "13699900X",
            ],
        ),
        (
            "isbn",
            "9780060933258",
            [
                "0060933259 (pbk.) :",
                "0060933259(v. 1)",
                "0060933259 12.95",
                "(pbk.) 0060933259",
                "ISBN 10: 0060933259",
                "0060933259xyz",
            ],
        ),
        ("isbn", "9791090636071", ["979-10-90636-07-1"]),
        (
            "isbn",
            None,
            ["", "0060933250", "9780136999004", "4006381333931", "0000000000", "pbk.", "00609332591"],
        ),
        ("issn", "0028-792X", ["0028792x", "ISSN 0028-792X (print)", "0028 792X", "0028–792X ;"]),
        ("issn", None, ["0028-7921", "9780136999003", "0000-0000"]),
        (
            "oclc",
            "12345",
            ["(OCoLC)ocm00012345", "ocn000012345", "on12345 ", "OCLC #12345", "12345", "(ocolc) 012345"],
        ),
        ("oclc", None, ["(DLC)12345", "(OCoLC)", "ocm0", "12a45"]),
        ("lccn", "n78890351", ["n78-890351", "n 78890351 ", "n78-890351 //r85"]),
        ("lccn", "85000002", ["85-2", "   85000002 /AC"]),
        ("lccn", None, ["85-", "85-1234567", "abcd12345678", "1234567"]),
        ("stdnum", "123456x", [" 123-45-6-X  ", "00123.456X (pbk.)"]),
        ("stdnum", None, ["", "none", "-x"]),
    ],
)
def test_numbers(kind, normal, spellings):
    assert {spelling: getattr(identifiers, kind)(spelling) for spelling in spellings} == dict.fromkeys(
        spellings, normal
    )


@pytest.mark.parametrize(
    "shelf",
    [
        "PS3566.A613 2001 | PS3566.A613x 1999 | PS3566.A613x 2000 | PS3566.A613 A1 | PS3566.A62",
        "PZ7.D66275 Wo 1992 | PZ7.D66275 Wo 2000 | PZ7.D66275 Wr 1980 | PZ7.R1",
        "PZ7.R79835Ham 2003 | PZ7.R79835Har 1998",
        "G3804.N4 1990 | G3804.N4P2 1990 | G3804.N4:2C4 1990 .A1 | G3804.N4:3Q4 | G3804.N41",
        "KF4558 2d | KF4558 3rd .Z9 | KF4558 15th .A2 | KF4558 101st | KF4558 .A1",
        "JX 33 .A5 1968 .I31 | JX 33 .A5 1968 .I4",
        "QA76 .A1 v2 | QA76 .A1 v.3 | QA76 .A1 v10 | QA76 .A1 v.1000000",
        "QA76 .A1 1990 V2 | QA76 .A1 1990 V10 | QA76 .A1 1990a | QA76 .A1 1991",
        "Q999 | QA9 | QA1234.5 | QA1235 | QA12345 | QB1",
        "005.1 | 5.133 P98 | 005.2 | 020 | 92 LIN | 813 | 813 ADA | 813 B12 | 813 B2 | 813 Brown | 813.1",
        "813.5 | 813/.54 K58 v.2 | 813.54 K58 v.10 | 813.6 | A1",
    ],
)
def test_shelf_order(shelf):
    keys = [callnumber(number).encode() for number in shelf.split(" | ")]
    assert keys == sorted(set(keys))


def test_spellings_of_one_call_number_share_a_key():
    assert (
        len(
            set(
                map(
                    callnumber,
                    [
                        "QA76.10 .P98 2013",
                        "qa 76.1 p98 2013",
                        " QA76.1.P98  2013",
                        "QA'76.1'P98'2013",
                        "CD-ROM QA76.1 .P98 2013",
                    ],
                )
            )
        )
        == 1
    )


@pytest.mark.parametrize(
    "text", ["", "Fic", "Folio QA76 .A1", "REF QA76 .A1", "MLCS 2002/01234 (P)", "10485", "A1 " * 200]
)
def test_text_that_is_no_call_number(text):
    assert callnumber(text) is None


def test_ranges():
    def within(*ends):
        start, end = callnumber_range(*ends)
        return [
            one
            for one in ("Q9", "QA75", "QA76", "QA76.9 .B2", "QA760", "QB1", "R1")
            if start <= callnumber(one) <= end
        ]

    assert within("QA76") == ["QA76", "QA76.9 .B2"]
    assert within("QA76.5", "qb") == ["QA76.9 .B2", "QA760", "QB1"]
    assert callnumber_range("QA76.73.P98 L877 2013", compat=True) == (
        "QA007673 P98 L877  02013",
        "QA007673 P98 L877  02013~",
    )


@given(st.text(max_size=30) | st.text("0123456789-xX. :/QAv'", max_size=20))
def test_any_text_gives_a_stable_form_or_none(text):
    for kind in (identifiers.isbn, identifiers.issn, identifiers.oclc, identifiers.lccn):
        assert kind(text) is None or kind(kind(text)) == kind(text)
    assert all(
        isinstance(key, str | None)
        for key in (identifiers.stdnum(text), callnumber(text), callnumber(text, compat=True))
    )


def vectors(name):
    with shared(f"identifiers/{name}").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def test_published_shelf_orders():
    pairs = [
        (a["call_number"], b["call_number"])
        for a, b in pairwise(vectors("lc-shelf-order.tsv"))
        if a["group"] == b["group"]
    ]
    assert len(pairs) == 212
    assert [(a, b) for a, b in pairs if callnumber(a) >= callnumber(b)] == []


@pytest.mark.parametrize(
    ("name", "command"), [("lccn.tsv", ["lccn"]), ("lc-call-numbers.tsv", ["callnumber", "--compat"])]
)
def test_published_forms_through_the_command(name, command):
    given_texts, expected = zip(*(list(row.values())[:2] for row in vectors(name)), strict=True)
    done = run(
        "shelfwire", "normalize", *command, stdin="".join(f"{text}\n" for text in given_texts).encode()
    )
    assert tuple(done.stdout.decode().split("\n")[:-1]) == expected


def test_the_command_keeps_lines_in_step():
    done = run("shelfwire", "normalize", "isbn", stdin=b"\xef\xbb\xbf013699900X\r\n\r\nbad\xff\r\n0060933259")
    assert (done.returncode, done.stdout) == (1, b"9780136999003\n\n\n9780060933258\n")
    assert done.stderr.decode() == "stdin: line 3: 'badÿ' is not an ISBN\n"
