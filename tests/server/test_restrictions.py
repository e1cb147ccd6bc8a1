"""Every restriction on an account holds on every protocol, wherever it is written."""

from datetime import UTC, datetime, timedelta

import httpx
import pytest
import tomlkit
from sites import PASSWORD, Site

from shelfwire import ncip, sip2
from shelfwire.errors import LoginError, PeerError

ELSEWHERE = ["192.0.2.0/24"]
OPEN = {"looks up", "sees the address", "needs no PIN", "lends", "records off-line"}
NO_PIN, NO_OFFLINE, CLOSED = OPEN - {"needs no PIN"}, OPEN - {"records off-line"}, set()
LOOKS_UP = {"looks up", "sees the address", "needs no PIN"}
CHECKS_CARDS = {"allowed_messages": ["23", "63"]}

# An account's tables, and what it can then do over SIP2, NCIP and REST.
CASES = {
    "free": ({}, OPEN, OPEN, OPEN),
    "allow in access": ({"access": {"allow": ELSEWHERE}}, CLOSED, CLOSED, CLOSED),
    "allow in sip2": ({"sip2": {"allow": ELSEWHERE}}, CLOSED, CLOSED, CLOSED),
    "allow in both": (
        {"access": {"allow": ["127.0.0.1"]}, "sip2": {"allow": ELSEWHERE}},
        *[CLOSED] * 3,
    ),
    "allow in an institution": ({"sip2": {"institution": "FAR"}}, CLOSED, CLOSED, CLOSED),
    "allow from here": ({"access": {"allow": ["127.0.0.0/8"]}}, OPEN, OPEN, OPEN),
    "PIN in access": ({"access": {"allow_empty_pin": False}}, NO_PIN, NO_PIN, NO_PIN),
    "PIN in sip2": ({"sip2": {"allow_empty_pin": False}}, NO_PIN, NO_PIN, NO_PIN),
    "PIN in ncip": ({"ncip": {"allow_empty_pin": False}}, NO_PIN, NO_PIN, NO_PIN),
    "offline in access": ({"access": {"offline": False}}, NO_OFFLINE, NO_OFFLINE, NO_OFFLINE),
    "offline in sip2": ({"sip2": {"offline": False}}, NO_OFFLINE, NO_OFFLINE, NO_OFFLINE),
    "messages": ({"sip2": CHECKS_CARDS}, LOOKS_UP, CLOSED, CLOSED),
    "messages in access": ({"access": CHECKS_CARDS}, LOOKS_UP, CLOSED, CLOSED),
    "withhold": ({"sip2": {"withhold": ["BD"]}}, OPEN - {"sees the address"}, CLOSED, CLOSED),
    "services": ({"ncip": {"services": ["LookupUser"]}}, CLOSED, LOOKS_UP, LOOKS_UP),
    "a table on each": ({"sip2": CHECKS_CARDS, "ncip": {"services": ["LookupUser"]}}, *[LOOKS_UP] * 3),
    "protocols": ({"access": {"protocols": ["rest"]}}, CLOSED, CLOSED, OPEN),
    "protocols reopen": (
        {"sip2": CHECKS_CARDS, "access": {"protocols": ["sip2", "ncip"]}},
        *(LOOKS_UP, OPEN, CLOSED),
    ),
    "fields": ({"access": {"patron_fields": ["name"]}}, *[OPEN - {"sees the address"}] * 3),
    "authenticate only": ({"access": {"patron_fields": "authenticate only"}}, *[{"looks up"}] * 3),
}
STAFF = {
    "staff": {},
    "staff elsewhere": {"sip2": {"allow": ELSEWHERE}},
    "staff narrowed": {"ncip": {"services": ["LookupUser"]}},
    "staff with PINs": {"access": {"allow_empty_pin": False}},
    "staff for calls": {"access": {"protocols": ["phonelist"]}},
}
PROTOCOLS = ("sip2", "ncip", "rest")


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    settings = {"sip2": {"institutions": {"FAR": {"allow": ELSEWHERE}}}}
    with Site(tmp_path_factory.mktemp("restrictions") / "data") as site:
        site.fill().add_account("few fields")
        settings["access"] = {"accounts": {"few fields": {"patron_fields": []}}}
        for name, tables in ({name: case[0] for name, case in CASES.items()} | STAFF).items():
            site.add_account(name, "CONS", "staff" if name in STAFF else "device")
            for section, keys in tables.items():
                settings.setdefault(section, {}).setdefault("accounts", {})[name] = keys
        yield site, site.serve(tomlkit.dumps(settings))


def over_sip2(server, name):
    try:
        kiosk = server.client(name, retries=0)
        seen = kiosk.patron_information("ada", pin="0042")
    except (LoginError, PeerError):
        return {}
    late = sip2.Checkout(
        no_block=True, patron_identifier="ada", patron_password="0042", item_identifier="gone"
    )
    return {
        "looks up": seen.valid_patron_password,
        "sees the address": seen.home_address,
        "needs no PIN": kiosk.patron_information("ada").personal_name,
        "lends": kiosk.checkout("ada", "film", pin="0042").ok,
        "records off-line": kiosk.send(late).ok,
    }


def over_http(ask):
    signed, when = {"PIN": "0042", "UserId": "ada"}, datetime.now(UTC) + timedelta(seconds=1)
    seen = ask("LookupUser", signed | {"UserElementType": "User Address Information"})
    return {
        "looks up": seen,
        "sees the address": "Elm Street" in seen,
        "needs no PIN": ask("LookupUser", {"UserId": "ada"}),
        "lends": ask("CheckOutItem", signed | {"ItemId": "film"}),
        "records off-line": ask(
            "CheckOutItem", signed | {"ItemId": "gone", "DateEventOccurred": when.isoformat()}
        ),
    }


def over_ncip(server, name):
    def ask(service, given):
        fields = {"UserId": {"UserIdentifierValue": "ada"}, "UserElementType": given.get("UserElementType")}
        if "PIN" in given:
            inputs = {"Barcode Id": "ada", "PIN": "0042"}
            fields["UserId"], fields["AuthenticationInput"] = (
                None,
                [
                    {
                        "AuthenticationInputData": data,
                        "AuthenticationDataFormatType": "text",
                        "AuthenticationInputType": kind,
                    }
                    for kind, data in inputs.items()
                ],
            )
        if "ItemId" in given:
            fields["ItemId"] = {"ItemIdentifierValue": given["ItemId"]}
        if "DateEventOccurred" in given:
            fields["MandatedAction"] = {"DateEventOccurred": given["DateEventOccurred"]}
        body = ncip.encode(ncip.Message(service, {name: value for name, value in fields.items() if value}))
        reply = server.web(auth=(name, PASSWORD)).post("/ncip", content=body).text
        return "" if "Problem" in reply else reply

    return over_http(ask)


def over_rest(server, name):
    def ask(service, given):
        web, given = server.web(auth=(name, PASSWORD)), dict(given)
        headers = {"X-Patron-PIN": given.pop("PIN")} if "PIN" in given else {}
        if when := given.pop("DateEventOccurred", None):
            given["MandatedAction"] = {"DateEventOccurred": when}
        how = {"params": given} if service == "LookupUser" else {"json": given}
        reply = web.request("GET" if "params" in how else "POST", f"/{service}", headers=headers, **how)
        return reply.text * reply.is_success

    return over_http(ask)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("name", CASES)
def test_each_restriction_on_each_protocol(served, name, protocol):
    site, server = served
    server.client().checkin("film")
    server.client().checkin("gone")
    site.load("items", "barcode,status\ngone,Missing")  # so only an off-line loan gets it out
    tried = {"sip2": over_sip2, "ncip": over_ncip, "rest": over_rest}[protocol](server, name)
    assert {what for what, worked in tried.items() if worked} == CASES[name][1 + PROTOCOLS.index(protocol)]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("staff", ["/phonelist", "/workbench", "/ill/partners", "/metrics"]),
        ("staff elsewhere", []),
        ("staff narrowed", []),
        ("staff for calls", ["/phonelist"]),
    ],
)
def test_the_staffs_pages_are_restricted_too(served, name, expected):
    web = served[1].web(auth=(name, PASSWORD))
    paths = ["/phonelist", "/workbench", "/ill/partners", "/metrics"]
    assert [path for path in paths if web.get(path).is_success] == expected


def test_staff_who_must_give_pins_cannot_ask_other_libraries_for_a_patron(served):
    asked = {"title": "Emma", "patron": "ada", "lenders": ["X"]}
    replies = [
        served[1].web(auth=(name, PASSWORD)).post("/ill/transactions", json=asked)
        for name in ("staff with PINs", "staff")
    ]
    assert [reply.status_code for reply in replies] == [403, 422]  # there is no partner X


@pytest.mark.parametrize("restriction", ["offline", "allow_empty_pin"])
def test_a_gateway_judges_the_notifications_of_a_restricted_account(branch, tmp_path, restriction):
    branch.add_account("gateway", "CONS", "staff")
    ils = {
        "kind": "ncip",
        "url": f"{branch.serve().origin}/ncip",
        "username": "gateway",
        "password": PASSWORD,
    }
    ids = {"UserId": {"UserIdentifierValue": "old"}, "ItemId": {"ItemIdentifierValue": "film"}}
    notification = ncip.encode(ncip.Message("ItemCheckedOut", ids | {"DateDue": "2099-01-01T00:00:00Z"}))
    with Site(tmp_path / "gateway") as site:
        for name in ("restricted", "trusted"):
            site.add_account(name, "CONS", "partner")
        access = {"accounts": {"restricted": {restriction: False}}}
        gateway = site.serve(tomlkit.dumps({"backend": ils, "access": access}))
        for name, loans in (("restricted", 0), ("trusted", 1)):  # the card has expired
            gateway.web(auth=(name, PASSWORD)).post("/ncip", content=notification)
            assert len(branch.rows("loans")) == loans


def test_config_check_says_what_each_account_can_do(served):
    said = served[0].run("config", "check").stdout.decode()
    assert (
        "\nmessages (device at CONS)\n  protocols: sip2\n"
        "  closed, since it is narrowed elsewhere: ncip, rest\n"
        "  from: any address\n  PIN: may be left out\n  off-line loans: allowed\n  SIP2 messages: 23 63\n"
    ) in said
    assert "\n  protocols: sip2, ncip, rest\n  from: 127.0.0.1, and within 192.0.2.0/24\n" in said


def test_the_defaults_of_sip2_hold_for_a_device_on_http_and_not_for_a_partner(branch):
    branch.add_account("broker", role="partner")
    branch.add_account("sorter")
    server = branch.serve("[sip2]\nallow_empty_pin = false\n[access.accounts.sorter]\nallow_empty_pin = true")
    statuses = [
        server.web(auth=(name, PASSWORD)).get("/user/ada").status_code
        for name in ("kiosk", "broker", "sorter")
    ]
    assert statuses == [403, 200, 200]


def test_wrong_passwords_from_where_an_account_is_not_allowed_lock_nothing(branch):
    server = branch.serve('[sip2.accounts.kiosk]\nallow = ["127.0.0.1"]')
    outside = server.web(auth=("kiosk", "guess"), transport=httpx.HTTPTransport(local_address="127.0.0.2"))
    assert {outside.get("/item/film").status_code for _ in range(6)} == {401}
    assert server.client().sc_status().online_status


def test_an_account_that_must_give_a_pin_learns_nothing_without_it(served):
    site, server = served
    site.load("fees", "patron,amount\njose,2.50")
    wire, day = server.wire("PIN in sip2"), "20270104    101500"
    for request in (
        f"63001{day}          AO|AAjose|",
        f"23001{day}AO|AAjose|AC|AD9|",
        f"01N{day}AO|AL|AAjose|AC|",
    ):
        reply = wire.ask(request)
        assert "Lector" not in reply and "2.50" not in reply and "|BLY|" in reply
    assert "2.50" in wire.ask(f"63001{day}          AO|AAjose|AD1111|")


def test_renew_all_gives_no_counts_to_an_account_that_sees_no_loans(served):
    server = served[1]
    assert server.client().checkout("kid", "dvorak").ok
    reply = server.client("few fields").renew_all("kid")
    assert (reply.ok, reply.renewed_count, reply.unrenewed_count, reply.renewed_items) == (True, 0, 0, ())
    assert server.client().renew_all("kid").renewed_count == 1


def test_a_device_lifts_only_a_devices_block(branch):
    branch.add_account("desk", role="staff")
    branch.load("patrons", "barcode,block_reason\njose,Owes for a window")
    server = branch.serve()
    kiosk = server.client()
    for card in ("ada", "jose"):
        kiosk.block_patron(card)
    assert [kiosk.patron_enable(card).patron_status.charge_privileges_denied for card in ("ada", "jose")] == [
        False,
        True,
    ]
    assert branch.row("patrons", "jose").block == "Owes for a window"
    server.client("desk").block_patron("kid")
    assert kiosk.patron_enable("kid").patron_status.charge_privileges_denied
    assert not server.client("desk").patron_enable("jose").patron_status.charge_privileges_denied
