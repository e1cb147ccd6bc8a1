"""Privacy, rate limits and the audit log, on every backend and through every protocol."""

import json
import stat
from datetime import date, timedelta

import pytest
import tomlkit
from brokers import Broker
from gateways import Gateway, in_front_of
from sites import PASSWORD, STAMP

from shelfwire.server.pipeline.audit import AuditLog
from shelfwire.server.pipeline.rate_limiter import RateLimiter

# What gives each field away in a reply.
TRACES = {
    "name": "Reader",
    "address": "Elm Street",
    "email": "zoe@",
    "phone": "555-0101",
    "birth_date": "1980",
    "group": "Adult",
    "expires": "2099",
    "fees": "777",
}
ACCOUNTS = {
    "ebooks": {"patron_fields": "authenticate only"},
    "blind": {"patron_fields": []},
    "hasty": {"requests_per_minute": 3},
    **{f"sees_{name}": {"patron_fields": [name]} for name in [*TRACES, "loans"]},
}
EVERYTHING = (
    "Show=Name&Show=Address&Show=DateOfBirth&Show=Privilege&Show=Blocks&Show=Loans&Show=Holds&Show=Fees"
)


@pytest.fixture(scope="module", params=["local", "sip2", "ncip2"])
def served(request, tmp_path_factory, ils, ils_site):
    settings = {"access": {"accounts": ACCOUNTS | {"misspelt": {}}}, "audit": {"keep": "always"}}
    if request.param != "local":
        with Gateway(tmp_path_factory.mktemp("access"), *ACCOUNTS) as site:
            yield site, site.start(in_front_of(ils, request.param), **settings)
        return
    for name in ("broker", *ACCOUNTS):
        if not ils_site.accounts.find(name):
            ils_site.add_account(name, role="staff")
    with ils_site.serve(tomlkit.dumps(settings)) as second_server:
        yield ils_site, second_server


@pytest.fixture
def server(served):
    return served[1]


def everything(server, account, card, pin):
    """The text of the fullest reply on each protocol."""
    wire, secret = server.wire(account), f"AD{pin}|"
    sip2 = [
        wire.ask(f"63000{STAMP}{' ' * place}Y{' ' * (9 - place)}AO|AA{card}|{secret}") for place in range(6)
    ]
    sip2 += [wire.ask(f"23000{STAMP}AO|AA{card}|{secret}")]
    web, headers = server.web(auth=(account, PASSWORD)), {"x-patron-pin": pin}
    broker, elements = Broker(server, 1, account, "BR1"), ["Name Information", "User Address Information"]
    asked = broker.xml(
        "LookupUser",
        broker.login(card, pin) + "<LoanedItemsDesired/><UserFiscalAccountDesired/>",
        UserElementType=[*elements, "Date Of Birth", "User Privilege"],
    )
    return [
        "".join(reply[37:] for reply in sip2).replace(".", ""),
        # The reply names the server's port, whose digits may look like a trace.
        web.get(f"/user/{card}?{EVERYTHING}", headers=headers).text.replace(str(web.base_url.port), ""),
        web.post("/ncip", content=asked).text,
    ]


def test_an_account_sees_its_fields_and_no_others(server, shelf):
    shelf.site.load("fees", f"patron,amount\n{shelf.card},7.77")
    shelf.site.load("loans", f"item,patron,due\n{shelf.item},{shelf.card},2098-01-01")
    traces = TRACES | {"loans": shelf.item}
    for account, seen in [("kiosk", traces), ("blind", []), *((f"sees_{name}", [name]) for name in traces)]:
        for text in everything(server, account, shelf.card, "0042"):
            assert {name for name, trace in traces.items() if trace in text} == set(seen), (account, text)


def test_what_is_withheld_is_not_called_zero(server, shelf):
    reply = server.client("blind").patron_information("old")
    assert (reply.charged_items_count, reply.fee_amount, reply.screen_message) == (None, None, ())
    assert not reply.patron_status.charge_privileges_denied
    found = server.web(auth=("blind", PASSWORD)).get(f"/user/old?{EVERYTHING}").json()
    assert found.keys() == {"ResponseHeader", "UserId"}


def test_other_patrons_stay_out_of_a_return(server, shelf):
    device, web = server.client("blind"), server.web(auth=("blind", PASSWORD))
    assert device.checkout(shelf.other, shelf.item).ok and device.checkout(shelf.card, shelf.second).ok
    assert device.hold(shelf.card, shelf.item).ok
    assert web.get(f"/item/{shelf.item}?CurrentBorrowerDesired=true").status_code == 403
    returned = server.wire("blind").ask(f"09N{STAMP}{STAMP}APBR1|AO|AB{shelf.item}|")
    returned += web.post(f"/CheckInItem/{shelf.second}?UserElementType=NameInformation").text
    assert "CV01" in returned and shelf.second in returned
    assert [text for text in (shelf.card, shelf.other, "Reader") if text in returned] == []
    assert web.get("/phonelist").status_code == 403


def test_authenticate_only(server, shelf):
    wire, web = server.wire("ebooks"), server.web(auth=("ebooks", PASSWORD))

    def verdicts(card, pin):
        sip2 = wire.ask(f"63000{STAMP}  Y       AO|AA{card}|{f'AD{pin}|' * (pin is not None)}")
        rest = web.get(f"/user/{card}?{EVERYTHING}", headers={} if pin is None else {"x-patron-pin": pin})
        body = {name: own for name, own in rest.json().items() if name != "ResponseHeader"}
        return (
            (sip2[:19] + sip2[37:]).replace(card, "CARD"),
            rest.status_code,
            json.dumps(body).replace(card, "CARD"),
        )

    yes = verdicts(shelf.card, "0042")
    assert yes[:2] == (f"64{' ' * 14}000{' ' * 24}AOBR1|AACARD|AE|BLY|CQY|", 200)
    assert json.loads(yes[2]) == {"UserId": {"UserIdentifierType": "Barcode", "UserIdentifierValue": "CARD"}}
    [no] = {verdicts(*one) for one in [(shelf.card, "1"), ("nobody", "1")]}
    assert no[:2] == (f"64YYYY{' ' * 10}000{' ' * 24}AOBR1|AACARD|AE|BLN|CQN|", 403)
    for pin in ("", None):
        [same] = {verdicts(card, pin) for card in (shelf.card, "nobody")}
        assert same[:2] == no[:2]
    broker = Broker(server, 1, "ebooks", "BR1")
    assert (
        broker.do("AuthenticateUser", broker.login(shelf.card, "0042")).text("UserId/UserIdentifierValue")
        == shelf.card
    )
    device = server.client("ebooks")
    assert not device.checkout(shelf.card, shelf.item, pin="0042").ok
    assert not device.sc_status().supported_messages.checkout
    assert web.get(f"/item/{shelf.item}").status_code == 403


def test_one_limit_for_all_protocols(served, shelf):
    site, server = served
    device, web = server.client("hasty"), server.web(auth=("hasty", PASSWORD))
    assert device.checkout(shelf.card, shelf.item, pin="0042").ok  # counted once, though it changes threads
    assert [web.get(f"/user/{shelf.card}").status_code for _ in range(2)] == [200, 200]
    refused = [web.get(f"/user/{shelf.card}") for _ in range(3)][-1]
    assert refused.status_code == 429 and 0 < int(refused.headers["retry-after"]) <= 20
    broker = Broker(server, 2, "hasty")
    assert 429 in [
        web.post("/ncip", content=broker.xml("LookupItem", Item="x")).status_code for _ in range(2)
    ]
    assert any("Too many" in "".join(device.item_information("film").screen_message) for _ in range(2))
    assert device.sc_status().online_status and server.client().item_information("film").title_identifier
    logged = [
        (one["door"], one["request"], one["outcome"]) for one in site.audit() if one["card"] == shelf.card
    ]
    assert logged[:2] == [("sip2", "Checkout", "ok"), ("rest", "LookupUser", "ok")]
    assert logged[-1] == ("rest", "LookupUser", "too_many_requests")


def test_the_audit_log(served, shelf):
    site, server = served
    server.client().patron_information(shelf.card, pin="9753")
    server.web(auth=("broker", PASSWORD)).get(f"/user/no%0A%22{shelf.card}")
    first, second = [one for one in site.audit() if one["card"].endswith(shelf.card)]
    assert first.keys() == {"time", "account", "client", "door", "request", "card", "outcome"}
    assert (first["account"], first["client"], first["outcome"]) == ("kiosk", "127.0.0.1", "wrong_pin")
    assert (second["card"], second["outcome"]) == (f'no\n"{shelf.card}', "unknown_patron")
    assert {stat.S_IMODE(file.stat().st_mode) for file in (site.folder / "audit").iterdir()} == {0o600}
    assert "[access.accounts.misspelt] limits nobody" in server.log


def test_old_days_are_dropped_and_a_failure_shows(tmp_path):
    for days in (3, 40):
        (tmp_path / f"{date.today() - timedelta(days)}.jsonl").write_text("")
    AuditLog(tmp_path, 30).prune()
    assert len(list(tmp_path.iterdir())) == 1
    broken = AuditLog(next(tmp_path.iterdir()), 30)
    broken.add("a", "b", "c", "d", "e", "f")
    assert broken.is_failing


def test_turns_come_back(monkeypatch):
    now, limiter = [0.0], RateLimiter(3, 60)
    monkeypatch.setattr(
        "shelfwire.server.pipeline.rate_limiter.time", type("Clock", (), {"monotonic": lambda: now[0]})
    )
    assert [limiter.take() for _ in range(4)] == [0, 0, 0, 20]
    now[0] = 21
    assert [limiter.take(), limiter.take()] == [0, 19]
    now[0] = 1000
    assert [limiter.take() for _ in range(4)] == [0, 0, 0, 20]
