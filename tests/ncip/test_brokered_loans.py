from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import pytest
from brokers import Broker, by_record, titled
from sites import book
from support import eventually

LATER = date.today() + timedelta(days=40)
MUCH_LATER = LATER + timedelta(days=30)


def at_midnight(name, day):
    return f"<{name}>{day}T00:00:00Z</{name}>"


@pytest.mark.parametrize("version", [1, 2])
def test_both_sides_of_a_brokered_loan(library, server, version):
    broker, kiosk, web = Broker(server, version), server.client(), server.web()

    # The borrower's side.
    assert (
        broker.do("LookupUser", User="ada", UserElementType="Name Information").text("**/Surname") == "Reader"
    )
    arrival = titled("Zebras &amp; &lt;b&gt;") + at_midnight("DateForReturn", LATER)
    for _ in range(2):
        accepted = broker.do("AcceptItem", arrival, Request="R1", User="ada", Item="far1")
    assert accepted.texts("**/RequestIdentifierValue", "**/ItemIdentifierValue") == ["R1", "far1"]
    assert broker.account("ada").texts("RequestedItem/RequestStatusType") == ["Available For Pickup"]
    assert (
        broker.problem("CheckOutItem", User="jose", Item="far1") == "User Ineligible To Check Out This Item"
    )
    assert broker.do("CheckOutItem", User="ada", Item="far1").text("DateDue").startswith(f"{LATER}T23:59:59")
    assert kiosk.item_information("far1").title_identifier == "Zebras & <b>"
    assert not kiosk.renew(patron="ada", item="far1").ok
    renewed = broker.do("RenewItem", at_midnight("DesiredDateDue", MUCH_LATER), User="ada", Item="far1")
    assert renewed.time("DateDue").date() == MUCH_LATER
    assert (
        broker.do("CheckInItem", Item="far1").text("**/RoutingInstructions")
        == "Return to the lending library"
    )
    assert not kiosk.checkout(patron="ada", item="far1").ok
    assert (
        broker.problem("AcceptItem", arrival, Request="R1", User="ada", Item="far1") == "Cannot Accept Item"
    )

    # The lender's side, where the same request has the same id.
    wanted = by_record(2).replace("BibliographicId>", "Unique" * (version == 1) + "BibliographicId>")
    for _ in range(2):
        placed = broker.do(
            "RequestItem", wanted, User="jose", Request="R1", RequestScopeType="Bibliographic Item"
        )
    assert placed.text("RequestId/RequestIdentifierValue") == "R1"
    assert len(library.rows("holds")) == 1
    broker.do("CheckOutItem", at_midnight("DesiredDateDue", LATER), User="jose", Item="dvorak", Request="R1")
    assert kiosk.item_information("dvorak").due_date.date() == LATER
    assert "Checked out" in web.get("/eg/opac/record/2").text
    assert broker.problem("RequestItem", wanted, User="jose", Request="R1") == "Duplicate Request"
    assert broker.do("CheckInItem", Item="dvorak").text("UserId/UserIdentifierValue") == "jose"
    assert broker.status("dvorak") == "Available On Shelf"
    assert broker.problem("CheckInItem", Item="dvorak") == "Item Not Checked Out"
    assert (library.rows("holds"), len(library.rows("items"))) == ([], 8)


def test_a_temporary_item_is_never_public(library, server):
    broker, web = Broker(server), server.web()
    broker.do("AcceptItem", titled("Zebras"), Request="R1", User="ada", Item="far1")
    broker.do("CheckOutItem", User="ada", Item="far1")
    broker.do(
        "CreateItem",
        "<BibliographicDescription><Title>Zebras at home</Title></BibliographicDescription>",
        Item="new",
    )
    search = "/opac/extras/opensearch/1.1/-/json?searchTerms=zebras"
    eventually(lambda: "Zebras at home" in web.get(search).text)
    item_id = library.row("items", "far1").id
    for path in [
        search,
        "/opac/extras/feed/freshmeat/atom-full/biblio/import/50",
        "/opac/extras/browse/atom-full/item-age/-",
        "/opac/extras/oai/biblio?verb=ListRecords&metadataPrefix=oai_dc",
        "/opac/extras/oai/biblio?verb=ListRecords&metadataPrefix=oai_dc&from=2000-01-01",
    ]:
        text = web.get(path).text
        assert "Zebras at home" in text and "Zebras" not in text.replace("Zebras at home", ""), path
        assert "far1" not in text and 'status="deleted"' not in text
    for tag in (f"acp/{item_id}", "acp/far1/-/-/barcode", f"acn/{item_id}", "bre/-1"):
        assert web.get(f"/opac/extras/unapi?format=xml&id=tag::U2@{tag}").status_code in (400, 404)
    assert broker.problem("RequestItem", User="jose", Item="far1") == "Item Does Not Circulate"
    assert library.add_records([book("Next")])[0].id == 6

    assert broker.problem("DeleteItem", Item="far1") == "Element Rule Violated"
    broker.do("CheckInItem", Item="far1")
    for barcode in ("far1", "new"):
        broker.do("DeleteItem", Item=barcode)
        assert broker.status(barcode) == "Unknown Item"
    eventually(lambda: "Zebras" not in web.get(search).text.replace("zebras", ""))
    assert min(row.id for row in library.rows("records")) == 1


def test_retries_at_once_create_nothing_twice(library, server):
    def both(broker):
        accepted = broker.do("AcceptItem", titled("Zebras"), Request="A", User="ada")
        broker.do("RequestItem", Request="B", User="ada", Item="emma1")
        return accepted.text("ItemId/ItemIdentifierValue")

    with ThreadPoolExecutor(6) as pool:
        assert len(set(pool.map(both, [Broker(server) for _ in range(6)]))) == 1
    assert [len(library.rows(table)) for table in ("holds", "requests", "items")] == [2, 2, 8]
    broker = Broker(server)
    assert broker.problem("RequestItem", Request="B", User="jose", Item="emma1") == "Duplicate Request"
    assert broker.problem("AcceptItem", Request="C", User="ada", Item="emma1") == "Cannot Accept Item"
    broker.do("RequestItem", broker.id("Request", "B", "another agency"), User="jose", Item="emma1")


def test_a_request_from_placing_to_cancelling(one_server):
    broker = Broker(one_server)
    own = broker.do("RequestItem", User="ada", Item="emma1").text("RequestId/RequestIdentifierValue")
    broker.do("RequestItem", User="jose", Item=["nothing", "emma2"], Request="1")
    change = "<AddRequestFields><PickupLocation>BR2</PickupLocation></AddRequestFields>"
    broker.do("UpdateRequestItem", change, Request=own)
    found = broker.do("LookupRequest", Request=own)
    assert found.texts("UserId/UserIdentifierValue", "PickupLocation", "RequestScopeType") == [
        "ada",
        "BR2",
        "Item",
    ]
    assert (
        broker.do("LookupRequest", User="jose", Item="emma2").text("RequestId/RequestIdentifierValue") == "1"
    )
    assert Broker(one_server, account="innreach").problem("LookupRequest", Request="1") == "Unknown Request"
    assert broker.problem("CancelRequestItem", User="jose", Request=own) == "Unknown Request"
    broker.do("CancelRequestItem", User="jose", Request="1")
    assert broker.problem("CancelRequestItem", User="jose", Request="1") == "Request Already Processed"
    broker.do("CancelRequestItem", User="ada", Request="not ours", Item="emma1")
    assert broker.problem("LookupRequest", Request=own) == "Unknown Request"


def test_recall_and_mandate(one_server):
    broker = Broker(one_server)
    assert broker.problem("RecallItem", Item="emma1") == "Item Not Checked Out"
    assert broker.problem("CheckOutItem", User="old", Item="emma1") == "User Blocked"
    mandate = f"<MandatedAction>{at_midnight('DateEventOccurred', date.today())}</MandatedAction>"
    broker.do("CheckOutItem", mandate, User="old", Item="emma1")
    broker.do("CheckOutItem", at_midnight("DesiredDateDue", MUCH_LATER), User="ada", Item="bar")
    assert (
        broker.do("RecallItem", at_midnight("DesiredDateDue", LATER), Item="bar").time("DateDue").date()
        == LATER
    )
    assert broker.status("bar") == "Recalled"
    assert broker.problem("RenewItem", User="ada", Item="bar") == "Item Not Renewable"
    assert (
        broker.problem("CheckOutItem", "<DesiredDateDue>soon</DesiredDateDue>", User="ada", Item="film")
        == "Invalid Date"
    )


def visible(barcode):
    own = f"<VisibleItemId><VisibleItemIdentifier>{barcode}</VisibleItemIdentifier></VisibleItemId>"
    return f"<ItemOptionalFields><ItemDescription>{own}</ItemDescription></ItemOptionalFields>"


def test_notifications_as_the_borrower(library, server):
    hub = Broker(server, 1, "innreach")

    def told(service, content="", **named):
        for _ in range(2):
            hub.do(service, content, **named)

    told("ItemRequested", titled("Zebras"), User="ada", Item="i77")
    assert hub.status("i77") == "On Order"
    told("ItemShipped", visible("3900"), Item="i77")
    assert hub.status("3900") == "In Transit Between Library Locations"
    told("AcceptItem", visible("3900"), Request="9", User="ada", Item="i77")
    assert (hub.status("3900"), len(library.rows("holds"))) == ("Available For Pickup", 1)
    told("ItemCheckedOut", visible("3900") + at_midnight("DateDue", LATER), User="ada", Item="i77")
    assert hub.account("ada").time("LoanedItem/DateDue").date() == LATER
    told("ItemRenewed", visible("3900") + at_midnight("DateDue", MUCH_LATER), Item="i77")
    assert hub.account("ada").time("LoanedItem/DateDue").date() == MUCH_LATER
    told("ItemCheckedIn", visible("3900"), Item="i77")
    assert hub.status("3900") == "Pending Transfer"
    hub.do("ItemReceived", visible("3900"), Item="i77")
    assert hub.status("3900") == "Unknown Item"

    hub.do("ItemRequested", titled("Zebras"), User="ada", Item="i78")
    hub.do("ItemReceived", Item="i78")
    assert hub.status("i78") == "Available For Pickup"
    hub.do("ItemRequestCancelled", User="ada", Item="i78")
    assert (library.rows("holds"), len(library.rows("items"))) == ([], 7)
    assert hub.problem("ItemCheckedIn", Item="i78") == "Unknown Item"


def test_notifications_as_the_lender(one_server):
    hub = Broker(one_server, 1, "innreach")
    for barcode in ("emma1", "emma1", "bar"):
        hub.do("ItemRequested", User="their reader", Item=barcode)
    hub.do("ItemRequestCancelled", User="their reader", Item="bar")
    assert hub.account("kid").texts("RequestedItem/ItemId/ItemIdentifierValue") == ["emma1"]
    hub.do("ItemShipped", Item="emma1")
    assert hub.status("emma1") == "In Transit Between Library Locations"
    hub.do("CheckOutItem", User="their reader", Item="emma1")
    hub.do("ItemReceived", Item="emma1")
    assert hub.account("kid").texts("LoanedItem/ItemId/ItemIdentifierValue") == ["emma1"]
    hub.do("CheckInItem", Item="emma1")
    assert hub.status("emma1") == "Available On Shelf"
