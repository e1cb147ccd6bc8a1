"""Each imitation's habits, as they show on the wire."""

import re
import socket
from contextlib import ExitStack
from datetime import date
from functools import cache

import httpx
import pytest
from sites import BLANK, STAMP, Wire

from shelfwire.errors import ConfigError, PeerError
from shelfwire.testing import Server
from shelfwire.testing.imitations import IMITATIONS

LOOKUP = f"63001{STAMP}{' ' * 10}AOMAIN|"
LOANS = f"63001{STAMP}  Y       AOMAIN|AAada|"
NAMESPACE = ' xmlns="http://www.niso.org/2008/ncip"'


@pytest.fixture(scope="module")
def imitating():
    @cache
    def started(name):
        ils = stack.enter_context(Server(imitate=name))
        ils.add_patron("ada", "0042", first_name="Zoë", expires=date(2099, 1, 2), birth_date=date(1980, 2, 3))
        ils.add_patron("old", "0042", expires=date(2020, 1, 2))
        for barcode, title in [("i1", "Python 3.11"), ("i2", "Salt & Pepper"), ("free", "Emma")]:
            ils.add_item(barcode, title)
        ils.add_loan("ada", "i1", due=date(2099, 3, 4))
        ils.add_loan("ada", "i2", due=date(2099, 3, 4))
        ils.add_fine("ada", "0.50", item="i1")
        return ils

    with ExitStack() as stack:
        yield started


def said(ils, *requests):
    """What follows the login's reply, read as Latin-1 so that each byte shows."""
    with socket.create_connection((ils.host, ils.sip2_port), 40) as connection:
        connection.sendall("".join(f"{line}\r" for line in ("9300CNtest|COtest|", *requests)).encode())
        connection.shutdown(socket.SHUT_WR)
        return connection.makefile("rb").read().decode("latin-1").removeprefix("941\r")


@pytest.mark.parametrize(
    ("name", "asked", "pattern"),
    [
        ("koha", LOOKUP + "AAada|AD!|", r"\n64 {14}001.*\|BLY\|CQY\|.*AFGreetings from Koha. \|\r\n"),
        ("koha", LOOKUP + "AAada|AD1|", r".*\|CQN\|.*PB19800203\|PIY\|AF.* -- Invalid password\|\r\n"),
        ("koha", f"63001{STAMP}   Y      AOMAIN|AAada|", r".*\|AVPython 3.11 0.50\|.*"),
        ("koha", f"01N{STAMP}AOMAIN|AL|AAada|\r{LOOKUP}AAada|", r"\n24YYYY.*not implemented.*\n64 {14}.*"),
        ("koha", f"11YN{STAMP}{BLANK}AOMAIN|AAold|ABfree|AD1|", r"\n120NUN.*AFPatron Blocked\|BLY\|\r\n"),
        ("evergreen", LOOKUP + "AAada|", r"64  Y {11}000.*AEZoe  Patron\|.*BLY\|PA20990102\|PB19800203\|.*"),
        ("evergreen", f"17{STAMP}AOMAIN|ABi1|", r"1804.*\|AH2099-03-04 23:59:59\|.*"),
        ("evergreen", f"63001{STAMP}   Y      AOMAIN|AAada|BP1|BQ2|", r".*\|AV0.50 Overdue .*\|AV\|BLY.*"),
        ("evergreen", f"11YY{STAMP}{STAMP}AOMAIN|AAada|ABfree|\r9900802.00", ""),
        ("evergreen", f"15+{STAMP}AOMAIN|AAada|ABfree|\r9900802.00", ""),
        ("evergreen-mediator", LOANS + "BP1|BQ2|", r"64.{35}000000000002.*\|XI\d+\|AU[^|]+\|\r"),
        (
            "evergreen-mediator",
            f"11NN{STAMP}{BLANK}AOMAIN|AAold|ABfree|",
            r"120NNY.*not allowed to checkout.*",
        ),
        ("folio", "9300CNtest|COtest|AY0AZF8A1", r"Problems handling the request: .*\r"),
        (
            "folio",
            LOOKUP + "AAada|AD0042|",
            r"64 {14}001.{38}    AOMAIN.*AEZo\x89 Patron\|BLY\|CQY.*BV0.5\|.*",
        ),
        ("folio", f"23001{STAMP}AOMAIN|AAada|AD1|", r"24Y{14}000.*AEada\|BLN\|CQN\|.*"),
        ("folio", f"17{STAMP}AOMAIN|ABnone|", r"1801.*AJUnknown\|.*"),
        ("folio", f"15+{STAMP}AOMAIN|AAada|ABfree|\r9900802.00", r"98[^\r]*\r"),
        ("folio-without-pins", LOOKUP + "AAada|AD1|", r"64 {14}.*\|BLY\|BHUSD.*"),
        (
            "sierra",
            LOOKUP + "AAada|AD1|",
            r"64Y  Y{11}000\d{8}0000\d{30}AOMAIN \|AAada\|AEPATRON, ZO\xd3\|.*CQN.*",
        ),
        ("sierra", LOOKUP + "AAnone|", r"64Y {16}\d{18} {24}AOMAIN \|AAnone\|AENo Name\|BLN\|AF.*"),
        ("polaris", LOOKUP + "AAold|AD0042|", r"64YYYY.*CQY.*\|PA1\|PEMAIN\|.*PX20200102    235959\|PYY\|.*"),
        (
            "symphony",
            LOOKUP + "AAada|AD1|",
            r"64 {14}.*AO\|.*CQN\|BV 0.50\|.*PD19800203\|.*#Incorrect password\|\r",
        ),
        ("symphony", "9900802.00AY1AZ0000", r"96AZFEF6\r"),
    ],
)
def test_a_habit_over_sip2(imitating, name, asked, pattern):
    assert re.fullmatch(pattern, answer := said(imitating(name), asked), re.DOTALL), answer


def ncip(ils, service, content, namespace=NAMESPACE):
    header = "<InitiationHeader><FromAgencyId><AgencyId>HUB</AgencyId></FromAgencyId></InitiationHeader>"
    body = f'<NCIPMessage{namespace} version="v2"><{service}>{header}{content}</{service}></NCIPMessage>'
    with httpx.Client(auth=("test", "test"), trust_env=False, verify=False) as client:
        reply = client.post(f"{ils.url}/ncip", content=iter([body.encode()]))
    assert reply.status_code == 200
    return reply.text.replace("ns1:", "")


def user(card):
    return f"<UserId><UserIdentifierValue>{card}</UserIdentifierValue></UserId>"


def inputs(**given):
    return "".join(
        f"<AuthenticationInput><AuthenticationInputData>{data}</AuthenticationInputData>"
        f"<AuthenticationInputType>{kind.replace('_', ' ')}</AuthenticationInputType></AuthenticationInput>"
        for kind, data in given.items()
    )


PRIVILEGES = "<UserElementType>User Privilege</UserElementType>"
TITLE = (
    "<ItemId><ItemIdentifierValue>i2</ItemIdentifierValue></ItemId><ItemElementType>Bibliographic Description"
)


@pytest.mark.parametrize(
    ("name", "service", "content", "present", "absent"),
    [
        ("koha", "LookupUser", inputs(Barcode_Id="ada", PIN="1"), "User Authentication Failed", "UserId"),
        ("koha", "LookupUser", inputs(Barcode_Id="ada", PIN="0"), user("ada"), "Problem"),
        ("koha", "LookupUser", user("ada") + inputs(PIN="1"), user("ada"), "Problem"),
        ("koha", "LookupUser", user("old") + PRIVILEGES, "2020-01-02T00:00:00</ValidToDate>", "Block"),
        ("koha", "LookupUser", user("none"), "Unkown User", "Unknown"),
        ("koha", "LookupItem", TITLE + "</ItemElementType>", "<Title>Salt & Pepper", "ItemOptionalFields"),
        ("koha", "LookupAgency", "", "It works!", "Problem"),
        ("folio", "LookupUser", inputs(Barcode_Id="ada", PIN="0042"), "invalid patron lookup type", "UserId"),
        ("folio", "LookupUser", inputs(barcode="ada", PIN="1"), "PIN check failed", "UserOptionalFields"),
        ("folio", "LookupUser", inputs(barcode="ada", Password="1") + PRIVILEGES, "ACTIVE", "UserId"),
        ("folio", "CreateUserFiscalTransaction", user("ada"), "FiscalTransactionReferenceId", "Problem"),
        ("sierra", "LookupUser", user("none"), "Unknown User", "Unkown"),
    ],
    ids=lambda value: value[:12],
)
def test_a_habit_over_ncip(imitating, name, service, content, present, absent):
    reply = ncip(imitating(name), service, content)
    assert present in reply and absent not in reply, reply


def test_koha_reads_only_the_pin_without_a_namespace():
    with Server(imitate="koha") as ils:
        ils.add_patron("ada", "0042")
        ils.add_fine("ada", 1000)
        asked = inputs(Barcode_Id="ada", PIN="0042") + PRIVILEGES
        assert "Barred" in ncip(ils, "LookupUser", asked)
        assert not re.search("Barred|Block|Problem", ncip(ils, "LookupUser", asked, ""))
        assert "No user identifier" in ncip(ils, "LookupUser", user("ada"), "")
        for _ in range(2):
            assert "38Y" in said(ils, f"37{STAMP}0100USDBV1.00|AOMAIN|AAada|BKsame|")
        assert ils.sip2_client().patron_status("ada").fee_amount == 998


@pytest.mark.parametrize("name", IMITATIONS)
def test_the_kits_client_suits_each(imitating, name):
    kiosk = imitating(name).sip2_client()
    assert kiosk.checkout("ada", "free", pin="0042").ok
    assert kiosk.checkin("free").ok


def test_the_rest_of_the_web_is_still_there(imitating):
    with httpx.Client(base_url=imitating("koha").url, trust_env=False, verify=False) as web:
        assert [web.get(path).status_code for path in ("/health", "/nothing")] == [200, 404]


def test_settings_change_what_it_speaks():
    settings = {"sip2": {"encoding": "latin-1", "delimiter": "^", "login": "telnet"}}
    with Server(settings, imitate="Polaris") as ils:
        ils.add_patron("ada", first_name="Zoë")
        assert ils.sip2_client(login="telnet").patron_status("ada").personal_name == "Patron, Zoë"
    with (
        pytest.raises(ConfigError, match="no imitation of 'kohá'; choose from koha, "),
        Server(imitate="kohá"),
    ):
        pass


def test_an_outage_keeps_the_ports_and_the_data(imitating):
    ils = imitating("koha")
    with socket.create_connection((ils.host, ils.sip2_port), 40) as connection:
        assert Wire(connection).ask("9300CNtest|COtest|").startswith("941")
        ils.stop_listening()
        ils.stop_listening()
        assert connection.recv(9).strip() == b""
    for call in (ils.sip2_client().sc_status, lambda: ils.ncip_client().lookup_user("ada")):
        with pytest.raises(PeerError, match="refused"):
            call()
    ils.start_listening()
    assert ils.sip2_client().patron_information("ada").charged_items_count == 2
    assert ils.ncip_client().lookup_user("ada").id == "ada"
