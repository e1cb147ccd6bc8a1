"""Registers a patron, and edits their details."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Any

from shelfwire.circulation import Patron
from shelfwire.circulation.model import PATRON_DATES, PATRON_DETAILS
from shelfwire.server.http.exchange import Reply
from shelfwire.server.http.workbench.desk import cards
from shelfwire.server.http.workbench.desk.notes import BadInput, Note
from shelfwire.server.http.workbench.desk.page import DeskPage
from shelfwire.server.pipeline import Operation

_LABELS = {name: name.replace("_", " ").capitalize() for name in PATRON_DETAILS} | {
    "library": "Home library",
    "expires": "Card expires",
    "email": "E-mail",
    "birth_date": "Date of birth",
    "username": "User name",
}
_FIRST_YEAR = 1900


def _kept(page: DeskPage, card: str = "") -> list[str]:
    """Return the details that the card's library system can be given."""
    return [name for name in PATRON_DETAILS if name not in page.system(card).backend.unkept_details]


def _visible(page: DeskPage) -> list[str]:
    return [name for name in _kept(page, page.card) if PATRON_DETAILS[name] in page.privacy]


def _day(name: str, text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise BadInput(f"{_LABELS[name]}: write the day as 2030-12-31.") from None
    if day.year < _FIRST_YEAR:  # a date field takes a year of two digits as it stands
        raise BadInput(f"{_LABELS[name]}: write the whole year, which cannot be before {_FIRST_YEAR}.")
    if name == "birth_date" and day > date.today():
        raise BadInput(f"{_LABELS[name]}: that day is in the future.")
    return day


def _read(page: DeskPage, names: Iterable[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name in names:
        text = values[name] = page.value(name, "a last name" * (name == "last_name"), longest=1000)
        if name in PATRON_DATES:
            values[name] = _day(name, text) if text else None
        elif name == "email" and text and not re.search(r"\S@\S", text):
            raise BadInput(f"{_LABELS[name]}: write an address such as name@example.org.")
    return values


def _show(page: DeskPage, names: Iterable[str], stored: dict[str, str], patron: Patron | None) -> Reply:
    libraries = page.libraries_in_reach
    if (library := stored.get("library", "")) not in libraries:
        libraries = {library: library} | libraries
    return page.show(
        "details.html",
        patron=patron,
        labels={name: _LABELS[name] for name in names},
        dates=PATRON_DATES,
        values=stored | {f"was_{name}": text for name, text in stored.items()} | page.note.filled,
        libraries=libraries.items(),
    )


def show_registration(page: DeskPage) -> Reply:
    page.require("register")
    return _show(page, _kept(page), {"library": page.branch}, None)


def register(page: DeskPage) -> Reply:
    new = Patron(barcode=page.value("barcode"), **_read(page, PATRON_DETAILS))
    pin = cards.checked_pin(page.value("pin"), new.barcode)
    for name in page.system(new.barcode).backend.unkept_details:
        if getattr(new, name):
            raise BadInput(f"{_LABELS[name]}: this card's library system takes none, so leave it empty.")

    def handle(operation: Operation) -> Patron:
        made = operation.backend.create_patron(operation.desk, new, pin=pin)
        operation.cards_disclosed = (made.barcode,)
        return made

    card = page.run("register", handle, card=new.barcode).barcode
    return page.to_patron(cards.new_card_note(page, card, f"Registered, with the card {card}"), card)


def show_details(page: DeskPage) -> Reply:
    page.require("edit")
    patron, names = page.standing().patron, _visible(page)
    return _show(page, names, {name: str(getattr(patron, name) or "") for name in names}, patron)


def edit(page: DeskPage) -> Reply:
    """Save only what was changed on this form, which keeps hidden fields and a colleague's changes."""
    form = page.form
    changes = _read(
        page, (name for name in _visible(page) if name in form and form.get(name) != form.get(f"was_{name}"))
    )
    if not changes:
        return page.to_patron(Note(headline="Nothing was changed"))
    page.run_for_patron(
        "edit", lambda operation: operation.backend.update_patron(operation.desk, operation.card, changes)
    )
    return page.to_patron(Note(headline="Saved", lines=[", ".join(_LABELS[name] for name in changes)]))
