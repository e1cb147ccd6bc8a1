"""Finds a patron, and shows their account."""

from shelfwire.circulation import Patron, Refused
from shelfwire.server.http.exchange import Reply, redirect
from shelfwire.server.http.workbench.desk.notes import Note
from shelfwire.server.http.workbench.desk.page import PATH, DeskPage, link
from shelfwire.server.pipeline import Operation

MOST_SHOWN = 50


def _search(page: DeskPage, text: str, *, only_card: bool = False) -> list[Patron]:
    spellings = (text.casefold(), text.casefold().replace(" ", ""))

    def handle(operation: Operation) -> list[Patron]:
        found = operation.backend.find_patrons(operation.desk, text)
        shown = [patron for patron in found if patron.barcode.casefold() in spellings or not only_card]
        operation.cards_disclosed = tuple(patron.barcode for patron in shown[:MOST_SHOWN])
        return shown

    return list(map(page.privacy.of, page.run("find", handle)))


def _may_search(page: DeskPage, text: str) -> bool:
    """Say whether the desk's library system can search, and the text is not another system's card."""
    return page.system(text) is page.system() and page.offers("find", text)


def card_found(page: DeskPage, text: str) -> str:
    """Return the card that has this number, if any. A search comes first, since it audits no other text."""
    if _may_search(page, text):
        cards = [patron.barcode for patron in _search(page, text, only_card=True)]
        return text if text in cards else cards[0] if len(cards) == 1 else ""
    try:
        return "" if page.run("patron", Operation.look_up_patron, card=text).denied else text
    except Refused:
        return ""


def find(page: DeskPage) -> Reply:
    """Open a card's account, or else go on to a search. A name stays out of the address."""
    text = page.value("text", "a card or a name")
    if card := card_found(page, text) if _may_search(page, text) else text:
        return redirect(link("patron", card=card), 303)
    return page.onward(PATH, Note(filled={"search": text}))


def show_search(page: DeskPage) -> Reply:
    text = page.note.filled.get("search", "")
    return page.show(
        "search.html", problem=None, text=text, found=_search(page, text) if text else None, most=MOST_SHOWN
    )


def show_patron(page: DeskPage) -> Reply:
    tree = page.libraries
    places = {tree.code(id) for id in tree.branches()} | page.branches.keys()
    pickups = [(row.code, row.name or row.code) for row in tree.by_id.values() if row.code in places]
    return page.show("patron.html", standing=page.standing(), pickups=pickups)
