"""Whole transactions among three servers, in each protocol."""

from contextlib import ExitStack
from datetime import date, timedelta

import pytest
from partners import PROTOCOLS, Library
from support import eventually


def day(ahead):
    return str(date.today() + timedelta(days=ahead))


@pytest.fixture(scope="module", params=PROTOCOLS)
def network(request, tmp_path_factory):
    """A and B use the standard or 2017, A and C Biblio's dialect or 2021. C answers by itself."""
    protocol, folder = request.param, tmp_path_factory.mktemp("network")
    other = {"dialect": "biblio-2003" if protocol == "iso10161" else 2021}
    with ExitStack() as stack:
        a, b, c = (stack.enter_context(Library(folder, symbol)) for symbol in "ABC")
        a.start({"B": b.as_partner(protocol), "C": c.as_partner(protocol, **other)})
        b.start({"A": a.as_partner(protocol), "C": c.as_partner(protocol)})
        c.start({"A": a.as_partner(protocol, **other), "B": b.as_partner(protocol)}, auto_answer=True)
        yield a, b, c
        assert "ERROR" not in a.server.log + b.server.log + c.server.log


def begun(borrower, lender, number, *others, **request):
    ours = borrower.ask(lender.symbol, *others, title=f"Book {number}", **request)
    return ours, lender.asked_for(f"Book {number}")


def arrived(borrower, lender, number, **shipping):
    ours, theirs = begun(borrower, lender, number)
    theirs.do("ship", **shipping)
    return ours.do("receive"), theirs


@pytest.mark.parametrize("lender", [1, 2])
def test_a_loan_goes_from_request_to_check_in(network, lender):
    a, b, barcode = network[0], network[lender], f"{'ABC'[lender]}{lender}"
    ours, theirs = begun(a, b, lender, note="Thank you <&>")
    assert (theirs["state"], theirs["address"], theirs["item"]) == ("in-process", "1 A Street", barcode)
    assert barcode in b.barcodes("holds")
    assert theirs["history"][0]["note"] == "Thank you <&>"
    assert "ada" not in str(theirs["history"]).lower()

    theirs.do("will-supply", date=day(2))
    assert (ours["state"], ours.heard["action"], ours.heard["date"]) == ("pending", "will-supply", day(2))
    theirs.do("ship", due=day(30), reason="no-reproduction")
    assert (ours["state"], ours["due"], ours.heard["reason"]) == ("shipped", day(30), "no-reproduction")
    assert barcode in b.barcodes("loans")

    temporary = ours.do("receive")["item"]
    kiosk = a.server.client()
    assert not kiosk.checkout(patron="jose", item=temporary).ok
    assert str(kiosk.checkout(patron="ada", item=temporary).due_date.date()) == day(30)
    assert not kiosk.renew(patron="ada", item=temporary).ok

    ours.do("renew")
    theirs.reaches("renew-pending").do("accept-renewal", due=day(60))
    assert (ours["state"], str(kiosk.item_information(temporary).due_date.date())) == ("received", day(60))

    assert kiosk.checkin(temporary).ok
    ours.do("return")
    theirs.do("check-in")
    assert [(one["state"], one["open"]) for one in (ours, theirs)] == [
        ("returned", False),
        ("checked-in", False),
    ]
    assert temporary not in [row.barcode for row in a.rows("items")]
    assert barcode not in b.barcodes("loans") + b.barcodes("holds")


def test_a_copy_ends_when_it_arrives_and_lends_nothing(network):
    a, b, _ = network
    ours, theirs = begun(a, b, 3, service="copy", article="Chapter 2", pages="10-20")
    assert theirs["citation"] == {"title": "Book 3", "article": "Chapter 2", "pages": "10-20"}
    theirs.do("ship")
    ours.do("receive")
    assert (ours["open"], theirs["open"], ours["item"]) == (False, False, "")
    assert "B3" not in b.barcodes("loans") + b.barcodes("holds")
    assert not {"renew", "return", "recall", "check-in"} & {*ours["actions"], *theirs["actions"]}


@pytest.mark.parametrize(("number", "refusal"), [(4, "unfilled"), (5, "retry"), (6, "expire")])
def test_a_request_moves_on_to_the_next_lender(network, number, refusal):
    a, b, c = network
    ours, first = begun(a, b, number, "C")
    first.do(refusal)
    c.asked_for(f"Book {number}").settle()
    assert [(step["action"], step["partner"]) for step in ours["history"]] == [
        ("request", "B"),
        (refusal, "B"),
        ("request", "C"),
        ("will-supply", "C"),
    ]
    assert (ours["state"], ours["partner"], ours["lenders"]) == ("pending", "C", [])
    assert f"B{number}" not in b.barcodes("holds")
    first.do("message", note="Sorry")
    assert (ours["partner"], ours.heard["note"]) == ("C", "Sorry")


def test_a_title_that_nobody_has_is_not_supplied_and_may_be_asked_for_again(network):
    a, b, _ = network
    ours = a.ask("C", "B", title="Book of sand")
    theirs = b.asked_for("Book of sand")
    assert (theirs["remark"], ours.heard["reason"]) == ("No copy matches.", "not-owned")
    assert "name the item" in theirs.try_to("ship").json()["detail"]
    theirs.do("retry", reason="on-order", date=day(9))
    assert (ours["state"], ours.heard["reason"], ours.heard["date"]) == ("not-supplied", "on-order", day(9))
    ours.do("resubmit")
    b.asked_for("Book of sand").do("ship", item="B7")
    assert ours["state"] == "shipped"


@pytest.mark.parametrize(
    ("number", "reply", "states"),
    [(8, "accept-conditions", ["pending", "in-process"]), (9, "refuse-conditions", ["not-supplied"] * 2)],
)
def test_conditions_are_accepted_or_refused(network, number, reply, states):
    a, b, _ = network
    ours, theirs = begun(a, b, number)
    theirs.do("conditional", reason="cost-exceeds-limit", date=day(5), note="12 EUR")
    assert [ours.heard[name] for name in ("state", "reason", "date")] == [
        "conditional",
        "cost-exceeds-limit",
        day(5),
    ]
    ours.do(reply)
    theirs.do("message", note="Noted")
    assert [ours["state"], theirs["state"]] == states
    assert (f"B{number}" in b.barcodes("holds")) == (reply == "accept-conditions")


def test_a_forwarded_request_is_filled_by_the_new_lender(network):
    a, b, c = network
    ours, first = begun(a, b, 10)
    assert first.try_to("forward", to="A").status_code == 422
    first.do("forward", to="C")
    second = c.asked_for("Book 10").do("ship")
    assert (first["state"], second["partner"], second["address"]) == ("forward", "A", "1 A Street")
    assert (ours["state"], ours["partner"]) == ("shipped", "C")
    assert "B10" not in b.barcodes("holds")


def test_a_cancellation_is_refused_and_then_accepted(network):
    a, b, _ = network
    ours, theirs = begun(a, b, 11, "C")
    ours.do("cancel")
    theirs.do("refuse-cancel")
    assert (ours["state"], theirs["state"]) == ("pending", "in-process")
    ours.do("cancel")
    theirs.do("accept-cancel")
    assert (ours["state"], theirs["state"], ours["partner"]) == ("cancelled", "cancelled", "B")
    assert "B11" not in b.barcodes("holds")


def test_an_overdue_loan_is_recalled_from_the_patron(network):
    a, b, _ = network
    ours, theirs = arrived(a, b, 12, due=day(40))
    kiosk = a.server.client()
    kiosk.checkout(patron="ada", item=ours["item"])
    theirs.do("overdue")
    ours.reaches("overdue").do("renew")
    theirs.reaches("renew-overdue").do("refuse-renewal")
    assert (ours["state"], theirs["state"]) == ("overdue", "overdue")
    theirs.do("recall")
    assert ours["state"] == "recall"
    assert str(kiosk.item_information(ours["item"]).due_date.date()) <= day(8)
    ours.do("return")
    assert ours["item"] not in a.barcodes("loans")


def test_a_renewal_before_the_patron_comes_lengthens_the_loan(network):
    ours, theirs = arrived(*network[:2], 13, due=day(10))
    ours.do("renew")
    theirs.do("accept-renewal", due=day(50))
    loan = network[0].server.client().checkout(patron="ada", item=ours["item"])
    assert str(loan.due_date.date()) == day(50)


@pytest.mark.parametrize(("number", "lender", "side"), [(14, 1, 0), (15, 1, 1), (16, 2, 0)])
def test_either_side_reports_damage_and_loss(network, number, lender, side):
    sides = arrived(network[0], network[lender], number)
    sides[side].do("message", note="[Lost] is only a word")
    assert (sides[1 - side].heard["action"], sides[1 - side].heard["note"]) == (
        "message",
        "[Lost] is only a word",
    )
    sides[side].do("damaged", note="Wet")
    assert (sides[1 - side].heard["action"], sides[1 - side].heard["note"]) == ("damaged", "Wet")
    sides[side].do("lost")
    assert [one["state"] for one in sides] == ["lost", "lost"]
    assert sides[0]["item"] not in network[0].barcodes("holds")


def test_a_status_query_is_answered(network):
    ours, _ = begun(*network[:2], 17)
    ours.do("status-query")
    eventually(lambda: len(ours["history"]) == 3)
    assert ours.heard["reported_state"] in ("in-process", "RequestReceived")
    assert ours["state"] == "pending"


def test_check_in_leaves_a_later_borrowers_loan_alone(network):
    a, b, _ = network
    ours, theirs = arrived(a, b, 18)
    kiosk = b.server.client()
    kiosk.checkin("B18")
    assert kiosk.checkout(patron="jose", item="B18").ok
    theirs.do("check-in")
    assert "B18" in b.barcodes("loans")
    assert (ours["state"], ours["item"] in a.barcodes("holds")) == ("returned", False)


def test_what_the_library_system_refuses_changes_nothing(network):
    a, b, _ = network
    _, theirs = begun(a, b, 19)
    b.server.client().checkout(patron="jose", item="B19")
    refused = theirs.try_to("ship")
    assert (refused.status_code, refused.json()["detail"]) == (
        409,
        "the library system did not lend B19: lent to another",
    )
    assert (theirs["state"], len(theirs["history"])) == ("in-process", 1)


def test_a_barcode_that_both_libraries_use_is_not_taken_over(network):
    a, b, _ = network
    ours, theirs = a.ask("B", title="Emma"), b.asked_for("Emma")
    theirs.do("ship")
    assert ours.try_to("receive", item="emma1").status_code == 409
    assert (theirs["item"], ours.do("receive")["item"]) == ("emma1", f"ILL-{ours.id}")


def test_a_condition_may_name_a_cost(network):
    a, b, _ = network
    ours, theirs = begun(a, b, 29)
    assert theirs.try_to("conditional", cost="twelve").status_code == 400
    assert theirs.try_to("unfilled", cost="12.50 EUR").status_code == 400
    theirs.do("conditional", reason="cost-exceeds-limit", cost="12.50 EUR")
    assert theirs["history"][-1]["cost"] == "12.50 EUR"
    assert "12.50 EUR" in ours.heard["reason"] + ours.heard.get("note", "")
