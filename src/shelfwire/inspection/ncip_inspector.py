"""Explain and convert NCIP messages."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

from shelfwire import ncip
from shelfwire._support import safexml, xmltimes
from shelfwire.errors import DecodeError, EncodeError
from shelfwire.inspection import rows
from shelfwire.inspection.rows import HIDDEN, MASK, Explained, OnLoss, Row
from shelfwire.ncip import grammar
from shelfwire.ncip.message import each

NAME = "NCIP"
CONVERSIONS = {"json": "JSON", "1": "NCIP 1", "2": "NCIP 2"}

# Even a code or a date under these says something about a person.
_ABOUT_A_PERSON = frozenset(
    {"UserOptionalFields", "UserFiscalAccount", "AddUserFields", "DeleteUserFields", "DateOfBirth"}
    | {"NameInformation", "UserAddressInformation", "UserPrivilege", "UserLanguage", "BlockOrTrap"}
)
_KINDS = {
    "code": "from a list",
    "time": "a time",
    "flag": "present or absent",
    "integer": "in the currency's smallest unit",
}


def is_private(path: Sequence[str]) -> bool:
    """Say whether the element at the end of this path holds free text, or tells of a person."""
    name = path[-1]
    is_free = grammar.kind(name) in ("", "text", "any") and name != "ProblemElement"
    return is_free or not _ABOUT_A_PERSON.isdisjoint(path)


def _rows(
    fields: dict[str, Any], path: str, depth: int, *, hides_people: bool, is_masked: bool = False
) -> Iterator[Row]:
    is_about_a_secret = rows.is_secret(str(fields.get("ProblemElement")))
    for name, values in fields.items():
        kind, child_path = grammar.kind(name), f"{path}/{name}"
        is_secret = is_masked or rows.is_secret(name)
        about = rows.meaning("ncip", name) or (rows.in_words(name) if kind else "Not part of the standard")
        about += f" ({_KINDS[kind]})" if kind in _KINDS else ""
        for value in each(values):
            row = Row(name, meaning=about, depth=depth, path=child_path)
            yield row
            if isinstance(value, dict):
                yield from _rows(value, child_path, depth + 1, hides_people=hides_people, is_masked=is_secret)
            elif is_secret or (name == "ProblemValue" and is_about_a_secret):
                row.value = MASK
            elif hides_people and is_private(child_path.split("/")):
                row.value = HIDDEN
            elif value is True:
                row.value = "yes"
            else:
                row.value = (kind == "time" and xmltimes.write(value)) or str(value)


def explain_message(
    message: ncip.Message, *, hides_people: bool = False, is_traffic: bool = False
) -> Explained:
    found = rows.first_rows(_rows(message.fields, message.name, 0, hides_people=hides_people))
    explained, faults = Explained(f"{message.name}, version {message.version}", found), list[str]()
    if not is_traffic:  # where the reply says what was wrong, and a fault's words could quote a value
        try:
            ncip.encode(message, on_loss=faults.append)
        except EncodeError as error:
            faults.append(str(error))
    for fault in faults:
        path, _, cause = fault.partition(": ")
        explained.mark_path(path, f"{path.rpartition('/')[2]}: {cause}", "/")
    return explained


def explain_one(data: bytes, *, hides_people: bool = False, is_traffic: bool = False) -> Explained:
    try:
        return explain_message(ncip.parse(data), hides_people=hides_people, is_traffic=is_traffic)
    except DecodeError as error:
        return rows.unreadable_xml(data, error, is_traffic=is_traffic)


def explain(data: bytes) -> Iterator[Explained]:
    return (explain_one(document) for _, document in safexml.with_places(io.BytesIO(data)))


def convert(data: bytes, to: str, on_loss: OnLoss) -> Iterator[bytes]:
    for place, document in safexml.with_places(io.BytesIO(data)):
        try:
            message = ncip.parse(document)
            if to == "json":
                yield rows.indented(ncip.to_json(message))
            else:
                yield ncip.encode(message, int(to), on_loss=on_loss)
        except (DecodeError, EncodeError) as error:
            on_loss(f"{place}: {error}")
