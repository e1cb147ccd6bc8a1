"""Serves the circulation desk, at /workbench/desk.

A page only shows. A form names an action, which asks the backend through the pipeline, and sends the browser
on to a page with a `Note` of what came of it. No lending rule is here.
"""

from collections.abc import Callable

from shelfwire.circulation import Refused
from shelfwire.server.http.exchange import Refusal, Reply
from shelfwire.server.http.workbench.desk import (
    branches,
    cards,
    details,
    fees,
    holds,
    lists,
    loans,
    patrons,
    returns,
)
from shelfwire.server.http.workbench.desk.notes import BadInput, Note
from shelfwire.server.http.workbench.desk.page import DeskPage
from shelfwire.server.http.workbench.page import StaffPage

Handler = Callable[[DeskPage], Reply]

_PAGES: dict[str, Handler] = {
    "": patrons.show_search,
    "branch": branches.show,
    "patron": patrons.show_patron,
    "check-in": returns.show,
    "register": details.show_registration,
    "edit": details.show_details,
    "card": cards.show_card,
    "erase": cards.show_erasure,
    "lost": loans.show_lost,
    "lists": lists.show,
}
_ACTIONS: dict[str, Handler] = {
    "branch": branches.choose,
    "find": patrons.find,
    "check-out": loans.check_out,
    "renew": loans.renew,
    "renew-all": loans.renew_all,
    "lost": loans.mark_lost,
    "check-in": returns.check_in,
    "place-hold": holds.place,
    "cancel-hold": holds.cancel,
    "pay": fees.pay,
    "waive": fees.waive,
    "register": details.register,
    "edit": details.edit,
    "block": cards.block,
    "unblock": cards.unblock,
    "set-pin": cards.set_pin,
    "replace-card": cards.replace,
    "erase": cards.erase,
}


def show(staff_page: StaffPage) -> Reply:
    page, request = DeskPage(staff_page), staff_page.request
    if request.part(0) not in _PAGES or request.rest[1:]:
        raise Refusal(404, "The desk has no such page.")
    if request.method == "POST":
        return _act(page, request.form.get("action"))
    if not page.branch:
        return branches.show(page)
    try:
        return _PAGES[request.part(0)](page)
    except Refused as refused:
        return page.show_refusal(refused)


def _act(page: DeskPage, action: str) -> Reply:
    """Carry out a form. One that is refused goes back to the page that it was sent to."""
    if action not in _ACTIONS:
        raise Refusal(400, "The desk has no such action.")
    if not page.branch and action != "branch":
        return page.back(Note(kind="problem", headline="Nothing was done. Choose this desk's branch first."))
    try:
        return _ACTIONS[action](page)
    except BadInput as fault:
        return page.back(Note(kind="problem", headline=str(fault), filled=page.filled))
    except Refused as refused:
        return page.back(page.refusal_note(refused))
