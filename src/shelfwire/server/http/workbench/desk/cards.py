"""Blocks a card, sets its PIN, replaces it, and erases its patron."""

from shelfwire.circulation import HoldStatus, Reason, Refused
from shelfwire.server.http import new_pins
from shelfwire.server.http.exchange import Refusal, Reply
from shelfwire.server.http.workbench.desk import items
from shelfwire.server.http.workbench.desk.notes import BadInput, Note, named
from shelfwire.server.http.workbench.desk.page import PATH, DeskPage
from shelfwire.server.pipeline import Operation

_HEADINGS = {"set-pin": "Set a PIN", "replace-card": "Replace the card", "block": "Block the card"}


def show_card(page: DeskPage) -> Reply:
    """Ask for the one value that the action in the address needs."""
    if (action := page.request.parameters.get("to")) not in _HEADINGS:
        raise Refusal(404, "The desk has no such page.")
    page.require(action)
    return page.show("card.html", standing=page.standing(), action=action, heading=_HEADINGS[action])


def block(page: DeskPage) -> Reply:
    reason = page.value("reason", "the reason for the block")

    def handle(operation: Operation) -> None:
        operation.backend.block_patron(operation.desk, page.card, message=reason, card_retained=False)

    page.run_for_patron("block", handle)
    return page.to_patron(Note(headline="Card blocked"))


def unblock(page: DeskPage) -> Reply:
    standing = page.run_for_patron(
        "unblock", lambda operation: operation.backend.enable_patron(operation.desk, operation.card)
    )
    if standing.denied or Reason.CARD_BLOCKED in standing.blocks:
        raise Refused(standing.denied or Reason.DECLINED, message=standing.message)
    return page.to_patron(Note(headline="Block lifted"))


def checked_pin(pin: str, card: str) -> str:
    if pin and (fault := new_pins.fault(pin, card)):
        raise BadInput(fault)
    return pin


def set_pin(page: DeskPage) -> Reply:
    changes = {"pin": checked_pin(page.value("pin", "the new PIN"), page.card)}
    page.run_for_patron(
        "set-pin", lambda operation: operation.backend.update_patron(operation.desk, operation.card, changes)
    )
    return page.to_patron(Note(headline="The new PIN is set"))


def new_card_note(page: DeskPage, card: str, headline: str, *lines: str) -> Note:
    """Return the note for a new card. Items and cards may share numbers, so it only warns of that."""
    note = Note(headline=headline, lines=list(lines))
    if item := items.find(page, card):
        note.kind = "attention"
        note.lines.append(
            f"An item has this barcode too: {named(item.title, card)}. Was it scanned by mistake?"
        )
    return note


def replace(page: DeskPage) -> Reply:
    new = page.value("barcode", "the new card's number")
    if page.system(new) is not page.system(page.card):
        raise BadInput("That number belongs to the cards of another library system.")

    def handle(operation: Operation) -> None:
        operation.backend.replace_card(operation.desk, page.card, new)
        operation.cards_disclosed = (new,)

    page.run_for_patron("replace-card", handle)
    kept = f"The card {page.card} no longer works. All that it had, even a block by staff, is on the new one."
    return page.to_patron(new_card_note(page, new, "Card replaced", kept), new)


def show_erasure(page: DeskPage) -> Reply:
    page.require("erase")
    return page.show("erase.html", standing=page.standing())


def erase(page: DeskPage) -> Reply:
    if not page.form.get("confirmed"):
        raise BadInput("Nothing was erased. Tick the box to confirm.")
    page.require("erase")
    holds = page.standing().holds if "holds" in page.privacy and page.offers("patron") else ()
    page.run_for_patron("erase", page.site.pipeline.erase_patron)
    # No list has these copies afterwards.
    shelved = [
        f"Take from the hold shelf at {page.library_name(hold.pickup) or 'its branch'}, and check in: "
        + named(hold.title, hold.item)
        for hold in holds
        if hold.status is HoldStatus.READY
    ]
    return page.onward(
        PATH, Note(kind="attention" if shelved else "done", headline="The patron is erased", lines=shelved)
    )
