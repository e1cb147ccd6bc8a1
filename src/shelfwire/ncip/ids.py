"""The elements that name a user, an item or a record."""

from shelfwire.ncip.message import Fields


def barcode(noun: str, value: str) -> Fields:
    """The content of a UserId or an ItemId."""
    return {f"{noun}IdentifierType": "Barcode", f"{noun}IdentifierValue": value}


def isbn(value: str) -> Fields:
    own = {"BibliographicItemIdentifier": value, "BibliographicItemIdentifierCode": "ISBN"}
    return {} if value == "" else {"BibliographicItemId": own}


def record(value: str, source: str = "") -> Fields:
    own = {"BibliographicRecordIdentifier": value, "BibliographicRecordIdentifierCode": source or None}
    return {} if value == "" else {"BibliographicRecordId": own}
