"""One gateway in front of several library systems."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from gateways import backend_for
from sites import PASSWORD, STAMP, InProcessServer
from support import eventually
from upstreams import HANG_UP, account, field

from shelfwire import config
from shelfwire.backends.opening import plugged_backend
from shelfwire.circulation import Card, Desk, Reason, Refused
from shelfwire.errors import ConfigError

DESK = Desk(account="kiosk", library="BR1", lists=frozenset())


def information(card, institution="X", pin="1234"):
    return f"63001{STAMP}          AO{institution}|AA{card}|AD{pin}|"


def test_the_account_the_card_the_item_and_the_institution_decide_in_that_order(consortium, upstream_of):
    town, city, college = upstream_of(), upstream_of(), upstream_of("ncip")
    tables = {
        "town": town.table(card_prefixes=["21"], item_prefixes=["31"], institutions=["TOWN", "BR1"]),
        "city": city.table(card_prefixes=["2199", "c"], item_prefixes=["3"], institutions=["CITY"]),
        "college": college.table(card_prefixes=["7"]),
    }
    server = consortium.in_process(backends=tables, access={"accounts": {"ebooks": {"backend": "city"}}})
    kiosk, vendor, web = server.wire(), server.wire("ebooks"), server.web(auth=("kiosk", PASSWORD))

    def reached(ask, *request, **options):
        for ils in (town, city, college):
            ils.reset()
        ask(*request, **options)
        asked = {"town": town, "city": city, "college": college}
        return [name for name, ils in asked.items() if any(not text.startswith("9") for text in ils.requests)]

    assert reached(kiosk.ask, information("2100", "CITY")) == ["town"]
    assert reached(kiosk.ask, information("21990")) == reached(kiosk.ask, information("C1")) == ["city"]
    assert reached(kiosk.ask, information("700")) == ["college"]
    assert reached(vendor.ask, information("2100")) == ["city"]
    assert reached(kiosk.ask, f"11NN{STAMP}{STAMP}AOX|AAc1|AB3100|AC|") == ["city"]
    assert reached(kiosk.ask, f"17{STAMP}AOCITY|AB3100|") == ["town"]
    assert reached(kiosk.ask, f"17{STAMP}AOTOWN|AB3200|") == ["city"]
    assert reached(kiosk.ask, information("9", "city")) == ["city"]
    assert reached(web.get, "/user/c1") == reached(web.get, "/item/3200") == ["city"]
    assert reached(web.get, "/user/9") == ["town"]  # by the account's library
    assert reached(kiosk.ask, information("9")) == []
    assert "|BLN|" in kiosk.ask(information("9"))
    assert [(line["outcome"], line.get("backend")) for line in consortium.audit()[-3:-1]] == [
        ("ok", "town"),
        ("unknown_patron", None),
    ]
    assert kiosk.ask(f"35{STAMP}AOX|AA9|").startswith("36Y")

    town.on("63", lambda request, _: account(request, "BLN|CQN|"))
    assert "|BLN|" in kiosk.ask(information("2100", "CITY"))
    assert not city.got("63")


def test_the_store_may_be_one_of_them_and_backend_takes_the_rest(library, upstream_of):
    ils = upstream_of()
    tables = {"backend": ils.table(), "backends": {"village": {"kind": "local", "card_prefixes": ["ad"]}}}
    with InProcessServer(library, **tables) as server:
        kiosk = server.client()
        assert kiosk.patron_information("ada", pin="0042").personal_name == "Ada Reader"
        assert kiosk.checkout("ada", "emma1", pin="0042").ok
        assert not ils.got("63") + ils.got("11")
        assert kiosk.patron_information("jose", pin="1").personal_name == "Name of jose"


def test_an_account_has_its_own_login(consortium, upstream_of):
    ils = upstream_of()
    logins = {"kiosk": {"username": "east", "password": "east's", "location": "EAST"}}
    server = consortium.in_process(backends={"town": ils.table(card_prefixes=["2"], logins=logins)})
    logged_in, seen = {}, {}

    def note(request, connection):
        logged_in.setdefault(connection, request)
        seen[field(request, "AA")] = logged_in[connection]

    ils.script = note
    ils.drop_connections()
    server.wire().ask(information("21"))
    server.wire("ebooks").ask(information("22"))
    assert [field(seen["21"], id) for id in ("CN", "CO", "CP")] == ["east", "east's", "EAST"]
    assert [field(seen["22"], id) for id in ("CN", "CO", "CP")] == ["gateway", PASSWORD, None]


def test_a_system_that_hangs_holds_up_no_other(consortium, upstream_of):
    town, city, released = upstream_of(), upstream_of(), threading.Event()
    tables = {"town": town.table(card_prefixes=["1"], timeout=60), "city": city.table(card_prefixes=["2"])}
    server = consortium.in_process(backends=tables)
    town.script = lambda request, _: released.wait(60) and None
    waiting = [server.wire() for _ in range(40)]
    with ThreadPoolExecutor(len(waiting)) as threads:
        replies = threads.map(
            lambda number: waiting[number].ask(information(f"1{number}")), range(len(waiting))
        )
        eventually(lambda: len(town.got("93")) == 4)
        kiosk = server.wire()
        assert "|CQY|" in kiosk.ask(information("21"))
        assert kiosk.ask("9900302.00").startswith("98Y")
        eventually(lambda: server.web().get("/health").json()["status"] != "ok")
        health = server.web().get("/health").json()
        released.set()
        assert all("|CQY|" in reply for reply in replies)
    assert (health["status"], health["backends.town"], "backends.city" in health) == (
        "degraded",
        "off-line",
        False,
    )


def test_no_one_waits_again_for_the_health_of_a_system_that_hangs(upstream_of, monkeypatch):
    ils, released, waits = upstream_of(), threading.Event(), []
    ils.script = lambda request, _: released.wait(60) and None
    with backend_for(ils.table(timeout=0.5)) as backend:
        assert not backend.is_online(wait=0.4)
        eventually(backend._probed.is_set)
        monkeypatch.setattr(backend, "_run_probe", lambda done: None)  # it hangs for ever
        assert not backend.is_online(wait=0)
        monkeypatch.setattr(backend._probed, "wait", waits.append)
        assert not backend.is_online(wait=0.4)
        released.set()
    assert waits[0] <= 0.2


@pytest.mark.parametrize("kind", ["sip2", "ncip"])
def test_a_standby_takes_over_but_gets_no_change_that_is_in_doubt(upstream_of, kind):
    first, second = upstream_of(kind), upstream_of(kind)
    standby = second.table()["address" if kind == "sip2" else "url"]
    lookup, loan = ("63", "11") if kind == "sip2" else ("LookupUser", "CheckOutItem")
    with backend_for(first.table(standby=standby)) as backend:
        first.on(loan, HANG_UP)
        with pytest.raises(Refused) as raised:
            backend.checkout(DESK, Card("7"), "1")
        assert (raised.value.reason, second.requests) == (Reason.OUTCOME_UNKNOWN, [])
        first.stop()
        assert backend.checkout(DESK, Card("7"), "1").due
        second.stop()
        first.start()
        assert backend.patron(DESK, Card("7")).patron.name == "Name of 7"
        assert (len(first.got(lookup)), len(second.got(loan))) == (1, 1)


def test_a_lookup_leaves_time_for_the_standby(upstream_of):
    first, second, released = upstream_of(), upstream_of(), threading.Event()
    first.script = lambda request, _: released.wait(60) and None
    with backend_for(first.table(standby=[second.table()["address"]], timeout=2)) as backend:
        assert backend.patron(DESK, Card("7")).patron.name == "Name of 7"
    released.set()


def loaded(folder, text):
    (folder / "shelfwire.toml").write_text(text)
    return config.load(str(folder))


TOWN = "[backends.town]\nkind = 'sip2'\naddress = '127.0.0.1:1'\n"


def test_a_secret_comes_from_a_file_or_the_environment_and_is_never_shown(tmp_path, monkeypatch):
    (tmp_path / "secret.txt").write_bytes(b"\xef\xbb\xbffrom a file \r\n \r\n")
    monkeypatch.setenv("EAST_PASSWORD", "from a variable")
    monkeypatch.setenv("SHELFWIRE_BACKENDS__town__LOGINS__North__PASSWORD", "from a setting")
    logins = (
        "logins.east.password_env = 'EAST_PASSWORD'\nlogins.west.username = 'w'\nlogins.south.location = 'S'"
    )
    settings = loaded(tmp_path, f"{TOWN}password_file = 'secret.txt'\n{logins}")
    passwords = [
        plugged_backend(settings, "town", account).settings.password
        for account in ("", "east", "west", "south", "North")
    ]
    assert passwords == ["from a file", "from a variable", "", "from a file", "from a setting"]
    shown = str(config.masked(settings))
    assert "from a" not in shown and "secret.txt" in shown and "EAST_PASSWORD" in shown


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[backends.town]\naddress = 'a:1'", "backends.town.kind is needed"),
        (f"backend.timeout = 3\n{TOWN}", "backend.kind is needed"),
        ("[backends.default]\nkind = 'local'", "stands for [backend]"),
        ("[backends.town]\nkind = 'sip2'", "backends.town.address is needed"),
        (f"{TOWN}profile = 'kohaa'", "backends.town.profile"),
        (f"{TOWN}card_prefixes = ['']", "empty entry"),
        (f"{TOWN}card_prefixes = ['21*']", "list each as plain text"),
        (f"{TOWN}card_prefixes = ['21, 22']", "list each as plain text"),
        ("[backend.town]\nkind = 'sip2'", "is written [backends.town]"),
        ("[access.accounts.k]\nqueue_offline = true", "it is a key of [backend] and of [backends.NAME]"),
        (f"{TOWN}card_prefix = ['1']", "did you mean card_prefixes?"),
        (f"{TOWN}logins.k.timeout = 1", "it belongs under [backends.town]"),
        ("[backend]\ncard_prefixes = ['1']", "it belongs under [backends.NAME]"),
        (
            f"{TOWN}card_prefixes = ['a']\n[backends.b]\nkind = 'local'\ncard_prefixes = ['A']",
            "and so has backends.town",
        ),
        (f"{TOWN}[access.accounts.k]\nbackend = 'twon'", "access.accounts.k.backend: there is no 'twon'"),
        ("[backend]\nqueue_offline = true", 'backend.queue_offline has no meaning with kind = "local"'),
        (
            f"{TOWN}password_env = 'NO_SUCH_VARIABLE'",
            "backends.town.password_env: the variable NO_SUCH_VARIABLE",
        ),
        (f"{TOWN}password_file = 'none'", "No such file"),
        (f"{TOWN}password_file = 'a'\npassword = 'b'", "give only one"),
    ],
)
def test_a_faulty_table_is_named(tmp_path, text, complaint):
    with pytest.raises(ConfigError) as raised:
        plugged_backend(loaded(tmp_path, text), "town")
    assert complaint in str(raised.value)
