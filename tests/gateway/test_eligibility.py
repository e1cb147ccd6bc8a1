"""An account's rules about cards, on the store and behind each kind of gateway."""

import json
from datetime import date
from decimal import Decimal

import msgspec
import pytest
import tomlkit
from gateways import Gateway, backend_for, in_front_of
from sites import PASSWORD, STAMP, InProcessServer, Site
from upstreams import account, usual_ncip

from shelfwire import config, ncip
from shelfwire.circulation import Card, Desk, Patron, Reason, Standing
from shelfwire.config.eligibility import Eligibility, failed_rule, needed_facts
from shelfwire.errors import ConfigError
from shelfwire.testing import Server

RULES = {"max_owed": "5.00", "groups": ["adult", "Staff"], "libraries": ["BR1"], "min_age": 18}
PATRONS = """barcode,pin,last_name,library,group,expires,birth_date
good,1234,A,BR1,Adult,2099-01-01,1980-01-01
edge,1234,B,BR1,Staff,,1980-01-01
owing,1234,C,BR1,Adult,,1980-01-01
lapsed,1234,D,BR1,Adult,2020-01-01,1980-01-01
barred,1234,E,BR1,Adult,,1980-01-01
guest,1234,F,BR1,Visitor,,1980-01-01
away,1234,G,BR2,Adult,,1980-01-01
young,1234,H,BR1,Adult,,2024-01-01
ageless,1234,I,BR1,Adult,,"""
FAILING = {
    "owing": "max_owed",
    "lapsed": "allow_expired",
    "barred": "allow_blocked",
    "guest": "groups",
    "away": "libraries",
    "young": "min_age",
    "ageless": "min_age",
}
ACCESS = {
    "accounts": {
        "ebooks": {"patron_fields": "authenticate only", "eligibility": RULES},
        "booking": {"eligibility": RULES},
    }
}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("town") / "data") as site:
        site.fill().add_account("gateway", "CONS", "staff")
        site.load("patrons", PATRONS)
        site.load("fees", "patron,amount\nedge,5.00\nowing,5.01")
        for name in ACCESS["accounts"]:
            site.add_account(name)
        server = site.enter_context(
            InProcessServer(site, access=ACCESS, authentication={"lockout_attempts": 1000})
        )
        assert server.wire().ask(f"01N{STAMP}AOBR1|ALBarred|AAbarred|AC|").startswith("24Y")
        yield site, server


@pytest.fixture(scope="module", params=["local", "sip2", "ncip2"])
def front(request, town, tmp_path_factory):
    if request.param == "local":
        yield town
        return
    with Gateway(tmp_path_factory.mktemp("front")) as site:
        for name in ACCESS["accounts"]:
            site.add_account(name)
        backend = in_front_of(town[1], request.param)
        yield site, site.in_process(backend=backend, access=ACCESS, authentication={"lockout_attempts": 1000})


def answers(server, name, card, pin):
    """What each protocol says, without the time and the card."""
    wire, web = server.wire(name), server.web(auth=(name, PASSWORD))
    said = [
        wire.ask(f"23001{STAMP}AOBR1|AA{card}|AC|AD{pin}|"),
        wire.ask(f"63001{STAMP}          AOBR1|AA{card}|AD{pin}|"),
        wire.ask(f"11NN{STAMP}{STAMP}AOBR1|AA{card}|ABgone|AC|AD{pin}|"),
    ]
    said = [reply[:6] + reply[24:] if reply.startswith("12") else reply[:19] + reply[37:] for reply in said]
    rest = web.get(f"/user/{card}", headers={"X-Patron-PIN": pin})
    with ncip.Client(f"{server.origin}/ncip", username=name, password=PASSWORD) as client:
        inputs = [("Barcode Id", card), ("PIN", pin)]
        given = [{"AuthenticationInputType": kind, "AuthenticationInputData": text} for kind, text in inputs]
        try:
            said.append(client.send(ncip.Message("LookupUser", {"AuthenticationInput": given})).name)
        except ncip.ProblemError as error:
            said.append(str(error.reply.fields["Problem"]))
    return [text.replace(card, "CARD") for text in (*said, f"{rest.status_code} {rest.text}")]


@pytest.mark.parametrize("name", ["ebooks", "booking"])
def test_a_card_that_fails_a_rule_hears_what_a_wrong_pin_does(front, name):
    site, server = front
    for card in ("good", "edge"):
        status, information, _, lookup, rest = answers(server, name, card, "1234")
        assert "|BLY|CQY|" in status and "|BLY|CQY|" in information
        assert (lookup, rest[:3]) == ("LookupUserResponse", "200")
    wrong = answers(server, name, "good", "9999")
    assert "CQN" in wrong[0] and wrong[-1].startswith("403")
    for card, rule in FAILING.items():
        assert answers(server, name, card, "1234") == wrong, card
        assert (site.audit()[-1]["outcome"], site.audit()[-1]["rule"]) == ("not_eligible", rule)


def test_without_a_pin_a_failing_card_is_not_valid(front):
    wire = front[1].wire("booking")
    assert "|BLY|" in wire.ask(f"63001{STAMP}          AOBR1|AAgood|")
    assert "|BLN|" in wire.ask(f"63001{STAMP}          AOBR1|AAguest|")
    assert "|BLY|" in front[1].wire("kiosk").ask(f"63001{STAMP}          AOBR1|AAguest|")


def test_without_a_pin_the_systems_words_do_not_set_an_unknown_card_apart(consortium, upstream_of):
    ils = upstream_of()
    ils.on("63", lambda request, _: account(request, "BLY|" if "AA1|" in request else "BLN|AFWho?|"))
    server = consortium.in_process(backend=ils.table(), access={"eligibility": {"min_age": 18}})
    failing, unknown = (server.wire().ask(f"63001{STAMP}          AOX|AA{card}|")[37:] for card in "12")
    assert "|BLN|" in failing and failing.replace("AA1", "AA2") == unknown


def test_failing_a_rule_locks_no_card_and_a_lock_out_looks_no_different(consortium, upstream_of):
    ils = upstream_of()
    ils.on("63", lambda request, _: account(request, f"BLY|CQ{'NY'['AD1234|' in request]}|PCChild|"))
    rules = {"accounts": {"ebooks": {"eligibility": {"fields": {"PC": "Adult"}}}}}
    server = consortium.in_process(backend=ils.table(), access=rules)
    vendor = server.client("ebooks")
    replies = [vendor.patron_information("7", pin="1234") for _ in range(7)]
    assert server.client().patron_information("7", pin="1234").valid_patron_password
    replies += [vendor.patron_information("7", pin="9") for _ in range(7)]
    assert (
        len({(reply.valid_patron, reply.valid_patron_password, reply.screen_message) for reply in replies})
        == 1
    )
    assert [line["outcome"] for line in consortium.audit()[-3:]] == ["wrong_pin", "locked_out", "locked_out"]


def test_a_vendor_that_only_authenticates_costs_one_request(consortium, upstream_of):
    ils = upstream_of()
    rules = {"accounts": {"ebooks": {"patron_fields": "authenticate only", "eligibility": {}}}}
    vendor = consortium.in_process(backend=ils.table(), access=rules).client("ebooks")
    assert vendor.patron_status("7", pin="1234").valid_patron_password
    assert len(ils.got("63") + ils.got("23")) == 1


def standing(extensions=None, **facts):
    details = {name: facts.pop(name) for name in list(facts) if name in Patron.__struct_fields__}
    return Standing(patron=Patron(barcode="7", **details), extensions=extensions, **facts)


NOTHING_ALLOWED = {"may_borrow": False, "may_renew": False, "may_hold": False}


@pytest.mark.parametrize(
    ("rules", "card", "failed"),
    [
        ({}, standing(expires=date(2027, 1, 4)), ""),
        ({}, standing(expires=date(2027, 1, 3)), "allow_expired"),
        ({"allow_expired": True}, standing((), blocks={Reason.CARD_EXPIRED}, **NOTHING_ALLOWED), ""),
        ({}, standing(expires=date(1, 1, 1)), ""),
        ({}, standing(has_unread_expiry=True), "allow_expired"),
        ({"min_age": 18}, standing(birth_date=date(1900, 1, 1)), "min_age"),
        ({}, standing(card_retained=True), "allow_blocked"),
        ({}, standing((), blocks={Reason.OWES_TOO_MUCH}, **NOTHING_ALLOWED), "allow_blocked"),
        ({}, standing(blocks={Reason.OWES_TOO_MUCH}, **NOTHING_ALLOWED), ""),
        ({"allow_blocked": True}, standing(blocks={Reason.CARD_BLOCKED}), ""),
        ({"max_owed": 0}, standing(owed=Decimal("-1")), ""),
        ({"max_owed": 0}, standing(owed=Decimal("0.01")), "max_owed"),
        ({"max_owed": 5.5}, standing(owed=None), "max_owed"),
        ({"groups": [""]}, standing(), "groups"),
        ({"min_age": 18}, standing(birth_date=date(2009, 1, 4)), ""),
        ({"min_age": 18}, standing(birth_date=date(2009, 1, 5)), "min_age"),
        ({"fields": {"PC": ["a", "b"]}}, standing(group="B"), ""),
        ({"fields": {"PC": "b"}}, standing((), group="B"), "fields.PC"),
        ({"fields": {"XI": {"not": "no"}}}, standing((("XI", "yes"), ("XI", "No "))), "fields.XI"),
        ({"fields": {"XI": {"not": "no"}}}, standing(()), "fields.XI"),
        ({"fields": {"PZ": {"matches": "021.."}}}, standing((("PZ", "02139"),)), ""),
        ({"fields": {"PZ": {"matches": "021.."}}}, standing((("PZ", "021390"),)), "fields.PZ"),
    ],
)
def test_each_rule_and_the_facts_kept_for_it(rules, card, failed):
    rules, today = msgspec.convert(rules, Eligibility, strict=False), date(2027, 1, 4)
    assert failed_rule(rules, card, today) == failed
    if not card.card_retained:  # such a card is never kept
        assert failed_rule(rules, needed_facts([rules], card), today) == failed


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[access.accounts.e]\nmax_owed = '5'", "it belongs under [access.accounts.e.eligibility]"),
        ("[sip2.accounts.e]\nmin_age = 5", "it belongs under [access.accounts.e.eligibility]"),
        (
            "[access.accounts.e]\nmax_owe = '5'",
            "did you mean max_owed, under [access.accounts.e.eligibility]?",
        ),
        ("[access.accounts.e]\nencoding = 'x'", "it belongs under [sip2.accounts.e]"),
        ("[access.accounts.e.eligibility]\nallow = []", "it belongs under [access.accounts.e]"),
        ("[access.accounts.e.eligibility]\ngroup = ['A']", "did you mean groups?"),
        ("[access.accounts.e.eligibility]\nPC = ['A']", "is written fields.PC"),
        ("[access.accounts.e.eligibility]\nmax_owed = '$5'", 'max_owed: must be an amount such as "5.00"'),
        ("[access.accounts.e.eligibility]\ngroups = []", "empty list"),
        ("[access.accounts.e.eligibility]\nmax_owed = 'nan'", "must be an amount"),
        ("[access.accounts.e.eligibility]\nfields.pc = 'A'", "not the ID of a SIP2 field"),
        ("[access.accounts.e.eligibility]\nfields.PC.matches = '('", "not a regular expression"),
        ("[access.accounts.e.eligibility]\nfields.PC.nott = 'A'", "did you mean not?"),
    ],
)
def test_a_faulty_rule_is_named(tmp_path, text, complaint):
    (tmp_path / "shelfwire.toml").write_text(text)
    with pytest.raises(ConfigError) as raised:
        config.load(str(tmp_path))
    assert complaint in str(raised.value)


def test_an_accounts_rules_change_the_default_ones(tmp_path):
    (tmp_path / "shelfwire.toml").write_text(
        "[access.eligibility]\nmin_age = 3\n[access.accounts.e.eligibility]\nmax_owed = 1"
    )
    access = config.load(str(tmp_path)).access
    assert (access.grant("e").eligibility, access.grant("x").eligibility) == (
        Eligibility(min_age=3, max_owed=Decimal(1)),
        Eligibility(min_age=3),
    )


def test_staff_see_why_and_are_warned_of_a_vendor_with_no_rules(branch):
    branch.add_account("ebooks")
    settings = branch.folder / "shelfwire.toml"
    settings.write_text("[access.accounts.ebooks]\npatron_fields = 'authenticate only'\n")
    assert b'ebooks has "authenticate only" and no rules' in branch.run("config", "check").stderr
    settings.write_text(settings.read_text() + "eligibility.min_age = 18")
    checked = branch.run("config", "check")
    assert checked.stderr == b"" and b"must meet: not expired, not blocked, age 18 or more" in checked.stdout
    assert branch.run("access", "test", "ebooks", "ada").stdout.startswith(
        b"ebooks would be told yes, and nothing"
    )
    refused = branch.run("access", "test", "ebooks", "kid")
    assert refused.returncode == 1
    assert b"not met  min_age        the library system does not say" in refused.stdout
    wrong = branch.run("access", "test", "ebooks", "ada", "--pin-stdin", "--json", stdin=b"1\n")
    assert (json.loads(wrong.stdout)["told"], json.loads(wrong.stdout)["reason"]) == ("no", "wrong_pin")
    assert b"there is no account nobody" in branch.run("access", "test", "nobody", "ada").stderr


def test_backend_check_names_the_rules_that_a_system_has_no_fact_for(consortium, upstream_of):
    ils = upstream_of()
    ils.on("63", lambda request, _: account(request, f"BLY|CQ{'NY'['AD1234|' in request]}|PCAdult|AQBR1|"))
    tables = {"town": ils.table(card_prefixes=["21"]), "village": {"kind": "local"}}
    accounts = {"ebooks": {"eligibility": RULES}, "gate": {"backend": "village", "eligibility": {}}}
    settings = {"backends": tables, "access": {"accounts": accounts}}
    (consortium.folder / "shelfwire.toml").write_text(tomlkit.dumps(settings))
    check = ("backend", "check", "--pin-stdin", "--json", "--card")
    rows = map(json.loads, consortium.run(*check, "2100", stdin=b"1234").stdout.splitlines())
    (row,) = (row for row in rows if row["topic"].startswith("eligibility"))
    assert (row["topic"], row["verdict"]) == ("eligibility for ebooks", "warning")
    assert "no fact for max_owed, min_age, so" in row["detail"]
    assert b"give --backend with one of town, village" in consortium.run(*check, "9", stdin=b"1234").stderr


@pytest.mark.parametrize(
    "system", ["koha", "evergreen", "evergreen-mediator", "folio", "sierra", "polaris", "symphony"]
)
def test_the_usual_rules_work_in_front_of_each_imitated_system(consortium, system):
    with Server(imitate=system) as ils:
        for card, expires in {
            "clear": None,
            "little": None,
            "much": None,
            "lapsed": date(2020, 1, 1),
        }.items():
            ils.add_patron(card, "1234", expires=expires)
        ils.add_fine("little", "1.50")
        ils.add_fine("much", "7.50")
        backend = {
            "kind": "sip2",
            "address": f":{ils.sip2_port}",
            "username": "test",
            "password": "test",
            "profile": system,
        }
        rules = {
            "accounts": {"ebooks": {"patron_fields": "authenticate only", "eligibility": {"max_owed": 5}}}
        }
        vendor = consortium.in_process(backend=backend, access=rules).client("ebooks")
        cards = ("clear", "little", "much", "lapsed")
        assert [card for card in cards if vendor.patron_status(card, pin="1234").valid_patron] == [
            "clear",
            "little",
        ]


@pytest.mark.parametrize(
    ("fields", "counts"), [("BVabc|", "0000" * 6), ("", "0000" * 3 + "0002" + "0000" * 2)]
)
def test_a_missing_balance_is_no_zero_beside_a_sign_of_debt(upstream_of, fields, counts):
    ils = upstream_of()
    ils.on("63", lambda request, _: account(request, f"BLY|{fields}", counts=counts))
    with backend_for(ils.table(profile="koha")) as backend:
        assert backend.patron(Desk(account="", library="", lists=frozenset()), Card("7")).owed is None


@pytest.mark.parametrize("kind", ["sip2", "ncip"])
def test_an_expiry_that_cannot_be_read_is_told_from_none(upstream_of, kind):
    ils, unread = upstream_of(kind), []
    dates = [
        "01/02/2020",
        "1.2.20",
        "31-JAN-2020",
        "Jan 31, 2020",
        "2099-01-31",
        "never",
        "0000-00-00",
        "12",
        "",
    ]
    with backend_for(ils.table()) as backend:
        for text in dates:
            privilege = (
                f"<UserPrivilege><ValidToDate>{text}</ValidToDate></UserPrivilege></UserOptionalFields>"
            )
            if kind == "sip2":
                ils.on("63", lambda request, _, text=text: account(request, f"BLY|PA{text}|"))
            else:
                ils.on(
                    "LookupUser",
                    usual_ncip("<LookupUser><UserIdentifierValue>7<").replace(
                        "</UserOptionalFields>", privilege
                    ),
                )
            found = backend.patron(Desk(account="", library="", lists=frozenset()), Card("7"))
            unread += [text] * found.has_unread_expiry
    assert unread == dates[:4]
