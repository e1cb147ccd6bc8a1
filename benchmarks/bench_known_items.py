"""How often a book that is asked for in an everyday way is among the first three results.

Books are drawn from the real sample. A number names another draw, and `misses` prints what was not found.
"""

import random
import re
import string
import sys
import tempfile
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

import catalogues
from common import report

from shelfwire import marc
from shelfwire.config import Settings
from shelfwire.marc import storage
from shelfwire.marc.punctuation import trim
from shelfwire.store import Store, rows, tables

BOOKS = 150


class Book(NamedTuple):
    ids: frozenset[int]  # of the records with its title and author
    namesakes: frozenset[int]  # of all with its title
    title: str
    subtitle: str
    first: str
    last: str
    year: str
    publisher: str


def books(data: Path) -> list[Book]:
    with Store(Settings(data=str(data))) as store, store.reading() as db:
        stored = [
            (row.id, storage.unpack(row.marc))
            for row in rows.everything(db, tables.records)
            if not row.deleted_at
        ]
    alike: dict[tuple[str, str], list[tuple[int, marc.Record]]] = {}
    for id, record in stored:
        alike.setdefault((trim(record.value("245a")).lower(), trim(record.value("100a"))), []).append(
            (id, record)
        )
    found, by_title = [], defaultdict(set)
    for (title, _), editions in alike.items():
        by_title[title].update(id for id, _ in editions)
    for (title, author), editions in alike.items():
        record, (last, _, first) = editions[0][1], author.partition(", ")
        year = record.value("008[7-10]")
        if title and first and year.isdigit() and record.leader[6:8] == "am":
            ids, namesakes = frozenset(id for id, _ in editions), frozenset(by_title[title])
            title, subtitle, publisher = (
                unicodedata.normalize("NFC", trim(record.value(spec)))
                for spec in ("245a", "245b", "260b:264b")
            )
            found.append(Book(ids, namesakes, title, subtitle, first, last, year, publisher))
    return found


def with_typo(text: str, chance: random.Random) -> str:
    """Drop, double, change or swap one letter of a word that has at least five."""
    if not (long_words := list(re.finditer("[A-Za-z]{5,}", text))):
        return ""
    word = chance.choice(long_words)
    at = chance.randrange(word.start() + 1, word.end() - 1)
    wrong = chance.choice(
        [
            text[at + 1],
            text[at] + text[at : at + 2],
            chance.choice(string.ascii_lowercase) + text[at + 1],
            text[at + 1] + text[at],
        ]
    )
    return text[:at] + wrong + text[at + 2 :]


def without(pattern: str, text: str) -> str:
    return re.sub(pattern, "", text) if re.search(pattern, text) else ""


def without_a_word(title: str, chance: random.Random) -> str:
    words = title.split()
    return (
        " ".join(words[:at] + words[at + 1 :])
        if len(words) > 4 and (at := chance.randrange(1, len(words)))
        else ""
    )


# Each way returns what is typed, or nothing if the book does not suit it. Those without a target are extra.
WAYS: dict[str, tuple[float | None, Callable[[Book, random.Random], str]]] = {
    "the exact title": (99, lambda book, _: book.title),
    "with one typo": (97, lambda book, chance: with_typo(book.title, chance)),
    "Title by First Last": (97, lambda book, _: f"{book.title} by {book.first} {book.last}"),
    'with a "The" that it lacks': (
        97,
        lambda book, _: f"The {book.title}" * (not re.match("(?i)(the|an?) ", book.title)),
    ),
    "title, surname and year": (97, lambda book, _: f"{book.title} {book.last} {book.year}"),
    "without its apostrophes and hyphens": (97, lambda book, _: without("['’-]", book.title)),
    "Title: Subtitle, in capitals": (
        None,
        lambda book, _: book.subtitle and f"{book.title}: {book.subtitle}".title(),
    ),
    "surname, then title": (None, lambda book, _: f"{book.last} {book.title}"),
    "without its accents": (
        None,
        lambda book, _: without("[\u0300-\u036f]", unicodedata.normalize("NFD", book.title)),
    ),
    "a typo in the author's name": (
        None,
        lambda book, chance: (name := with_typo(book.last, chance)) and f"{book.title} {name}",
    ),
    "a typo, and by the author": (
        None,
        lambda book, chance: (title := with_typo(book.title, chance)) and f"{title} by {book.last}",
    ),
    "with the wrong year": (None, lambda book, _: f"{book.title} {book.last} {int(book.year) + 3}"),
    "with a word too many": (None, lambda book, _: f"{book.title} paperback"),
    "with a word too few": (None, lambda book, chance: without_a_word(book.title, chance)),
    "as a citation": (
        None,
        lambda book, _: f"{book.last}, {book.first[0]}. ({book.year}). {book.title}. {book.publisher}",
    ),
}


def questions(known: list[Book], way: str, draw: int) -> list[tuple[Book, str]]:
    chance = random.Random(f"{draw} {way}")
    asked = ((book, WAYS[way][1](book, chance)) for book in chance.sample(known, len(known)))
    return [pair for pair, _ in zip((pair for pair in asked if pair[1]), range(BOOKS), strict=False)]


def right_answers(book: Book, typed: str) -> frozenset[int]:
    """Any book of that title will do, unless the author is named."""
    return book.ids if book.last in typed else book.namesakes


def measure(data: Path, draw: int, shows_misses: bool) -> None:
    known = books(data)
    with catalogues.started(data) as server:
        client = catalogues.Client(server.http)
        for way, (target, _) in WAYS.items():
            asked, found = questions(known, way, draw), 0
            for book, typed in asked:
                page = client.timed(f"/eg/opac/results?{urlencode({'query': typed})}")[1].decode()
                first = list(dict.fromkeys(map(int, re.findall(r"/eg/opac/record/(\d+)", page))))[:3]
                found += (is_found := not right_answers(book, typed).isdisjoint(first))
                if shows_misses and not is_found:
                    print(f"    {typed}")
            report(f"Among the first three: {way}", 100 * found / len(asked), "%", at_least=target)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        catalogues.run(Path(folder), "import", "records", "-", stdin=catalogues.sample_bytes())
        measure(Path(folder), int(next(filter(str.isdigit, sys.argv[1:]), 1)), "misses" in sys.argv)
