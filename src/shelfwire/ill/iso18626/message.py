"""A message as a tree of the standard's own names, and how it is read."""

import re
from typing import Any

from lxml import etree
from msgspec import Struct

from shelfwire import safexml
from shelfwire.errors import DecodeError
from shelfwire.ill.iso18626 import grammar

Fields = dict[str, Any]

SCHEME = "@scheme"
_OF_2021 = re.compile(r"2021|1[._]3")


class Iso18626(Struct, frozen=True):
    """`fields` holds text, dicts and, where an element repeats, lists. `name@scheme` is a code's scheme."""

    name: str
    fields: Fields
    edition: str = "2017"

    def all(self, path: str) -> list[Any]:
        """What stands at a path such as `header/timestamp`."""
        found: list[Any] = [self.fields]
        for step in path.split("/"):
            found = [one for held in found if isinstance(held, dict) for one in listed(held.get(step))]
        return found

    def text(self, *paths: str) -> str:
        """The first that is not blank, or else nothing."""
        texts = (one.strip() for path in paths for one in self.all(path) if isinstance(one, str))
        return next(filter(None, texts), "")


def listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _name(element: safexml.Element) -> str:
    return safexml.local_name(element.tag)


def _attribute(element: safexml.Element, name: str) -> str:
    """Peers write it with the prefix and without."""
    return element.get(f"{{{grammar.NAMESPACE}}}{name}") or element.get(name) or ""


def _strangers(element: safexml.Element, edition: str, parent: str = "") -> int:
    """How many elements and codes the edition has no place for, or misses."""
    own, count, seen = _name(element), 0, set()
    known = grammar.children(edition, own, parent) or {}
    for child in element:
        name, text = _name(child), (child.text or "").strip()
        if name not in known or (name in seen and not known[name].repeats):
            count += bool(text or len(child))
        elif choices := grammar.choices(edition, name):
            count += text not in choices
        else:
            count += _strangers(child, edition, own)
        seen.add(name)
    needed = {name for name, rule in known.items() if rule.is_required} - {"multipleItemRequestId"}
    return count + len(needed - seen)


def _edition(body: safexml.Element, version: str) -> str:
    """The version that peers declare is often wrong, so it only settles a tie."""
    order = grammar.EDITIONS[::-1] if _OF_2021.search(version) else grammar.EDITIONS
    return min(order, key=lambda edition: _strangers(body, edition))


def _fields(element: safexml.Element, edition: str, parent: str = "") -> Fields:
    known, groups = grammar.children(edition, _name(element), parent) or {}, dict[str, list[etree._Element]]()
    for child in element:
        groups.setdefault(_name(child), []).append(child)
    fields: Fields = {}
    for name, group in groups.items():
        values = [_fields(one, edition, _name(element)) if len(one) else one.text or "" for one in group]
        schemes = [_attribute(one, "scheme") for one in group]
        is_a_list = len(group) > 1 or (name in known and known[name].repeats)
        fields[name] = values if is_a_list else values[0]
        if any(schemes):
            fields[name + SCHEME] = schemes if is_a_list else schemes[0]
    return fields


def read(data: bytes | str) -> Iso18626:
    """Any namespace, order or value is taken, and elements that no edition has are kept."""
    root = safexml.parse(data)
    body = next((one for one in (root, *root) if _name(one) in grammar.MESSAGES), None)
    if body is None:
        found = _name(root[0] if _name(root) == "ISO18626Message" and len(root) else root)
        raise DecodeError(f"{found[:100]} is not an ISO 18626 message, such as request")
    if body is not root and sum(_name(one) in grammar.MESSAGES for one in root) > 1:
        raise DecodeError("ISO18626Message holds more than one message")
    edition = _edition(body, _attribute(root, "version"))
    return Iso18626(_name(body), _fields(body, edition), edition)
