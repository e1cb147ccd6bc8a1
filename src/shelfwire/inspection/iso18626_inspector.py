"""Explain and convert ISO 18626 messages."""

from collections.abc import Iterator

from shelfwire.errors import DecodeError, EncodeError
from shelfwire.ill.iso18626 import grammar, writing
from shelfwire.ill.iso18626.message import SCHEME, Fields, listed, read
from shelfwire.inspection import ill_common, rows
from shelfwire.inspection.rows import HIDDEN, MASK, Explained, Row

NAME = "ISO 18626"
CONVERSIONS = {"json": "JSON", "2017": "The 2017 edition", "2021": "The 2021 edition"}
convert = ill_common.convert

_NOT_PERSONAL = ("agencyIdValue", "requestingAgencyRequestId", "supplyingAgencyRequestId")


def _rows(fields: Fields, path: str, edition: str, depth: int, *, hides_people: bool) -> Iterator[Row]:
    is_in_a_secret = rows.is_secret(path)
    for name, given in fields.items():
        if name.endswith(SCHEME):
            continue
        values, is_text = listed(given), grammar.type_of(edition, name) == "text"
        for at, value in enumerate(values):
            child_path = f"{path}.{name}" + f"[{at}]" * (len(values) > 1)
            about = rows.meaning("iso18626", name) or rows.in_words(name)
            row = Row(name, meaning=about, depth=depth, path=child_path)
            yield row
            is_free_text = is_text and value not in grammar.choices(edition, name)
            is_about_a_person = "patronInfo" in child_path or "ddress" in child_path
            is_personal = is_about_a_person or (is_free_text and name not in _NOT_PERSONAL)
            if isinstance(value, dict):
                yield from _rows(value, child_path, edition, depth + 1, hides_people=hides_people)
            elif value.strip():
                is_secret = (is_in_a_secret or rows.is_secret(name)) and name != "accountId"
                row.value = MASK if is_secret else HIDDEN if hides_people and is_personal else value


def explain_one(data: bytes, *, hides_people: bool = False, is_traffic: bool = False) -> Explained:
    try:
        message = read(data)
    except DecodeError as error:
        return rows.unreadable_xml(data, error, is_traffic=is_traffic)
    found = _rows(message.fields, message.name, message.edition, 0, hides_people=hides_people)
    explained = Explained(f"{message.name}, {message.edition} edition", rows.first_rows(found))
    try:
        if not is_traffic:
            writing.write(
                message,
                message.edition,
                lambda loss: explained.mark_path(loss.partition(",")[0], "not in this edition", "."),
            )
    except EncodeError as error:
        parent = f"{error.field}".rpartition(".")[0]
        explained.mark_path(error.field or "", str(error).removeprefix(f"{parent}."), ".")
    return explained


def explain(data: bytes) -> Iterator[Explained]:
    return ill_common.explain_each(data, explain_one)
