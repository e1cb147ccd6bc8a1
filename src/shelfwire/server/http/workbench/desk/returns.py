"""Checks in, and says where the item goes."""

from datetime import datetime

from shelfwire._support import days
from shelfwire.circulation import Checkin, Item, ItemStatus, Reason, Refused
from shelfwire.circulation.parts import with_part
from shelfwire.server.http.exchange import Reply
from shelfwire.server.http.workbench.desk import items, patrons
from shelfwire.server.http.workbench.desk.notes import Note, named
from shelfwire.server.http.workbench.desk.page import DeskPage
from shelfwire.server.pipeline import Operation


def show(page: DeskPage) -> Reply:
    page.require("check-in")
    return page.show("check_in.html")


def _take_back(page: DeskPage, item: str) -> tuple[Checkin, datetime]:
    def handle(operation: Operation) -> tuple[Checkin, datetime]:
        done = operation.backend.checkin(operation.desk, item)
        waiting = done.hold_patron.barcode if done.hold_patron else ""
        operation.cards_disclosed = (done.borrower, done.billed_card, waiting)
        return done, operation.backend.now(operation.desk)

    return page.run("check-in", handle, item=item)


def check_in(page: DeskPage) -> Reply:
    text = page.value("item", "an item's barcode")
    try:
        done, now = items.try_barcode(text, lambda item: _take_back(page, item))
    except Refused as refused:
        # The account does not open by itself, or the next returns would be lent to it.
        if refused.reason is Reason.UNKNOWN_ITEM and (card := patrons.card_found(page, text)):
            return page.back(Note(kind="problem", headline="That is a patron's card", borrower=card))
        raise
    title = named(with_part(done.item.title, done.item.part), done.item.barcode or text)
    note = Note(headline=_destination(page, done), lines=[title, *_remarks(page, done)])
    if "barcode" in page.privacy:
        note.borrower = done.borrower or done.billed_card * ("fees" in page.privacy)
    is_shelved = done.item.status is not None and done.item.status.is_available
    if not is_shelved or done.was_lost or _other_home(page, done.item):
        note.kind = "attention"
    if done.item.status in (ItemStatus.ON_HOLDS_SHELF, ItemStatus.IN_TRANSIT, ItemStatus.ILL):
        note.slip = _slip(page, done, now)
    return page.back(note)


def _other_home(page: DeskPage, item: Item) -> str:
    """Name the item's branch, unless the desk is there. An NCIP system is not told where the desk is."""
    tree = page.libraries
    home, here = tree.id(item.library), tree.id(page.branch)
    return "" if home is None or here is None or tree.covers(home, here) else page.library_name(item.library)


def _destination(page: DeskPage, done: Checkin) -> str:
    item = done.item
    match item.status:
        case ItemStatus.ON_HOLDS_SHELF:
            return "Put on the hold shelf"
        case ItemStatus.IN_TRANSIT:
            return f"Send to {page.library_name(item.destination) or 'another branch'}"
        case ItemStatus.ILL:
            return "Return to the lending library"
        case ItemStatus.AVAILABLE | ItemStatus.RESHELVING:
            return (
                f"Back to the shelf at {home}" if (home := _other_home(page, item)) else "Back to the shelf"
            )
        case None:
            return "Checked in" * done.changed or "Nothing was changed"
    return f"Set aside: it is marked {items.status_name(item)}"


def _remarks(page: DeskPage, done: Checkin) -> list[str]:
    item, remarks = done.item, []
    if item.status is not None and item.status.is_available:
        remarks.append(", ".join(filter(None, [item.location, item.call_number])))
    if done.hold:
        patron = done.hold_patron and page.privacy.of(done.hold_patron)
        who = named(patron.name, patron.barcode * ("barcode" in page.privacy)) if patron else ""
        remarks.append(f"On hold for {who or 'a patron'}")
    if done.was_lost:
        remarks.append("It was marked Lost. Any bill for it stands until it is waived.")
    if done.fine and "fees" in page.privacy:
        remarks.append(f"It was overdue. Fine charged: {done.fine} {page.site.settings.lending.currency}")
    if item.status is None and done.changed:
        remarks.append("The library system did not say where it goes.")
    if not done.changed:
        remarks.append("It was not on loan.")
    return [*filter(None, remarks), *page.remote_words(done.message)]


def _slip(page: DeskPage, done: Checkin, now: datetime) -> list[tuple[str, str]]:
    """Return what travels with the item. Anyone may read a hold shelf, so it has no whole name or card."""
    item, hold, who = done.item, done.hold, []
    if done.hold_patron:
        patron = page.privacy.of(done.hold_patron)
        who = [patron.last_name, patron.first_name and f"{patron.first_name[0]}."]
        who.append(f"card …{patron.barcode[-4:]}" * ("barcode" in page.privacy))
    lines = {
        "Hold for": ", ".join(filter(None, who)) or "a patron" if hold else "",
        "Keep until": days.in_words(hold.expires)
        if hold and item.status is ItemStatus.ON_HOLDS_SHELF
        else "",
        "Title": with_part(item.title, item.part),
        "Barcode": item.barcode,
        "Call number": item.call_number,
        "Checked in": f"{page.library_name(page.branch)}, {days.in_words(now)}",
    }
    return [(label, value) for label, value in lines.items() if value]
