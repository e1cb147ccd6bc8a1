"""Finds patrons by what staff type at a desk."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import sqlalchemy as sa

from shelfwire._support import charsets, folding
from shelfwire.store.prepared import Prepared, Row
from shelfwire.store.tables import patrons

SEARCHED = ("first_name", "last_name", "email", "phone", "username")
MOST_FOUND = 51  # one more than a page shows, so that it can say that there are more
_APOSTROPHES = re.compile("['’`]")
_LITERAL = re.compile("[@%_]")
_LONGEST_TEXT = 300
_LONGEST_KEY = 500  # characters; PostgreSQL cannot index much more
_MOST_SORTED = 500  # the search stops there, since a text that fits so many has to be narrowed anyway
_FEWEST_DIGITS, _LOCAL_DIGITS, _MOST_DIGITS = 3, 7, 15  # of a phone number

_KEY = patrons.c.search_key
_IS_KEPT = patrons.c.erased_at.is_(None)
_IS_ACTIVE = _IS_KEPT & patrons.c.withdrawn_at.is_(None)
_HAS_CARD = Prepared(sa.select(patrons.c.id).where(patrons.c.barcode == sa.bindparam("text"), _IS_ACTIVE))
_CARDS_NAMED = Prepared(
    sa.select(patrons.c.barcode).where(patrons.c.username_key == sa.bindparam("key"), _IS_ACTIVE).limit(2)
)


def _words(text: str) -> list[str]:
    return folding.words(_APOSTROPHES.sub("", text))


def username_key(username: str) -> str:
    return charsets.normalized("NFC", username.strip().casefold())


def keys(columns: Mapping[str, Any]) -> dict[str, str]:
    """Return the columns by which a patron is found. Whoever changes a `SEARCHED` one stores these anew."""
    names = _words(" ".join(columns.get(name) or "" for name in SEARCHED if name != "phone"))
    digits = "".join(filter(str.isdecimal, columns.get("phone") or ""))
    return {
        "search_key": f" {' '.join(names)[:_LONGEST_KEY]} {digits[-_LONGEST_KEY // 10 :]}",
        "username_key": username_key(columns.get("username") or "")[:_LONGEST_KEY],
    }


def _has(db: sa.Connection, text: str) -> sa.ColumnElement[bool]:
    """Return the condition that the key holds this folded text, in the way that is quickest there."""
    return _KEY.like(f"%{text}%") if db.dialect.name == "sqlite" else sa.func.strpos(_KEY, text) > 0


def _has_phone(db: sa.Connection, digits: str) -> sa.ColumnElement[bool]:
    """Return the condition that a number has these digits. Either may lack the country's or area's code."""
    if len(digits) <= _LOCAL_DIGITS:
        return _has(db, digits)
    ends = [digits[-length:] for length in range(_LOCAL_DIGITS, min(len(digits), _MOST_DIGITS) + 1)]
    is_shorter = [_KEY.endswith(f" {trunk}{end}") for end in ends for trunk in ("", "0")]
    is_longer = _has(db, digits.lstrip("0") or digits)
    return _has(db, ends[0]) & sa.or_(is_longer, *is_shorter)


def _conditions(db: sa.Connection, text: str) -> list[sa.ColumnElement[bool]]:
    """Return what a patron must meet, the cheapest first. Folded words hold no wildcard of LIKE."""
    words = _words(text)
    if all(map(str.isdecimal, words)) and not _LITERAL.search(text):
        digits = "".join(words)
        return [_has_phone(db, digits)] if len(digits) >= _FEWEST_DIGITS else []
    conditions: list[sa.ColumnElement[bool]] = []
    literal: list[sa.ColumnElement[bool]] = []
    for part in dict.fromkeys(text.replace(",", " ").split()):
        if is_literal := bool(_LITERAL.search(part)):
            columns = (patrons.c[name] for name in SEARCHED)
            literal.append(sa.or_(*(column.icontains(part, autoescape=True) for column in columns)))
        for word in _words(part):
            conditions.append(_has(db, word if is_literal or word.isdecimal() else f" {word}"))
    return conditions + literal


def find(db: sa.Connection, text: str, library_ids: Collection[int] | None) -> list[str]:
    """Return this card if it is a patron's, or else the cards of those who fit, in the order of their names.

    No `library_ids` means all libraries. Every key is read, since no index finds a word inside a text.
    """
    text = "".join(char if char.isprintable() else " " for char in text[:_LONGEST_TEXT]).strip()
    is_shown: list[sa.ColumnElement[bool]] = [_IS_ACTIVE]
    if library_ids is not None:
        is_shown.append(patrons.c.library_id.in_(library_ids))
    cards = [text, text.upper(), text.lower(), text.replace(" ", "")]
    by_card = sa.select(patrons.c.barcode).where(patrons.c.barcode.in_(cards), *is_shown)
    if found := list(db.scalars(by_card.order_by(patrons.c.barcode != text))):
        return found
    if not (conditions := _conditions(db, text)):
        return []
    query = sa.select(patrons.c.last_name, patrons.c.first_name, patrons.c.barcode).where(
        *conditions, *is_shown
    )
    if db.dialect.name == "sqlite":  # this makes it read the keys from their index, and few whole rows
        query = query.order_by(_KEY)
    fitting = db.execute(query.limit(_MOST_SORTED)).all()
    by_name = sorted(fitting, key=lambda row: (_words(row.last_name), _words(row.first_name), row.barcode))
    return [row.barcode for row in by_name[:MOST_FOUND]]


def with_card(db: sa.Connection, card: str) -> Row | None:
    """Return the whole row of the patron who has this card or else had it before, even a withdrawn one."""
    has_card = (patrons.c.barcode == card) | (patrons.c.imported_barcode == card)
    return db.execute(patrons.select().where(has_card, _IS_KEPT).order_by(patrons.c.barcode != card)).first()


def has_username(db: sa.Connection, name: str, *, other_than: int | None) -> bool:
    """Say whether another patron, even a withdrawn one, has this user name."""
    is_theirs = (patrons.c.username_key == username_key(name)) & (patrons.c.id != (other_than or 0))
    return bool(db.scalar(sa.select(sa.exists().where(is_theirs))))


def is_a_card(db: sa.Connection, text: str) -> bool:
    return bool(_HAS_CARD.run(db, text=text.strip()))


def card_of_username(db: sa.Connection, name: str) -> str:
    """Return the card of the only patron who has this user name, or else an empty string."""
    found = _CARDS_NAMED.run(db, key=username_key(name)) if name.strip() else []
    return str(found[0].barcode) if len(found) == 1 else ""
