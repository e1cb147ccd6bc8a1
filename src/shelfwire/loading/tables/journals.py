"""The journals table: feeds of tables of contents, as the ticTOCs service listed them."""

import re

from shelfwire import identifiers
from shelfwire.catalog.entries import is_web_address
from shelfwire.loading import cells
from shelfwire.loading.entries import Entry
from shelfwire.loading.headers import Column
from shelfwire.loading.lines import Cell
from shelfwire.loading.tables.job import Job, picked
from shelfwire.store import rows, tables


def _url(cell: Cell) -> str:
    text = cells.text(cell)
    if text and not is_web_address(text):
        raise ValueError("a feed's address starts with http:// or https://")
    return text


def _issn(cell: Cell) -> str:
    text = cells.identifier(cell).upper()
    # A spreadsheet drops the leading zeros of one that has no hyphen.
    found = identifiers.issn(text.zfill(8) if re.fullmatch("[0-9]{4,7}", text) else text)
    if found or not text.strip("- "):
        return found or ""
    if misprinted := re.fullmatch("([0-9]{4})-([0-9]{3}[0-9X])", text):
        return misprinted[0]  # publishers do print wrong check digits
    raise ValueError(f"{text} is not an ISSN such as 0028-0836")


KEYS = ["id"]
KNOWN_BY = "id"
COLUMNS = {
    "id": Column(cells.identifier, "tictocid tictocsid journalid"),
    "title": Column(also="journal journaltitle"),
    "url": Column(_url, "feed feedurl rss rssurl"),
    "issn": Column(_issn, "pissn printissn"),
    "eissn": Column(_issn, "electronicissn onlineissn"),
}
HEADER_IS_OPTIONAL = True


def load(job: Job, entries: list[Entry]) -> None:
    codes = (entry.values.get("id", "") for entry in entries)
    stored = {row.code: row for row in rows.having(job.db, tables.journals.c.code, codes)}
    good = []
    for entry in job.distinct(entries, "id"):
        row = stored.get(entry.values.get("id", ""))
        job.require(entry, "title", "url", is_new=row is None)
        if job.is_good(entry):
            good.append((row, picked(entry, "title url issn eissn") | {"code": entry.values["id"]}))
    job.store(tables.journals, good)
