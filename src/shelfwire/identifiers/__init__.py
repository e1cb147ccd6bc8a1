"""Standard numbers and call numbers, normalised. See docs/identifiers.md."""

from shelfwire.identifiers.numbers import isbn, issn, lccn, oclc, stdnum
from shelfwire.identifiers.shelf_order import callnumber, callnumber_range

__all__ = ["callnumber", "callnumber_range", "isbn", "issn", "lccn", "oclc", "stdnum"]
