"""NCIP responders with Koha's and FOLIO's habits, and replies that confirm nothing."""

import re
from contextlib import ExitStack
from decimal import Decimal

import pytest
from desks import BR1, reason
from gateways import Gateway, backend_for
from msgspec.structs import replace
from sites import PASSWORD
from upstreams import Upstream, http, ncip_reply

from shelfwire import ncip
from shelfwire.circulation import Arrival, Card, HoldStatus, Item, Patron, Reason, Reference, Refused, Wanted

CARD, NO_PIN = Card("2001", "1234"), Card("2001")
DUE = "<DateDue>2099-01-25T23:59:00</DateDue>"
ONE_DOLLAR = {"amount": Decimal(1), "currency": "USD"}


def tag(path, content=""):
    for name in reversed(path.split("/")):
        content = f"<{name}>{content}</{name}>"
    return content


def id_of(noun, value, kind=""):
    typed = tag(f"{noun}IdentifierType", kind) if kind else ""
    return tag(f"{noun}Id", typed + tag(f"{noun}IdentifierValue", value))


def problem(**parts):
    return tag("Problem", "".join(tag(f"Problem{name.title()}", text) for name, text in parts.items()))


def status(word, until=""):
    dated = tag("ValidToDate", until) if until else ""
    word = tag("UserPrivilegeStatus/UserPrivilegeStatusType", word)
    return tag("UserPrivilege", tag("AgencyUserPrivilegeType", "STATUS") + dated + word)


def inputs(request):
    parts = request.parts("AuthenticationInput")
    return {part.text("AuthenticationInputType"): part.text("AuthenticationInputData") for part in parts}


class Koha:
    """Answers as ByWater's server does. `names` is what it gives as the user's id, if not the card."""

    def __init__(self, names=None, tells_key=True):
        self.names, self.tells_key = names, tells_key

    def LookupUser(self, request):
        given = {} if request.all("UserId") else inputs(request)
        card, pin = request.text("UserId/UserIdentifierValue") or given.get("Barcode Id"), given.get("PIN")
        word = {"2001": "Ok", "lapsed": "Ok", "barred": "Restricted", "owing": "Barred"}.get(card)
        if pin not in (None, "0") and not (word and pin == "1234"):
            element = "Password" if word else "Barcode Id"
            return problem(type="User Authentication Failed", element=element, value=pin)
        if not word:
            return problem(type="Unkown User")
        about = id_of("User", "51", "Primary Key") * self.tells_key
        if "User Privilege" in request.texts("UserElementType"):
            about += status(word, "2020-01-31" if card == "lapsed" else "2099-12-31")
            about += tag("BlockOrTrap/BlockOrTrapType", "Block Check Out") * (word != "Ok")
        name = card if self.names is None else self.names
        return (id_of("User", name) if name else tag("UserId", "ERROR")) + tag("UserOptionalFields", about)

    def LookupItem(self, request):
        title = tag("BibliographicDescription/Title", "<<Der>> R&D; Text & <i>more</i>")
        return id_of("Item", "3001") + tag(
            "UserOptionalFields", title + tag("CirculationStatus", "Checked In")
        )

    def CheckOutItem(self, request):
        if (item := request.text("ItemId/ItemIdentifierValue")) == "taken":
            kind = "Check Out Not Allowed - Item Is Already Checked Out"
            return problem(type=kind, detail="It is with the card 2002")
        return id_of("Item", item) + id_of("User", request.text("**/UserIdentifierValue")) + DUE

    RenewItem = CheckOutItem

    def CheckInItem(self, request):
        return id_of("Item", "3001")

    def RequestItem(self, request):
        return id_of("Request", "17")

    CancelRequestItem = RequestItem

    def AcceptItem(self, request):
        return id_of("Request", "r1") + id_of("Item", "ILL-x1", "Item Barcode")


class Folio:
    """Answers as mod-ncip does."""

    def LookupUser(self, request):
        given = inputs(request)
        if given and "barcode" not in given:
            return problem(type="LookupUser failed", value="invalid patron lookup type provided: Barcode Id")
        card = given.get("barcode") or request.text("UserId/UserIdentifierValue")
        if card not in ("2001", "barred"):
            return problem(type="", value="Did not find a user with that id")
        if given.get("PIN", "1234") != "1234":
            return problem(type="", value="FolioNcipException: PIN check failed")
        named = id_of("User", card, "barcode") * ("User Id" in request.texts("UserElementType"))
        return named + tag("UserOptionalFields", status("ACTIVE" if card == "2001" else "BLOCKED"))

    def CheckOutItem(self, request):
        is_barred = request.text("**/UserIdentifierValue") == "barred"
        cause = "BLOCKED" if is_barred else "some.JavaException: ERROR: This item is not for loan"
        return problem(type="Problem performing checkout", value="Problem performing checkout", detail=cause)

    def RequestItem(self, request):
        is_on_shelf = request.text("**/BibliographicRecordIdentifier") == "in1"
        if request.text("RequestType") != ("Page" if is_on_shelf else "Hold"):
            return problem(type="Problem performing RequestItem", detail="ERROR: Not of this type")
        return id_of("Request", "5f-1") + id_of("Item", "i1", "Item Barcode") * is_on_shelf

    def CreateUserFiscalTransaction(self, request):
        return id_of("User", "", "uuid") + tag(
            "FiscalTransactionReferenceId/FiscalTransactionIdentifierValue"
        )


@pytest.fixture(scope="module")
def upstream():
    with Upstream("ncip") as started:
        yield started


@pytest.fixture
def behind(upstream):
    """Makes a backend, with a profile, in front of an object that has a method for each service."""

    def make(system, profile="standard"):
        def script(text, connection):
            request = ncip.parse(text.encode())
            if not (answer := getattr(system, request.name, None)):
                return re.sub("<XResponse>|</XResponse>", "", ncip_reply("X", "It works!"))
            return ncip_reply(request.name, answer(request))

        upstream.reset()
        upstream.script = script
        return stack.enter_context(backend_for(upstream.table(profile=profile)))

    with ExitStack() as stack:
        yield make


def sent(upstream, service):
    return [ncip.parse(text.encode()) for text in upstream.got(service)]


@pytest.mark.parametrize("pin", ["", "1234"])
@pytest.mark.parametrize(
    ("card", "blocks"),
    [
        ("2001", set()),
        ("barred", {Reason.CARD_BLOCKED}),
        ("owing", {Reason.OWES_TOO_MUCH}),
        ("lapsed", {Reason.CARD_EXPIRED}),
    ],
)
def test_kohas_blocks(behind, upstream, card, blocks, pin):
    found = behind(Koha(), "koha").patron(BR1, Card(card, pin))
    assert (found.blocks, found.pin_valid) == (blocks, bool(pin))
    assert {found.may_borrow, found.may_renew, found.may_hold} == {not blocks}
    assert 'xmlns="http://www.niso.org/2008/ncip"' in upstream.requests[0]


@pytest.mark.parametrize("pin", ["0", " 0 ", "\N{FULLWIDTH DIGIT ZERO}"])
@pytest.mark.parametrize("profile", ["standard", "koha", "folio"])
def test_a_zero_is_a_blank_pin(behind, upstream, profile, pin):
    backend = behind(Koha(), profile)
    assert reason(backend.patron, BR1, Card("2001", pin)) is Reason.PIN_REQUIRED
    assert reason(backend.checkout, BR1, Card("2001", pin), "3001") is Reason.PIN_REQUIRED
    assert not upstream.requests


@pytest.mark.parametrize(
    ("system", "profile"), [(Koha, "koha"), (Koha, "standard"), (Folio, "folio"), (Folio, "standard")]
)
def test_pins_are_checked_and_never_sent_with_a_user_id(behind, upstream, system, profile):
    backend = behind(system(), profile)
    assert backend.patron(BR1, CARD).pin_valid
    assert backend.patron(BR1, NO_PIN).may_borrow
    assert not backend.patron(BR1, Card("barred")).may_borrow
    assert backend.patron(BR1, Card("2001", "9")).denied is Reason.WRONG_PIN
    assert reason(backend.checkout, BR1, Card("2001", "9"), "3001") is Reason.WRONG_PIN
    for pin in ("", "1234"):
        assert reason(backend.patron, BR1, Card("nobody", pin)) is Reason.UNKNOWN_PATRON
    assert reason(backend.checkout, BR1, Card("nobody", "1234"), "3001") is Reason.UNKNOWN_PATRON
    assert not upstream.got("CheckOutItem")
    assert not any("<UserId>" in text and "<AuthenticationInput>" in text for text in upstream.requests)


@pytest.mark.parametrize(
    ("koha", "profile"),
    [(Koha("51", tells_key=False), "koha"), (Koha("51"), "standard"), (Koha(""), "standard")],
)
def test_koha_lends_to_the_card_whatever_id_it_answers_with(behind, upstream, koha, profile):
    assert behind(koha, profile).checkout(BR1, CARD, "3001").due.year == 2099
    assert sent(upstream, "CheckOutItem")[0].text("UserId/UserIdentifierValue") == "2001"


def test_kohas_unescaped_title_reaches_each_receipt(behind):
    backend, title = behind(Koha(), "koha"), "<<Der>> R&D; Text & <i>more</i>"
    assert backend.checkout(BR1, CARD, "3001").title == title
    assert backend.renew(BR1, CARD, Wanted(item="3001")).title == title
    assert backend.checkin(BR1, "3001").item.title == title


def test_a_loan_stands_if_its_title_cannot_be_had(behind):
    koha = Koha()
    koha.LookupItem = None
    assert behind(koha, "koha").checkout(BR1, CARD, "3001").due.year == 2099


def test_koha_does_not_tell_who_has_an_item(behind):
    with pytest.raises(Refused) as refused:
        behind(Koha(), "koha").checkout(BR1, CARD, "taken")
    assert refused.value.reason is Reason.LENT_TO_ANOTHER
    assert "2002" not in refused.value.message


def test_kohas_holds(behind, upstream):
    backend = behind(Koha(), "koha")
    for title in ("2", "978-0-306-40615-7"):
        assert backend.place_hold(BR1, CARD, Wanted(title=title), pickup="CPL").id == "17"
    assert sent(upstream, "RequestItem")[0].text("InitiationHeader/ToAgencyId/AgencyId") == "CPL"
    assert backend.cancel_hold(BR1, CARD, Wanted(hold="17")).id == "17"


@pytest.mark.parametrize(
    ("profile", "id"),
    [
        ("koha", "3 men in a boat"),
        ("koha", "17-a"),
        ("koha", "(OCoLC)3"),
        ("folio", "in*"),
        ("folio", "(OCoLC)3"),
    ],
)
def test_an_id_that_could_be_taken_for_another_is_not_sent(behind, upstream, profile, id):
    backend = behind(Koha(), profile)
    assert reason(backend.place_hold, BR1, NO_PIN, Wanted(title=id)) is Reason.UNKNOWN_ITEM
    assert reason(backend.cancel_hold, BR1, NO_PIN, Wanted(request=Reference(id, ""))) is Reason.UNKNOWN_HOLD
    assert not upstream.requests


def test_koha_is_given_no_item_for_an_unknown_patron(behind, upstream):
    backend, arrival = behind(Koha(), "koha"), Arrival(item=Item(barcode="x1"), request=Reference("r1", ""))
    assert reason(backend.accept_item, BR1, replace(arrival, patron="nobody")) is Reason.UNKNOWN_PATRON
    assert not upstream.got("AcceptItem")
    assert backend.accept_item(BR1, replace(arrival, patron="2001")).barcode == "ILL-x1"


@pytest.mark.parametrize(("system", "profile"), [(Koha, "koha"), (Folio, "folio")])
def test_what_a_system_lacks_is_not_sent(behind, upstream, system, profile):
    backend = behind(system(), profile)
    assert not any(map(backend.supports, ["pay", "charge", "renew_all", "block_patron", "claims"]))
    assert reason(backend.pay, BR1, NO_PIN, **ONE_DOLLAR) is Reason.UNSUPPORTED
    assert reason(backend.renew_all, BR1, NO_PIN) is Reason.UNSUPPORTED
    assert not upstream.requests


@pytest.mark.parametrize("system", [Koha, Folio])
def test_an_unbooked_payment_is_no_yes_without_the_profile_either(behind, system):
    assert reason(behind(system()).pay, BR1, CARD, **ONE_DOLLAR) is Reason.OUTCOME_UNKNOWN


def test_folios_causes(behind):
    backend = behind(Folio(), "folio")
    assert reason(backend.checkout, BR1, Card("barred"), "i1") is Reason.CARD_BLOCKED
    with pytest.raises(Refused) as refused:
        backend.checkout(BR1, CARD, "i1")
    assert (refused.value.reason, refused.value.message) == (Reason.NOT_LENDABLE, "This item is not for loan")


@pytest.mark.parametrize(
    ("record", "types", "copy"), [("in1", ["Page"], "i1"), ("in2", ["Page", "Hold"], "")]
)
def test_folios_holds(behind, upstream, record, types, copy):
    hold = behind(Folio(), "folio").place_hold(BR1, CARD, Wanted(title=record))
    assert (hold.id, hold.item, hold.status) == ("5f-1", copy, HoldStatus.WAITING)
    requests = sent(upstream, "RequestItem")
    assert [request.text("RequestType") for request in requests] == types
    assert requests[0].text("RequestScopeType") == "Title"
    assert requests[0].text("RequestId/RequestIdentifierValue")


CHANGES = {
    "checkout": lambda backend: backend.checkout(BR1, NO_PIN, "3001"),
    "renew": lambda backend: backend.renew(BR1, NO_PIN, Wanted(item="3001")),
    "checkin": lambda backend: backend.checkin(BR1, "3001"),
    "recall": lambda backend: backend.recall(BR1, "3001"),
    "place_hold": lambda backend: backend.place_hold(BR1, NO_PIN, Wanted(item="3001"), scope="copy"),
    "change_hold": lambda backend: backend.change_hold(BR1, NO_PIN, Wanted(item="3001"), pickup="BR2"),
    "cancel_hold": lambda backend: backend.cancel_hold(BR1, NO_PIN, Wanted(item="3001")),
    "pay": lambda backend: backend.pay(BR1, NO_PIN, **ONE_DOLLAR),
    "charge": lambda backend: backend.charge(BR1, NO_PIN, **ONE_DOLLAR),
    "block_patron": lambda backend: backend.block_patron(BR1, "2001", message="", card_retained=True),
    "enable_patron": lambda backend: backend.enable_patron(BR1, NO_PIN),
    "update_patron": lambda backend: backend.update_patron(BR1, NO_PIN, {"email": "a@example.org"}),
    "delete_patron": lambda backend: backend.delete_patron(BR1, NO_PIN),
    "create_patron": lambda backend: backend.create_patron(BR1, Patron(barcode="9", last_name="New")),
    "create_item": lambda backend: backend.create_item(BR1, Item(barcode="3001", title="New")),
    "delete_item": lambda backend: backend.delete_item(BR1, "3001"),
    "accept_item": lambda backend: backend.accept_item(
        BR1, Arrival(item=Item(barcode="3001"), request=Reference("r1", ""))
    ),
}
ALL_IDS = id_of("User", "2001") + id_of("Item", "3001") + id_of("Request", "r1") + DUE
ALL_IDS += tag("FiscalTransactionReferenceId/FiscalTransactionIdentifierValue", "f1")
BLOCKED = id_of("User", "2001") + tag("UserOptionalFields/BlockOrTrap/BlockOrTrapType", "Block Check Out")
NOT_CONFIRMING = [
    lambda service: ncip_reply(service, ""),
    lambda service: ncip_reply(service, re.sub(">[^<]+<", "><", ALL_IDS)),
    lambda service: ncip_reply(service, ALL_IDS + tag("Ext", problem(type="No"))),
    lambda service: ncip_reply("LookupAgency", ALL_IDS),
    lambda service: http(ncip_reply(service, ALL_IDS).encode(), "500 Oops"),
    lambda service: "It works!",
]


def answering(upstream, reply):
    def script(text, connection):
        service = ncip.parse(text.encode()).name
        return ncip_reply(service, BLOCKED) if service == "LookupUser" else reply(service)

    upstream.script = script


@pytest.mark.parametrize("change", CHANGES)
def test_only_a_reply_that_confirms_a_change_is_a_yes(behind, upstream, change):
    backend = behind(None)
    for reply in NOT_CONFIRMING:
        answering(upstream, reply)
        assert reason(CHANGES[change], backend) in (Reason.OUTCOME_UNKNOWN, Reason.DECLINED)
    answering(upstream, lambda service: ncip_reply(service, ALL_IDS))
    CHANGES[change](backend)


@pytest.mark.parametrize(("asked", "other"), [("2001", "2002"), ("3001", "3002")])
def test_a_reply_about_another_patron_or_item_is_no_yes(behind, upstream, asked, other):
    backend = behind(None)
    answering(upstream, lambda service: ncip_reply(service, ALL_IDS.replace(asked, other)))
    assert reason(CHANGES["checkout"], backend) is Reason.OUTCOME_UNKNOWN


def test_a_block_that_does_not_show_is_no_yes(behind):
    koha = Koha()
    koha.UpdateUser = lambda request: id_of("User", "2001")
    assert reason(CHANGES["block_patron"], behind(koha)) is Reason.OUTCOME_UNKNOWN


def test_a_system_that_takes_any_pin_opens_no_card(behind, upstream):
    backend = behind(None, "evergreen")
    answering(upstream, None)
    found = backend.patron(BR1, CARD)
    assert (found.pin_valid, found.denied) == (False, Reason.WRONG_PIN)


def test_through_a_gateway(behind, upstream, tmp_path):
    koha = Koha()
    koha.RequestItem = lambda request: (
        id_of("Item", "i1", "Item Barcode")
        + id_of("Request", "r1")
        + tag("RequestScopeType", "Bibliographic Item")
    )
    behind(koha)
    with Gateway(tmp_path) as site:
        gateway = site.start(upstream.table())
        reply = gateway.client().patron_information("lapsed", pin="1234")
        assert reply.patron_status.charge_privileges_denied
        assert "expired" in str(reply.screen_message)
        with ncip.Client(f"{gateway.origin}/ncip", username="broker", password=PASSWORD) as broker:
            assert broker.request_item("2001", record="2").item == "i1"


@pytest.mark.parametrize(
    ("system", "profile", "scope"), [(Koha, "standard", "Item"), (Folio, "folio", "Title")]
)
def test_a_brokers_wish_for_one_copy_is_passed_on(behind, upstream, system, profile, scope):
    behind(system(), profile).place_hold(BR1, CARD, Wanted(title="in1", picks_copy=True))
    assert sent(upstream, "RequestItem")[0].text("RequestScopeType") == scope


def test_a_problem_inside_ext_is_no_yes(behind):
    class System(Koha):
        def LookupUser(self, request):
            return id_of("User", "2001") + tag("Ext", problem(type="User Authentication Failed"))

        def CheckOutItem(self, request):
            return super().CheckOutItem(request) + tag("Ext", problem(type="User Blocked"))

    backend = behind(System())
    assert reason(backend.patron, BR1, CARD) is Reason.WRONG_PIN
    assert reason(backend.checkout, BR1, NO_PIN, "3001") is Reason.OUTCOME_UNKNOWN


def test_a_brokers_placeholder_for_a_pickup_place_is_dropped_if_it_is_refused(behind):
    class System(Koha):
        def RequestItem(self, request):
            if request.text("PickupLocation"):
                return problem(type="Pickup Library Invalid")
            return id_of("Request", "17") + id_of("Item", "i1")

        AcceptItem = RequestItem

    backend, broker, wanted = behind(System(), "koha"), replace(BR1, role="partner"), Wanted(title="1")
    assert backend.place_hold(broker, NO_PIN, wanted, pickup="ILL Office").item == "i1"
    assert reason(backend.place_hold, broker, NO_PIN, wanted, pickup="Nowhere") is Reason.UNKNOWN_LIBRARY
    arrival = Arrival(request=Reference("17"), patron="2001", item=Item(barcode="i1"), pickup="Main Library")
    assert backend.accept_item(broker, arrival).barcode == "i1"
