"""Every protocol on every remote backend, with a second shelfwire as the library system."""

from decimal import Decimal

import pytest
from brokers import Broker, titled
from gateways import KINDS, Gateway, in_front_of
from sites import PASSWORD, STAMP

from shelfwire.circulation import ItemStatus


@pytest.fixture(scope="module", params=KINDS)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def site(kind, tmp_path_factory):
    with Gateway(tmp_path_factory.mktemp(kind)) as made:
        yield made


@pytest.fixture(scope="module")
def gateway(site, kind, ils):
    return site.start(in_front_of(ils, kind), sip2={"encoding": "utf-8"})


class BySip2:
    def __init__(self, server):
        self._device = server.client()

    def name(self, card, pin):
        reply = self._device.patron_information(card, pin=pin)
        return reply.personal_name if reply.valid_patron and reply.valid_patron_password else None

    def lend(self, card, item):
        reply = self._device.checkout(card, item, pin="0042")
        return reply.due_date.date().isoformat() if reply.ok else None

    def renew(self, card, item):
        return self._device.renew(card, item, pin="0042").ok

    def loans(self, card):
        reply = self._device.patron_information(card, summary="charged_items")
        return list(reply.charged_items)

    def is_on_loan(self, item):
        return self._device.item_information(item).circulation_status == 4

    def hold(self, card, item, *, cancel=False):
        return self._device.hold(card, item, mode="-" if cancel else "+").ok

    def take_back(self, item):
        return self._device.checkin(item).ok


class ByNcip:
    def __init__(self, server, version):
        self._broker = Broker(server, version, to="BR1")

    def name(self, card, pin):
        reply = self._broker.ask(
            "LookupUser", self._broker.login(card, pin), UserElementType="Name Information"
        )
        return " ".join(reply.texts("**/GivenName", "**/Surname")) or None

    def lend(self, card, item):
        return (
            self._broker.ask("CheckOutItem", self._broker.login(card, "0042"), Item=item).text("DateDue")[:10]
            or None
        )

    def renew(self, card, item):
        return not self._broker.ask("RenewItem", User=card, Item=item).problems

    def loans(self, card):
        return self._broker.account(card).texts("LoanedItem/ItemId/ItemIdentifierValue")

    def is_on_loan(self, item):
        return self._broker.status(item) == "On Loan"

    def hold(self, card, item, *, cancel=False):
        service = "CancelRequestItem" if cancel else "RequestItem"
        return not self._broker.ask(
            service, User=card, Item=item, RequestType="Hold", RequestScopeType="Item"
        ).problems

    def take_back(self, item):
        return not self._broker.ask("CheckInItem", Item=item).problems


class ByRest:
    def __init__(self, server):
        self._web = server.web(auth=("broker", PASSWORD))

    def name(self, card, pin):
        reply = self._web.get(f"/user/{card}?Show=Name", headers={"x-patron-pin": pin})
        found = reply.json().get("UserOptionalFields", {}).get("NameInformation")
        return found and found["PersonalNameInformation"]["UnstructuredPersonalUserName"]

    def lend(self, card, item):
        reply = self._web.post(f"/CheckOutItem/{item}", json={"User": card, "PIN": "0042"})
        return reply.json().get("DateDue", "")[:10] or None

    def renew(self, card, item):
        return self._web.post(f"/RenewItem/{item}", json={"User": card}).is_success

    def loans(self, card):
        listed = self._web.get(f"/user/{card}?Show=Loans").json().get("LoanedItem", [])
        return [one["ItemId"]["ItemIdentifierValue"] for one in listed]

    def is_on_loan(self, item):
        found = self._web.get(f"/item/{item}?Show=CirculationStatus").json()
        return found["ItemOptionalFields"]["CirculationStatus"] == "On Loan"

    def hold(self, card, item, *, cancel=False):
        if cancel:
            return self._web.delete(f"/request/{self._hold}?User={card}").is_success
        reply = self._web.post(f"/RequestItem/{item}", json={"User": card})
        self._hold = reply.json()["RequestId"]["RequestIdentifierValue"]
        return reply.is_success

    def take_back(self, item):
        return self._web.post(f"/CheckInItem/{item}").is_success


PROTOCOLS = {
    "sip2": BySip2,
    "ncip1": lambda server: ByNcip(server, 1),
    "ncip2": lambda server: ByNcip(server, 2),
    "rest": ByRest,
}


@pytest.mark.parametrize("protocol_name", PROTOCOLS)
def test_a_loan_cycle(gateway, protocol_name, shelf, ils):
    protocol, direct = PROTOCOLS[protocol_name](gateway), BySip2(ils)
    assert protocol.name(shelf.card, "0042") == "Zoë Reader"
    assert [protocol.name(*one) for one in [(shelf.card, "1"), (shelf.card, ""), ("nobody", "0042")]] == [
        None
    ] * 3
    due = protocol.lend(shelf.card, shelf.item)
    assert due == ils.client().item_information(shelf.item).due_date.date().isoformat()
    assert protocol.lend(shelf.card, "nothing") is None
    assert protocol.loans(shelf.card) == direct.loans(shelf.card) == [shelf.item]
    assert protocol.is_on_loan(shelf.item)
    assert protocol.hold(shelf.other, shelf.item)
    assert not protocol.renew(shelf.card, shelf.item)
    assert protocol.hold(shelf.other, shelf.item, cancel=True)
    assert protocol.renew(shelf.card, shelf.item)
    assert protocol.take_back(shelf.item)
    assert (protocol.loans(shelf.card), direct.is_on_loan(shelf.item)) == ([], False)


def test_a_payment(gateway, shelf):
    shelf.site.load("fees", f"patron,amount\n{shelf.card},3.00")
    device, web = gateway.client(), gateway.web(auth=("broker", PASSWORD))
    assert device.fee_paid(shelf.card, Decimal("1.25")).payment_accepted
    paid = {"User": shelf.card, "FiscalActionType": "Payment", "MonetaryValue": 75}
    assert web.put("/CreateUserFiscalTransaction", json=paid).status_code == 201
    assert device.patron_status(shelf.card, pin="0042").fee_amount == Decimal("1.00")


def test_a_refusal_keeps_its_reason_and_words(gateway, kind):
    words = "This card is blocked." if kind == "ncip1" else "This card has expired."
    assert gateway.client().checkout("old", "film").screen_message[0].startswith(words)
    reply = gateway.web(auth=("broker", PASSWORD)).post("/CheckOutItem/film", json={"User": "old"})
    assert (reply.status_code, reply.json()["title"]) == (403, "User Blocked")
    assert reply.json()["detail"].startswith(words)


def test_what_the_system_cannot_do(gateway, kind, shelf):
    offered = gateway.client().sc_status().supported_messages
    assert (offered.checkout, offered.item_status_update) == (True, kind == "sip2")
    assert gateway.client().item_status_update(shelf.item, "x").item_properties_ok == str(int(kind == "sip2"))
    web, broker = gateway.web(auth=("broker", PASSWORD)), Broker(gateway, 1)
    assert web.get(f"/record/{shelf.record}").status_code == (200 if kind == "ncip2" else 501)
    assert ("AcceptItem" in web.get("/LookupVersion").json()["ServiceSupported"]) == (kind != "sip2")
    reply = broker.ask(
        "AcceptItem", titled("Far"), Request=shelf.item, User=shelf.card, Item=f"ill{shelf.item}"
    )
    assert [one.type for one in reply.problems] == ["Unsupported Service"] * (kind == "sip2")


def test_news_of_another_librarys_item(gateway, kind, shelf):
    broker, ids = Broker(gateway, 1), {"User": shelf.card, "Item": f"far{shelf.item}"}
    reply = broker.ask("ItemRequested", titled("Far"), **ids, RequestType="Hold", RequestScopeType="Item")
    if kind == "sip2":
        assert reply.problems
    else:
        assert (reply.problems, shelf.site.row("items", ids["Item"]).status) == ([], ItemStatus.ON_ORDER)


def test_a_patron_signs_in_to_the_catalogue(gateway, site, shelf):
    assert gateway.client().checkout(shelf.card, shelf.item).ok
    assert gateway.client().hold(shelf.card, shelf.second).ok

    def sign_in(card, pin):
        web = gateway.web(follow_redirects=True)
        csrf = web.get("/eg/opac/login").text.split('name="csrf" value="')[1].split('"')[0]
        return web.post("/eg/opac/login", data={"csrf": csrf, "username": card, "password": pin})

    page = sign_in(shelf.card, "0042")
    assert (page.status_code, "Zoë Reader" in page.text, shelf.item in page.text) == (200, True, True)
    assert "None" not in page.text
    for _ in range(7):
        assert sign_in(f"guessed{shelf.card}", "1").status_code == 403
    outcomes = [line["outcome"] for line in site.audit() if line["card"] == f"guessed{shelf.card}"]
    assert [outcome == "locked_out" for outcome in outcomes] == [False] * 5 + [True] * 2  # not passed on


def test_it_keeps_nothing_of_patrons_but_the_audit_log(gateway, site, shelf):
    assert gateway.wire().ask(f"63000{STAMP}{' ' * 10}AO|AA{shelf.card}|AD0042|").startswith("64")
    assert gateway.web(auth=("broker", PASSWORD)).get(f"/user/{shelf.card}?Show=Address").is_success
    assert [
        (one["account"], one["door"], one["outcome"]) for one in site.audit() if one["card"] == shelf.card
    ] == [
        ("kiosk", "sip2", "ok"),
        ("broker", "rest", "ok"),
    ]
    stored = (
        b"".join(one.read_bytes() for one in site.folder.rglob("*") if one.is_file()) + gateway.log.encode()
    )
    assert [text for text in ("Elm Street", "Reader", "zoe@", "AD0042") if text.encode() in stored] == []
    assert shelf.card not in gateway.log
