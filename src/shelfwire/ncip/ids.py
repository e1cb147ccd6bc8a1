"""The elements that name a user, an item or a record."""

from shelfwire.ncip.message import Fields


def barcode(noun: str, value: str) -> Fields:
    """Return the content of a UserId or an ItemId."""
    return {f"{noun}IdentifierType": "Barcode", f"{noun}IdentifierValue": value}


def isbn(value: str) -> Fields:
    content = {"BibliographicItemIdentifier": value, "BibliographicItemIdentifierCode": "ISBN"}
    return {} if value == "" else {"BibliographicItemId": content}


def record(value: str, source: str = "") -> Fields:
    content = {"BibliographicRecordIdentifier": value, "BibliographicRecordIdentifierCode": source or None}
    return {} if value == "" else {"BibliographicRecordId": content}
