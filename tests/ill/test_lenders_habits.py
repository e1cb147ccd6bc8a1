"""What ReShare and CrossLink say as lenders, in small messages of our own."""

import datetime

import msgspec
import pytest
from partners import Library

from shelfwire import ill
from shelfwire.interlending.iso18626 import writing
from shelfwire.interlending.model import Event, OutboundMessage, Transaction

WAITS = "#ReShareSupplierAwaitingConditionConfirmation##seq:2#"
CONDITION = "<deliveryInfo><loanCondition>LibraryUseOnly</loanCondition></deliveryInfo>"
COST = "<offeredCosts><currencyCode>EUR</currencyCode><monetaryValue>8.50</monetaryValue></offeredCosts>"
DUE = datetime.date.today() + datetime.timedelta(days=10)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """Its lenders have no address, so what it sends stays in the outbox."""
    with Library(tmp_path_factory.mktemp("habits"), "A") as library:
        lender = {"protocol": "iso18626", "allow": ["127.0.0.1"]}
        yield library.start({"B": lender, "C": lender})


def say(transaction, why, status, note="", info="", due="", more=""):
    agencies = "".join(
        f"<{role}AgencyId><agencyIdValue>{symbol}</agencyIdValue></{role}AgencyId>"
        for role, symbol in (("supplying", "B"), ("requesting", "A"))
    )
    reply = transaction.library.server.web().post(
        "/iso18626",
        content=f"<ISO18626Message><supplyingAgencyMessage><header>{agencies}"
        f"<timestamp>{datetime.datetime.now(datetime.UTC).isoformat()}</timestamp>"
        f"<requestingAgencyRequestId>{transaction['reference']}</requestingAgencyRequestId></header>"
        f"<messageInfo><reasonForMessage>{why}</reasonForMessage><note>{note}</note>{info}</messageInfo>"
        f"<statusInfo><status>{status}</status>{due and f'<dueDate>{due}T00:00:00Z</dueDate>'}</statusInfo>"
        f"{more}</supplyingAgencyMessage></ISO18626Message>",
    )
    assert ill.parse(reply.content).text("confirmationHeader/messageStatus") == "OK", reply.text


def last_sent(transaction):
    library = transaction.library
    row = [
        row
        for row in library.rows("ill_messages")
        if (row.transaction_id, row.partner, row.direction) == (transaction.id, "B", "sent")
    ][-1]
    outbound = OutboundMessage(
        msgspec.json.decode(row.snapshot, type=Transaction), msgspec.json.decode(row.event, type=Event), "B"
    )
    settings = library.settings(ill={"symbol": "A", "partners": {"B": {"protocol": "iso18626"}}}).ill
    message = ill.parse(ill.encode(writing.message(outbound, settings, settings.partners["B"])))
    return [message.text(path) for path in ("header/requestingAgencyRequestId", "action", "note")]


@pytest.mark.parametrize("service", ["loan", "copy"])
def test_a_lender_may_close_a_request_with_its_first_answer(library, service):
    request = library.ask("B", "C", title="Closed", service=service)
    for _ in range(2):
        say(request, "RequestResponse", "LoanCompleted")
    assert (request["open"], request["partner"]) == (False, "B")
    assert "closed the request" in request["remark"]


def test_reshares_conditions_are_accepted_under_the_same_id(library):
    request = library.ask("B", title="Agreed")
    reference = request["reference"]
    say(request, "RequestResponse", "ExpectToSupply", "#seq:1#", COST, more=CONDITION)
    assert (request["state"], request.heard["reason"]) == ("pending", "library-use-only (cost 8.50 EUR)")
    say(request, "Notification", "RequestReceived", WAITS)
    assert request.heard["note"] == "The lender waits for an answer to its conditions."
    assert {"accept-conditions", "refuse-conditions"} <= set(request["actions"])
    assert request.try_to("accept-conditions", note="Fine").json()["state"] == "pending"
    assert last_sent(request) == [reference, "Notification", "#ReShareLoanConditionAgreeResponse# Fine"]
    say(
        request,
        "StatusChange",
        "Loaned",
        more="<deliveryInfo><itemId>v. 1##QA 76##b17</itemId></deliveryInfo>",
    )
    assert (request["state"], request.heard["item"]) == ("shipped", "b17")


def test_crosslinks_conditions_are_refused_and_the_next_lender_is_asked(library):
    request = library.ask("B", "C", title="Refused")
    reference = request["reference"]
    for note in ("Fragile", "Dear"):
        say(request, "StatusChange", "WillSupply", f"{note}\n#ReShareAddLoanCondition#", more=CONDITION)
    assert (request["state"], request.heard["note"]) == ("conditional", "Dear")
    assert request.try_to("refuse-conditions").json()["partner"] == "C"
    assert last_sent(request) == [reference, "Cancel", "#ReShareLoanConditionRejectResponse#"]


def test_conditions_that_do_not_wait_are_shown_and_a_lender_may_stop_waiting(library):
    request = library.ask("B", title="Assumed")
    say(request, "Notification", "RequestReceived", "#ReShareAddLoanCondition# Care", more=CONDITION)
    assert (request.heard["reason"], request.heard["note"]) == ("library-use-only", "Care")
    say(request, "Notification", "RequestReceived", "#ReShareSupplierConditionsAssumedAgreed#")
    assert request["state"] == "pending"
    say(request, "Notification", "RequestReceived", WAITS)
    say(request, "StatusChange", "Loaned", "#MultipleItems#\nb18|QA 76|Assumed\n#MultipleItemsEnd#")
    assert (request["state"], request.heard["item"]) == ("shipped", "b18")


@pytest.mark.parametrize("wish", [None, DUE + datetime.timedelta(days=20)])
def test_a_renewal_with_no_date_is_due_as_was_asked(library, wish):
    request = library.ask("B", title="Renewed")
    say(request, "RequestResponse", "Loaned", due=DUE)
    request.try_to("receive")
    request.try_to("renew", due=wish and str(wish))
    say(request, "RenewResponse", "Loaned", info="<answerYesNo>Y</answerYesNo>")
    assert (request["state"], request["due"]) == ("received", str(wish or DUE))
    assert "with no date" in request["remark"]
    assert library.server.client().checkout(patron="ada", item=request["item"]).due_date.date() == (
        wish or DUE
    )
