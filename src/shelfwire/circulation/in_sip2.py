"""The library's terms in SIP2's: code values and lines of fees."""

from datetime import date
from functools import lru_cache

from shelfwire.circulation.model import Fee, FeeType, ItemStatus, Patron

PATRON_EXTENSIONS = {
    "AQ": "library",
    "PA": "expires",
    "PB": "birth_date",
    "PC": "group",
    "PI": "internet_access",
}
OTHER_STATUS = 1
RECALLED_STATUS = 7
CIRCULATION_STATUSES = {
    ItemStatus.ON_ORDER: 2,
    ItemStatus.AVAILABLE: 3,
    ItemStatus.CHECKED_OUT: 4,
    ItemStatus.LONG_OVERDUE: 4,
    ItemStatus.IN_PROCESS: 6,
    ItemStatus.CATALOGING: 6,
    ItemStatus.ON_HOLDS_SHELF: 8,
    ItemStatus.RESHELVING: 9,
    ItemStatus.IN_TRANSIT: 10,
    ItemStatus.LOST: 12,
    ItemStatus.LOST_AND_PAID: 12,
    ItemStatus.MISSING: 13,
}

# By a word in the item's type. The first that is found counts.
_MEDIA_TYPES = {
    **{"dvd": 6, "cd": 6, "blu": 6, "diskette": 7, "vhs": 5, "video": 5, "cassette": 4, "tape": 4},
    **{"bound": 3, "magazine": 2, "journal": 2, "periodical": 2, "serial": 2, "book": 1},
}
_MAGNETIC = (4, 5, 7)


def circulation_status(status: ItemStatus | None) -> int:
    return OTHER_STATUS if status is None else CIRCULATION_STATUSES.get(status, OTHER_STATUS)


@lru_cache(256)
def media_type(item_type: str) -> int:
    words = item_type.lower() or "book"
    return next((code for word, code in _MEDIA_TYPES.items() if word in words), 0)


def is_magnetic(item_type: str) -> bool:
    return media_type(item_type) in _MAGNETIC


def fee_line(fee: Fee, av_format: str) -> str:
    kind = {FeeType.OVERDUE: "FINE", FeeType.REPLACEMENT: "LOST"}.get(fee.type, "FEE")
    words = fee.note or fee.type.replace("_", " ").capitalize()
    if av_format == "eg_legacy":
        work = " / ".join(filter(None, [fee.title, fee.author]))
        return f"{fee.owed:.2f} {words} {work}".strip()
    title = fee.title or words
    if av_format == "swyer_b":
        return f"Charge-Number: {fee.id}, Amount-Due: {fee.owed:.2f}, Fine-Type: {kind}, Title: {title}"
    return f'{fee.id} ${fee.owed:.2f} "{kind}" {title}'


def present(**fields: str | date | None) -> tuple[tuple[str, str], ...]:
    """Return these as extension fields, less the empty ones."""
    return tuple(
        [
            (id, value if isinstance(value, str) else value.isoformat().replace("-", ""))
            for id, value in fields.items()
            if value
        ]
    )


def patron_extensions(patron: Patron) -> tuple[tuple[str, str], ...]:
    """Return the details that SIP2 has no field for, in Evergreen's extension fields."""
    return present(**{id: getattr(patron, detail) for id, detail in PATRON_EXTENSIONS.items()})
