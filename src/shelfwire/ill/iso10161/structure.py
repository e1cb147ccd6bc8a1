"""Reads and writes parts and lists, by the annotations that are a part's only description."""

import dataclasses
import datetime
from collections.abc import Callable, Mapping, Sequence
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    ClassVar,
    NamedTuple,
    Union,
    dataclass_transform,
    get_args,
    get_origin,
)

from shelfwire._support import suggestions
from shelfwire.errors import EncodeError
from shelfwire.ill.iso10161 import ber, values
from shelfwire.ill.iso10161.ber import Node
from shelfwire.ill.iso10161.values import STANDARD, Fault, Kind, Reading, Writing, wrong

_EXTERNAL = 0x28


class Choice(NamedTuple):
    """A choice allows at most one of its fields. They stand side by side in Python, under `name` in JSON."""

    name: str
    tag: int | None = None
    required: bool = False


class Tag(NamedTuple):
    number: int | None  # None for the type's own universal tag
    choice: Choice | None = None
    explicit: bool = False  # in the standard; Biblio has no explicit tags but those of choices
    name: str = ""  # the standard's, where it is not the field's with hyphens
    in_biblio: int | None = None


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Part:
    """A part is a frozen value, built with keywords. A missing or wrong field raises EncodeError."""

    _is_wrapped_in_2003: ClassVar[bool] = False
    _own_tag: ClassVar[int] = ber.SEQUENCE

    def __init_subclass__(cls, *, wrapped_in_2003: bool = False, external: bool = False) -> None:
        cls._is_wrapped_in_2003 = wrapped_in_2003
        cls._own_tag = _EXTERNAL if external else ber.SEQUENCE
        dataclasses.dataclass(cls, frozen=True, kw_only=True, init=False, repr=False)

    def __init__(self, **fields: Any) -> None:
        try:
            vars(self).update(layout(type(self)).fields_from(fields, is_json=False))
        except Fault as fault:
            fault.within(type(self).__name__)
            raise EncodeError(str(fault), field=fault.field) from None

    @classmethod
    def _label(cls, field: str) -> str:
        """Return the standard's name for an inherited field, where each class has its own."""
        return ""

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({', '.join(given)})"


class Slot:
    """A slot reads and writes a value under its tag: a field, an entry of a list, or a whole message."""

    def __init__(self, kind: Kind, tag: Tag, name: str = "", default: Any = None) -> None:
        self.kind, self.name, self.choice, self.default = kind, name, tag.choice, default
        self.label = tag.name or name.replace("_", "-")
        self.path = (tag.choice.name if tag.choice else "", self.label)
        inner = kind.entry.kind if isinstance(kind, Several) else kind
        self.is_external = inner.tag == _EXTERNAL
        in_2003 = isinstance(kind, Layout) and kind.part._is_wrapped_in_2003
        self.set_wrapping((tag.explicit, False, in_2003))
        numbers = (tag.number, *[tag.in_biblio or tag.number] * 2)
        self.tags = [
            ber.tag_octets(
                kind.tag
                if number is None
                else ber.context_tag(number, constructed=kind.is_constructed or wraps)
            )
            for number, wraps in zip(numbers, self.wraps, strict=True)
        ]

    def set_wrapping(self, wraps: tuple[bool, bool, bool]) -> None:
        """Set the dialects in which the value has its universal tag inside this one."""
        self.wraps = wraps
        wrapping = sum(1 << dialect for dialect, is_wrapped in enumerate(wraps) if is_wrapped)
        self._evidence = (values.ANY_DIALECT - wrapping, wrapping)
        self.read: Callable[[Node, Reading], Any] = self._unwrap if wrapping else self.kind.read

    def _unwrap(self, node: Node, reading: Reading) -> Any:
        is_wrapped = self.kind.is_wrapped(node[1])
        reading.narrow(self._evidence[is_wrapped])
        return self.kind.read(node[1][0] if is_wrapped else node, reading)

    def write(self, value: Any, writing: Writing) -> bytes:
        content = self.kind.write(value, writing)
        if self.wraps[writing.dialect]:
            content = writing.tagged(bytes([self.kind.tag]), content)
        return writing.tagged(self.tags[writing.dialect], content)


def _children(node: Node) -> list[Node]:
    if not isinstance(node[1], list):
        raise Fault("must be a sequence of values")
    return node[1]


def _placed(fault: Fault, node: Node, *path: str) -> Fault:
    fault.offset = node[2] if fault.offset is None else fault.offset
    return fault.within(*path)


class Several(Kind):
    tag, is_constructed = ber.SEQUENCE, True

    def __init__(self, kind: Kind, sizes: range | None) -> None:
        self.entry, self._sizes = Slot(kind, Tag(None)), sizes

    def _each(self, work: Any, entries: Sequence[Any], *more: Any) -> list[Any]:
        done: list[Any] = []
        try:
            for entry in entries:
                done.append(work(entry, *more))
        except Fault as fault:
            raise fault.within(f"[{len(done)}]") from None
        return done

    def checked(self, value: Any) -> Any:
        if not isinstance(value, list | tuple):
            raise wrong(value, "a list")
        return tuple(self._each(self.entry.kind.checked, value))

    def is_wrapped(self, content: Any) -> bool:
        return super().is_wrapped(content) and all(child[0] == ber.SEQUENCE for child in content[0][1])

    def read(self, node: Node, reading: Reading) -> Any:
        return tuple(self._each(self._read_entry, _children(node), reading))

    def _read_entry(self, node: Node, reading: Reading) -> Any:
        if node[0] != self.entry.kind.tag:
            raise Fault(f"has the wrong tag, {node[0]:#04x}", offset=node[2])
        return self.entry.read(node, reading)

    def write(self, value: Any, writing: Writing) -> bytes:
        if self._sizes and writing.is_strict and len(value) not in self._sizes:
            raise Fault(f"must have {self._sizes[0]} to {self._sizes[-1]} entries, not {len(value)}")
        return b"".join(self._each(self.entry.write, value, writing))

    def plain(self, value: Any) -> Any:
        return list(map(self.entry.kind.plain, value))


def key(name: str) -> str:
    """Return a name as JSON's names are matched: in lower case, and with hyphens for underscores."""
    return name.lower().replace("_", "-")


class Layout(Kind):
    is_constructed = True

    def __init__(self, part: type[Part]) -> None:
        self.part, self.tag = part, part._own_tag
        declared = {
            name: (annotation, vars(owner).get(name, dataclasses.MISSING))
            for owner in reversed(part.__mro__[:-2])
            for name, annotation in owner.__annotations__.items()
            if hasattr(annotation, "__metadata__")
        }
        self.slots: dict[str, Slot] = {}
        self._required: list[Slot] = []
        for name, (annotation, default) in sorted(declared.items(), key=lambda pair: pair[0] == "extensions"):
            tag, is_required = annotation.__metadata__[-1], default is dataclasses.MISSING
            tag = tag._replace(name=tag.name or part._label(name))
            self.slots[name] = Slot(_kind(annotation), tag, name, None if is_required else default)
            self._required += [self.slots[name]] * is_required
        self._choices: dict[Choice, list[Slot]] = {}
        self._by_tag: dict[int, Any] = {}  # a slot or, for a choice with a tag, another such table
        for slot in self.slots.values():
            table = self._by_tag
            if slot.choice:
                self._choices.setdefault(slot.choice, []).append(slot)
                if slot.choice.tag is not None:
                    table = table.setdefault(ber.context_tag(slot.choice.tag, constructed=True), {})
            for first, *rest in slot.tags:
                for form in (first, first ^ ber.CONSTRUCTED):
                    table[int.from_bytes([form, *rest])] = slot
        self._arms = [(choice, {arm.name for arm in arms}) for choice, arms in self._choices.items()]

    def _complete(self, fields: dict[str, Any], *, is_json: bool = True) -> None:
        for slot in self._required:
            if slot.name not in fields:
                raise Fault("is missing", slot.label if is_json else slot.name)
        for choice, arm_names in self._arms:
            if not choice.required <= len(arm_names.intersection(fields)) <= 1:
                arms = self._choices[choice]
                given = [arm for arm in arms if arm.name in fields]
                names = ", ".join(arm.label if is_json else arm.name for arm in given or arms)
                raise Fault(
                    f"takes only one of {names}" if given else f"needs one of {names}",
                    *[choice.name] * is_json,
                )

    def _made(self, fields: dict[str, Any]) -> Part:
        made = object.__new__(self.part)  # the fields have been checked
        made.__dict__.update(fields)
        return made

    def fields_from(self, given: Mapping[str, Any], *, is_json: bool) -> dict[str, Any]:
        fields = {}
        for slot, value in self._from_json(given) if is_json else self._from_keywords(given):
            try:
                if value is not None:
                    fields[slot.name] = slot.kind.checked(value)
            except Fault as fault:
                raise fault.within(*slot.path if is_json else [slot.name]) from None
        self._complete(fields, is_json=is_json)
        return fields

    def _from_keywords(self, given: Mapping[str, Any]) -> list[tuple[Slot, Any]]:
        for name in given.keys() - self.slots.keys():
            raise Fault(f"is not a field{suggestions.advice(name, self.slots, 0.6)}", name)
        return [(self.slots[name], value) for name, value in given.items()]

    def _from_json(self, given: Mapping[str, Any], choice: Choice | None = None) -> list[tuple[Slot, Any]]:
        """Pair each value with its slot. A choice's arm may also stand by itself, as it does in Python."""
        slots = self._choices[choice] if choice else list(self.slots.values())
        known = {key(name): slot for slot in slots for name in (slot.name, slot.label)}
        choices = {} if choice else {known_choice.name: known_choice for known_choice in self._choices}
        found = []
        for name, value in given.items():
            if slot := known.get(key(str(name))):
                found.append((slot, True if value is None and isinstance(slot.kind, values.Null) else value))
            elif not (inner := choices.get(key(str(name)))):
                names = [*(slot.label for slot in slots), *choices]
                raise Fault(
                    f"is not a field{suggestions.advice(str(name), names, 0.6)}",
                    *[choice.name] if choice else [],
                    str(name)[:100],
                )
            elif isinstance(value, dict):
                found += self._from_json(value, inner)
            elif value is not None:
                raise wrong(value, f"an object such as {{{self._choices[inner][0].label!r}: ...}}").within(
                    name
                )
        return found

    def checked(self, value: Any) -> Any:
        if isinstance(value, dict):
            return self._made(self.fields_from(value, is_json=True))
        if not isinstance(value, self.part):
            raise wrong(value, f"{'an' if self.part.__name__[0] in 'AEIOU' else 'a'} {self.part.__name__}")
        return value

    def read(self, node: Node, reading: Reading) -> Any:
        fields: dict[str, Any] = {}
        for child in _children(node):
            slot = self._by_tag.get(child[0])
            if type(slot) is dict:
                slot = slot.get((child := child[1][0])[0]) if len(child[1]) == 1 else None
            if slot is None:
                raise Fault(f"has no field with the tag {child[0]:#04x}", offset=child[2])
            try:
                if slot.name in fields:
                    raise Fault("is given twice")
                if (value := slot.read(child, reading)) is not None:
                    fields[slot.name] = value
            except Fault as fault:
                raise _placed(fault, child, *slot.path) from None
        self._complete(fields)
        return self._made(fields)

    def write(self, value: Any, writing: Writing) -> bytes:
        fields, written = vars(value), []
        for name, slot in self.slots.items():
            field = fields.get(name, slot.default)
            if field is None or (
                writing.omits_defaults and field == slot.default and name != "protocol_version_num"
            ):
                continue
            if slot.is_external and writing.dialect != STANDARD:
                writing.losses.append(slot.label)
                continue
            try:
                data = slot.write(field, writing)
            except Fault as fault:
                raise fault.within(*slot.path) from None
            if slot.choice and slot.choice.tag is not None:
                data = writing.tagged(
                    ber.tag_octets(ber.context_tag(slot.choice.tag, constructed=True)), data
                )
            written.append(data)
        return b"".join(written)

    def plain(self, value: Any) -> Any:
        shown: dict[str, Any] = {}
        for name, slot in self.slots.items():
            if (field := getattr(value, name)) is not None:
                entry = {slot.label: slot.kind.plain(field)}
                shown |= {slot.choice.name: entry} if slot.choice else entry
        return shown


_LAYOUTS: dict[type[Part], Layout] = {}


def layout(part: type[Part]) -> Layout:
    return _LAYOUTS.get(part) or _LAYOUTS.setdefault(part, Layout(part))


class _DateAndTime(Part):
    date: Annotated[datetime.date, Tag(0)]
    time: Annotated[datetime.time | None, Tag(1)] = None


class Moment(Kind):
    """This kind holds a datetime, or a date where no time is given."""

    tag, is_constructed = ber.SEQUENCE, True

    @staticmethod
    def _joined(parts: Any) -> Any:
        return parts.date if parts.time is None else datetime.datetime.combine(parts.date, parts.time)

    @staticmethod
    def _split(value: Any) -> Part:
        is_timed = isinstance(value, datetime.datetime)
        return layout(_DateAndTime)._made({"date": value, "time": value.time() if is_timed else None})

    def checked(self, value: Any) -> Any:
        if isinstance(value, dict):
            return self._joined(layout(_DateAndTime).checked(value))
        if not isinstance(value, datetime.date):
            raise wrong(value, "a date and time")
        return value.replace(microsecond=0, tzinfo=None) if isinstance(value, datetime.datetime) else value

    def read(self, node: Node, reading: Reading) -> Any:
        return self._joined(layout(_DateAndTime).read(node, reading))

    def write(self, value: Any, writing: Writing) -> bytes:
        return layout(_DateAndTime).write(self._split(value), writing)

    def plain(self, value: Any) -> Any:
        return layout(_DateAndTime).plain(self._split(value))


_KINDS: dict[type, Kind] = {
    str: values.Text(),
    bool: values.Boolean(),
    int: values.Integer(),
    bytes: values.Anything(0),
    datetime.date: values.Day(),
    datetime.time: values.Time(),
}


def _kind(annotation: Any, sizes: range | None = None) -> Kind:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        kind = next((argument for argument in arguments[1:] if isinstance(argument, Kind)), None)
        return kind or _kind(
            arguments[0], next((argument for argument in arguments if isinstance(argument, range)), None)
        )
    if origin in (Union, UnionType):
        return _kind(next(argument for argument in arguments if argument is not NoneType), sizes)
    if origin is Sequence:
        return Several(_kind(arguments[0]), sizes)
    return _KINDS.get(annotation) or layout(annotation)
