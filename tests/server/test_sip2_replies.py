"""The very bytes that a device gets. A # stands for the time of the reply."""

import re
from decimal import Decimal

import pytest
from sites import BLANK, PASSWORD, STAMP

NO_FLAGS = " " * 14
DENIED = "YYYY" + " " * 10


def shape(reply):
    return re.sub(r"\d{8}    \d{6}", "#", reply)


def checkout(patron, item, flags="NN", more=""):
    return f"11{flags}{STAMP}{BLANK}AOBR1|AA{patron}|AB{item}|AC|{more}"


def checkin(item, place="Bin 5", more=""):
    return f"09N{STAMP}{STAMP}AP{place}|AOBR1|AB{item}|AC|{more}"


@pytest.fixture
def ask(branch):
    wire = branch.serve().wire()
    return lambda request: shape(wire.ask(request))


def test_status_and_patrons(ask):
    assert ask("9900802.00") == "98YYYYYY600003#2.00AOBR1|BXYYYYYYYYYYYYYYYY|"
    assert (
        ask(f"23002{STAMP}AOx|AAada|AC|AD0042|")
        == f"24{NO_FLAGS}002#AOx|AAada|AEAda Reader|BLY|CQY|BHUSD|BV0.00|AFOK|"
    )
    assert "AEAda Reader|BLY|CQN|" in ask(f"23001{STAMP}AOx|AAada|ADwrong|")
    assert "AEJose Lector|BLY|CQN|" in ask(f"23001{STAMP}AOx|AAjose|AD|")
    assert "CQ" not in ask(f"63001{STAMP}{' ' * 10}AOx|AAjose|")
    assert ask(f"23001{STAMP}AOx|AAnobody|").startswith(f"24{DENIED}001#AOx|AAnobody|AE|BLN|")
    assert ask(f"63001{STAMP}{' ' * 10}AOx|AAnobody|").startswith(
        f"64{DENIED}001#{'0' * 24}AOx|AAnobody|AE|BLN|"
    )
    assert ask(f"01N{STAMP}AOx|ALleft behind|AAada|AC|").startswith(
        f"24{DENIED}000#AOx|AAada|AEAda Reader|BLY|AF"
    )
    assert ask(checkout("ada", "emma1")).startswith("120NUN")
    assert ask(f"25{STAMP}AOx|AAada|AD0042|") == f"26{NO_FLAGS}000#AOx|AAada|AEAda Reader|BLY|CQY|AFOK|"
    assert ask(f"35{STAMP}AOx|AAada|") == "36Y#AOx|AAada|AFThank you!|"


def test_items(ask):
    assert ask(f"17{STAMP}AOx|ABdvorak|") == (
        "18030201#ABdvorak|AJDvorak's world|CF0|BGBR1|BHUSD|BV0.00|CK001|AQBR1|APBR1|CTBR1|CSML410|CRMusic|"
    )
    assert ask(f"17{STAMP}AOx|ABnothing|").startswith("18010101#ABnothing|AJ|")
    assert ask(f"17{STAMP}AOx|ABgone|").startswith("18130201#ABgone|AJEither&#124;or|")
    assert ask(f"19{STAMP}AOx|ABfilm|CH120g|") == "201#ABfilm|AJMetropolis|CH120g|"
    assert "CH120g|" in ask(f"17{STAMP}AOx|ABfilm|")
    assert ask(f"19{STAMP}AOx|ABnothing|CHx|").startswith("200#")


def test_loans(ask):
    assert ask(checkout("ada", "emma1")) == "121NNY#AOBR1|AAada|ABemma1|AJEmma|AH#|CK001|"
    assert ask(checkout("ada", "tape")).startswith("121NYN")
    assert re.fullmatch(
        r"120NUN#AOBR1\|AAjose\|ABemma1\|AJEmma\|AH\|AF.+\|BLY\|", ask(checkout("jose", "emma1"))
    )
    assert ask(checkout("ada", "film", more="ADwrong|")).endswith("BLY|CQN|")
    assert ask(checkout("ada", "emma1", "YN")).startswith("121YNY")
    assert ask(f"29NN{STAMP}{BLANK}AOx|AAada|ABemma1|") == "301YNN#AOx|AAada|ABemma1|AJEmma|AH#|CK001|"
    assert ask(f"29NN{STAMP}{BLANK}AOx|AAada|ABemma1|").startswith("300NUN")
    assert ask(f"65{STAMP}AOx|AAada|").startswith("66100010001#AOx|BMtape|BNemma1|")
    assert ask("65AOx|AAnobody|").startswith("66000000000#")
    assert ask(checkin("emma1")) == "101YNN#AOBR1|ABemma1|AQBR1|AJEmma|CL1|AAada|CK001|CSFIC AUS|CRStacks|"
    assert ask(checkin("emma1")).startswith("100YNN")
    assert ask(checkout("ada", "emma1", more="BIY|")).startswith("121NNY")
    assert ask(checkin("nothing")).startswith("100NUY")


def test_holds_and_the_sorters_fields(ask):
    assert ask(f"15+{STAMP}AOx|AAjose|ABdvorak|") == "161N#AOx|AAjose|BR1|BSBR2|ABdvorak|AJDvorak's world|"
    assert ask(f"15+{STAMP}AOx|AAjose|ABdvorak|").startswith("160N")
    assert ask(checkin("dvorak")).endswith(
        "CL3|CK001|AFOn hold. Send to BR2.|CV02|CTBR2|CSML410|CRMusic|CYjose|DAJose Lector|"
    )
    assert "CV01|CTBR2|" in ask(checkin("dvorak", "BR2"))
    assert "BSBR1|" in ask(f"15*{STAMP}AOx|AAjose|ABdvorak|BSBR1|")
    assert ask(f"15-{STAMP}AOx|AAjose|ABdvorak|").startswith("161N")
    assert "CV04|CTBR1|" in ask(checkin("dvorak", "BR2"))


def test_offline_replay_keeps_the_devices_dates(branch):
    wire = branch.serve().wire()
    reply = wire.ask("11NY20200101    09000020200115    170000AOBR1|AAold|ABgone|AC|")
    assert reply.startswith("121") and "AH20200115    170000|" in reply
    assert "The fine is 0.30 USD" in wire.ask("09Y20200118    09000020200118    090000APBR1|AOBR1|ABgone|AC|")


def test_all_six_lists_with_ranges(library):
    library.load("patrons", "barcode,internet_access\nada,Filtered")
    library.load(
        "loans",
        "item,patron,due,recalled\nbar,ada,2020-01-01,\nfilm,ada,2098-01-01,2026-01-01\ntape,ada,2099-01-01,",
    )
    library.load("holds", "patron,pickup,record\nada,BR1,1\nada,BR1,2")
    library.load("fees", "patron,amount,type,item\nada,2.5,Overdue fine,emma1")
    client = library.serve().client()
    client.checkin("emma1")

    def listed(summary, name=None, **more):
        return getattr(
            client.patron_information("ada", **{"pin": "0042"} | more, summary=summary), name or summary
        )

    assert listed("hold_items") == ("Emma", "Dvorak's world")
    assert listed("unavailable_holds", "unavailable_hold_items") == ("Dvorak's world",)
    assert (listed("overdue_items"), listed("recall_items")) == (("bar",), ("film",))
    assert listed("fine_items") == ("2.50 Overdue fine Emma",)
    assert [listed("charged_items", start=a, end=b) for a, b in ((2, 2), (2, 99), (None, 1), (4, 5))] == [
        ("film",),
        ("film", "tape"),
        ("bar",),
        (),
    ]

    whole = client.patron_information("ada", pin="0042")
    assert (whole.charged_items_count, whole.charged_items, whole.home_address) == (3, (), "1 Elm Street")
    assert dict(whole.extensions) == {
        "AQ": "BR1",
        "PA": "20991231",
        "PB": "19800203",
        "PC": "Adult",
        "PI": "Filtered",
    }
    closed = client.patron_information("ada", pin="1", summary="charged_items")
    assert not re.search("Elm|555|example|1980|film", repr(closed))

    for _ in range(2):
        assert client.fee_paid("ada", Decimal("1.00"), transaction_id="T1").payment_accepted
    assert client.patron_status("ada").fee_amount == Decimal("1.50")


def test_a_long_list_is_cut_to_fit_a_frame(branch):
    branch.load("fees", "patron,amount,type\n" + f"ada,0.01,{'|' * 50}\n" * 400)
    reply = branch.serve().client().patron_information("ada", summary="fine_items")
    assert reply.fine_items_count == 400
    assert 100 < len(reply.fine_items) < 400


def test_status_flags_say_what_the_backend_would_refuse(branch):
    branch.load("loans", "item,patron,due\nemma1,ada,2099-01-01")
    branch.load("fees", "patron,amount\njose,11")
    wire = branch.serve("[lending]\nmax_loans = 1\nrules = [{group = 'Juvenile', max_holds = 0}]").wire()
    flags = {
        card: wire.ask(f"23001{STAMP}AA{card}|")[2:16].rstrip() for card in ("ada", "jose", "kid", "old")
    }
    assert flags == {"ada": "Y    Y", "jose": "YY Y      Y", "kid": "   Y", "old": "YYYY"}


def test_the_client_has_a_working_method_for_each_request(branch):
    client = branch.serve().client(username=None)
    assert client.login("kiosk", PASSWORD).ok
    assert client.block_patron("ada").patron_status.charge_privileges_denied
    assert not client.patron_enable("ada", pin="0042").patron_status.charge_privileges_denied
    assert client.item_status_update("film", "120g").item_properties == "120g"
    assert client.hold("jose", "film", pickup="BR1").pickup_location == "BR1"
    assert client.checkout("ada", "emma1").due_date < client.renew("ada", "emma1").due_date
    assert client.renew_all("ada").renewed_items == ("emma1",)
    assert client.end_patron_session("ada") == client.request_resend()
