"""The habits of Palace, sip2-ruby, SIPServer's tests and Evergreen's manual."""

import pytest
from sites import BLANK, STAMP, Site

from shelfwire import sip2

PATRON = f"63000{STAMP}{' ' * 10}AOBR1|"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("needs") / "data") as site:
        site.fill().load("patrons", "barcode,pin,last_name,library\nzoe,été,Accent,BR1")
        for name in ("quiet", "lender"):
            site.add_account(name)
        yield site.serve(
            '[sip2.accounts.quiet]\nwithhold = ["CQ"]\n[sip2.accounts.lender]\nallowed_messages = ["11"]'
        )


def with_sum_of_code_points(text, sequence=1, error=0):
    text += f"AY{sequence}AZ"
    return f"{text}{error - sum(map(ord, text)) & 0xFFFF:04X}".encode().decode("latin-1")


def test_an_item_test_with_a_language_is_answered(server):
    request = f"17001{STAMP}AOBR1|ABemma1|ACx"
    for text in (request, with_sum_of_code_points(request + "|")):
        assert sip2.parse(server.wire().ask(text)).title_identifier == "Emma"


@pytest.mark.parametrize("sequence", [9, 10, 12345])
def test_a_sequence_number_is_repeated_however_high(server, sequence):
    wire = server.wire()
    for request in ("9909992.00|", f"{PATRON}AAada|"):
        reply = wire.ask(with_sum_of_code_points(request, sequence))
        assert reply == with_sum_of_code_points(reply.rpartition("AY")[0], sequence)
    assert wire.ask(with_sum_of_code_points("9909992.00|", sequence, error=1)).startswith("96")


def test_a_checksum_of_code_points_is_taken(server):
    wire, request = server.wire(), f"{PATRON}AAzoe|ADété|"
    assert "|CQY|" in wire.ask(with_sum_of_code_points(request))
    assert wire.ask(with_sum_of_code_points(request, error=1)).startswith("96")


@pytest.mark.parametrize("account", ["kiosk", "quiet"])
def test_a_pin_that_opens_nothing_always_gets_cq(server, account):
    wire = server.wire(account)
    for card in ("AAjose|AD9|", "AAnobody|AD9|", "AAada|AD|"):
        assert "|CQN|" in wire.ask(PATRON + card)
    assert ("|CQY|" in wire.ask(f"{PATRON}AAada|AD0042|")) == (account == "kiosk")


@pytest.mark.parametrize("card", ["AAnobody|", "AAnobody|AD1|", "AAkid|AD1|"])
def test_a_checkout_that_is_refused_at_the_card_has_the_title(server, card):
    def title(account, item):
        reply = sip2.parse(server.wire(account).ask(f"11YN{STAMP}{BLANK}AOBR1|{card}AB{item}|AC|"))
        assert not reply.ok
        return reply.title_identifier

    assert [title("kiosk", "emma1"), title("kiosk", "none"), title("lender", "emma1")] == ["Emma", "", ""]
