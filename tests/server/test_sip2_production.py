import asyncio
import json
import socket
import ssl

import pytest
from sites import BLANK, PASSWORD, STAMP, certified, summed
from support import run

from shelfwire import sip2
from shelfwire.errors import PeerError
from shelfwire.loading import oils_sip

STATUS = "9900802.00"
DVORAK = f"17{STAMP}AOx|ABdvorak|"


@pytest.fixture
def authority(branch):
    return certified(branch.folder)


def test_tls_beside_clear_text(branch, authority):
    server = branch.serve("[sip2]\ntls_certificate = 'server.pem'\n[[sip2.listeners]]\naddress = ':0'")
    trusting = ssl.create_default_context(cafile=authority)
    client = server.client(tls=trusting)
    assert [client.checkout("ada", "emma1").ok, client.checkin("emma1").ok] == [True, True]
    with pytest.raises(PeerError, match="certificate"):
        server.client(tls=True)
    assert server.wire(port=server.ports[1]).ask(STATUS).startswith("98")

    async def look_up():
        async with sip2.AsyncClient(
            "127.0.0.1", server.port, username="kiosk", password=PASSWORD, tls=trusting
        ) as ils:
            return await asyncio.gather(*map(ils.item_information, ["emma1", "film"]))

    assert [reply.title_identifier for reply in asyncio.run(look_up())] == ["Emma", "Metropolis"]


def test_telnet_login_and_version_1(branch):
    wire = branch.serve("[sip2]\nlogin = 'telnet'").wire(None)
    wire.until("login: ")
    for password, answer in (("wrong", "Invalid login\r\nlogin: "), (PASSWORD, "Initiating SIP\r\n")):
        wire.send("\xff\xfd\x03kiosk\r\0")
        assert wire.until("password: ") == "password: "
        wire.send(f"{password}\r\n")
        assert wire.until(answer).endswith(answer)
    assert wire.ask("9900801.00").endswith("1.00AOBR1|")
    assert wire.ask(f"23001{STAMP}AOx|AAada|AD0042|").endswith("AOx|AAada|AEAda Reader|AFOK|")
    assert wire.ask(f"23001{STAMP}AOx|AAada|ADwrong|").startswith("24YYYY")


def test_listeners_without_login_with_early_status_and_with_an_allow_list(branch):
    branch.add_account("far")
    branch.add_account("broker", role="partner")
    server = branch.serve("""
        [sip2]
        allow_sc_status_then_login = true
        accounts.far.allow = ["192.0.2.0/24"]
        accounts.kiosk.idle_timeout = 1.5
        listeners = [
            {address = ":0", account = "kiosk", allow = ["127.0.0.0/8"]},
            {address = ":0", allow = ["192.0.2.1"]},
        ]""")
    early = server.wire(None)
    assert [early.ask(STATUS)[:2], early.ask(DVORAK)] == ["98", ""]
    assert [server.wire(None).ask(f"9300CN{name}|CO{PASSWORD}|") for name in ("far", "broker")] == [
        "940",
        "940",
    ]
    assert server.wire(None, server.ports[2]).until() == ""
    old = server.wire(None, server.ports[1])
    assert [old.ask(DVORAK)[:4], old.until()] == ["1803", ""]


def test_each_account_has_its_own_dialect(branch):
    for name, library in (("own", "BR2"), ("inherits", "BR2")):
        branch.add_account(name, library)
    server = branch.serve("""
        [sip2]
        encoding = "utf-8"
        institutions.BR2.encoding = "latin-1"
        accounts.own = {encoding = "cp850", delimiter = "^", terminator = "CRLF", checksum = "require"}
        accounts.kiosk.checksum_encoder = "ALMA"
        """)
    assert "AJDvorák" in server.wire("inherits").ask(DVORAK)
    alma = server.client(dialect=sip2.Dialect(checksum_encoder="ALMA"))
    assert alma.item_information("dvorak").title_identifier == "Dvořák's world"
    own = server.wire(None)
    own.send(summed(f"9300CNown^CO{PASSWORD}^") + "\r" + summed(DVORAK.replace("|", "^")) + f"\r{STATUS}\r")
    login, item, unsummed = (own.until("\r\n") for _ in range(3))
    assert (login[:3], unsummed) == ("941", "96AZFEF6\r\n")
    assert "^AJDvor\xa0k's world^" in item


def test_what_an_account_may_do_and_see(branch):
    branch.load("fees", "patron,amount,type,item\nada,20,Lost,film")
    branch.load("loans", "item,patron,due\ndvorak,ada,2099-01-02")
    branch.load("holds", "patron,pickup,record\nada,BR1,1")
    client = branch.serve("""
        [sip2.accounts.kiosk]
        allowed_messages = ["09", "17", "23", "63"]
        withhold = ["AE", "BD", "PB", "DA"]
        allow_empty_pin = false
        av_format = "3m"
        msg64_summary_datatype = "title"
        msg64_hold_datatype = "barcode"
        due_date_format = "%d.%m.%Y"
        patron_status_always_permit_loans = true
        relais_extensions_to_msg24 = true
        phone_ext_to_msg10 = true
        magnetic_media = false
        sort_bins = {hold = "H", "location:Media" = "M"}
        """).client()
    status = client.sc_status()
    assert (status.checkout_ok, status.supported_messages.checkout, status.supported_messages.checkin) == (
        False,
        False,
        True,
    )
    assert not client.checkout("jose", "film", pin="1111").ok
    assert client.patron_information("ada").email_address is None
    everything = sip2.Summary(hold_items=True, charged_items=True, fine_items=True)
    ada = client.send(
        sip2.PatronInformation(patron_identifier="ada", patron_password="0042", summary=everything)
    )
    assert (ada.personal_name, ada.home_address, ada.extension("PB")) == ("", None, None)
    assert (ada.hold_items, ada.charged_items, ada.fine_items) == (
        ("emma1",),
        ("Dvorak's world",),
        ('1 $20.00 "LOST" Metropolis',),
    )
    assert (ada.patron_status.charge_privileges_denied, ada.patron_status.hold_privileges_denied) == (
        False,
        True,
    )
    assert client.patron_status("ada", pin="0042").extensions == (
        ("BE", "ada@example.org"),
        ("BF", "555-0101"),
    )
    assert client.item_information("dvorak").due_date == "02.01.2099"
    held = client.checkin("emma1")
    assert (held.sort_bin, held.magnetic_media, held.extension("BF"), held.extension("DA")) == (
        "H",
        None,
        "555-0101",
        None,
    )
    assert client.checkin("film").sort_bin == "M"


def test_syslog_uses_local6(branch):
    with socket.socket(type=socket.SOCK_DGRAM) as syslog:
        syslog.bind(("127.0.0.1", 0))
        syslog.settimeout(30)
        branch.serve(f"[log]\nsyslog = '127.0.0.1:{syslog.getsockname()[1]}'")
        assert syslog.recv(1000).startswith(b"<182>shelfwire[")


OILS_SIP = """<?xml version="1.0"?>
<acsconfig xmlns="http://openncip.org/acs-config/1.0/">
  <server-params max_servers="25"/>
  <listeners>
    <service port="0:8080/tcp" transport="http" protocol="NCIP/1.0"/>
    <service port="127.0.0.1:0/tcp" transport="telnet" protocol="SIP/1.00" timeout="60"/>
    <service port="6001/tcp" transport="RAW" protocol="SIP/2.00" allow_sc_status_then_login="enabled"/>
  </listeners>
  <accounts>
    <!-- <login id="retired" password="x" institution="BR1"/> -->
    <login id="first" password="open sesame" institution="BR1" encoding="cp850" av_format="swyer_b"/>
    <login id="second" password="open sesame" institution="BR1" colour="red"/>
    <login id="third" password="open sesame" institution="BR2"/>
    <login id="fourth" password="open sesame" institution="CONS" location_code="BR2"/>
  </accounts>
  <institutions>
    <institution id="BR1" implementation="OpenILS::SIP">
      <policy checkin="true" checkout="true" renewal="true"
        status_update="false" offline="false" retries="5"/>
      <encoding>iso-8859-1</encoding>
      <implementation_config>
        <encoding>utf8</encoding>
        <currency>CAD</currency>
        <supports><item name="hold" value="false"/><item name="magnetic media" value="true"/></supports>
        <options><option name="support_patron_username_login" value="true"/></options>
        <checkout_override>
          <event>COPY_NOT_AVAILABLE</event><event>COPY_ALERT_MESSAGE</event>
        </checkout_override>
      </implementation_config>
    </institution>
    <institution id="BR2">
      <implementation_config><encoding>utf8</encoding></implementation_config>
    </institution>
  </institutions>
</acsconfig>"""


def test_evergreens_devices_connect_unchanged(branch, tmp_path):
    (tmp_path / "oils_sip.xml").write_text(OILS_SIP)
    settings = branch.folder / "shelfwire.toml"
    settings.write_text("# Agreed by the board\n[lending]\nloan_days = 3\n")
    for _ in range(2):
        done = branch.run("config", "import-evergreen", tmp_path / "oils_sip.xml")
        assert done.returncode == 0
    left_out = [
        line.split(": ")[2] for line in done.stdout.decode().splitlines() if line.startswith("not carried")
    ]
    assert left_out == [
        "server-params (max_servers)",
        "the http service on 0:8080/tcp",
        "colour",
        "support_patron_username_login",
        "checkout_override COPY_ALERT_MESSAGE",
    ]
    assert "0.0.0.0:6001" in settings.read_text() and "Agreed by the board" in settings.read_text()
    assert PASSWORD not in settings.read_text() + done.stdout.decode()

    server = branch.serve()
    titles = [
        server.wire(name).ask(DVORAK).split("AJ")[1][:9] for name in ("first", "second", "third", "fourth")
    ]
    assert titles == ["Dvor\xa0k's ", "Dvor\xe1k's ", "Dvořák'".encode().decode("latin-1"), "Dvorak's "]
    wire = server.wire("second")
    status = wire.ask(STATUS)
    assert (status[:14], status[-17:]) == ("98YYYYNN600005", "YYYYYYYYYYYYYNYY|")
    assert " 23:59:59|" in wire.ask(f"11NN{STAMP}{BLANK}AOx|AAada|ABgone|")
    assert "BHCAD|" in wire.ask(DVORAK)
    assert "CV04|" in server.wire("fourth").ask(f"09N{STAMP}{STAMP}AP|AOCONS|ABfilm|")
    assert server.wire(None, server.ports[1]).until(": ") == "login: "


@pytest.mark.parametrize("spelling", ["Swyer_A", "Swyer_B", "EG_Legacy", "3M"])
def test_evergreens_spellings_of_a_fee_format(spelling):
    found = oils_sip.translate(OILS_SIP.replace("swyer_b", spelling).encode())
    assert found.sip2["accounts"]["first"]["av_format"] == spelling.lower()


def test_send_and_check(branch, authority):
    server = branch.serve(
        "[sip2]\ntls_certificate = 'server.pem'\nencoding = 'utf-8'\nallow_empty_pin = false"
    )
    where = [f"127.0.0.1:{server.port}", "--username", "kiosk", "--ca-file", authority]
    as_json = json.dumps({"message_code": "17", "transaction_date": "2027-01-04", "item_identifier": "film"})
    sent = run(
        "shelfwire",
        "sip2",
        "send",
        *where,
        "--show",
        "json",
        stdin=f"{DVORAK}\n{as_json}\n".encode(),
        env={"SIP2_PASSWORD": PASSWORD},
    )
    assert [json.loads(line)["title_identifier"] for line in sent.stdout.splitlines()] == [
        "Dvořák's world",
        "Metropolis",
    ]

    before = [branch.rows(table) for table in ("patrons", "items", "loans")]
    report = run(
        "shelfwire", "sip2", "check", *where, "--password", PASSWORD, "--patron", "ada", "--item", "dvorak"
    )
    lines = report.stdout.decode().splitlines()
    assert (report.returncode, {line.split()[0] for line in lines}) == (0, {"ok"})
    assert [line[9:28].strip() for line in lines] == [
        "TLS",
        "login",
        "status",
        "supported messages",
        "checksums",
        "checksums",
        "blank PIN",
        "encoding",
        "latency",
    ]
    assert [branch.rows(table) for table in ("patrons", "items", "loans")] == before
    for arguments, said in (
        ([*where, "--password", "wrong"], b"refused the login"),
        ([where[0], "--tls"], b"TLS: "),
    ):
        failed = run("shelfwire", "sip2", "check", *arguments)
        assert (failed.returncode, said in failed.stdout) == (1, True)


def test_evergreens_and_kohas_other_options(branch):
    branch.load("fees", "patron,amount,type,item\nada,2,Overdue,film")
    branch.load("holds", "patron,pickup,record\nada,BR2,1\nada,BR2,2")
    wire = branch.serve("""
        [sip2.accounts.kiosk]
        checksum = "ignore"
        client_location_code = true
        renewal = false
        offline = false
        av_format = "swyer_b"
        msg64_hold_items_available = true
        security_inhibit = true
        checked_in_ok = true
        ct_always_send = true
        cv_send_00_on_success = true
        """).wire(None)
    assert wire.ask(f"9300CNkiosk|CO{PASSWORD}|CPBR2|AY1AZ0000").startswith("941")
    assert wire.ask(STATUS).startswith("98YYYNYN")
    shelved = wire.ask(f"09N{STAMP}{STAMP}APBR1|ABfilm|")
    assert (shelved[:6], "CV00|CTBR1|" in shelved) == ("101YNN", True)
    assert "CV01|" in wire.ask(f"09N{STAMP}{STAMP}AP|ABemma2|")
    lists = wire.ask(f"63001{STAMP}Y  Y      AAada|")
    assert "|ASEmma|AVCharge-Number: 1, Amount-Due: 2.00, Fine-Type: FINE, Title: Metropolis|" in lists
    assert "CIN|" in wire.ask(f"11NN{STAMP}{BLANK}AAada|ABfilm|")
    assert wire.ask(f"11YN{STAMP}{BLANK}AAada|ABfilm|").startswith("120")
    assert wire.ask(f"29NN{STAMP}{BLANK}AAada|ABfilm|").startswith("300")
    assert wire.ask(f"11NY{STAMP}{BLANK}AAold|ABbar|").startswith("120")


SMALL_BACKEND = """
from shelfwire.circulation import Backend, Item

class Shelf(Backend):
    def item(self, desk, barcode):
        return Item(barcode=barcode, title="From elsewhere")
"""


def test_a_plugged_in_backend_offers_only_what_it_has(branch, tmp_path):
    (tmp_path / "shelf.py").write_text(SMALL_BACKEND)
    (package := tmp_path / "shelf-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: shelf\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[shelfwire.backends]\nshelf = shelf:Shelf\n")
    client = branch.serve("[backend]\nkind = 'shelf'", PYTHONPATH=str(tmp_path)).client()
    supported = client.sc_status().supported_messages
    assert (supported.item_information, supported.checkout) == (True, False)
    assert client.item_information("any").title_identifier == "From elsewhere"
    assert not client.checkout("ada", "emma1").ok
