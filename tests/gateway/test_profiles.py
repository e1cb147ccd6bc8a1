"""Vendors' habits. Real replies are played back byte for byte, wrong checksums and all."""

import re
from datetime import date, datetime
from decimal import Decimal

import pytest
from desks import ADA, BR1, reason
from gateways import backend_for
from lxml import etree
from msgspec.structs import replace
from sip2_samples import real_messages
from sites import STAMP
from support import shared
from upstreams import account, http, ncip_reply

from shelfwire import ncip, sip2
from shelfwire.backends.remote import profiles
from shelfwire.backends.sip2 import reading
from shelfwire.circulation import Card, ItemStatus, Reason, Refused, Wanted
from shelfwire.errors import ConfigError

NO_LISTS = replace(BR1, lists=frozenset())
BORN = date(1980, 1, 1)


def played(upstream, wire, profile, ask):
    upstream.on(f"{int(wire[:2]) - 1:02}", wire.encode() + b"\r")
    delimiter = "^" if "^AA" in wire else "|"
    with backend_for(upstream.table(profile=profile, delimiter=delimiter, username="")) as backend:
        return ask(backend, sip2.parse(wire, sip2.Dialect(delimiter=delimiter)))


def look_up(backend, reply):
    return backend.patron(NO_LISTS, Card(reply.patron_identifier, "1"))


def real(part):
    return next(one["wire"] for one in real_messages() if part in one["wire"] and one["wire"][:2] == "64")


@pytest.mark.parametrize(
    ("profile", "part", "expected"),
    [
        ("evergreen", "XI5784348", (date(2025, 5, 20), BORN, "Digital Only", "OtherLoc")),
        ("symphony", "PEMEDICINEHA", (date(2015, 1, 8), BORN, "SGMEDA", "SGMED")),
        ("symphony", "PCCHILD", (date(2015, 2, 6), None, "CHILD", "SIG")),
        ("horizon", "PASTAFF", (date(2014, 9, 3), BORN, "s", "sps")),
        ("horizon", "PA20170607", (date(2017, 6, 7), None, "ra", "alap")),
        ("polaris", "PB00000000000000", (date(2024, 2, 13), None, "4", "ABDSRC")),
        ("polaris", "PELEON", (date(2016, 10, 25), BORN, "1", "LEON")),
        ("sierra", "BV20.00", (None, None, "", "")),
    ],
)
def test_real_patrons(upstream_of, profile, part, expected):
    def unasked(backend, reply):
        return backend.patron(NO_LISTS, Card(reply.patron_identifier)).patron

    patron = played(upstream_of(), real(part), profile, unasked)
    assert (patron.expires, patron.birth_date, patron.group, patron.library) == expected
    usual = played(upstream_of(), real(part), "standard", unasked)
    assert (usual.expires, usual.birth_date) == expected[:2]


def test_every_real_account_opens_on_two_yeses_alone(upstream_of):
    upstream, seen = upstream_of(), set()
    # One sample's status is a flag too short. The codec refuses it, since later values would shift.
    for wire in (one["wire"] for one in real_messages() if re.match("64(?!    Y)", one["wire"])):
        try:
            standing = played(upstream, wire, "standard", look_up)
        except Refused as refused:
            assert (refused.reason, "BLN" in wire) == (Reason.UNKNOWN_PATRON, True)
            seen.add(None)
        else:
            assert standing.pin_valid == ("BLY" in wire and "CQY" in wire), wire
            assert standing.may_borrow == (wire[2] != "Y")
            assert standing.pin_valid or not standing.patron.address
            seen.add(standing.pin_valid)
    assert seen == {None, True, False}


def test_every_real_item_and_loan(upstream_of):
    asks = {
        "10": lambda backend, reply: backend.checkin(BR1, reply.item_identifier).item,
        "12": lambda backend, reply: backend.checkout(
            BR1, Card(reply.patron_identifier), reply.item_identifier
        ),
        "18": lambda backend, reply: backend.item(BR1, reply.item_identifier),
        "30": lambda backend, reply: backend.renew(
            BR1, Card(reply.patron_identifier), Wanted(item=reply.item_identifier or "x")
        ),
    }
    upstream, dated = upstream_of(), 0
    for wire in (one["wire"] for one in real_messages() if one["wire"][:2] in asks):
        try:
            found = played(upstream, wire, "evergreen", asks[wire[:2]])
        except Refused as refused:
            assert wire[2] == "0" and refused.message in wire
            continue
        assert found.title in wire
        if day := re.search(r"\|AH(\d{4})-?(\d\d)-?(\d\d)", wire):
            assert abs(found.due.date() - date(*map(int, day.groups()))).days <= ("CEST" in wire)
            dated += 1
    assert dated > 10


@pytest.mark.parametrize(
    ("profile", "fields", "expected"),
    [
        ("evergreen", "AQBR1|PA20300102|PB19800101|PCAdult|", (date(2030, 1, 2), BORN, "Adult")),
        ("koha", "PA20300102|PB19800101|PCPT|", (None, BORN, "PT")),
        (
            "symphony",
            "PA20300102    235900|PD19800101|PCADULT|PE20010101|",
            (date(2030, 1, 2), BORN, "ADULT"),
        ),
        ("horizon", "PAa|PE20300102    235900X|PB19800101|PCa|", (date(2030, 1, 2), BORN, "a")),
        (
            "polaris",
            "PA7|PB19990909|PC01|PX20300102    235959|BC19800101    000000|",
            (date(2030, 1, 2), BORN, "7"),
        ),
        ("sierra", "PA20300102|", (None, None, "")),
        ("standard", "PA17|PB99999999|PD|", (None, None, "")),
    ],
)
def test_the_same_id_means_different_things(upstream_of, profile, fields, expected):
    patron = played(upstream_of(), account("63 AAada|", f"BLY|CQY|{fields}"), profile, look_up).patron
    assert (patron.expires, patron.birth_date, patron.group) == expected


def test_a_profile_of_ones_own(upstream_of, tmp_path):
    own = tmp_path / "town.toml"
    own.write_text(
        "like = 'koha'\ndates = ['%d/%m/%Y']\nfields.XE = 'expires'\n"
        "reasons.not_lendable = ['Präsenz', 'blocked item']",
        "utf-8",
    )
    upstream = upstream_of()
    patron = played(
        upstream, account("63 AAada|", "BLY|CQY|XE02/01/2030|PB19800101|"), str(own), look_up
    ).patron
    assert (patron.expires, patron.birth_date) == (date(2030, 1, 2), BORN)
    profile = profiles.load(str(own))
    assert profile.date("02/01/2030") == datetime(2030, 1, 2, 23, 59, 59)
    assert {profile.reason(one) for one in ("PRÄSENZbestand", "A blocked item", "Not for loan")} == {
        Reason.NOT_LENDABLE
    }
    for text, words in [
        ("fields.XE = 'expiry'", "fields.XE"),
        ("date = []", "date"),
        ("dates = ['%Q']", "%Q"),
    ]:
        own.write_text(text)
        with pytest.raises(ConfigError, match=f"town.toml.*{words}"):
            profiles.load(str(own))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("1.50 Overdue Emma / Austen", ("", "1.50", "Overdue Emma / Austen")),
        ('17 $12.00 "LOST" Web 2.00', ("17", "12.00", "Web 2.00")),
        ("Charge-Number: 9, Amount-Due: 0.25, Fine-Type: FINE, Title: Emma", ("9", "0.25", "Emma")),
        ("Photocopies £3.20", ("", "3.20", "Photocopies")),
    ],
)
def test_lines_of_fees(line, expected):
    fee = reading.fee(line)
    assert (fee.id, str(fee.owed), fee.note) == expected
    assert reading.fee("Due 01.02.2020") is None


def test_a_status_that_sip2_does_not_tell(upstream_of):
    found = played(
        upstream_of(), f"18010001{STAMP}ABx|AJEmma|", "standard", lambda backend, _: backend.item(BR1, "x")
    )
    assert (found.status, found.holds_waiting) == (None, None)


@pytest.mark.parametrize("name", profiles.built_in())
def test_ncip_habits(upstream_of, name):
    upstream = upstream_of("ncip")
    with backend_for(upstream.table(profile=name, agency_password='a ncip:b="c"')) as backend:
        backend.patron(BR1, ADA)
    root, message = etree.fromstring(upstream.requests[0].encode()), ncip.parse(upstream.requests[0].encode())
    assert message.version == (
        1 if name in ("aleph", "voyager", "horizon", "symphony", "tlc", "polaris") else 2
    )
    assert bool(root.nsmap) == (message.version == 2)
    assert ("urlencoded" in upstream.headers) == (name == "aleph")
    assert message.text("InitiationHeader/FromAgencyAuthentication") == 'a ncip:b="c"'


@pytest.fixture
def replay(upstream_of):
    upstream = upstream_of("ncip")
    with backend_for(upstream.table(), lending={"timezone": "Europe/Prague"}) as backend:

        def after(name):
            reply = http(shared(f"ncip/messages/{name}.xml").read_bytes())
            upstream.script = lambda *_: reply
            return backend

        yield after


def test_real_ncip_users(replay):
    for path in shared("ncip/messages").glob("*LookupUserResponse*"):
        if path.stem != "dbc-LookupUserResponse-1":
            standing = replay(path.stem).patron(BR1, Card("ada", "1"))
            assert (standing.patron.barcode, len(standing.loans)) == (
                "ada",
                len(ncip.parse(path.read_bytes()).all("LoanedItem")),
            )
    assert reason(replay("dbc-LookupUserResponse-1").patron, BR1, Card("ada", "1")) is Reason.WRONG_PIN
    danish = replay("dbc-LookupUserResponse-2").patron(BR1, ADA)
    assert (danish.patron.name, danish.patron.birth_date, danish.owed) == ("Pat Example", BORN, None)
    assert (
        replay("xc-LookupUserResponse-1").patron(BR1, ADA).loans[0].due.isoformat()
        == "2015-05-04T23:59:59+02:00"
    )
    assert replay("xc-LookupUserResponse-3").patron(BR1, ADA).owed == Decimal("10.00")
    assert replay("reshare-LookupUserResponse-2").patron(BR1, ADA).patron.group == "126"


def test_real_ncip_loans_and_problems(replay):
    assert (
        replay("reshare-CheckOutItemResponse-1").checkout(BR1, ADA, "x").due.isoformat()
        == "2021-06-30T18:45:00+02:00"
    )
    assert replay("dbc-RenewItemResponse-2").renew(BR1, ADA, Wanted(item="x")).due.date() == date(
        2008, 10, 23
    )
    assert (
        reason(replay("dbc-RenewItemResponse-1").renew, BR1, ADA, Wanted(item="x")) is Reason.NO_RENEWALS_LEFT
    )
    assert not replay("oclc-CheckInItemResponse-1").checkin(BR1, "x").changed
    assert replay("reshare-CheckInItemResponse-2").checkin(BR1, "x").borrower == "LEH-TMP"
    assert replay("reshare-RequestItemResponse-1").place_hold(BR1, ADA, Wanted(title="1")).id == "7355677"
    item = replay("xc-LookupItemResponse-1").item(BR1, "x")
    assert (item.status, item.lendable, item.call_number) == (ItemStatus.AVAILABLE, False, "621.3 ANG")
    assert replay("dbc-LookupItemResponse-1").item(BR1, "x").status is None
    assert reason(replay("vufind-Problem-1").item, BR1, "x") is Reason.DECLINED
    assert reason(replay("xc-Problem-1").item, BR1, "x") is Reason.UNAVAILABLE


def test_an_unsupported_service_is_remembered(upstream_of):
    upstream = upstream_of("ncip")
    upstream.on(
        "RenewItem",
        ncip_reply("RenewItem", "<Problem><ProblemType>Unsupported Service</ProblemType></Problem>"),
    )
    with backend_for(upstream.table()) as backend:
        assert backend.supports("renew")
        assert {reason(backend.renew, BR1, ADA, Wanted(item="x")) for _ in range(2)} == {Reason.UNSUPPORTED}
        assert (backend.supports("renew"), backend.supports("checkout"), len(upstream.requests)) == (
            False,
            True,
            1,
        )
