"""Standard numbers and call numbers, normalised."""

from shelfwire.identifiers.numbers import isbn, issn, lccn, oclc, stdnum

__all__ = ["isbn", "issn", "lccn", "oclc", "stdnum"]
