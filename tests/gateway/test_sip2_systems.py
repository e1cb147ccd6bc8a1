"""The gateway in front of SIP2 servers that have the habits of Evergreen, Koha and FOLIO."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest
from desks import ADA, BR1, reason
from gateways import Gateway, backend_for
from msgspec.structs import replace
from sip2_systems import Prompting, trimming, wanting_a_status_first, without_error_detection
from sites import PASSWORD, STAMP
from upstreams import Upstream, account, field

from shelfwire import sip2
from shelfwire.circulation import Card, FeeType, HoldStatus, Offline, Reason, Wanted

IDS = "AOILS|AAada|ABx|"
SUMMARY = ("AS", "AT", "AU", "AV", "BU", "CD")
RIGHT, WRONG, X = Card("ada", "1"), Card("ada", "2"), Wanted(item="x")


@pytest.fixture
def upstream(upstream_of):
    return upstream_of()


def listing(lists, counts, part=lambda lines, start, end: lines[start - 1 : end], items=None):
    """Return a script for a patron who has these lists. `part` cuts out what BP and BQ ask for."""

    def script(request, connection):
        if request[:2] == "17":
            barcode = field(request, "AB")
            status, more = (items or {}).get(barcode, ("04", ""))
            return f"18{status}0201{STAMP}AB{barcode}|AJTitle of {barcode}|{more}"
        if request[:2] != "63":
            return None
        id = SUMMARY[request[23:33].index("Y")] if "Y" in request[23:33] else ""
        start, end = (int(field(request, id) or usual) for id, usual in (("BP", 1), ("BQ", 11)))
        lines = "".join(f"{id}{line}|" for line in part(lists.get(id, []), start, end))
        numbers = "".join(
            "    " if counts.get(id, 0) is None else f"{counts.get(id, 0):04}" for id in SUMMARY
        )
        return account(request, f"BLY|CQY|{lines}", counts=numbers)

    return script


def mediator(lines, start, end):
    return lines[start - 1 : end - 1]


def ready(standing):
    return [(hold.item, hold.status is HoldStatus.READY) for hold in standing.holds]


@pytest.mark.parametrize("profile", ["standard", "evergreen"])
@pytest.mark.parametrize("wants_login", [False, True])
def test_a_prompted_login(profile, wants_login):
    with Prompting(wants_login=wants_login) as server:
        with backend_for(server.table(login="telnet", profile=profile)) as backend:
            assert backend.patron(BR1, RIGHT).pin_valid
        assert bool(server.got("93")) == (wants_login or profile == "evergreen")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, 'try backend.login = "telnet"'),
        ({"login": "telnet", "password": "no"}, "refused backend.username"),
    ],
)
def test_a_failed_prompted_login_is_explained(caplog, settings, words):
    with Prompting() as server, backend_for(server.table(**settings)) as backend:
        assert reason(backend.patron, BR1, ADA) is Reason.UNAVAILABLE
    assert words in caplog.text and PASSWORD not in caplog.text


def test_a_status_follows_the_login(upstream):
    upstream.script = wanting_a_status_first()
    with backend_for(upstream.table()) as backend:
        assert backend.checkout(BR1, ADA, "x").due


@pytest.mark.parametrize("line_break", ["\n", "\r\n"])
def test_a_line_break_inside_a_field(upstream, line_break):
    upstream.on("63", account("63 AAada|", f"BD4 Rue Haute{line_break}Town|BLY|CQY|"))
    with backend_for(upstream.table(check_replies=True)) as backend:
        standing = backend.patron(BR1, RIGHT)
    assert (standing.pin_valid, standing.patron.address) == (True, "4 Rue Haute Town")


@pytest.mark.parametrize("checksums", [True, False])
def test_punctuation_is_not_cut_from_a_pin(upstream, checksums):
    upstream.script = trimming("12")
    with backend_for(upstream.table(checksums=checksums, password=PASSWORD + "!")) as backend:
        verdicts = [backend.patron(BR1, Card("ada", pin)).pin_valid for pin in ("!", "12!", "é", "12")]
    assert verdicts == [False, False, False, True]


def test_folios_default_login(upstream, caplog):
    upstream.script = without_error_detection
    with backend_for(upstream.table(profile="folio")) as backend:
        assert backend.patron(BR1, RIGHT).pin_valid
    for settings in ({}, {"profile": "koha", "username": ""}, {"profile": "folio", "checksums": True}):
        caplog.clear()
        with backend_for(upstream.table(**settings)) as backend:
            assert reason(backend.patron, BR1, ADA) is Reason.UNAVAILABLE
        assert '"Problems handling the request"' in caplog.text and "backend.checksums = false" in caplog.text


def test_no_verdict_on_a_pin_is_a_no_that_the_log_explains(upstream, caplog):
    upstream.on("63", account("63 AAada|", "BLY|"))
    with backend_for(upstream.table(profile="folio")) as backend:
        assert [backend.patron(BR1, RIGHT).denied for _ in range(2)] == [Reason.WRONG_PIN] * 2
    assert caplog.text.count("patronPasswordVerificationRequired") == 1


@pytest.mark.parametrize(
    ("flags", "words", "block", "is_lost"),
    [
        ("Y" * 14, "", Reason.CARD_BLOCKED, False),
        ("YYYYY".ljust(14), "", Reason.CARD_BLOCKED, True),
        ("YYYY".ljust(14), "AFGreetings from Koha. PATRON EXPIRED|", Reason.CARD_EXPIRED, False),
    ],
)
def test_blocks(upstream, flags, words, block, is_lost):
    upstream.on("63", account("63 AAada|", f"BLY|{words}", flags))
    with backend_for(upstream.table()) as backend:
        standing = backend.patron(BR1, ADA)
    assert (standing.blocks, standing.card_retained, standing.may_borrow) == ({block}, is_lost, False)


@pytest.mark.parametrize("profile", ["folio", "standard"])
def test_folios_holds_are_not_called_ready_or_repeated(upstream, profile):
    def without_a_copy(lines, start, end):
        return filter(None, lines[start - 1 : end])

    upstream.script = listing({"AS": ["", "a", "b"]}, {"AS": 3, "CD": None}, without_a_copy)
    with backend_for(upstream.table(profile=profile)) as backend:
        assert ready(backend.patron(BR1, ADA)) == [("a", False), ("b", False)]


def test_folios_unknown_item(upstream):
    upstream.on(
        "17", f"18010001{STAMP}ABx|AJUnknown|AFItem does not exist|", f"18010001{STAMP}ABx|AJUnknown|"
    )
    with backend_for(upstream.table()) as backend:
        assert reason(backend.item, BR1, "x") is Reason.UNKNOWN_ITEM
        assert backend.item(BR1, "x").title == "Unknown"


def test_kohas_blank_line_for_a_titles_hold(upstream):
    upstream.script = listing({"AS": ["a"], "CD": ["", "b"]}, {"AS": 1, "CD": 2})
    with backend_for(upstream.table(profile="koha")) as backend:
        assert ready(backend.patron(BR1, ADA)) == [("a", True), ("b", False)]


@pytest.mark.parametrize(
    ("profile", "line", "owed"),
    [
        ("koha", "Python 3.11 for beginners 0.50", "0.50"),
        ("standard", "Python 3.11 for beginners 0.50", "0.50"),
        ("koha", "3.11 and after 0.50", "0.50"),
        ("koha", "Dinners under $5.00 12.00", "12.00"),
        ("evergreen", "0.50 Overdue Python 3.11", "0.50"),
        ("evergreen", "-2.00 Overdue Python 3.11", None),
    ],
)
def test_the_amount_in_a_fee_line(upstream, profile, line, owed):
    upstream.script = listing({"AV": [line] * 3}, {"AV": 3}, lambda lines, start, end: lines[start - 1 :][:2])
    with backend_for(upstream.table(profile=profile)) as backend:
        assert [str(fee.owed) for fee in backend.patron(BR1, ADA).fees] == ([owed] * 3 if owed else [])


@pytest.mark.parametrize("profile", ["standard", "evergreen", "evergreen-mediator"])
def test_the_mediators_lists(upstream, profile):
    lists = {"AU": ["a", "b"], "AS": ["c", "d"], "AV": ["1.00 Card"]}
    items = {"b": ("04", "AH2001-01-01 23:59:59|"), "c": ("08", "CYjose|"), "d": ("08", "CYada|")}
    upstream.script = listing(lists, {"AU": 2, "AT": 1, "AS": 2, "CD": 1, "AV": 1}, mediator, items)
    with backend_for(upstream.table(profile=profile)) as backend:
        standing = backend.patron(BR1, ADA)
    assert [(loan.item, loan.overdue) for loan in standing.loans] == [("a", False), ("b", True)]
    assert (ready(standing), len(standing.fees)) == ([("c", False), ("d", True)], 1)


@pytest.mark.parametrize("profile", ["evergreen", "evergreen-mediator"])
def test_the_mediators_lists_through_the_relay(upstream, profile):
    loans = tuple("abcdefghijkl")
    upstream.script = listing({"AU": loans}, {"AU": 12, "AT": 2}, mediator)
    with backend_for(upstream.table(profile=profile)) as backend:

        def ask(summary, **part):
            return backend.relay(BR1, sip2.Client.patron_information("ada", summary=summary, **part)).reply

        assert ask("charged_items").charged_items == loans
        assert ask("charged_items", start=2, end=3).charged_items == ("b", "c")
        assert ask("overdue_items").overdue_items == ("k", "l")
        upstream.requests.clear()
        assert ask("charged_items", start=1, end=99).charged_items == loans
        assert len(upstream.requests) == 1


def test_what_a_system_lacks_is_never_sent(upstream):
    now = datetime.now(UTC)
    with backend_for(upstream.table(profile="evergreen")) as backend:
        assert reason(backend.place_hold, BR1, ADA, X) is Reason.UNSUPPORTED
        backend.checkout(BR1, ADA, "x", offline=Offline(at=now, due=now))
    with backend_for(upstream.table(profile="folio")) as backend:
        assert reason(backend.renew_all, BR1, ADA) is Reason.UNSUPPORTED
    assert not (upstream.got("15") or upstream.got("65") or sip2.parse(upstream.got("11")[0]).no_block)


CHANGES = {
    "01": lambda backend, card: backend.block_patron(BR1, "ada", message="", card_retained=False),
    "09": lambda backend, card: backend.checkin(BR1, "x"),
    "11": lambda backend, card: backend.checkout(BR1, card, "x"),
    "15": lambda backend, card: backend.place_hold(BR1, card, X),
    "19": lambda backend, card: backend.set_item_properties(BR1, "x", "heavy"),
    "25": lambda backend, card: backend.enable_patron(BR1, card),
    "29": lambda backend, card: backend.renew(BR1, card, X),
    "37": lambda backend, card: backend.pay(BR1, card, Decimal(1), currency="USD"),
    "65": lambda backend, card: backend.renew_all(BR1, card),
}


@pytest.mark.parametrize(
    ("code", "reply", "expected"),
    [
        ("01", f"24{' ' * 14}000{STAMP}AOILS|AAada|AEAda|BLY|", Reason.DECLINED),
        ("01", f"24{'YYYY':14}000{STAMP}AO|AAada|AEAda|AFBlock feature not implemented|", Reason.UNSUPPORTED),
        ("25", f"26{'YYYY':14}000{STAMP}AOILS|AAada|AEAda|BLY|", Reason.DECLINED),
        ("09", f"100NUN{STAMP}AOILS|ABx|AQ|", Reason.DECLINED),
        ("09", f"101YUN{STAMP}AOILS|ABother|AQ|", Reason.OUTCOME_UNKNOWN),
        ("11", f"121NNY{STAMP}AOILS|AAada|ABother|AJ|AH|", Reason.OUTCOME_UNKNOWN),
        ("11", f"120NUN{STAMP}{IDS}AJUnknown|AH{STAMP}|AFUnable to login|", Reason.WRONG_PIN),
        ("11", f"301YNN{STAMP}{IDS}AJ|AH|", Reason.OUTCOME_UNKNOWN),
        ("15", f"160N{STAMP}{IDS}AFNo such hold.|", Reason.UNKNOWN_HOLD),
        ("15", f"16N{STAMP}{IDS}", Reason.OUTCOME_UNKNOWN),
        ("19", f"200{STAMP}ABx|", Reason.DECLINED),
        ("29", f"301NNN{STAMP}{IDS}AJEmma|AH{STAMP}|", Reason.DECLINED),
        ("37", f"38N{STAMP}AOILS|AAada|", Reason.DECLINED),
        ("37", f"38 {STAMP}AOILS|AAada|", Reason.OUTCOME_UNKNOWN),
        ("37", f"38Y{STAMP}AOILS|AAjose|", Reason.OUTCOME_UNKNOWN),
        ("37", b"Problems handling the request: null\r", Reason.OUTCOME_UNKNOWN),
        ("65", f"66100000000{STAMP}AOILS|", Reason.OUTCOME_UNKNOWN),
        ("65", f"66000000000{STAMP}AOILS|BMARRAY(0x1)|BNARRAY(0x2)|", Reason.DECLINED),
    ],
)
def test_a_reply_that_does_not_confirm_a_change_is_not_a_yes(upstream, code, reply, expected):
    with_a_loan = listing({}, {"AU": 1})
    upstream.script = lambda request, line: reply if request[:2] == code else with_a_loan(request, line)
    with backend_for(upstream.table()) as backend:
        assert reason(CHANGES[code], backend, ADA) is expected
        [sent] = upstream.got(code)
        if expected in (Reason.OUTCOME_UNKNOWN, Reason.UNSUPPORTED):
            assert reason(backend.relay, BR1, sip2.parse(sent)) is expected
        else:
            relayed = backend.relay(BR1, sip2.parse(sent))
            assert relayed.reason is expected and not getattr(relayed.reply, "ok", False)
            assert "ARRAY" not in str(relayed.reply)


def test_renewing_all_of_no_loans(upstream):
    upstream.on("65", f"66100000000{STAMP}AOILS|")
    with backend_for(upstream.table()) as backend:
        assert backend.renew_all(BR1, ADA).renewed == ()


def checking_pins_only_in_lookups(request, connection):
    return account(request, f"BLY|CQ{'NY'[field(request, 'AD') == '1']}|") if request[:2] == "63" else None


@pytest.mark.parametrize("code", ["11", "15", "25", "29", "37", "65"])
def test_a_wrong_pin_stops_a_change(upstream, code):
    upstream.script = checking_pins_only_in_lookups
    with backend_for(upstream.table()) as backend:
        assert reason(CHANGES[code], backend, WRONG) is Reason.WRONG_PIN
    assert not upstream.got(code)


def test_a_device_that_must_give_pins_changes_nothing_with_a_wrong_one(tmp_path):
    tables = {
        "access": {"accounts": {"kiosk": {"allow_empty_pin": False}}},
        "authentication": {"lockout_attempts": 7},
    }
    with Upstream() as upstream, Gateway(tmp_path) as site:
        upstream.script = checking_pins_only_in_lookups
        kiosk = site.start(upstream.table(), **tables).client()
        assert kiosk.checkout("ada", "x", pin="1").ok
        upstream.requests.clear()
        assert not any(
            [
                kiosk.checkout("ada", "x", pin="2").ok,
                kiosk.checkout("ada", "x", pin="2", no_block=True).ok,
                kiosk.renew("ada", "x", pin="2").ok,
                kiosk.renew_all("ada", pin="2").ok,
                kiosk.hold("ada", "x", pin="2").ok,
                kiosk.fee_paid("ada", Decimal(1), pin="2").payment_accepted,
                kiosk.patron_enable("ada", pin="2").valid_patron_password,
                kiosk.checkout("ada", "x", pin="1").ok,  # each was counted, so the card is locked out
            ]
        )
        assert [request[:2] for request in upstream.requests] == ["63"] * 7


def test_the_end_of_a_session_does_not_tell_whether_a_pin_is_right(upstream):
    upstream.on("35", f"36N{STAMP}AOILS|AAada|")
    with backend_for(upstream.table()) as backend:
        ended = sip2.EndPatronSession(patron_identifier="ada")
        assert backend.relay(BR1, replace(ended, patron_password="2")).reply.end_session
        assert not backend.relay(BR1, ended).reply.end_session


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("Item is already checked out", Reason.NOT_AVAILABLE),
        ("Item already checked out to you", Reason.ALREADY_LENT),
        ("Item already checked out to another patron", Reason.LENT_TO_ANOTHER),
    ],
)
def test_already_checked_out_is_the_patrons_own_only_if_it_says_so(upstream, words, expected):
    upstream.on("11", f"120NUN{STAMP}{IDS}AJ|AH|AF{words}|")
    with backend_for(upstream.table()) as backend:
        assert reason(backend.checkout, BR1, ADA, "x") is expected


@pytest.mark.parametrize(("fixed", "desensitizes"), [("0NNY", False), ("0YNY", True), ("1NNY", True)])
def test_a_refused_item_is_not_desensitized(upstream, fixed, desensitizes):
    upstream.on("11", f"12{fixed}{STAMP}{IDS}AJ|AH|")
    with backend_for(upstream.table()) as backend:
        reply = backend.relay(BR1, sip2.Checkout(patron_identifier="ada", item_identifier="x")).reply
    assert reply.desensitize is desensitizes


@pytest.mark.parametrize("profile", ["koha", "evergreen", "evergreen-mediator"])
def test_a_devices_wrong_pin_does_not_reach_a_system_that_would_ignore_it(upstream, profile):
    upstream.on("63", lambda asked, _: account(asked, f"BLY|CQ{'Y' if field(asked, 'AD') == '1' else 'N'}|"))
    wrong = sip2.Checkout(patron_identifier="ada", item_identifier="x", patron_password="2")
    with backend_for(upstream.table(profile=profile)) as backend:
        assert reason(backend.relay, BR1, wrong) is Reason.WRONG_PIN
        assert not upstream.got("11")
        for changes in ({"patron_password": "1"}, {"patron_password": None}, {"no_block": True}):
            assert backend.relay(BR1, replace(wrong, **changes)).reply.ok


def test_folios_fees_come_from_its_extended_fields(upstream):
    fees = "CGa|FA1,234.50|FBx|FC02.03.2026|FDEmma|FEk|FFLost item fee|"
    fees += "CGb|FA|FB|CGc|FA0.25|FB|FC|FD|FE|FFCopies|"

    def script(asked, _):
        return account(asked, "BLY|" + (fees if asked[29] == "Y" else "AVx|"), counts="0000" * 3 + "0003" * 3)

    upstream.on("63", script)
    with backend_for(upstream.table(profile="folio"), lending={"timezone": "UTC"}) as backend:
        found = backend.patron(replace(BR1, lists=frozenset({"fees"})), ADA).fees
    assert [(fee.id, fee.owed, fee.type, fee.item, fee.title, fee.charged) for fee in found] == [
        ("a", Decimal("1234.50"), FeeType.REPLACEMENT, "x", "Emma", datetime(2026, 3, 2, tzinfo=UTC)),
        ("c", Decimal("0.25"), FeeType.OTHER, "", "", None),
    ]


def test_a_brokers_placeholder_for_a_pickup_place_is_dropped_if_it_is_refused(upstream):
    upstream.on("15", lambda asked, _: f"16{0 if field(asked, 'BS') else 1}N{STAMP}{IDS}")
    broker = replace(BR1, role="partner")
    with backend_for(upstream.table()) as backend:
        assert backend.place_hold(broker, ADA, X, pickup="ILL Office").item == "x"
        assert reason(backend.place_hold, broker, ADA, X, pickup="Nowhere") is Reason.DECLINED
    assert [field(asked, "BS") for asked in upstream.got("15")] == ["ILL Office", None, "Nowhere"]
