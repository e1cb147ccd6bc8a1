"""Reads an ISO 18626 message into a tree of the standard's own names."""

import re
from typing import Any

from lxml import etree
from msgspec import Struct

from shelfwire._support import safexml
from shelfwire.errors import DecodeError
from shelfwire.ill.iso18626 import grammar

Fields = dict[str, Any]

SCHEME = "@scheme"
_OF_2021 = re.compile(r"2021|1[._]3")


class Iso18626(Struct, frozen=True):
    """An ISO 18626 message has a name, such as `request`, and a tree of the standard's elements.

    `fields` holds text, dicts and, where an element repeats, lists. `name@scheme` is a code's scheme.
    """

    name: str
    fields: Fields
    edition: str = "2017"

    def all(self, path: str) -> list[Any]:
        """Return every value at a path such as `header/timestamp`."""
        found: list[Any] = [self.fields]
        for step in path.split("/"):
            found = [value for held in found if isinstance(held, dict) for value in listed(held.get(step))]
        return found

    def text(self, *paths: str) -> str:
        """Return the first text at any of the paths that is not blank, or an empty string."""
        texts = (value.strip() for path in paths for value in self.all(path) if isinstance(value, str))
        return next(filter(None, texts), "")


def listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _name(element: safexml.Element) -> str:
    return safexml.local_name(element.tag)


def _attribute(element: safexml.Element, name: str) -> str:
    """Return an attribute, which peers write with the namespace's prefix and without."""
    return element.get(f"{{{grammar.NAMESPACE}}}{name}") or element.get(name) or ""


def _misfits(element: safexml.Element, edition: str, parent: str = "") -> int:
    """Count the elements and codes that the edition has no place for, or misses."""
    tag, count, seen = _name(element), 0, set()
    known = grammar.children(edition, tag, parent) or {}
    for child in element:
        name, text = _name(child), (child.text or "").strip()
        if name not in known or (name in seen and not known[name].repeats):
            count += bool(text or len(child))
        elif choices := grammar.choices(edition, name):
            count += text not in choices
        else:
            count += _misfits(child, edition, tag)
        seen.add(name)
    needed = {name for name, rule in known.items() if rule.is_required} - {"multipleItemRequestId"}
    return count + len(needed - seen)


def _edition(body: safexml.Element, version: str) -> str:
    """Return the edition that fits best. The declared version is often wrong, so it only settles a tie."""
    order = grammar.EDITIONS[::-1] if _OF_2021.search(version) else grammar.EDITIONS
    return min(order, key=lambda edition: _misfits(body, edition))


def _fields(element: safexml.Element, edition: str, parent: str = "") -> Fields:
    known, groups = grammar.children(edition, _name(element), parent) or {}, dict[str, list[etree._Element]]()
    for child in element:
        groups.setdefault(_name(child), []).append(child)
    fields: Fields = {}
    for name, group in groups.items():
        values = [
            _fields(child, edition, _name(element)) if len(child) else child.text or "" for child in group
        ]
        schemes = [_attribute(child, "scheme") for child in group]
        is_a_list = len(group) > 1 or (name in known and known[name].repeats)
        fields[name] = values if is_a_list else values[0]
        if any(schemes):
            fields[name + SCHEME] = schemes if is_a_list else schemes[0]
    return fields


def read(data: bytes | str) -> Iso18626:
    """Read a message in any namespace and order, with any values, and keep elements that no edition has."""
    root = safexml.parse(data)
    body = next((child for child in (root, *root) if _name(child) in grammar.MESSAGES), None)
    if body is None:
        found = _name(root[0] if _name(root) == "ISO18626Message" and len(root) else root)
        raise DecodeError(f"{found[:100]} is not an ISO 18626 message, such as request")
    if body is not root and sum(_name(child) in grammar.MESSAGES for child in root) > 1:
        raise DecodeError("ISO18626Message holds more than one message")
    edition = _edition(body, _attribute(root, "version"))
    return Iso18626(_name(body), _fields(body, edition), edition)
