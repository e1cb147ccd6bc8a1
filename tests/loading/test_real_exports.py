"""Items' flags and patrons' columns, as Koha and Evergreen export them."""

import base64
import hashlib
from collections import Counter
from datetime import date

import bcrypt
import pytest
from click.testing import CliRunner
from lived_in import STAFF
from sites import Site
from support import shared

from shelfwire._support import passwords
from shelfwire.backends.local import LocalBackend
from shelfwire.circulation import Card, ItemStatus
from shelfwire.cli.main import main
from shelfwire.loading import hashes

RECORD = r"""=LDR  00000nam a2200000 a 4500
=245  10$aAtlas
=852  4\$bBR1$bBR1$cStacks$pref$sAvailable$xreference$xnoncirculating$zIn$zAsk: at the desk
=852  4\$bBR1$bBR1$cStacks$phid$sAvailable$xhidden$xunholdable
=852  4\$bBR1$bBR1$cStacks$pmend1$sRepair
=852  4\$bBR1$bBR1$cStacks$pmend2$sRepair
=852  4\$bBR1$bBR1$cStacks$polder$zChecked out
=952  \\$aBR1$bBR7$pvisitor$8FIC
=952  \\$aBR1$bBR1$pstays$71
"""
BCRYPT = bcrypt.hashpw(b"7351", bcrypt.gensalt(4, b"2a")).decode()
MD5 = hashlib.md5(b"7351")


def command(site, *arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), env=site.env, catch_exceptions=False)


def imported(site, name, text, *options):
    (file := site.folder.parent / "file").write_bytes(text.encode() if isinstance(text, str) else text)
    return command(site, "import", name, file, *options)


def flags(site, barcode):
    row = site.row("items", barcode)
    return {name for name in ("reference", "lendable", "holdable", "public") if getattr(row, name)}


def test_evergreens_852_gives_flags_notes_and_statuses(branch):
    done = imported(branch, "records", RECORD, "--items", "evergreen")
    assert done.stderr.count("'Repair'") == 1
    assert "2 items: the status 'Repair' is not a standard one" in done.stderr
    assert (flags(branch, "ref"), flags(branch, "hid")) == ({"reference", "holdable", "public"}, {"lendable"})
    ref, mend, older = (branch.row("items", barcode) for barcode in ("ref", "mend1", "older"))
    assert ref.note == "In; Ask: at the desk"
    assert (mend.status, mend.status_name) == (ItemStatus.RESERVES, "Repair")
    assert (older.status, older.note) == (ItemStatus.CHECKED_OUT, "")


def test_kohas_952_gives_the_collection_and_the_holding_branch(branch):
    imported(branch, "records", RECORD, "--items", "koha")
    visitor, ids = branch.row("items", "visitor"), {row.code: row.id for row in branch.rows("libraries")}
    assert (visitor.collection, visitor.library_id, visitor.seen_at_id) == ("FIC", ids["BR1"], ids["BR7"])
    assert flags(branch, "stays") == {"holdable", "public"}


def test_the_items_table_takes_flags_under_other_names(library):
    text = "barcode,circulate,opac_visible,ref,unholdable,ccode,holdingbranch,status\n"
    outcome = library.try_table("items", text + "emma1,f,t,Y,1,FIC,BR2,Availble\nbar,,FALSE,,no,,,Availble")
    assert (flags(library, "emma1"), flags(library, "bar")) == (
        {"reference", "public"},
        {"lendable", "holdable"},
    )
    assert outcome.remarks[0].startswith("row 2 and 1 more: the status 'Availble' is not a standard one")
    assert outcome.remarks[0].endswith("did you mean Available?")
    library.load("items", "barcode,status\nemma1,Available")
    row = library.row("items", "emma1")
    assert (row.status, row.status_name, row.collection, row.seen_at_id, row.lendable) == (
        0,
        "",
        "FIC",
        3,
        False,
    )


def test_kohas_patron_columns(library):
    library.load(
        "patrons",
        "cardnumber,surname,branchcode,categorycode,userid,password,streetnumber,address,address2,city,state,"
        f"zipcode,country,phone,mobile\n"
        f"21,Ng,BR1,PT,LNg,{BCRYPT},4,Elm St,Flat 2,Portland,ME,04101,USA,,555-0199",
    )
    row = library.row("patrons", "21")
    assert (row.patron_group, row.username, row.username_key, row.phone) == ("PT", "LNg", "lng", "555-0199")
    assert row.address == "4 Elm St\nFlat 2\nPortland ME 04101\nUSA"
    assert (row.pin_hash, passwords.matches("7351", row.pin_hash)) == (BCRYPT, True)


def test_evergreens_patron_columns(branch):
    header = (
        "barcode,family_name,first_given_name,home_ou,usrname,day_phone,expire_date,barred,active,street1\n"
    )
    branch.load("patrons", header + "21,Ng,Li,BR1,lng,555-0199,2031-02-03 04:05:06-05,t,f,4 Elm St")
    row = branch.row("patrons", "21")
    assert (row.first_name, row.username, row.phone, row.address) == ("Li", "lng", "555-0199", "4 Elm St")
    assert (row.expires, row.block) == (date(2031, 2, 3), "Barred; Account is not active")


@pytest.mark.parametrize(
    ("cells", "block"),
    [
        ("9999-12-31,,", ("Barred", None, False)),
        ("2098-05-06,Too many overdues,0", ("Too many overdues", date(2098, 5, 6), False)),
        ("31/05/2098,,", ("Barred", date(2098, 5, 31), False)),
        ("2098-05-06,,1", ("Card reported lost; Barred", None, True)),
        ("2001-05-06,Long ago,", (None, None, False)),
        ("NULL,A comment alone,0", (None, None, False)),
    ],
)
def test_kohas_bars(branch, cells, block):
    branch.load("patrons", f"cardnumber,debarred,debarredcomment,lost\nada,{cells}")
    row = branch.row("patrons", "ada")
    assert (row.block, row.blocked_until, row.card_retained) == block


@pytest.mark.parametrize("column", ["password", "password_hash"])
@pytest.mark.parametrize(
    "secret",
    [
        "!",
        MD5.hexdigest(),
        base64.b64encode(MD5.digest()).decode().rstrip("="),
        hashlib.sha1(b"7351").hexdigest(),
        base64.b64encode(hashlib.sha256(b"7351").digest()).decode(),
        "*" + hashlib.sha1(b"7351").hexdigest().upper(),
        "$6$salt$" + "aB" * 43,
        "{SSHA}" + "aB" * 16,
        "pbkdf2_sha256$600000$salt$" + "aB" * 22,
        "abJnggxhB/yWI",
        BCRYPT[:30],
        BCRYPT.replace("$04$", "$31$"),
    ],
    ids=range(12),
)
def test_a_hash_is_never_a_pin(branch, column, secret):
    outcome = branch.try_table("patrons", f"barcode,{column}\nkid,{secret}")
    assert (outcome.faults, branch.row("patrons", "kid").pin_hash) == ([], None)
    assert "row 2: no PIN is taken from what looks like" in outcome.remarks[0]
    assert secret not in outcome.remarks[0]


@pytest.mark.parametrize(
    "secret",
    ["0042", "1234567890123", "Summerhouse22", "pa$$word", "$ecret$", "!abc", "correct horse battery"],
)
def test_a_password_is_not_taken_for_a_hash(secret):
    assert not hashes.kind_of(secret)


def test_an_unlikely_birth_date_does_not_stop_a_load(branch):
    branch.load("patrons", "barcode,dob\nada,1784-01-09")
    assert branch.row("patrons", "ada").birth_date == date(1784, 1, 9)


def test_a_new_name_for_a_column_gives_way_to_an_older_one(branch):
    outcome = branch.try_table("patrons", "barcode,categorycode,group\nada,PT,Staff")
    assert outcome.remarks == ["the column 'categorycode' is not loaded, since another gives group"]
    assert branch.row("patrons", "ada").patron_group == "Staff"


def test_any_header_can_be_mapped(branch):
    def load(*pairs):
        options = [part for pair in pairs for part in ("--column", pair)]
        return imported(branch, "patrons", "#;Nom;card;lost\nada;Liseuse;17;never", *options)

    done = load("#=barcode", "nom=last name", "lost=")
    assert (done.exit_code, branch.row("patrons", "ada").last_name) == (0, "Liseuse")
    assert done.stderr.strip().endswith("the column 'card' is not loaded, since another gives barcode")
    assert "no column last_nam; did you mean last_name?" in load("Nom=last_nam").stderr
    assert "'Prénom', which is not in the header" in load("#=barcode", "Prénom=first_name").stderr
    assert "gives nom two meanings" in load("Nom=last_name", "nom=first_name").stderr
    assert load("Nom").exit_code == 2


def test_an_export_keeps_flags_bars_and_withdrawals(library, tmp_path):
    library.load("locations", "id,library,name,lendable\n227,CONS,Stacks,no")
    header = "barcode,status,reference,hidden,collection,current_library,withdrawn\n"
    library.load("items", header + "emma1,Repair,yes,yes,FIC,BR2,\nfilm,,,,,,yes")
    header = "barcode,userid,password,debarred,lost,withdrawn\n"
    library.load("patrons", header + f"ada,areader,{BCRYPT},2098-05-06,,\nkid,,,,1,\nold,,,,,yes")
    LocalBackend(library.store, library.settings()).delete_patron(STAFF, Card("jose"))
    with Site(tmp_path / "copy") as copy:
        imported(copy, "records", command(library, "export", "records").stdout_bytes)
        for name in ("libraries", "locations", "items", "patrons"):
            exported = command(library, "export", name).stdout_bytes
            copy.load(name, exported)
            assert command(copy, "export", name).stdout_bytes == exported
        emma, ada = copy.row("items", "emma1"), copy.row("patrons", "ada")
        assert (emma.location_id, emma.status_name, emma.collection, emma.seen_at_id) == (
            227,
            "Repair",
            "FIC",
            3,
        )
        assert flags(copy, "emma1") == {"reference", "lendable", "holdable"}
        assert (ada.username, ada.pin_hash, ada.blocked_until) == ("areader", BCRYPT, date(2098, 5, 6))
        assert [row.barcode for row in copy.rows("items") if row.withdrawn_at] == ["film"]
        patrons = [(row.barcode, row.card_retained, bool(row.withdrawn_at)) for row in copy.rows("patrons")]
        assert patrons == [("ada", False, False), ("kid", True, False), ("old", False, True)]


def test_the_sample_of_koha(tmp_path):
    with Site(tmp_path / "data") as site:
        for name in ("koha.xml.gz", "item-flags.mrk"):
            assert (
                command(site, "import", "records", shared(f"exports/{name}"), "--items", "koha").exit_code
                == 0
            )
        assert command(site, "import", "patrons", shared("exports/koha-patrons.csv")).exit_code == 0
        assert Counter(row.collection for row in site.rows("items")) == {
            "REF": 898,
            "NFIC": 54,
            "FIC": 5,
            "": 9,
        }
        assert [row.barcode for row in site.rows("items") if row.seen_at_id] == ["KHOLDING"]
        assert [row.barcode for row in site.rows("items") if not row.lendable] == ["KNFL"]
        patrons = site.rows("patrons")
        assert all(passwords.matches("1234", row.pin_hash) for row in patrons)
        assert [row.patron_group for row in patrons] == ["PT", "PT", "PT", "J", "T"]
        assert [row.block for row in patrons] == [None, None, "Barred", None, "Card reported lost"]


def test_the_sample_of_evergreen(tmp_path):
    with Site(tmp_path / "data") as site:
        for name in ("libraries", "patrons"):
            assert command(site, "import", name, shared(f"exports/evergreen-{name}.csv")).exit_code == 0
        for name in ("evergreen.xml.gz", "item-flags.mrk"):
            done = command(site, "import", "records", shared(f"exports/{name}"), "--items", "evergreen")
            assert done.exit_code == 0
        site.load("locations", "id,owning_lib,name\n1,1,Stacks")
        assert Counter(row.location_id for row in site.rows("items"))[1] == 1083 + 3
        assert (flags(site, "EGREF"), flags(site, "EGHID")) == (
            {"reference", "public"},
            {"lendable", "holdable"},
        )
        assert [row.status_name for row in site.rows("items") if row.status_name] == ["Storage"]
