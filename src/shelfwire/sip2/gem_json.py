"""Messages to and from the JSON of sip2-ruby. This works on the wire text, so that none of it is lost.

Where that JSON has no place for something, a key is added, and only then. docs/sip2-toolkit.md lists them.
"""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from shelfwire.errors import EncodeError
from shelfwire.sip2 import encoding, flags, kinds, timestamps
from shelfwire.sip2.decoding import fixed_values
from shelfwire.sip2.dialect import Dialect
from shelfwire.sip2.fields import Field
from shelfwire.sip2.layout import LAYOUTS, Layout
from shelfwire.sip2.message import UnknownMessage
from shelfwire.sip2.scan import LONGEST_FRAME, Scan, fault, offsets

Json = dict[str, Any]

_ITEM_LISTS = ("AS", "AT", "AU", "AV", "BU", "CD")
_ONE_OR_MORE = ("BM", "BN")  # text if there is one, as in sip2-ruby; a list if there are more
_TEXT_KINDS = (kinds.TEXT, kinds.AMOUNT, kinds.DUE_DATE)
_TIMESTAMP_KINDS = (kinds.TIMESTAMP, kinds.TIMESTAMP_OR_BLANK, kinds.TAGGED_TIMESTAMP)
_TIMESTAMP = re.compile(
    r"(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d)?)(?:\.\d+)?)? ?(Z|UTC|[-+]\d\d:?(?:\d\d)?)?", re.ASCII
)


@cache
def _plan(layout: Layout) -> dict[str, tuple[Field, Callable[[str], object] | None]]:
    """Return each tagged field and what its text must match, or None for a field that stays text."""
    return {
        id: (field, None if _stays_text(field) else re.compile(field.kind.standard).fullmatch)
        for id, field in layout.tagged.items()
    }


def _stays_text(field: Field) -> bool:
    return field.kind in _TEXT_KINDS or field.id in ("BP", "BQ", "CF")


def to_json(found: Scan, dialect: Dialect, on_duplicate: Callable[[str], object] = lambda key: None) -> Json:
    layout = found.layout
    if layout is None:
        return {
            "message_code": found.text[:2],
            "message_name": UnknownMessage.name,
            "message_data": found.text[2:],
        }
    out: Json = {"message_code": layout.code, "message_name": layout.name}
    zones: dict[str, str] = {}
    for name, value in fixed_values(found).items():
        out[name] = _plain(name, value, zones) if isinstance(value, datetime | Struct) else value
    if layout.code == "20":
        out["item_properties_ok"] = {"numerical_bool": out["item_properties_ok"]}
    texts: dict[str, str] = {}
    plan = _plan(layout)
    for number, piece in enumerate(found.pieces):
        id, text = piece[:2], piece[2:]
        field, fits = plan.get(id) or (None, None)
        value = text
        if field and fits:
            try:
                value = _plain(field.name, field.kind.read(text or "0"), zones) if fits(text) else None
            except timestamps.ImpossibleDateError as error:
                raise fault(layout, field, offsets(found, dialect)[number], str(error)) from None
            except ValueError:
                value = None
        if field is None or value is None or len(text) > kinds.LONGEST_VALUE:
            out.setdefault("unexpected_fields", []).append({"code": id, "value": text})
        elif field.repeats:
            holder = out.setdefault("items", {}) if id in _ITEM_LISTS else out
            holder.setdefault(field.name, []).append(text)
        else:
            if id in texts:
                on_duplicate(field.name)
                out.setdefault("unexpected_fields", []).append({"code": id, "value": texts[id]})
            out[field.name], texts[id] = value, text
    if layout.code == "66":
        for name in (layout.tagged[id].name for id in _ONE_OR_MORE):
            if len(out.get(name, ())) == 1:
                out[name] = out[name][0]
    if zones:
        out["time_zones"] = zones
    if found.sequence is not None:
        out["sequence_number"] = found.sequence
    if found.checksum:
        out["checksum"] = found.checksum
    return out


def _plain(name: str, value: Any, zones: dict[str, str]) -> Any:
    if isinstance(value, Struct):
        return {flag: on for flag, on in asdict(value).items() if on or not flag.startswith("position_")}
    if not isinstance(value, datetime):
        return value
    zones.pop(name, None)
    clock = value.isoformat(" ")[:19]
    if value.tzinfo is UTC:
        return f"{clock} UTC"
    if value.tzinfo:
        zones[name] = value.tzname() or ""
    try:
        offset = (value if value.tzinfo else value.astimezone()).utcoffset()
    except (OverflowError, ValueError, OSError):  # the first and last days of the calendar
        offset = None
    return f"{clock} {_offset_text(offset)}"


@cache
def _offset_text(offset: timedelta | None) -> str:
    minutes = int((offset or timedelta()).total_seconds() / 60)
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}{abs(minutes) % 60:02}"


def from_json(
    given: Any, dialect: Dialect, *, trailer: bool = False, extras: bool = True, strict: bool = False
) -> bytes:
    """Encode a message from JSON. Only `strict` demands the required tagged fields: real ones lack some."""
    if not isinstance(given, dict) or not isinstance(given.get("message_code"), str):
        raise EncodeError("expected an object whose message_code is text", field="message_code")
    rest = dict(given)
    code = rest.pop("message_code")
    layout = LAYOUTS.get(code)
    name = layout.name if layout else UnknownMessage.name
    if rest.pop("message_name", name) != name:
        raise EncodeError(f"message_name must be {name!r} for the code {code[:2]}", field="message_name")
    if layout is None:
        if set(rest) != {"message_data"}:
            raise EncodeError("an unknown message has message_data, and no other field", field="message_data")
        return encoding.encode_unknown(code, rest["message_data"], dialect)

    zones = rest.pop("time_zones", {})
    lists = rest.pop("items", {}) if layout.code == "64" else {}
    if not isinstance(zones, dict):
        raise encoding.refusal(layout, "time_zones", "must be an object")
    list_names = {layout.tagged[id].name for id in _ITEM_LISTS if lists}
    if not isinstance(lists, dict) or not set(lists) <= list_names:
        raise encoding.refusal(layout, "items", "must be an object of item lists")
    lists = dict(lists)
    fixed = "".join(_fixed_text(layout, field, rest, zones) for field in layout.fixed)
    listed = []
    for id, field in sorted(layout.tagged.items()):
        source = lists if id in _ITEM_LISTS else rest
        if field.name in source:
            listed += [id + text for text in _tagged_texts(layout, field, source.pop(field.name), zones)]
        elif strict and id in layout.required:
            raise encoding.refusal(layout, field, "is required")
    unexpected = _unexpected(layout, rest.pop("unexpected_fields", []))
    sequence, checksum = _trailer(layout, rest)
    if rest:
        raise encoding.refusal(layout, str(next(iter(rest)))[:60], "is not a key of this message")
    tagged = encoding.merge(layout, listed, unexpected if extras else [])
    trailer = trailer and checksum
    return encoding.assemble(
        layout,
        fixed,
        tagged,
        dialect,
        sequence if trailer else None,
        trailer,
        longest=LONGEST_FRAME,
        any_sequence=True,
    )


def _fixed_text(layout: Layout, field: Field, rest: Json, zones: Json) -> str:
    if field.name not in rest:
        raise encoding.refusal(layout, field, "is required")
    value = rest.pop(field.name)
    if field.name == "item_properties_ok" and isinstance(value, dict) and set(value) == {"numerical_bool"}:
        value = value["numerical_bool"]
    return _text(layout, field, value, zones)


def _tagged_texts(layout: Layout, field: Field, value: Any, zones: Json) -> list[str]:
    is_list = field.repeats and not (field.id in _ONE_OR_MORE and isinstance(value, str))
    if is_list and not isinstance(value, list):
        raise encoding.refusal(layout, field, "must be an array of strings")
    texts = [_text(layout, field, entry, zones) for entry in (value if is_list else [value])]
    if any(len(text) > kinds.LONGEST_VALUE for text in texts):
        raise encoding.refusal(layout, field, f"is longer than {kinds.LONGEST_VALUE} characters")
    return texts


def _text(layout: Layout, field: Field, value: Any, zones: Json) -> str:
    if field.id and _stays_text(field):
        if not isinstance(value, str):
            raise encoding.refusal(layout, field, "must be a string")
        return value
    if field.kind in _TIMESTAMP_KINDS and value is not None:
        value = _moment(layout, field, value, zones.get(field.name))
    elif field.name in flags.BY_FIELD:
        row = flags.BY_FIELD[field.name]
        if not isinstance(value, dict) or not set(value) <= set(row.__struct_fields__):
            raise encoding.refusal(layout, field, f"must be an object of {', '.join(row.__struct_fields__)}")
        value = row(**value)
    if value is None and field.id:
        raise encoding.refusal(layout, field, "must not be null")
    return encoding.field_text(layout, field, value)


def _moment(layout: Layout, field: Field, value: Any, zone_name: Any) -> datetime:
    """Read a timestamp, keeping the clock's digits. Its zone is blank, unless UTC or as in `time_zones`."""
    found = _TIMESTAMP.fullmatch(value.strip()) if isinstance(value, str) else None
    if not found:
        raise encoding.refusal(layout, field, 'must be a timestamp such as "2027-03-04 15:23:40 +0200"')
    day, clock, offset = found.groups("")
    try:
        moment = timestamps.read(f"{day.replace('-', '')}    {clock.replace(':', '').ljust(6, '0')}")
    except ValueError:
        raise encoding.refusal(layout, field, "must be a date and time that exist") from None
    offset = offset.replace(":", "")
    if offset in ("Z", "UTC", "-0000"):
        return moment.replace(tzinfo=UTC)
    zone = timestamps.ZONES.get(zone_name) if isinstance(zone_name, str) else None
    return moment.replace(tzinfo=zone) if zone and _offset_text(zone.utcoffset(None)) == offset else moment


def _unexpected(layout: Layout, given: Any) -> list[str]:
    if not isinstance(given, list) or not all(
        isinstance(field, dict) and set(field) == {"code", "value"} for field in given
    ):
        raise encoding.refusal(layout, "unexpected_fields", "must be an array of objects with code and value")
    pairs = [(field["code"], field["value"]) for field in given]
    return encoding.checked_extensions(layout, pairs, "unexpected_fields")


def _trailer(layout: Layout, rest: Json) -> tuple[int | None, bool]:
    has_sequence, has_checksum = "sequence_number" in rest, "checksum" in rest
    sequence, checksum = rest.pop("sequence_number", None), rest.pop("checksum", None)
    if has_sequence and not (type(sequence) is int and 0 <= sequence < 10**9):  # sip2-ruby counts past 9
        raise encoding.refusal(layout, "sequence_number", "must be a whole number of at most nine digits")
    if has_checksum and not (isinstance(checksum, str) and re.fullmatch("[0-9A-Fa-f]{4}", checksum)):
        raise encoding.refusal(layout, "checksum", "must be 4 hexadecimal digits")
    return sequence, has_checksum
