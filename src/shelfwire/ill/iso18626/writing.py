"""Write a message that is valid in the edition asked for."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from shelfwire._support import safexml, xmltext, xmltimes
from shelfwire.errors import EncodeError
from shelfwire.ill.iso18626 import grammar
from shelfwire.ill.iso18626.message import SCHEME, Fields, Iso18626, listed

_FORMS = {
    "decimal": (re.compile(r"[+-]?(?:[0-9]{1,12}(?:\.[0-9]{0,6})?|\.[0-9]{1,6})"), "a number such as 12.50"),
    "integer": (re.compile(r"\+?[0-9]{1,18}"), "a whole number from 0"),
    "boolean": (re.compile("true|false|0|1"), "true or false"),
}
_MOST = {("2017", "requestSubType"): 3}


def _wrong(path: str, cause: str) -> EncodeError:
    return EncodeError(f"{path} {cause}", field=path)


def _is_empty(value: Any, depth: int = 0) -> bool:
    if isinstance(value, dict | list | tuple):
        inner = value.values() if isinstance(value, dict) else value
        return depth < safexml.DEEPEST and all(_is_empty(entry, depth + 1) for entry in inner)
    return value is None or (isinstance(value, str) and not value.strip())


def _moved(fields: Fields, edition: str) -> Fields:
    moved = {name: dict(value) if isinstance(value, dict) else value for name, value in fields.items()}
    for places in grammar.MOVED:
        (old_part, old), (part, new) = (
            place.split("/") for place in places[:: 1 if edition == "2021" else -1]
        )
        source = moved.get(old_part)
        if isinstance(source, dict) and old in source:
            target = moved.setdefault(part, {})
            if isinstance(target, dict) and new not in target:
                target |= {new + end: source.pop(old + end) for end in ("", SCHEME) if old + end in source}
    return moved


class _Writer:
    def __init__(self, edition: str, on_loss: Callable[[str], object] | None) -> None:
        self._edition, self._on_loss = edition, on_loss

    def _lose(self, path: str) -> None:
        if self._on_loss is None:
            raise _wrong(path, f"has no place in the {self._edition} edition")
        self._on_loss(f"{path}, which has no place in the {self._edition} edition")

    def structure(self, name: str, fields: Any, path: str, known: dict[str, grammar.Child]) -> str:
        if not isinstance(fields, dict):
            if not _is_empty(fields):
                raise _wrong(path, f"must hold elements, such as {next(iter(known))}")
            fields = {}
        for other, value in fields.items():
            if str(other).removesuffix(SCHEME) not in known and not (
                _is_empty(value) or SCHEME in str(other)
            ):
                self._lose(f"{path}.{other!s:.100}")
        written = [self._child(name, fields, child, rule, f"{path}.{child}") for child, rule in known.items()]
        if name == "address" and sum(map(bool, written)) != 1:
            raise _wrong(path, f"must hold one of {' and '.join(known)}")
        return xmltext.element(name, "".join(written))

    def _child(self, parent: str, fields: Fields, name: str, rule: grammar.Child, path: str) -> str:
        known = grammar.children(self._edition, name, parent)
        values, schemes = listed(fields.get(name)), listed(fields.get(name + SCHEME))
        if not values and rule.is_required:
            if name != "multipleItemRequestId":  # 2017 wants it even where there is none
                raise _wrong(path, "is missing")
            values = [""]
        written: list[str] = []
        for at, value in enumerate(values):
            place = f"{path}[{at}]" if len(values) > 1 else path
            if _is_empty(value) and (written or not rule.is_required):
                continue
            if len(written) == _MOST.get((self._edition, name), len(values) if rule.repeats else 1):
                self._lose(place)
            elif known:
                written.append(self.structure(name, value, place, known))
            else:
                written.append(self._leaf(name, value, schemes[at] if at < len(schemes) else "", place))
        return "".join(written)

    def _leaf(self, name: str, value: Any, scheme: Any, path: str) -> str:
        type = grammar.type_of(self._edition, name)
        if scheme and type != "code":
            self._lose(path + SCHEME)
            scheme = ""
        if scheme and not (isinstance(scheme, str) and xmltext.is_uri(scheme)):
            raise _wrong(path + SCHEME, f"must be a URI, not {scheme!r:.60}")
        text = xmltext.escape(self._text(name, type, value, path))
        return xmltext.element(name, text, **{"ill:scheme": scheme or None})

    def _text(self, name: str, type: str, value: Any, path: str) -> str:
        choices = grammar.choices(self._edition, name)
        if isinstance(value, bool) and (type == "boolean" or choices == ["Y", "N"]):
            return "NY"[value] if choices else str(value).lower()
        text = xmltimes.write(value) if type == "time" else None
        if text:
            return text
        wanted = "a time such as 2027-01-31T12:00:00Z" if type == "time" else "text"
        if type != "time" and isinstance(value, str | int | float | Decimal) and not isinstance(value, bool):
            text = str(value)
            if choices:
                wanted, text = (
                    f"one of {', '.join(choices)}",
                    text.strip() if text.strip() in choices else None,
                )
            elif type in _FORMS:
                form, wanted = _FORMS[type]
                text = text.strip() if form.fullmatch(text.strip()) else None
        if text is None:
            given = "a structure" if isinstance(value, dict | list) else repr(value)
            raise _wrong(path, f"must be {wanted}, not {given:.60}")
        return text


def write(message: Iso18626, edition: str, on_loss: Callable[[str], object] | None = None) -> bytes:
    name = message.name
    if name not in grammar.MESSAGES or not isinstance(message.fields, dict):
        raise EncodeError(
            f"an ISO 18626 message is one of {', '.join(grammar.MESSAGES)}, with a dict of fields"
        )
    known = grammar.children(edition, name) or {}
    body = _Writer(edition, on_loss).structure(name, _moved(message.fields, edition), name, known)
    attributes = {
        "xmlns": grammar.NAMESPACE,
        "xmlns:ill": grammar.NAMESPACE,
        "ill:version": grammar.VERSIONS[edition],
    }
    data = f"{xmltext.DECLARATION}{xmltext.element('ISO18626Message', body, **attributes)}\n".encode()
    if len(data) > safexml.LARGEST:
        raise EncodeError(str(safexml.too_large()))
    return data
