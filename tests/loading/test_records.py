import pytest
from marc_samples import written
from sites import book
from support import shared

from shelfwire.marc import Field, Record, iso2709, storage


def load(site, records, *options):
    done = site.run("import", "records", "-", *options, stdin=b"".join(map(iso2709.write, records)))
    return done.returncode, done.stdout.decode(), done.stderr.decode()


def titles(site):
    return {row.id: row.title for row in site.rows("records")}


def subfields(tag, text):
    return Field(tag, "  ", [(part[0], part[1:]) for part in text.split("|")])


def test_records_that_share_a_001_are_both_kept_and_a_second_load_adds_nothing(site):
    records = [book(title, Field("001", data="same")) for title in ("One", "Two")]
    assert load(site, records)[1] == "records: 2 added, 0 replaced, 0 unchanged, 0 refused\n"
    assert load(site, records)[1] == "records: 0 added, 0 replaced, 2 unchanged, 0 refused\n"
    assert [storage.unpack(row.marc) for row in site.rows("records")] == records
    status, _, said = load(site, [book("Three", Field("001", data="same"))], "--match", "001")
    assert (status, titles(site)) == (1, {1: "One", 2: "Two"})
    assert "matches records 1, 2" in said


@pytest.mark.parametrize(
    ("scheme", "old", "new"),
    [
        ("001", Field("001", data="a1 "), Field("001", data="a1")),
        ("901c", subfields("901", "c7"), subfields("901", "ax|c7")),
        ("oclc", Field("001", data="ocm00012345"), subfields("035", "a(OCoLC)12345")),
        ("isbn", subfields("020", "a0-13-699900-X"), subfields("020", "a9780136999003 (pbk.)")),
    ],
)
def test_match_replaces_in_place(site, scheme, old, new):
    load(site, [book("Other"), book("Old", old)])
    assert load(site, [book("New", new), book("Unrelated")], "--match", scheme)[0] == 0
    assert titles(site) == {1: "Other", 2: "New", 3: "Unrelated"}


def test_ids_can_come_from_the_records(site):
    records = [book("None"), book("One", subfields("901", "c1")), book("Forty", subfields("901", "c40"))]
    assert load(site, records, "--id-field", "901c")[0] == 0
    assert titles(site) == {1: "One", 40: "Forty", 41: "None"}
    assert load(site, [book("Rival", subfields("901", "c40"))], "--id-field", "901c")[0] == 1


@pytest.mark.parametrize(
    ("system", "field"),
    [
        ("koha", subfields("952", "00|11|aNEW|bOTHER|cAdult|oFIC X|p0099|ybook|v9.50")),
        (
            "evergreen",
            subfields("852", "aconsortium|bOWNER|bNEW|cAdult|jFIC X|p0099|gbook|y$9.50|xcirculating|zLost"),
        ),
        ("symphony", subfields("999", "aFIC X|wLC|i0099|kLOST-CLAIM|lAdult|mNEW|p$9.50|tbook")),
    ],
)
def test_embedded_items_bring_their_libraries_and_locations(site, system, field):
    records = [book("Held", field, subfields(field.tag, "9local note")), book("Bound with it", field)]
    for summary in ("1 added, 0 updated, 0 unchanged", "0 added, 0 updated, 1 unchanged"):
        status, out, said = load(site, records, "--items", system)
        assert (status, out.splitlines()[1]) == (0, f"items: {summary}")
        assert "it has no barcode" in said
        assert "record 2: the barcode 0099 came before" in said
    (item,) = site.rows("items")
    assert (item.barcode, item.record_id, item.call_number, item.type, item.status, item.price) == (
        "0099",
        1,
        "FIC X",
        "book",
        3,
        9.5,
    )
    assert (site.rows("libraries")[0].code, site.rows("locations")[0].name) == ("NEW", "Adult")


def test_a_damaged_record_does_not_stop_the_rest(site):
    good = [iso2709.write(book(title)) for title in ("Before\0", "Cut", "After")]
    done = site.run("import", "records", "-", stdin=good[0] + good[1][:40] + good[2])
    assert (done.returncode, titles(site)) == (1, {1: "Before", 2: "After"})
    assert f"record 2 (byte {len(good[0])}): refused" in done.stderr.decode()


def test_the_whole_sample_catalogue_loads(site):
    files = sorted(shared("marc/catalog").glob("*.mrc.gz"))
    assert site.run("import", "records", *files).returncode == 0
    assert (len(site.rows("records")), len(site.rows("authorities"))) == (24_648, 515)
    again = site.run("import", "records", shared("marc/catalog/virginia.mrc.gz"), "--items", "symphony")
    assert again.stdout.decode().splitlines() == [
        "records: 0 added, 0 replaced, 2087 unchanged, 0 refused",
        "items: 3106 added, 0 updated, 0 unchanged",
        "libraries: 18 added",
    ]


def test_every_form_and_kind_loads_as_the_same_records(site):
    records = [book("One"), Record([subfields("852", "bBR1")], "00000ny  a2200000   4500")]
    for form in ("marc", "xml", "json", "hash", "mrk", "refworks"):
        assert site.run("import", "records", "-", stdin=written(records, form)).returncode == 0
    assert (titles(site), len(site.rows("holdings"))) == ({1: "One"}, 1)


@pytest.mark.parametrize("command", [["import", "records", "-"], ["marc", "convert", "--to", "json"]])
def test_strict_makes_a_repair_an_error(branch, command):
    data = b"00001" + iso2709.write(book("Wrong length"))[5:]
    assert [branch.run(*command, *flag, stdin=data).returncode for flag in (["--strict"], [])] == [1, 0]
