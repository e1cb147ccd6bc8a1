"""MARC-in-JSON and the three layouts of MARC-HASH, in an array or one after another."""

from collections.abc import Iterator
from typing import Any, BinaryIO

from shelfwire._support import jsonstream
from shelfwire.errors import DecodeError
from shelfwire.marc import charset
from shelfwire.marc.builder import LARGEST_RECORD, Builder, Reading


def read(stream: BinaryIO, encoding: str | None) -> Iterator[Reading]:
    if encoding == charset.MARC8:
        raise DecodeError("JSON cannot be in MARC-8")
    found = jsonstream.objects(
        stream, largest=LARGEST_RECORD, first_keys="leader|fields|type", encoding=encoding or "utf-8"
    )
    for offset, value, fault in found:
        try:
            yield Reading(None, offset, [fault]) if fault else _record(value, offset)
        except DecodeError as error:
            yield Reading(None, offset, [str(error)])


def _record(value: Any, offset: int) -> Reading:
    keys = ("control", "data", "fields") if isinstance(value, dict) else ()
    lists = [value[key] for key in keys if key in value]
    if not lists or not all(isinstance(fields, list) for fields in lists):
        raise DecodeError("it is neither MARC-in-JSON nor MARC-HASH: it has no list of fields")
    builder = Builder()
    for number, field in enumerate((field for fields in lists for field in fields), 1):
        try:
            _field(builder, field)
        except TypeError:
            raise DecodeError(
                f"its field number {number} has a shape that is neither MARC-in-JSON nor MARC-HASH"
            ) from None
    leader = value.get("leader")
    return builder.finish(leader if isinstance(leader, str) else None, offset)


def _text(value: Any) -> str:
    if type(value) is str:
        return value
    if value is None or type(value) is int:  # as some writers give an empty value, or an id
        return "" if value is None else str(value)
    raise TypeError


def _field(builder: Builder, field: Any) -> None:
    match field:
        case dict():
            for tag, content in field.items():
                if not isinstance(content, dict):
                    builder.control(tag, _text(content))
                    continue
                pairs = [
                    (code, _text(text))
                    for subfield in content.get("subfields") or []
                    for code, text in dict.items(subfield)
                ]
                builder.data(tag, _text(content.get("ind1")), _text(content.get("ind2")), pairs)
        case [tag, ind1, ind2, list(subfields)] if all(
            type(pair) is list and len(pair) == 2 for pair in subfields
        ):
            pairs = [(_text(code), _text(text)) for code, text in subfields]
            builder.data(_text(tag), _text(ind1), _text(ind2), pairs)
        case [tag, data]:
            for text in data if isinstance(data, list) else [data]:
                builder.control(_text(tag), _text(text))
        case _:
            raise TypeError
