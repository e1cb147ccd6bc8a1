"""Turn a cell into a value. A ValueError says what is wrong and how to settle it."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import Any

from shelfwire._support import numerals, passwords, suggestions
from shelfwire.circulation import FeeType, ItemStatus
from shelfwire.loading import hashes
from shelfwire.loading.lines import LONGEST_CELL, Cell

UNCALCULATED = "#UNCALCULATED!"  # stands for a workbook's formula that was saved without its result

# The first are a terminal's colour codes.
_INVISIBLE = re.compile("\x1b\\[[0-9;]{0,20}m|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\u200b\u2060\ufeff]")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|###+)")
_SCIENTIFIC = re.compile(r"\d(?:[.,]\d+E\+?|E\+)\d+", re.IGNORECASE)
_TEXT_GUARD = re.compile(r"""="(.*)"|'([+0-9].*)|([0-9]+)\.0""")
NULLS = ("\\N", "NULL")  # as databases write an empty cell
_NEEDS_GUARD = re.compile(r"'*\s*(?:[-=+@＝＋－＠]|(?:\\N|NULL)\Z)")
_DIALABLE = re.compile(r"\+[0-9 ().-]+(?:(?:x|ext\.?) ?[0-9]+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. ])\d{3}(?:\1\d{3})+")
_LONGEST_STATUS = 100
_AS_TEXT = "format the column as Text and export it again from its source"


def squeezed(name: str) -> str:
    """Return a name without its case, blanks and punctuation, for comparing."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell[:1].isalnum() and not _INVISIBLE.sub("", cell).strip()


def lines(cell: Cell) -> str:
    """Return the cell's text, with its line breaks and without invisible characters."""
    if not isinstance(cell, str):
        return f"{cell:f}" if isinstance(cell, Decimal) else str(cell).removesuffix(" 00:00:00")
    if len(cell) > LONGEST_CELL:
        raise ValueError(f"it is longer than {LONGEST_CELL:,} characters")
    if not (cell.isascii() and cell.isprintable()):
        cell = _INVISIBLE.sub("", cell.replace("\x0b", "\n"))
        cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ")
    if (cell := cell.strip())[:1] not in "#'":
        return cell
    if cell == UNCALCULATED:
        raise ValueError("its formula has no saved result; open the workbook in a spreadsheet and save it")
    if _SPREADSHEET_ERROR.fullmatch(cell):
        raise ValueError(f"{cell} is a spreadsheet's error, not a value")
    return cell[1:] if cell.startswith("'") and _NEEDS_GUARD.match(cell) else cell


def guarded(text: str, *, is_a_phone: bool = False) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula. `lines` takes it off."""
    return f"'{text}" if _NEEDS_GUARD.match(text) and not (is_a_phone and _DIALABLE.fullmatch(text)) else text


def text(cell: Cell) -> str:
    """Return the cell's text on one line."""
    if (value := lines(cell)).isprintable():
        return value
    return re.sub(r"\s+", lambda gap: " " if re.search("[\r\n\t]", gap[0]) else gap[0], value)


def digits(cell: Cell) -> str:
    """Return text that spreadsheets mistake for a number, such as a phone number, if it is intact."""
    if isinstance(cell, Decimal) and abs(cell) >= 10**15:
        raise ValueError(f"a spreadsheet keeps only 15 digits of a number; {_AS_TEXT}")
    if not isinstance(cell, str | Decimal):
        raise ValueError(f"a spreadsheet has turned it into a date; {_AS_TEXT}")
    value = text(cell)
    if guarded := _TEXT_GUARD.fullmatch(value):
        value = "".join(guarded.groups("")).strip()
    if _SCIENTIFIC.fullmatch(value):
        raise ValueError(f"a spreadsheet has rounded it to {value}; {_AS_TEXT}")
    if len(value) > 255:
        raise ValueError("it is longer than 255 characters")
    return value


def identifier(cell: Cell) -> str:
    """Return a barcode or a code, as a scanner or a keyboard will give it."""
    value = unicodedata.normalize("NFKC", digits(cell))
    if _GROUPED.fullmatch(value):
        raise ValueError(f"a spreadsheet has written it with thousands marks, {value}; {_AS_TEXT}")
    return value


def pin(cell: Cell) -> str:
    if isinstance(cell, Decimal) and cell < 1000:
        raise ValueError(f"it is stored as a number, and seems to have lost a leading zero; {_AS_TEXT}")
    if isinstance(cell, str) and _SCIENTIFIC.fullmatch(cell.strip()):
        raise ValueError(f"a spreadsheet has rounded it; {_AS_TEXT}")  # without quoting it
    return digits(cell)


def pin_hash(cell: Cell) -> str:
    """Return a hash. One of a kind that cannot be used is left for the table to remark on."""
    is_foreign = hashes.kind_of(value := text(cell)) and not value.startswith("$argon2id$")
    if value and not (is_foreign or passwords.is_a_hash(value)):
        raise ValueError("it is not an Argon2id hash, as an export writes it, nor a bcrypt one")
    return value


_FLAGS = dict.fromkeys(["yes", "y", "true", "t", "1", "1.0", "-1", "on", "x", "✓", "✔"], True)
_FLAGS |= dict.fromkeys(["no", "n", "false", "f", "0", "0.0", "off"], False)


def flag(cell: Cell) -> bool | None:
    if (value := _with_plain_digits(text(cell))) and value.lower() not in _FLAGS:
        raise ValueError(f"{value!r} is neither yes nor no")
    return _FLAGS.get(value.lower())


def settle_flags(values: dict[str, Any]) -> None:
    """Make a row's `lendable`, `holdable` and `public` true, unless they or their opposites deny it."""
    for name, opposite in (("lendable", "noncirculating"), ("holdable", "unholdable"), ("public", "hidden")):
        if name in values or opposite in values:
            is_denied = values.pop(opposite, None)
            values[name] = values.get(name) is not False and not is_denied


def coded_flag(cell: Cell) -> bool | None:
    """Return a flag that Koha writes as 0, or as the number of a reason."""
    return bool(re.fullmatch("-?[1-9][0-9]*", text(cell))) or flag(cell)


def _with_plain_digits(value: str) -> str:
    """Return the text with full-width and other scripts' digits as 0 to 9."""
    if value.isascii():
        return value
    return re.sub(r"\d", lambda digit: str(int(digit[0])), value).replace("．", ".").replace("，", ",")


def count(cell: Cell) -> int | None:
    if (value := _with_plain_digits(text(cell))) and not re.fullmatch(r"[0-9]{1,4}(?:\.00?)?", value):
        raise ValueError(f"{value!r} is not a whole number from 0 to 9999")
    return int(float(value)) if value else None


def whole_number(cell: Cell) -> int | None:
    value = identifier(cell)
    if value and not numerals.whole_number(value):
        raise ValueError(f"{value!r} is not a whole number above 0")
    return int(value) if value else None


_MONEY = re.compile(
    r"(?:[A-Z]{0,3}[$€£¥]|[A-Z]{3}|kr\.?)?\s*"
    r"(?P<whole>\d*|\d{1,3}(?P<group>[., '’\u202f])\d{3}(?:(?P=group)\d{3})*)"
    r"(?:(?P<point>[.,])(?P<cents>\d{0,2}|\d\d00+|-))?"
    r"\s*(?:[$€£¥]|[A-Z]{3}|kr\.?)?"
)


def money(cell: Cell) -> Decimal | None:
    value = _with_plain_digits(text(cell))
    if not value:
        return None
    found = _MONEY.fullmatch(value) if len(value) < 100 else None
    if not found or not re.search(r"\d", value) or (found["group"] and found["group"] == found["point"]):
        raise ValueError(f"{value!r} is not an amount such as 12.50 or 12,50")
    if found["group"] in (".", ",") and not found["point"] and value.count(found["group"]) == 1:
        raise ValueError(f"{value} may be thousands or decimals; write it with two decimals")
    amount = Decimal(f"{re.sub(r'[^0-9]', '', found['whole']) or 0}.{(found['cents'] or '').strip('-') or 0}")
    if amount >= 10**9:
        raise ValueError(f"{value} is too large for an amount")
    return amount.quantize(Decimal("0.01"))


STATUSES = {squeezed(status.name): status for status in ItemStatus} | {
    **dict.fromkeys(["onshelf", "in"], ItemStatus.AVAILABLE),
    **dict.fromkeys(["onloan", "out"], ItemStatus.CHECKED_OUT),
    **dict.fromkeys(["discard", "discarded", "weed", "withdrawn"], ItemStatus.DISCARD_WEED),
    "onholdshelf": ItemStatus.ON_HOLDS_SHELF,
    "cataloguing": ItemStatus.CATALOGING,
    "cancelledtransit": ItemStatus.CANCELED_TRANSIT,
}


def status_name(status: ItemStatus) -> str:
    return status.name.replace("_", " ").capitalize()


def status(cell: Cell) -> ItemStatus | str | None:
    """Return one of the standard statuses, or else the name of one that the site made up."""
    value = text(cell)
    if value in map(str, range(len(ItemStatus))):
        return ItemStatus(int(value))
    if len(value) > _LONGEST_STATUS:
        raise ValueError(f"a status has at most {_LONGEST_STATUS} characters")
    return STATUSES.get(squeezed(value), value or None)


@lru_cache(256)
def remark_on_status(name: str) -> str:
    hint = suggestions.did_you_mean(name.capitalize(), list(map(status_name, ItemStatus)), 0.8)
    return f"the status {name!r} is not a standard one, so it is kept by name, shown and not lent{hint}"


_FEE_WORDS = {squeezed(kind)[:6]: kind for kind in FeeType} | {
    **dict.fromkeys(["fine", "late"], FeeType.OVERDUE),
    "lost": FeeType.REPLACEMENT,
}


def fee_type(words: str) -> FeeType:
    kinds = (kind for start, kind in _FEE_WORDS.items() if squeezed(words).startswith(start))
    return next(kinds, FeeType.OTHER)


def notify(cell: Cell) -> str:
    ways = {"": "", "none": "", "email": "email", "phone": "phone", "telephone": "phone"}
    if (way := squeezed(text(cell))) not in ways:
        raise ValueError(f"{text(cell)!r} is neither email nor phone")
    return ways[way]
