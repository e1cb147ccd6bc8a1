"""What CrossLink, ReShare and VuFind read in a reply, beyond what the standard asks for."""

import pytest
from brokers import Broker, by_record, nest

COPY = "ItemOptionalFields/ItemDescription/CopyNumber"
PLACES = "Ext/LocationName/LocationNameInstance"


def page(broker, id, record=1, user="ada", **more):
    terms = {"RequestType": "Page", "RequestScopeType": "Item"} | more
    return broker.ask("RequestItem", by_record(record), User=user, Request=id, **terms)


def test_each_page_of_a_record_holds_a_free_copy_and_names_it(library, server):
    broker = Broker(server)
    first = page(broker, "r1", PickupLocation="Second", ItemElementType="Bibliographic Description")
    paths = ("ItemId/ItemIdentifierValue", COPY, "**/CallNumber", "**/Title", "RequestScopeType")
    assert first.texts(*paths) == ["emma2", "emma2", "FIC AUS", "Emma", "Item"]
    assert [page(broker, id).text(COPY) for id in ("r2", "r1")] == ["emma1", "emma2"]
    waiting = page(broker, "r3", user="jose")
    assert waiting.texts(COPY, "RequestScopeType") == ["emma2", "Bibliographic Item"]
    broker.do("CheckOutItem", User="ada", Item="emma2", Request="r1")
    cancelled = broker.do("CancelRequestItem", User="ada", Request="r2")
    assert cancelled.texts("**/RequestIdentifierValue", "**/ItemIdentifierValue") == ["r2", "emma1"]
    assert page(broker, "r4", record=4).text(COPY) == "bar"


def test_a_hold_on_a_title_names_the_copy_that_earlier_holds_leave(branch, one_server):
    branch.load("items", "barcode,record,library,status\nabsent,1,BR1,Missing")
    broker = Broker(one_server)
    terms = {"RequestType": "Hold", "RequestScopeType": "Bibliographic Item"}
    replies = [page(broker, user, user=user, **terms) for user in ("ada", "kid", "ada")]
    assert [reply.text(COPY) for reply in replies] == ["emma1", "emma2", "emma1"]
    assert [hold.item_id for hold in branch.rows("holds")] == [None, None]
    assert broker.do("CancelRequestItem", Request="kid").text("ItemId/ItemIdentifierValue") == "emma2"


def test_a_pickup_place_is_a_code_a_name_or_the_number_that_lookup_agency_gave(branch):
    taken = next(row.id for row in branch.rows("libraries") if row.code == "BR2")
    branch.load("libraries", f"code,name,parent\n{taken},Twin,CONS\nBR4,Twin,CONS")
    branch.add_account("broker", "CONS", "partner")
    broker = Broker(branch.serve())
    asked = broker.agency("CONS") + broker.code("AgencyElementType", "Agency Address Information")
    places = broker.do("LookupAgency", asked).parts(PLACES)
    assert sorted(place.text("LocationNameValue") for place in places) == ["First", "Second", "Twin", "Twin"]
    numbers = {place.text("LocationNameValue"): place.text("LocationNameLevel") for place in places}
    for id, (given, code) in enumerate(
        {
            "br2": "BR2",
            " SECOND ": "BR2",
            numbers["Second"]: "BR2",
            taken: str(taken),
            "ILL Office": "BR1",
        }.items()
    ):
        page(broker, id, PickupLocation=given)
        assert broker.account("ada").text("RequestedItem/PickupLocation") == code
        broker.do("CancelRequestItem", Request=id)
    assert all(page(broker, "no", PickupLocation=given).problems for given in ("Twin", "Third", "77"))
    broker.do("AcceptItem", Request="in", User="jose", Item="far", PickupLocation="First")
    assert broker.account("jose").text("RequestedItem/PickupLocation") == "BR1"


def test_an_account_has_what_a_discovery_layer_shows(branch):
    branch.load("loans", "item,patron,due\ndvorak,ada,2098-01-01\nfilm,ada,2098-01-02")
    branch.load("fees", "patron,amount,type,item\nada,1.50,Overdue,emma1")
    branch.add_account("broker", "CONS", "partner")
    broker = Broker(branch.serve('[[lending.rules]]\ntype = "dvd"\nrenewals = 0'))
    account = broker.account("ada")
    assert [
        (loan.text("Ext/**/BibliographicRecordIdentifier"), bool(loan.all("Ext/RenewalNotPermitted")))
        for loan in account.parts("LoanedItem")
    ] == [("2", False), ("3", True)]
    assert account.text("UserFiscalAccount/**/BibliographicRecordIdentifier") == "1"
    broker.do("RecallItem", Item="dvorak")
    assert len(broker.account("ada").all("LoanedItem/Ext/RenewalNotPermitted")) == 2


def test_an_expiry_date_has_the_callers_zone(reader):
    reply = reader.do("LookupUser", User="ada", UserElementType="User Privilege")
    assert set(reply.texts("**/ValidToDate")) == {"2099-12-31T23:59:59-05:00"}


def test_a_phone_number_is_never_the_first_electronic_address(reader):
    reply = reader.do("LookupUser", User="jose", UserElementType="User Address Information")
    addresses = reply.parts("**/ElectronicAddress")
    assert [address.text("ElectronicAddressData") for address in addresses] == ["", "555-0102"]


@pytest.mark.parametrize(("code", "shown"), [("Legal Deposit Number", "First"), ("", "BR1")])
def test_a_display_gets_libraries_names_and_other_callers_codes(idle_server, code, shown):
    id = nest("BibliographicItemIdentifier", 2) + nest("BibliographicItemIdentifierCode", code)
    reply = Broker(idle_server).do(
        "LookupItemSet", nest("BibliographicId/BibliographicItemId", id), ItemElementType="Location"
    )
    assert reply.texts("**/LocationNameValue") == [shown, "Music", shown]


def test_the_volumes_of_a_set_are_accepted_under_one_request(one_server):
    broker = Broker(one_server)
    for item in ("vol1", "vol2", "vol2", "vol1"):
        assert (
            broker.do("AcceptItem", Request="set", User="ada", Item=item).text("**/ItemIdentifierValue")
            == item
        )
    assert broker.account("ada").texts("RequestedItem/ItemId/ItemIdentifierValue") == ["vol1", "vol2"]
    assert broker.problem("AcceptItem", Request="set", User="jose", Item="vol3") == "Cannot Accept Item"
    broker.do("DeleteItem", Item="vol1")
    assert broker.problem("AcceptItem", Request="set", User="ada", Item="vol3") == "Cannot Accept Item"
