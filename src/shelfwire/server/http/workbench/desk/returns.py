"""Checks in, and says where the item goes."""

from datetime import datetime

from shelfwire._support import days
from shelfwire.circulation import Checkin, ItemStatus
from shelfwire.server.http.exchange import Reply
from shelfwire.server.http.workbench.desk.notes import Note, named
from shelfwire.server.http.workbench.desk.page import DeskPage
from shelfwire.server.pipeline import Operation


def show(page: DeskPage) -> Reply:
    page.require("check-in")
    return page.show("check_in.html")


def check_in(page: DeskPage) -> Reply:
    item = page.value("item", "an item's barcode")

    def handle(operation: Operation) -> tuple[Checkin, datetime]:
        done = operation.backend.checkin(operation.desk, item)
        operation.cards_disclosed = (done.borrower, done.hold_patron.barcode if done.hold_patron else "")
        return done, operation.backend.now(operation.desk)

    done, now = page.run("check-in", handle, item=item)
    note = Note(
        headline=_destination(page, done), lines=[named(done.item.title, item), *_remarks(page, done)]
    )
    note.borrower = done.borrower if "barcode" in page.privacy else ""
    if done.item.status is None or not done.item.status.is_available:
        note.kind = "attention"
    if done.item.status in (ItemStatus.ON_HOLDS_SHELF, ItemStatus.IN_TRANSIT, ItemStatus.ILL):
        note.slip = _slip(page, done, now)
    return page.back(note)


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
            return "Back to the shelf"
        case None:
            return "Checked in" * done.changed or "Nothing was changed"
    return f"Set aside: it is marked {item.status_name or item.status.name.replace('_', ' ').title()}"


def _remarks(page: DeskPage, done: Checkin) -> list[str]:
    item, remarks = done.item, []
    if item.status is not None and item.status.is_available:
        remarks.append(", ".join(filter(None, [item.location, item.call_number])))
    if done.hold:
        patron = done.hold_patron and page.privacy.of(done.hold_patron)
        who = named(patron.name, patron.barcode * ("barcode" in page.privacy)) if patron else ""
        remarks.append(f"On hold for {who or 'a patron'}")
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
        "Title": item.title,
        "Barcode": item.barcode,
        "Call number": item.call_number,
        "Checked in": f"{page.library_name(page.branch)}, {days.in_words(now)}",
    }
    return [(label, value) for label, value in lines.items() if value]
