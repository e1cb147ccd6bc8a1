"""Checks out, renews, and marks an item lost."""

from decimal import Decimal

from shelfwire._support import days
from shelfwire.circulation import ItemStatus, Loan, Reason, Refused, Wanted
from shelfwire.server.http.exchange import Reply, redirect
from shelfwire.server.http.workbench.desk import fees, items, patrons
from shelfwire.server.http.workbench.desk.notes import Note, named, words
from shelfwire.server.http.workbench.desk.page import DeskPage, link
from shelfwire.server.pipeline import Operation

_USUAL_STATUSES = (ItemStatus.RESHELVING, ItemStatus.CHECKED_OUT)
# Another system may judge the patron before it looks for the item, or give no reason that can be read.
_MAY_BE_A_CARD = frozenset(
    {
        Reason.UNKNOWN_ITEM,
        Reason.DECLINED,
        Reason.CARD_BLOCKED,
        Reason.CARD_EXPIRED,
        Reason.OWES_TOO_MUCH,
        Reason.TOO_MANY_LOANS,
        Reason.TOO_MANY_OVERDUE,
    }
)


def _fines(page: DeskPage, *loans: Loan) -> list[str]:
    currency = page.site.settings.lending.currency
    return [
        f"{loan.title or loan.item} was overdue, so "
        + (f"a fine of {loan.fine} {currency}" if "fees" in page.privacy else "a fine")
        + " was charged."
        for loan in loans
        if loan.fine
    ]


def _lent(page: DeskPage, verb: str, loan: Loan) -> Note:
    due = f", due {days.in_words(loan.due)}" if loan.due else ""
    lines = [named(loan.title, loan.item), *_fines(page, loan)]
    return Note(kind="attention" if loan.fine else "done", headline=f"{verb}{due}", lines=lines)


def check_out(page: DeskPage) -> Reply:
    """Lend an item. If the barcode is the next patron's card, open that account."""
    text = page.value("item", "an item's barcode")

    def lend(item: str) -> Loan:
        return page.run_for_patron(
            "check-out",
            lambda operation: operation.backend.checkout(operation.desk, operation.card, item),
            item,
        )

    overridden = items.find(page, text) if Reason.NOT_AVAILABLE in page.form.all("override") else None
    try:
        note = _lent(page, "Checked out", items.try_barcode(text, lend))
    except Refused as refused:
        if (
            refused.reason in _MAY_BE_A_CARD
            and not refused.title
            and (card := patrons.card_found(page, text))
        ):
            return redirect(link("patron", card=card), 303)
        note = page.refusal_note(refused)
        if refused.reason is Reason.UNKNOWN_ITEM:
            note.lines.append("Nor is it a card that this desk knows. The same account is still open.")
        elif refused.reason is Reason.NOT_AVAILABLE and (status := items.status_name(items.find(page, text))):
            note.lines.append(
                f"It is marked {status}." + " Lending it clears that status." * bool(note.override)
            )
        return page.back(note)
    if overridden and overridden.status and overridden.status not in _USUAL_STATUSES:
        note.kind = "attention"
        note.lines.append(
            f"It is no longer marked {items.status_name(overridden)}, and will come back as available."
        )
    return page.to_patron(note)


def renew(page: DeskPage) -> Reply:
    item = page.value("item", "an item's barcode")

    def handle(operation: Operation) -> Loan:
        return operation.backend.renew(operation.desk, operation.card, Wanted(item=item))

    return page.to_patron(_lent(page, "Renewed", page.run_for_patron("renew", handle, item)))


def renew_all(page: DeskPage) -> Reply:
    done = page.run_for_patron(
        "renew-all", lambda operation: operation.backend.renew_all(operation.desk, operation.card)
    )
    return page.to_patron(
        Note(
            kind="problem" if done.refused else "done",
            headline=f"Renewed {len(done.renewed)} of {len(done.renewed) + len(done.refused)}",
            lines=[
                f"{named(loan.title, loan.item) or 'An item'}: {words(reason)}"
                for loan, reason in done.refused
            ]
            + _fines(page, *done.renewed),
        )
    )


def show_lost(page: DeskPage) -> Reply:
    page.require("lost")
    standing, barcode = page.standing(), page.request.parameters.get("item")
    if barcode not in (loan.item for loan in standing.loans):
        raise Refused(Reason.NOT_ON_LOAN)
    item = page.run(
        "item",
        lambda operation: operation.backend.item(operation.desk, barcode),
        card=page.card,
        item=barcode,
    )
    return page.show("lost.html", standing=standing, item=item)


def mark_lost(page: DeskPage) -> Reply:
    item, amount = page.value("item", "an item's barcode"), fees.amount(page)

    def handle(operation: Operation) -> Decimal:
        # The page may be old, and the item someone else's by now.
        if operation.backend.claims(operation.desk, item).borrower != page.card:
            raise Refused(Reason.NOT_ON_LOAN)
        return operation.backend.mark_lost(operation.desk, item, amount=amount)

    billed = page.run_for_patron("lost", handle, item)
    bill = f"billed {billed:.2f} {page.site.settings.lending.currency}" if billed else "nothing billed"
    return page.to_patron(
        Note(headline=f"Marked lost, and {bill}", lines=[named(page.value("title", longest=2000), item)])
    )
