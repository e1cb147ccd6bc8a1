"""Write a Message as XML that its version's schema allows. What does not fit is reported, never written."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from shelfwire._support import suggestions, xmltext, xmltimes
from shelfwire.errors import EncodeError
from shelfwire.ncip import grammar, schemes, version1
from shelfwire.ncip.grammar import Choice, Edition, Model, Slot
from shelfwire.ncip.message import Code, Fields, Message, each
from shelfwire.ncip.reading import DECLARED, DECLARED_IN_DISCOVERY

_DECLARED_1_01 = "http://www.niso.org/ncip/v1_01/imp1/dtd/ncip_v1_01.dtd"
_PLAIN_ADDRESS = re.compile(r"https?://[\w./~:-]+", re.ASCII)
_LEAST = {"integer": None, "count": 0, "ordinal": 1}
# For a required element that a message lacks. Each says as little as it can.
_DEFAULTS: dict[str, Any] = {
    "InitiationHeader": {},
    "ResponseHeader": {},
    "FromAgencyId": {},
    "ToAgencyId": {},
    "AuthenticationDataFormatType": "text/plain",
    "CurrencyCode": "XXX",
    "ItemElementType": "Circulation Status",
    "UserElementType": "Visible User Id",
    "VisibleItemIdentifierType": "Barcode",
    "VisibleUserIdentifierType": "Barcode",
    "ReminderLevel": 1,  # version 1 has no 0
}


class _Unwritable(Exception):
    """An element cannot be written. Its parent does without it, if it can."""

    def __init__(self, path: str, cause: str) -> None:
        self.path, self.cause = path, cause


class _Plan(NamedTuple):
    """A plan says which children of an element to write, and how many of them are defaults."""

    counts: dict[str, int]  # how many of each to write, in order
    defaults: int = 0

    @property
    def score(self) -> tuple[int, int]:
        return sum(self.counts.values()) - self.defaults, -self.defaults


def _plan(model: Model, counts: dict[str, int], defaults: Fields) -> _Plan | list[str]:
    """Return the plan that keeps most, or else the elements of which one is needed."""
    chosen, filled = {}, 0
    for part in model:
        if isinstance(part, Slot):
            if count := counts.get(part.name):
                chosen[part.name] = count if part.repeats else 1
            elif not part.is_optional:
                if part.name not in defaults:
                    return [part.name]
                chosen[part.name], filled = 1, filled + 1
        elif isinstance(best := _best(part, counts, defaults), _Plan):
            chosen, filled = chosen | best.counts, filled + best.defaults
        elif not part.is_optional:
            return best
    return _Plan(chosen, filled)


def _best(choice: Choice, counts: dict[str, int], defaults: Fields) -> _Plan | list[str]:
    tried = [_plan(option, counts, defaults) for option in choice.options]
    if plans := [plan for plan in tried if isinstance(plan, _Plan)]:
        return max(plans, key=lambda plan: plan.score)
    # An option that was begun says best what is missing.
    begun = [any(counts.get(slot.name) for slot in grammar.slots(option)) for option in choice.options]
    needs = [outcome for outcome, is_begun in zip(tried, begun, strict=True) if is_begun or not any(begun)]
    return list(dict.fromkeys(name for outcome in needs if isinstance(outcome, list) for name in outcome))


class _Writer:
    """This writes the elements of one message, and collects those that it had to leave out."""

    def __init__(self, edition: Edition, agency: Any, *, is_converted: bool) -> None:
        self._elements, self._is_converted = grammar.elements(edition), is_converted
        self._version = 2 if edition == "2" else 1
        self._defaults = _DEFAULTS | {"AgencyId": agency}
        self.losses: list[_Unwritable] = []

    def element(self, name: str, value: Any, path: str, depth: int) -> str:
        if depth > 60:
            raise _Unwritable(path, "it is nested too deeply")
        model, attributes = self._elements[name], ""
        tag, margin = version1.TAGS.get(name, name) if self._version == 1 else name, "  " * depth
        if not isinstance(model, str) or model == "any":
            content = self._structure(name, model, value, path, depth)
            content = content and f"\n{content}{margin}"
        elif model == "code":
            content, attributes = self._code(name, value, path, margin)
        else:
            content = self._value(model, value, path)
        start = f"{margin}<{tag}{attributes}"
        return f"{start}>{content}</{tag}>\n" if content else f"{start}/>\n"

    def _lose(self, path: str, cause: str = "") -> None:
        self.losses.append(_Unwritable(path, cause or f"version {self._version} has no place for it"))

    def _text(self, value: Any, path: str) -> str:
        if isinstance(value, dict) and value.keys() <= {"#text", *(key for key in value if key[:1] == "@")}:
            for key in value.keys() - {"#text"}:
                self._lose(f"{path}/{key}")
            value = value.get("#text", "")
        if isinstance(value, bool) or not isinstance(value, str | int):
            raise _Unwritable(path, "it must be text")
        return str(value)

    def _value(self, kind: str, value: Any, path: str) -> str:
        if kind == "flag":
            if value is not True and value not in ("", {}):
                raise _Unwritable(path, "it is a flag, which is true or left out")
            return ""
        if kind == "time" and (written := xmltimes.write(value)):
            return written
        text = self._text(value, path)
        # The DTD of version 1 takes any text, so what came in that version may go out in it.
        if kind != "text" and (self._version == 2 or self._is_converted):
            if kind == "time":
                raise _Unwritable(path, f"{text[:40]!r} is not a time such as 2030-12-31T23:59:59Z")
            least = _LEAST[kind]
            is_number = re.fullmatch("[+-]?[0-9]{1,18}", text.strip())
            if not is_number or (least is not None and int(text) < least):
                bound = "" if least is None else f" of {least} or more"
                raise _Unwritable(path, f"{text[:40]!r} is not a whole number{bound}")
            text = text.strip()
        return xmltext.escape(text)

    def _code(self, name: str, value: Any, path: str, margin: str) -> tuple[str, str]:
        if name == "UserElementType" and self._is_converted:
            value = version1.element_type(value, self._version)
        text = xmltext.escape(self._text(value, path))
        scheme = value.scheme if isinstance(value, Code) else None
        may_lack_scheme = isinstance(value, Code) or name in schemes.LOCALLY_DEFINED
        if scheme is None and (self._version == 1 or not may_lack_scheme):
            is_like_the_header = name == "AgencyId" and isinstance(self._defaults[name], Code)
            scheme = (is_like_the_header and self._defaults[name].scheme) or schemes.usual(name)
        if self._version == 1:
            pair = (("Scheme", xmltext.escape(scheme or "")), ("Value", text))
            children = "".join(f"\n{margin}  <{tag}>{content}</{tag}>" for tag, content in pair)
            return f"{children}\n{margin}", ""
        if scheme and not xmltext.is_uri(scheme.strip()):
            self._lose(f"{path}/Scheme", "it is not a URI")
            scheme = None
        return text, "" if scheme is None else f' ncip:Scheme="{xmltext.attribute(scheme)}"'

    def _structure(self, name: str, model: Model | str, value: Any, path: str, depth: int) -> str:
        if not isinstance(value, dict):
            raise _Unwritable(path, "it must hold other elements")
        if self._version == 1:
            value = version1.from_neutral(name, value, lambda lost: self._lose(f"{path}/{lost}"))
        if isinstance(model, str):
            model = tuple(Slot(child, True, True) for child in value if child in self._elements)
        allowed, losses_before = {slot.name for slot in grammar.slots(model)}, len(self.losses)
        written: dict[str, list[str]] = {}
        unwritable: dict[str, _Unwritable] = {}
        for child, occurrences in value.items():
            inner = f"{path}/{child}"
            for content in each(occurrences):
                if child not in allowed:
                    hint = "" if grammar.kind(child) else suggestions.did_you_mean(child, allowed, 0.8)
                    self._lose(inner, f"version {self._version} has no place for it{hint}")
                    break
                try:
                    written.setdefault(child, []).append(self.element(child, content, inner, depth + 1))
                except _Unwritable as error:
                    unwritable[child] = error
                    within = error.path.removeprefix(inner)[1:]
                    self._lose(inner, f"{within}: " * bool(within) + error.cause)
        defaults = self._defaults | ({"Amount": {"MonetaryValue": 0}} if name == "LoanedItem" else {})
        plan = _plan(model, {child: len(elements) for child, elements in written.items()}, defaults)
        if not isinstance(plan, _Plan):
            del self.losses[losses_before:]
            causes = (unwritable[child] for child in plan if child in unwritable)
            raise next(causes, _Unwritable(path, _needs(plan, value)))
        for child, elements in written.items():
            if len(elements) > plan.counts.get(child, 0):
                cause = "allows only one" if child in plan.counts else "does not allow it beside the others"
                self._lose(f"{path}/{child}", f"version {self._version} {cause}")
        return "".join(
            "".join(written.get(child, [])[:count]) or self.element(child, defaults[child], path, depth + 1)
            for child, count in plan.counts.items()
        )


def _needs(names: list[str], given: Fields) -> str:
    unknown = [name for name in given if not grammar.kind(name)]
    near = [match for name in names if (match := suggestions.nearest(name, unknown, 0.8))]
    return f"it needs {' or '.join(names)}" + "".join(f", not {match}" for match in near[:1])


def _edition(message: Message, version: int) -> Edition:
    if message.name in grammar.DISCOVERY:
        return "1.0"
    if version == 2:
        return "2"
    return "1.01" if "v1_01" in message.declared or message.name.startswith("LookupRequest") else "1.0"


def _envelope(message: Message, edition: Edition) -> tuple[str, str]:
    if message.name in grammar.DISCOVERY:
        return f'<NCIPVersionMessage version="{DECLARED_IN_DISCOVERY}">\n', "</NCIPVersionMessage>\n"
    declared = {"1.0": DECLARED[1], "1.01": _DECLARED_1_01, "2": DECLARED[2]}[edition]
    mark = {"1.0": r"v1_0\b", "1.01": "v1_01", "2": "v2_"}[edition]
    if _PLAIN_ADDRESS.fullmatch(message.declared) and re.search(mark, message.declared):
        declared = message.declared
    if edition == "2":
        names = f'xmlns="{grammar.NAMESPACE}" xmlns:ncip="{grammar.NAMESPACE}"'
        return f'<NCIPMessage {names} ncip:version="{declared}">\n', "</NCIPMessage>\n"
    doctype = f'<!DOCTYPE NCIPMessage PUBLIC "-//NISO//NCIP DTD Version {edition}//EN" "{declared}">'
    return f'{doctype}\n<NCIPMessage version="{declared}">\n', "</NCIPMessage>\n"


def encode(
    message: Message,
    version: int | None = None,
    *,
    agency: str = "",
    on_loss: Callable[[str], object] | None = None,
) -> bytes:
    """Return the message as XML, in its own version unless another is named.

    `on_loss` is told of each element that had to be left out. Without it, that is an EncodeError. `agency`
    goes where one is required and neither the element nor the header has any.
    """
    version = version or message.version
    if version not in (1, 2):
        raise EncodeError(f"the version is 1 or 2, not {version!r}")
    edition, name = _edition(message, version), message.name
    responder = message.all("InitiationHeader/ToAgencyId/AgencyId", "ResponseHeader/FromAgencyId/AgencyId")
    known = [id for id in responder if isinstance(id, str)]
    writer = _Writer(edition, [*known, agency or "UNKNOWN"][0], is_converted=version != message.version)
    is_bare = name in ("Problem", "Ext") and edition == "2"
    if not (is_bare or (grammar.is_message(name) and name in grammar.elements(edition))):
        cause = f"version {version} has no such message" if grammar.kind(name) else "NCIP has no such message"
        hint = "" if grammar.kind(name) else suggestions.did_you_mean(name, grammar.services(), 0.8)
        raise EncodeError(f"{name}: {cause}{hint}")
    try:
        parts = each(message.fields.get(name)) if name == "Problem" else [message.fields]
        content = "".join(writer.element(name, part, name, 1) for part in parts or [{}])
    except _Unwritable as error:
        raise EncodeError(f"{error.path}: {error.cause}", field=error.path) from None
    for path, cause in dict.fromkeys((loss.path, loss.cause) for loss in writer.losses):
        if on_loss is None:
            raise EncodeError(f"{path}: {cause}", field=path)
        on_loss(f"{path}: {cause}")
    opening, closing = _envelope(message, edition)
    return f"{xmltext.DECLARATION}{opening}{content}{closing}".encode()
