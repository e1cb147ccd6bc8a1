"""`shelfwire backend check`, against each imitation and against systems that say yes when they should not."""

import json
from contextlib import ExitStack
from datetime import date
from functools import cache

import msgspec
import pytest
import tomlkit
from sites import STAMP
from support import run
from upstreams import account, field, ncip_reply, usual_ncip

from shelfwire.backends import checking
from shelfwire.backends.checking import connection, trial
from shelfwire.circulation import Card
from shelfwire.config import Settings
from shelfwire.testing import Server

CARD, PIN = "29990001", "8642"
LOGIN = {"username": "test", "password": "test", "institution": "MAIN", "timeout": 40}


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    """Some imitations never answer a line that ends in LF."""
    monkeypatch.setattr(connection, "_SECONDS_FOR_A_LINE_END", 0.1)


@pytest.fixture(scope="module")
def imitating():
    @cache
    def started(name):
        ils = stack.enter_context(Server({"authentication": {"lockout_attempts": 1000}}, imitate=name))
        dates = {"expires": date(2099, 1, 2), "birth_date": date(1980, 2, 3)}
        ils.add_patron(CARD, PIN, first_name="Zoë", last_name="Quill", group="Adult", **dates)
        ils.add_patron("lapsed", expires=date(2020, 1, 2))
        for barcode in ("free", "late", "lent"):
            ils.add_item(barcode, f"Café {barcode}")
        ils.add_loan(CARD, "late", due=date(2020, 1, 2))
        ils.add_loan(CARD, "lent")
        return ils

    def table(name, kind="sip2", **keys):
        ils = started(name)
        place = {"url": f"{ils.url}/ncip"} if kind == "ncip" else {"address": f"127.0.0.1:{ils.sip2_port}"}
        return {"kind": kind, "profile": name, **LOGIN, **place, **keys}

    with ExitStack() as stack:
        yield table


def check(table, *, pin=PIN, item="free", blocked="", lend=False):
    settings = msgspec.convert({"backend": table, "lending": {"timezone": "UTC"}}, Settings)
    tried = checking.Trial(settings, Card(CARD, pin), item, blocked)
    return {finding.topic: finding for finding in checking.findings(tried, lend=lend)}


def faults(found):
    return {
        topic: (row.verdict, row.remedy) for topic, row in found.items() if row.verdict not in ("ok", "note")
    }


def verdicts(found, *topics):
    return [found[topic].verdict for topic in topics]


@pytest.mark.parametrize(
    ("name", "keys", "noted"),
    [
        ("koha", {}, ["blank PIN"]),
        ("evergreen", {}, ["encoding"]),
        ("evergreen-mediator", {}, []),
        ("folio", {"encoding": "cp850"}, []),
        ("sierra", {"encoding": "cp850"}, []),
        ("polaris", {}, []),
        ("symphony", {}, []),
        ("koha", {"kind": "ncip"}, ["blank PIN", "zero PIN", "lists"]),
        ("folio", {"kind": "ncip"}, ["lists", "checkout", "return"]),
    ],
)
def test_each_imitation_passes_with_its_profile(imitating, name, keys, noted):
    found = check(imitating(name, **keys), blocked="lapsed", lend=True)
    assert faults(found) == {}
    topics = ["login", "right PIN", "wrong PIN", "blank PIN", "zero PIN", "punctuation PIN", "unknown card"]
    topics += ["lists", "encoding", "checkout", "return"]
    assert [topic for topic in topics if found[topic].verdict != "ok"] == noted


@pytest.mark.parametrize(
    ("name", "keys", "remedies"),
    [
        ("koha", {"profile": "polaris"}, {"patron facts": '"koha"'}),
        ("evergreen", {"profile": "sierra"}, {"patron facts": '"evergreen"'}),
        ("evergreen-mediator", {"profile": "standard"}, {"lists": '"evergreen-mediator"'}),
        (
            "folio",
            {"profile": "koha"},
            {"login": "checksums = false", "patron facts": '"folio"', "encoding": "cp850"},
        ),
        ("sierra", {"profile": "koha", "encoding": "latin-1"}, {"encoding": 'encoding = "cp850"'}),
        ("polaris", {"profile": "standard"}, {"patron facts": 'profile = "polaris"'}),
        ("symphony", {"profile": "koha"}, {"patron facts": '"symphony"'}),
        ("folio-without-pins", {"profile": "folio"}, {"right PIN": "patronPasswordVerificationRequired"}),
        ("koha", {"kind": "ncip", "profile": "folio"}, {"right PIN": "profile"}),
        ("folio", {"kind": "ncip", "profile": "symphony"}, {"login": "version = 2"}),
        ("folio", {"kind": "ncip", "password": "wrong"}, {"login": "username, password"}),
        (
            "folio",
            {"profile": "koha", "password": "wrong"},
            {"login": "username, password, checksums = false"},
        ),
    ],
)
def test_a_wrong_setting_is_named(imitating, name, keys, remedies):
    found = faults(check(imitating(name, **keys)))
    assert found.keys() == remedies.keys()
    assert all(remedies[topic] in remedy for topic, (_, remedy) in found.items()), found


def test_koha_without_its_namespace(imitating, tmp_path):
    (profile := tmp_path / "old.toml").write_text('like = "koha"\nncip_namespace = false')
    found = check(imitating("koha", "ncip", profile=str(profile)))
    assert found["card alone"].verdict == "failed" and found["card alone"].remedy.startswith("profile = ")


def test_a_server_that_prompts(monkeypatch):
    monkeypatch.setattr(trial, "_SECONDS_FOR_A_GUESS", 1.5)
    with Server({"sip2": {"login": "telnet"}}) as ils:
        ils.add_patron(CARD, PIN)
        found = check(
            {"kind": "sip2", "address": f"127.0.0.1:{ils.sip2_port}", **LOGIN, "timeout": 1.5}, item=""
        )
    assert faults(found) == {"login": ("failed", 'login = "telnet"')}


def test_an_item_on_loan_is_left_alone(imitating):
    found = check(imitating("polaris"), item="lent", lend=True)
    assert (faults(found), "return" in found) == ({"lending": ("warning", "another --item")}, False)


def sip2_system(upstream_of, takes=lambda request, pin: pin == PIN):
    """It knows one card and one item, and says yes to every change without making it."""

    def script(request, _):
        if request[:2] in ("23", "63"):
            is_taken = takes(request, field(request, "AD"))
            return account(request, f"BLY|CQ{'NY'[is_taken]}|" if field(request, "AA") == CARD else "BLN|")
        return f"18010101{STAMP}AB{field(request, 'AB')}|AJ|" if "ABshelfwire" in request else None

    upstream = upstream_of()
    upstream.script = script
    return upstream


@pytest.mark.parametrize(
    ("takes", "unsafe"),
    [
        (lambda request, pin: True, ["wrong PIN", "wrong PIN, in 23", "punctuation PIN"]),
        (lambda request, pin: (pin or "")[:3] == PIN[:3], ["wrong PIN", "wrong PIN, in 23"]),
        (lambda request, pin: pin == PIN or request.startswith("23"), ["wrong PIN, in 23"]),
        (lambda request, pin: pin in (PIN, "!"), ["punctuation PIN"]),
        (lambda request, pin: pin in (PIN, "", "0"), []),
    ],
)
def test_a_system_that_takes_wrong_pins(upstream_of, takes, unsafe):
    found = check(sip2_system(upstream_of, takes).table())
    assert [(topic, verdict) for topic, (verdict, _) in faults(found).items()] == [
        (topic, "unsafe") for topic in unsafe
    ]


def test_an_ncip_system_that_knows_everyone(upstream_of):
    found = check(upstream_of("ncip").table(), blocked="lapsed")
    assert verdicts(found, "wrong PIN", "punctuation PIN", "unknown card", "blocked card") == ["unsafe"] * 4


def test_a_system_that_reads_only_the_pin_is_unsafe(upstream_of, tmp_path):
    """Without the namespace it finds no UserId, and says nothing of a card but that its PIN is right."""

    def script(request, _):
        if "xmlns" in request:
            return None
        known = f"<UserId><UserIdentifierValue>{CARD}</UserIdentifierValue></UserId>"
        return ncip_reply(
            "LookupUser",
            known if PIN in request else "<Problem><ProblemType>Unknown User</ProblemType></Problem>",
        )

    (profile := tmp_path / "bare.toml").write_text("ncip_namespace = false")
    (upstream := upstream_of("ncip")).script = script
    assert faults(check(upstream.table(profile=str(profile))))["card alone"] == (
        "unsafe",
        'profile = "standard"',
    )


def test_ncip_lists_are_compared_with_their_counts(upstream_of):
    upstream, count = upstream_of("ncip"), "<LoanedItemsCount><LoanedItemCountValue>2</LoanedItemCountValue>"
    upstream.on(
        "LookupUser",
        lambda asked, _: usual_ncip(asked).replace("<DateDue>", f"{count}</LoanedItemsCount><DateDue>"),
    )
    assert "fewer loans" in check(upstream.table())["lists"].detail


def test_it_sends_the_wrong_pins_that_it_announces_and_changes_nothing(upstream_of):
    upstream = sip2_system(upstream_of)
    settings = msgspec.convert({"backend": upstream.table()}, Settings)
    tried = checking.Trial(settings, Card(CARD, PIN), "free")
    announced = checking.count_wrong_pins(tried)
    assert faults({row.topic: row for row in checking.findings(tried)}) == {}
    pins = [field(request, "AD") for request in upstream.requests if field(request, "AA") == CARD]
    pattern = "".join("r" if pin == PIN else "w" for pin in pins if pin is not None)
    assert (pattern.count("w"), "ww" in pattern, pattern[0] + pattern[-1]) == (announced, False, "rr")
    assert {request.strip()[:2] for request in upstream.requests} == {"93", "99", "63", "23", "17"}


def test_a_mistyped_pin_is_sent_once(upstream_of):
    upstream = sip2_system(upstream_of)
    assert verdicts(check(upstream.table(), pin="1111"), "right PIN") == ["failed"]
    assert [pin for request in upstream.requests if (pin := field(request, "AD")) is not None] == ["1111"]


def test_it_stops_if_the_card_locks(upstream_of):
    wrong = []

    def takes(request, pin):
        wrong.extend([pin] * (pin not in (PIN, None)))
        return not wrong

    found = check(sip2_system(upstream_of, takes).table())
    assert "locked" in found["right PIN"].remedy and len(wrong) == 1


def test_a_loan_that_is_not_made_is_unsafe(upstream_of):
    upstream = sip2_system(upstream_of)
    assert verdicts(check(upstream.table(), lend=True), "checkout") == ["unsafe"]
    assert len(upstream.got("09")) == 1


def test_a_standby_does_not_hide_an_outage(upstream_of):
    (down := upstream_of()).stop()
    found = check(down.table(standby=f"127.0.0.1:{sip2_system(upstream_of).port}"))
    assert faults(found) == {"login": ("failed", "address, tls")}


def command(folder, table, *args):
    (folder / "shelfwire.toml").write_text(tomlkit.dumps({"backend": table}))
    env = {"SHELFWIRE_DATA": str(folder)}
    return run("shelfwire", "backend", "check", "--card", CARD, *args, stdin=f"{PIN}\r\n".encode(), env=env)


def test_the_table_has_no_pin_or_detail(imitating, tmp_path):
    done = command(tmp_path, imitating("polaris"), "--pin-stdin", "--item", "free")
    assert (done.returncode, done.stderr.decode().strip()) == (
        0,
        "Up to 5 wrong PINs will be sent, with the right one after each. Nothing will be changed.",
    )
    assert b"punctuation PIN" in done.stdout
    assert not [
        word for word in (CARD, PIN, "Zoë", "Quill", "Adult", "2099", "1980") if word in done.stdout.decode()
    ]


def test_a_wrong_yes_is_status_1(upstream_of, tmp_path):
    done = command(tmp_path, upstream_of("ncip").table(), "--pin-stdin", "--json")
    rows = {row["topic"]: row for row in map(json.loads, done.stdout.splitlines())}
    assert (done.returncode, rows["wrong PIN"]["verdict"]) == (1, "unsafe")
    assert list(rows["login"]) == ["topic", "verdict", "detail", "remedy"]
    assert b"would say yes wrongly" in done.stderr


def test_what_a_system_repeats_is_not_printed(upstream_of, tmp_path):
    upstream = upstream_of("ncip")
    upstream.on(
        "LookupUser", lambda asked, _: ncip_reply(f"Quill-{CARD}-{PIN}-", "") if PIN in asked else None
    )
    done = command(tmp_path, upstream.table(), "--pin-stdin", "--json")
    printed = done.stdout.decode().replace(str(upstream.port), "")
    assert (done.returncode, CARD in printed, PIN in printed) == (1, False, False)


@pytest.mark.parametrize(
    ("kind", "args", "words"),
    [("local", [], 'kind is "local"'), ("sip2", [], "use --pin-stdin"), ("sip2", ["--lend"], "needs --item")],
)
def test_wrong_usage(tmp_path, kind, args, words):
    done = command(tmp_path, {"kind": kind}, *args)
    assert (done.returncode, words in done.stderr.decode()) == (1 if kind == "local" else 2, True)


def test_a_list_that_a_device_gets_short_is_noticed():
    with Server(imitate="evergreen-mediator") as ils:
        ils.add_patron(CARD, PIN)
        ils.add_item("lent")
        ils.add_loan(CARD, "lent")
        table = {"kind": "sip2", "address": f"127.0.0.1:{ils.sip2_port}", **LOGIN}
        assert faults(check(table, item=""))["lists"] == (
            "warning",
            'profile = "evergreen" or "evergreen-mediator"',
        )


def test_fees_that_another_profile_reads_better_and_an_expiry_without_a_flag(upstream_of):
    def script(asked, _):
        verdict = "Y" if field(asked, "AD") == PIN else "N"
        rest = f"BLY|CQ{verdict}|BV0.50|AV3.11 for Workgroups 0.50|PA20200102|"
        return account(asked, rest, counts="0000" * 3 + "0001" + "0000" * 2)

    (upstream := upstream_of()).on("63", script)
    found = faults(check(upstream.table(), item="", blocked="lapsed"))
    assert found["lists"] == ("warning", 'profile = "koha"')
    assert found["blocked card"][0] == "unsafe" and "eligibility" in found["blocked card"][1]
