import pytest
from marc_samples import field, novel

from shelfwire.errors import DecodeError, EncodeError
from shelfwire.marc import Field, Record


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ("245ab:008[35-37]", ["eng", 'The "café" & <bar> : a novel /']),
        ("650a", ["Coffee", "Bars."]),
        ("650", ["Coffee Bohemia Fiction.", "Bars."]),
        ("650|*7|a2", ["Bars. fast"]),
        ("6**z:LDR[6]", ["a", "Bohemia"]),
        ("001:008[99]:500a", ["n1"]),
    ],
)
def test_values(spec, values):
    assert novel().values(spec) == values


def test_an_880_can_count_as_the_field_it_stands_for():
    assert novel().values("245a", linked=True)[1:] == ["Кафе"]


@pytest.mark.parametrize("spec", ["", "24", "245A B", "008[9-1]", "245a:"])
def test_a_bad_spec_is_named(spec):
    with pytest.raises(DecodeError, match="not a field spec"):
        novel().values(spec)


def test_lookups():
    record = novel()
    assert (record.title, record.authors, record.isbns) == (
        'The "café" & <bar> : a novel',
        ["Dvořák, Anna"],
        ["9780136999003"],
    )
    assert [
        len(record.find(*query)) for query in (["264"], ["264", "*", "1"], ["2**", " "], ["*", "1", "*"], [])
    ] == [2, 1, 2, 3, 10]
    assert (record["100"]["d"], record.get("500"), "650" in record) == ("1901-1988,", None, True)


def test_editing():
    record = novel()
    record["245"]["a"] = "Tea."
    del record["245"]["b"]
    record["245"].indicators = "10"
    record.remove("6**", record["020"])
    record.add(field("500", "  ", "$aSigned."))
    assert [one.tag for one in record] == ["001", "008", "100", "245", "264", "264", "500", "880"]
    assert (record.title, record.values("245|10|c")) == ("Tea", ["Anna Dvořák."])


@pytest.mark.parametrize(
    "make",
    [
        lambda: Field("24"),
        lambda: Field("245", "1"),
        lambda: Field("245", "10", [("ab", "x")]),
        lambda: Field("245", "10", [("a", "x\x1fbforged")]),
        lambda: Field("001", data="x").add("a", "y"),
        lambda: Record(leader="short"),
    ],
)
def test_what_no_form_could_hold_is_refused_at_once(make):
    with pytest.raises(EncodeError):
        make()


def test_to_and_from_pymarc():
    record = novel()
    record.add(Field("FMT", data="BK"))
    theirs = record.to_pymarc()
    assert theirs["100"]["a"] == "Dvořák, Anna,"
    assert Record.from_pymarc(theirs) == record
