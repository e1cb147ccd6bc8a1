"""Finds patrons by what staff type at a desk."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import sqlalchemy as sa

from shelfwire._support import charsets, folding
from shelfwire.store.rows import Row
from shelfwire.store.tables import patrons

SEARCHED = ("first_name", "last_name", "email", "phone", "username")
MOST_FOUND = 51  # one more than a page shows, so that it can say that there are more
_APOSTROPHES = re.compile("['’`]")
_LITERAL = re.compile("[@%_]")
_LONGEST_TEXT = 300
_FEWEST_DIGITS, _LOCAL_DIGITS, _MOST_DIGITS = 3, 7, 15  # of a phone number

_KEY = patrons.c.search_key
_IS_KEPT = patrons.c.erased_at.is_(None)
_IS_ACTIVE = _IS_KEPT & patrons.c.withdrawn_at.is_(None)


def _words(text: str) -> list[str]:
    return folding.words(_APOSTROPHES.sub("", text))


def username_key(username: str) -> str:
    return charsets.normalized("NFC", username.strip().casefold())


def keys(columns: Mapping[str, Any]) -> dict[str, str]:
    """Return the columns by which a patron is found. Whoever changes a `SEARCHED` one stores these anew."""
    names = _words(" ".join(columns.get(name) or "" for name in SEARCHED if name != "phone"))
    digits = "".join(filter(str.isdecimal, columns.get("phone") or ""))
    return {
        "search_key": " ".join(["", *names, digits]),
        "username_key": username_key(columns.get("username") or ""),
    }


def _has_phone(digits: str) -> sa.ColumnElement[bool]:
    """Return the condition that a number has these digits. Either may lack the country's or area's code."""
    if len(digits) <= _LOCAL_DIGITS:
        return _KEY.contains(digits)
    ends = [digits[-length:] for length in range(_LOCAL_DIGITS, min(len(digits), _MOST_DIGITS) + 1)]
    is_shorter = [_KEY.endswith(f" {trunk}{end}") for end in ends for trunk in ("", "0")]
    is_longer = _KEY.contains(digits.lstrip("0") or digits)
    return _KEY.contains(ends[0]) & sa.or_(is_longer, *is_shorter)


def _conditions(text: str) -> list[sa.ColumnElement[bool]]:
    """Return what a patron must meet, the cheapest first. Folded words hold no wildcard of LIKE."""
    words = _words(text)
    if all(map(str.isdecimal, words)) and not _LITERAL.search(text):
        digits = "".join(words)
        return [_has_phone(digits)] if len(digits) >= _FEWEST_DIGITS else []
    conditions: list[sa.ColumnElement[bool]] = []
    literal: list[sa.ColumnElement[bool]] = []
    for part in dict.fromkeys(text.replace(",", " ").split()):
        if is_literal := bool(_LITERAL.search(part)):
            columns = (patrons.c[name] for name in SEARCHED)
            literal.append(sa.or_(*(column.icontains(part, autoescape=True) for column in columns)))
        for word in _words(part):
            conditions.append(_KEY.contains(word if is_literal or word.isdecimal() else f" {word}"))
    return conditions + literal


def find(db: sa.Connection, text: str, library_ids: Collection[int]) -> list[int]:
    """Return the ids of these libraries' patrons: the one with this card, or else those that fit, by name."""
    text = text.strip()
    if len(text) > _LONGEST_TEXT or not text.isprintable():
        text = " ".join("".join(char if char.isprintable() else " " for char in text[:_LONGEST_TEXT]).split())
    reached = sa.select(patrons.c.id).where(_IS_ACTIVE, patrons.c.library_id.in_(library_ids))
    for cards in ([text], [text.upper(), text.lower(), text.replace(" ", "")]):
        if ids := list(db.scalars(reached.where(patrons.c.barcode.in_(cards)))):
            return ids
    if not (conditions := _conditions(text)):
        return []
    order = (sa.func.lower(patrons.c.last_name), sa.func.lower(patrons.c.first_name), patrons.c.id)
    return list(db.scalars(reached.where(*conditions).order_by(*order).limit(MOST_FOUND)))


def card_of_username(db: sa.Connection, name: str) -> str:
    """Return the card of the only patron who has this user name, or else an empty string."""
    is_theirs = patrons.c.username_key == username_key(name)
    cards = db.scalars(sa.select(patrons.c.barcode).where(is_theirs, _IS_ACTIVE).limit(2)).all()
    return cards[0] if len(cards) == 1 and name.strip() else ""


def with_card(db: sa.Connection, card: str) -> Row | None:
    """Return the whole row of the patron who has this card or else had it before, even a withdrawn one."""
    has_card = (patrons.c.barcode == card) | (patrons.c.imported_barcode == card)
    return db.execute(patrons.select().where(has_card, _IS_KEPT).order_by(patrons.c.barcode != card)).first()


def has_username(db: sa.Connection, name: str, *, other_than: int | None) -> bool:
    """Say whether another patron, even a withdrawn one, has this user name."""
    is_theirs = (patrons.c.username_key == username_key(name)) & (patrons.c.id != (other_than or 0))
    return bool(db.scalar(sa.select(sa.exists().where(is_theirs))))
