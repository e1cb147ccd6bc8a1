"""Messages as JSON. Schemes stand once, at the end, so that the values read plainly."""

from collections import Counter, defaultdict
from datetime import date
from typing import Any

from shelfwire._support import safexml, xmltimes
from shelfwire.errors import DecodeError
from shelfwire.ncip import grammar
from shelfwire.ncip.message import Code, Fields, Message, each

_METADATA_KEYS = ("version", "declared", "schemes")
_VERSIONS = {"1": 1, "1.0": 1, "2": 2, "2.0": 2, "2.02": 2}


def _count_schemes(name: str, value: Any, found: dict[str, Counter[str | None]]) -> None:
    for occurrence in each(value):
        if isinstance(occurrence, dict):
            for child, content in occurrence.items():
                _count_schemes(child, content, found)
        elif isinstance(occurrence, Code):
            found[name][occurrence.scheme] += 1


def plain(value: Any, name: str = "", usual: dict[str, str | None] | None = None) -> Any:
    """Return a value in JSON's types. A scheme shows only if `usual` is given and has another."""
    if isinstance(value, dict):
        repeats = grammar.children(name)
        return {
            child: plain(each(content) if repeats.get(child) else content, child, usual)
            for child, content in value.items()
            if each(content)
        }
    if isinstance(value, list | tuple):
        return [plain(entry, name, usual) for entry in each(value)]
    if isinstance(value, Code):
        is_plain = usual is None or usual.get(name) == value.scheme
        return str(value) if is_plain else {"Value": str(value), "Scheme": value.scheme}
    return xmltimes.write(value) if isinstance(value, date) else value


def to_json(message: Message) -> Fields:
    """Return the message as plain data, with the standard's names."""
    counted: dict[str, Counter[str | None]] = defaultdict(Counter)
    _count_schemes(message.name, message.fields, counted)
    usual = {name: counts.most_common(1)[0][0] for name, counts in counted.items()}
    content = plain(message.fields, message.name, usual)
    listed = {name: scheme for name, scheme in usual.items() if scheme is not None}
    return {
        "version": message.version,
        **({"declared": message.declared} if message.declared else {}),
        **(content if message.name == "Problem" else {message.name: content}),
        **({"schemes": listed} if listed else {}),
    }


def typed(value: Any, name: str, usual: dict[str, str], depth: int = 0) -> Any:
    """Reverse `plain`, so that codes have their schemes again."""
    if depth > safexml.DEEPEST:
        raise DecodeError(safexml.TOO_DEEP)
    if isinstance(value, list):
        return [typed(entry, name, usual, depth + isinstance(entry, list)) for entry in value]
    if grammar.kind(name) == "code":
        if isinstance(value, str):
            return Code(value, usual.get(name))
        if isinstance(value, dict) and value.keys() <= {"Value", "Scheme"}:
            text, scheme = value.get("Value", ""), value.get("Scheme")
            if isinstance(text, str) and isinstance(scheme, str | None):
                return Code(text, scheme)
    if isinstance(value, dict):
        return {child: typed(content, child, usual, depth + 1) for child, content in value.items()}
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def from_json(given: Any) -> Message:
    """Build a message from what `to_json` returns, or raise DecodeError."""
    names = [name for name in given if name not in _METADATA_KEYS] if isinstance(given, dict) else []
    if len(names) != 1 and "Problem" not in names:
        raise DecodeError('a message is an object with one service, such as {"LookupUser": {...}}')
    name, usual = "Problem" if "Problem" in names else names[0], given.get("schemes", {})
    version, declared = _VERSIONS.get(str(given.get("version", 2))), given.get("declared", "")
    if version is None or not isinstance(declared, str):
        raise DecodeError('"version" must be 1 or 2, and "declared" text', field="version")
    if not (isinstance(usual, dict) and all(isinstance(scheme, str) for scheme in usual.values())):
        raise DecodeError('"schemes" must give an address for each name', field="schemes")
    content = {key: given[key] for key in names} if name == "Problem" else given[name]
    if not isinstance(content, dict):
        raise DecodeError(f"{name} must be an object", field=name)
    return Message(name, typed(content, name, usual), version=version, declared=declared)
