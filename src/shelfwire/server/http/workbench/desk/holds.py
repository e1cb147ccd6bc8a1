"""Places and cancels a patron's holds."""

from typing import Literal

from shelfwire.circulation import Hold, HoldStatus, Reason, Refused, Wanted
from shelfwire.circulation.parts import with_part
from shelfwire.server.http.exchange import Reply
from shelfwire.server.http.workbench.desk.notes import Note
from shelfwire.server.http.workbench.desk.page import DeskPage
from shelfwire.server.pipeline import Operation


def place(page: DeskPage) -> Reply:
    """Place a hold on what a barcode names, which may be one volume, or else on a title."""
    text, pickup = page.value("wanted", "a barcode, an ISBN or a title"), page.value("pickup")
    scope: Literal["copy", "title"] = "copy" if page.form.get("this_copy") else "title"

    def handle(operation: Operation) -> Hold:
        backend, desk, card = operation.backend, operation.desk, operation.card
        try:
            part = backend.item(desk, text).part if backend.holds_parts else ""
            return backend.place_hold(desk, card, Wanted(item=text, part=part), scope=scope, pickup=pickup)
        except Refused as refused:
            # A mistyped barcode that is too short for an ISBN would be taken for some record's id.
            if (
                refused.reason is not Reason.UNKNOWN_ITEM
                or scope == "copy"
                or (text.isdigit() and len(text) < 10)
            ):
                raise
        return backend.place_hold(desk, card, Wanted(title=text), pickup=pickup)

    hold = page.run_for_patron("place-hold", handle)
    where = f", to collect at {page.library_name(hold.pickup)}" if hold.pickup else ""
    return page.to_patron(
        Note(headline=f"Hold placed{where}", lines=[with_part(hold.title or text, hold.part)])
    )


def cancel(page: DeskPage) -> Reply:
    wanted = Wanted(hold=page.value("hold"), item=page.value("copy"), title=page.value("record"))
    hold = page.run_for_patron(
        "cancel-hold", lambda operation: operation.backend.cancel_hold(operation.desk, operation.card, wanted)
    )
    note = Note(
        headline="Hold cancelled",
        lines=[with_part(hold.title or hold.item, hold.part)] * ("holds" in page.privacy),
    )
    if hold.status is HoldStatus.READY:
        note.kind = "attention"
        note.lines.append("Take its copy from the hold shelf, and check it in to see where it goes.")
    return page.to_patron(note)
