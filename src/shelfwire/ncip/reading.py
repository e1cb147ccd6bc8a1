"""Read XML of any version as a Message. Whatever is there is kept, even if the standard forbids it."""

import re
from typing import Any

from shelfwire._support import safexml
from shelfwire._support.safexml import Element, local_name
from shelfwire.errors import DecodeError
from shelfwire.ncip import grammar, version1
from shelfwire.ncip.message import Code, Fields, Message, each

DECLARED = {
    1: "http://www.niso.org/ncip/v1_0/imp1/dtd/ncip_v1_0.dtd",
    2: "http://www.niso.org/schemas/ncip/v2_02/ncip_v2_02.xsd",
}
DECLARED_IN_DISCOVERY = "http://www.niso.org/ncip/v1_0/imp1/xsd/ncip_version.xsd"

_ROOTS = ("NCIPMessage", "NCIPVersionMessage")
_ONLY_IN_VERSION_1 = [f"{{*}}{tag}" for tag in (*version1.NAMES, "VisibleUserId", "VisibleItemId", "Value")]
_SCHEMA_HINT = "{http://www.w3.org/2001/XMLSchema-instance}"
_NUMBER = re.compile("0|-?[1-9][0-9]{0,14}")  # one that JSON holds, and writes the same


def parse(data: bytes | str, *, largest: int = safexml.LARGEST) -> Message:
    """Read one message of either version.

    Raise DecodeError for what is not XML, not NCIP, over `largest` bytes or nested over 64 deep.
    """
    root = safexml.parse(data, largest)
    name, attributes = _name(root), _attributes(root)
    declared = attributes.get("@version", "") if name in _ROOTS else ""
    if name in _ROOTS:
        name, fields = _content(root)
    elif grammar.is_message(name):
        fields = _fields(root, name)
    else:
        raise DecodeError(
            f"the root is <{local_name(root.tag)[:100]}>, not <NCIPMessage> or one of NCIP's services"
        )
    is_usual = declared in (*DECLARED.values(), DECLARED_IN_DISCOVERY)
    version = _version(root, name, declared)
    return Message(name, fields, version=version, declared="" if is_usual else declared)


def _version(root: Element, name: str, declared: str) -> int:
    """Tell the version from the elements, since the attribute is often missing or wrong."""
    if any(next(element.iterancestors("{*}Ext"), None) is None for element in root.iter(*_ONLY_IN_VERSION_1)):
        return 1
    if root.tag.startswith(f"{{{grammar.NAMESPACE}") or next(root.iter("{*}AgencyId"), None) is not None:
        return 2
    return 1 if "v1_" in declared or name.startswith("AuthenticateUser") else 2


def _content(root: Element) -> tuple[str, Fields]:
    fields = _fields(root, "")
    fields.pop("@version", None)
    name = next((name for name in fields if name[0] not in "@#"), None)
    if name is None:
        raise DecodeError("the message holds no service")
    if name == "Problem":
        return name, version1.to_neutral("Response", fields)
    first, *others = each(fields.pop(name))
    content = first if isinstance(first, dict) else {"#text": first} if first else {}
    # Before 2.02 a new service travelled in an extension.
    service, inner = next(iter(content.items()), ("", None))
    if name == "Ext" and len(content) == 1 and grammar.is_message(service) and isinstance(inner, dict):
        name, content = service, inner
    clashes = {key: [*each(content[key]), *each(value)] for key, value in fields.items() if key in content}
    return name, content | fields | clashes | ({name: others} if others else {})


def _name(element: Element) -> str:
    """Return an element's name as version 2 has it. A private element keeps its namespace."""
    local = version1.NAMES.get(local_name(element.tag), local_name(element.tag))
    is_standard = grammar.kind(local) or local in _ROOTS or element.tag.startswith(f"{{{grammar.NAMESPACE}}}")
    return local if is_standard else element.tag


def _attributes(element: Element) -> dict[str, str]:
    """Return an element's attributes, less those that only repeat the schema."""
    given = ((str(name), str(value)) for name, value in element.attrib.items())
    return {
        f"@{local_name(name)}": value
        for name, value in given
        if name != "datatype" and not name.startswith(_SCHEMA_HINT)
    }


def _fields(element: Element, name: str) -> Fields:
    repeats, found = grammar.children(name), dict[str, list[Any]]()
    for child in element:
        key = _name(child)
        found.setdefault(key, []).append(_value(child, key))
    fields: Fields = {
        key: values if repeats.get(key) or values[1:] else values[0] for key, values in found.items()
    }
    if stray := "".join([element.text or "", *(child.tail or "" for child in element)]).strip():
        fields["#text"] = stray
    return version1.to_neutral(name, fields | _attributes(element))


def _value(element: Element, name: str) -> Any:
    kind, text, attributes = grammar.kind(name), element.text or "", _attributes(element)
    if kind == "code" and attributes.keys() <= {"@Scheme"} and not len(element):
        return Code(text, attributes.get("@Scheme"))
    if kind == "code" and not (attributes or text.strip()):
        pair = {local_name(child.tag): child.text or "" for child in element if not len(child)}
        if len(pair) == len(element) and pair.keys() <= {"Scheme", "Value"}:
            return Code(pair.get("Value", ""), pair.get("Scheme"))
    if len(element) or attributes or kind in ("structure", "any"):
        return _fields(element, name)
    if kind == "flag":
        return text if text.strip() else True
    if kind in grammar.NUMBERS and _NUMBER.fullmatch(text.strip()):
        return int(text)
    return text
