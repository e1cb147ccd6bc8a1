"""Signing in by user name."""

import pytest
from account_pages import ACCOUNT, sign_in
from brokers import Broker
from sites import PASSWORD, STAMP, InProcessServer

NAMED = """barcode,pin,first_name,last_name,library,username
    2001,0042,Zoë,Named,BR1,Zoë.N
    2002,2222,One,Twin,BR1,twin
    2003,2222,Other,Twin,BR1,twin
    2004,4444,Ada,Namesake,BR1,ada"""


def serve(site, is_allowed=True, **tables):
    site.load("patrons", NAMED)
    site.add_account("broker", "CONS", "partner")
    settings = {"authentication": {"sign_in_by_username": is_allowed}, "audit": {"keep": "always"}}
    return site.enter_context(InProcessServer(site, **settings, **tables))


@pytest.fixture
def server(branch):
    return serve(branch)


def test_it_is_off_unless_the_site_allows_it(branch):
    assert not serve(branch, False).client().patron_status("zoë.n", pin="0042").valid_patron


def test_replies_and_the_audit_log_have_the_real_card(library):
    server = serve(library)
    kiosk = server.client()
    reply = kiosk.patron_information("ZOË.N", pin="0042")
    assert (reply.patron_identifier, reply.valid_patron_password) == ("2001", True)
    loan = kiosk.checkout("zoë.n", "emma1", pin="0042")
    assert (loan.ok, loan.patron_identifier) == (True, "2001")
    for version, service in ((1, "AuthenticateUser"), (2, "LookupUser")):
        broker = Broker(server, version)
        assert broker.do(service, broker.login("zoë.n", "0042")).text("UserId/UserIdentifierValue") == "2001"
    rest = server.web(auth=("broker", PASSWORD)).get("/user/zoë.n", headers={"X-Patron-PIN": "0042"})
    assert '"2001"' in rest.text
    assert [line["card"] for line in library.audit()] == ["2001"] * 5


def test_a_session_is_the_real_cards(branch, server):
    web = server.web()
    assert sign_in(web, "zoë.n", "0042").status_code == 303
    branch.load("patrons", "barcode,username\n2001,renamed")
    assert "Named" in web.get(ACCOUNT).text
    assert {line["card"] for line in branch.audit()} == {"2001"}


def test_a_name_without_its_pin_opens_nothing_and_tells_no_card(branch, server):
    branch.load("patrons", "barcode,username\n2001,zoe")
    wire = server.wire()
    for pin in ("", "AD|", "AD1|"):
        for request in (
            f"63000{STAMP}          ",
            f"11NN{STAMP}{STAMP}ABemma1|",
            f"11NY{STAMP}{STAMP}ABemma1|",
        ):
            reply = wire.ask(f"{request}AO|AAzoe|{pin}")
            assert not reply.startswith("121") and "2001" not in reply and "Named" not in reply
    assert "|BLN|" in wire.ask(f"01N{STAMP}AO|ALstolen|AAzoe|")
    assert (branch.rows("loans"), branch.row("patrons", "2001").block) == ([], None)
    broker = Broker(server)
    assert broker.problem("LookupUser", User="zoe") == "Unknown User"
    assert broker.problem("LookupUser", broker.login("zoe", "1")) == "User Authentication Failed"


def test_a_card_wins_and_a_shared_name_opens_nothing(server):
    kiosk = server.client()
    assert kiosk.patron_status("ada", pin="0042").personal_name == "Ada Reader"
    assert not kiosk.patron_status("ada", pin="4444").valid_patron_password
    assert not kiosk.patron_status("twin", pin="2222").valid_patron


def test_wrong_pins_by_name_and_by_card_count_together(branch, server):
    kiosk = server.client()
    for who in ["2001", "zoë.n", "ZOË.N", "2001", "zoë.n"]:
        kiosk.patron_status(who, pin="1")
    assert not any(kiosk.patron_status(who, pin="0042").valid_patron_password for who in ("2001", "zoë.n"))
    assert not kiosk.checkout("zoë.n", "emma1", pin="0042", no_block=True).ok
    assert [(line["card"], line["outcome"]) for line in branch.audit()[4:7]] == [
        ("2001", "wrong_pin"),
        *[("2001", "locked_out")] * 2,
    ]


def test_a_patron_who_fails_a_rule_looks_like_a_wrong_pin(branch):
    kiosk = serve(branch, access={"eligibility": {"groups": ["Staff"]}}).client()
    right, wrong = (kiosk.patron_status("zoë.n", pin=pin) for pin in ("0042", "1"))
    assert right.patron_identifier == wrong.patron_identifier != "2001"
    assert right.screen_message == wrong.screen_message
