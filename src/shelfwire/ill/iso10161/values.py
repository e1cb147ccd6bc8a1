"""Checks, reads and writes the plain values of a message, and shows them in JSON."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, Self

from shelfwire.errors import DecodeError
from shelfwire.ill.iso10161 import ber
from shelfwire.ill.iso10161.ber import Node

DIALECTS = ("standard", "biblio", "biblio-2003")
STANDARD = DIALECTS.index("standard")
ANY_DIALECT, ONLY_BIBLIO = 0b111, 0b110  # sets of dialects, a bit for each

_GENERAL, _EDIFACT = 0x1B, 0x1A


class Fault(Exception):
    """A value is wrong. Each level adds its name on the way up, so a sound message pays nothing for paths."""

    def __init__(self, cause: str, *path: str, offset: int | None = None) -> None:
        self.cause, self.path, self.offset = cause, list(path), offset

    def within(self, *names: str) -> Self:
        self.path[:0] = filter(None, names)
        return self

    @property
    def field(self) -> str:
        return ".".join(self.path).replace(".[", "[")

    def __str__(self) -> str:
        return f"{self.field} {self.cause}"


class Reading:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.dialects = ANY_DIALECT  # those that could have written what has been seen

    def narrow(self, dialects: int) -> None:
        """Rule out all but these dialects. Where a peer mixes dialects, the first evidence counts."""
        self.dialects = self.dialects & dialects or self.dialects


class Writing:
    def __init__(self, dialect: int, encoding: str, *, indefinite: bool, defaults: bool) -> None:
        self.dialect, self.encoding = dialect, encoding
        self.is_strict = dialect == STANDARD  # Biblio has no limits of size or alphabet
        self.omits_defaults = self.is_strict and not defaults
        self.tagged: Callable[[bytes, bytes], bytes] = ber.indefinite if indefinite else ber.definite
        self.losses: list[str] = []


class Verbatim(str):
    """This text is written back as it came, which is not how it would otherwise be written."""

    wire = b""

    @classmethod
    def of(cls, text: str, wire: bytes) -> Self:
        made = cls(text)
        made.wire = wire
        return made


class Opaque(bytes):
    """These bytes have definite lengths, but came in another form and are written back in that."""

    wire = b""


def shown(value: object) -> str:
    if isinstance(value, int) and value.bit_length() > 64:
        return "so large a number"
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def wrong(value: object, wanted: str) -> Fault:
    return Fault(f"must be {wanted}, not {shown(value)}")


class Kind(ABC):
    tag = 0  # its universal one; none for a choice
    is_constructed = False

    @abstractmethod
    def checked(self, value: Any) -> Any:
        """Return a caller's value, or one from JSON, as a message keeps it. Raise Fault if it is wrong."""

    @abstractmethod
    def read(self, node: Node, reading: Reading) -> Any: ...

    @abstractmethod
    def write(self, value: Any, writing: Writing) -> bytes:
        """Return the value's content, without a tag."""

    def plain(self, value: Any) -> Any:
        return value

    def is_wrapped(self, content: Any) -> bool:
        """Say whether the content is the value under its universal tag."""
        return isinstance(content, list) and len(content) == 1 and content[0][0] == self.tag


def only_child(node: Node) -> Node:
    if not (isinstance(node[1], list) and len(node[1]) == 1):
        raise Fault("must hold exactly one value")
    child: Node = node[1][0]
    return child


class Text(Kind):
    """This kind is ILL-String. Its character set is not declared, so UTF-8 is tried, and then Latin-1."""

    is_constructed = True

    def checked(self, value: Any) -> Any:
        if not isinstance(value, str):
            raise wrong(value, "text")
        return value

    def read(self, node: Node, reading: Reading) -> Any:
        tag, data, _, _ = string = only_child(node)
        if tag != _GENERAL:
            tag, data = tag & ~ber.CONSTRUCTED, ber.octets(string)
            if tag not in (_GENERAL, _EDIFACT):
                raise Fault("must be a GeneralString or an EDIFACTString")
        try:
            text = data.decode()
            if tag == _GENERAL and text and text.strip(" ") == text:
                return text
        except UnicodeDecodeError:
            text = data.decode("latin-1")
        return Verbatim.of(text, ber.definite(bytes([tag]), data))

    def write(self, value: Any, writing: Writing) -> bytes:
        if isinstance(value, Verbatim):
            return value.wire
        if writing.is_strict and not (value := value.strip(" ")):
            raise Fault("must not be blank")
        try:
            return ber.definite(b"\x1b", value.encode(writing.encoding))
        except UnicodeEncodeError as error:
            raise Fault(f"has {value[error.start]!r}, which {writing.encoding} cannot hold") from None


class Printable(Kind):
    tag = 0x13

    def __init__(self, pattern: str, wanted: str) -> None:
        self._fits, self._wanted = re.compile(pattern).fullmatch, wanted

    def checked(self, value: Any) -> Any:
        if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 20:
            return f"{value:f}"
        if not isinstance(value, str):
            raise wrong(value, f"text: {self._wanted}")
        return value

    def read(self, node: Node, reading: Reading) -> Any:
        text = (data := ber.octets(node)).decode("latin-1")
        return text if self._fits(text) else Verbatim.of(text, data)

    def write(self, value: Any, writing: Writing) -> bytes:
        if isinstance(value, Verbatim):
            return value.wire
        if (writing.is_strict and not self._fits(value)) or max(value, default="") > "\xff":
            raise wrong(value, self._wanted)
        return str(value).encode("latin-1")


class Boolean(Kind):
    tag = 0x01

    def checked(self, value: Any) -> Any:
        if not isinstance(value, bool):
            raise wrong(value, "true or false")
        return value

    def read(self, node: Node, reading: Reading) -> Any:
        if len(data := ber.octets(node)) != 1:
            raise Fault("must be one octet")
        return data != b"\0"

    def write(self, value: Any, writing: Writing) -> bytes:
        return b"\xff" if value else b"\0"


class Null(Kind):
    """This kind is ASN.1's NULL, which reads as True where it is present."""

    tag = 0x05

    def checked(self, value: Any) -> Any:
        if value is not True:
            raise wrong(value, "true, or left out")
        return value

    def read(self, node: Node, reading: Reading) -> Any:
        return True

    def write(self, value: Any, writing: Writing) -> bytes:
        return b""

    def plain(self, value: Any) -> Any:
        return None


def _read_number(node: Node) -> int:
    if not 0 < len(data := ber.octets(node)) <= 16:
        raise Fault("must be a number of 1 to 16 octets")
    return int.from_bytes(data, signed=True)


def _write_number(value: int) -> bytes:
    return value.to_bytes((value + (value < 0)).bit_length() // 8 + 1, signed=True)


class Integer(Kind):
    tag = 0x02

    def __init__(self, limits: range | None = None, names: Mapping[str, int] | None = None) -> None:
        self._limits, self._names = limits, names or {}

    def checked(self, value: Any) -> Any:
        if isinstance(value, str | float) and re.fullmatch(r"-?[0-9]{1,15}(\.0)?", str(value)):
            return int(float(value))  # as other programs write JSON
        value = self._names.get(value, value) if isinstance(value, str) else value
        if type(value) is not int or value.bit_length() > 127:
            raise wrong(value, "a whole number")
        return value

    def read(self, node: Node, reading: Reading) -> Any:
        return _read_number(node)

    def write(self, value: Any, writing: Writing) -> bytes:
        if self._limits and writing.is_strict and value not in self._limits:
            raise wrong(value, f"from {self._limits[0]} to {self._limits[-1]}")
        return _write_number(value)


class Enumerated(Kind):
    """This kind is one of a list of names, which are in lower case. JSON has the standard's spelling."""

    tag = 0x0A

    def __init__(self, numbers: Mapping[str, int], spelled: Callable[[str], str]) -> None:
        self.numbers, self._spelled = numbers, spelled
        self._names = {number: name for name, number in numbers.items()}

    def checked(self, value: Any) -> Any:
        if not isinstance(value, str) or (name := value.lower().replace("_", "-")) not in self.numbers:
            raise wrong(value, f"one of {', '.join(self.numbers)}")
        return name

    def read(self, node: Node, reading: Reading) -> Any:
        if (number := _read_number(node)) not in self._names:
            raise Fault(f"has no meaning for the number {number}")
        return self._names[number]

    def write(self, value: Any, writing: Writing) -> bytes:
        return _write_number(self.numbers[value])

    def plain(self, value: Any) -> Any:
        return self._spelled(value)


class _Clock(Kind):
    """This kind is a date or a time, which has no zone. An empty one is read as None."""

    tag = 0x1A

    def read(self, node: Node, reading: Reading) -> Any:
        text = ber.octets(node).decode("latin-1").strip()
        return self.checked(text) if text else None

    def write(self, value: Any, writing: Writing) -> bytes:
        return str(self.plain(value)).encode()


class Day(_Clock):
    def checked(self, value: Any) -> Any:
        try:
            day = date.fromisoformat(value) if isinstance(value, str) and "W" not in value else value
        except ValueError:
            day = None
        if not isinstance(day, date):
            raise wrong(value, "a date such as 20270131")
        return day.date() if isinstance(day, datetime) else day

    def plain(self, value: Any) -> Any:
        return f"{value.year:04}{value.month:02}{value.day:02}"


class Time(_Clock):
    def checked(self, value: Any) -> Any:
        try:
            clock = time.fromisoformat(value) if isinstance(value, str) else value
        except ValueError:
            clock = None
        if not isinstance(clock, time):
            raise wrong(value, "a time such as 235959")
        return time(clock.hour, clock.minute, clock.second)

    def plain(self, value: Any) -> Any:
        return f"{value.hour:02}{value.minute:02}{value.second:02}"


class ObjectId(Kind):
    tag = 0x06
    _FORM = re.compile(r"(?:[01]\.[1-3]?[0-9]|2\.(?:0|[1-9][0-9]{0,39}))(?:\.(?:0|[1-9][0-9]{0,39})){0,126}")
    _ARC = re.compile(rb"[\x80-\xff]*[\x00-\x7f]")

    def checked(self, value: Any) -> Any:
        if not (isinstance(value, str) and self._FORM.fullmatch(value)):
            raise wrong(value, "an object identifier such as 1.0.10161.13.3")
        return value

    def read(self, node: Node, reading: Reading) -> Any:
        data = ber.octets(node)
        if not 0 < len(data) <= 128 or data[-1] & 0x80:
            raise Fault("is not an object identifier")
        first, *rest = (
            sum((octet & 0x7F) << 7 * place for place, octet in enumerate(reversed(arc)))
            for arc in self._ARC.findall(data)
        )
        top = min(first // 40, 2)
        return self.checked(".".join(map(str, [top, first - 40 * top, *rest])))

    def write(self, value: Any, writing: Writing) -> bytes:
        top, second, *rest = map(int, value.split("."))
        return bytes(
            arc >> 7 * place & 0x7F | 0x80 * bool(place)
            for arc in (40 * top + second, *rest)
            for place in reversed(range(max(1, (arc.bit_length() + 6) // 7)))
        )


class ExtensionId(Kind):
    """This kind is a number, except that Biblio puts an object identifier under the same tag."""

    tag = 0x02
    _ILL_ARC = b"\x28\xcf\x31"  # 1.0.10161
    _number, _oid = Integer(), ObjectId()

    def checked(self, value: Any) -> Any:
        return (self._oid if isinstance(value, str) else self._number).checked(value)

    def read(self, node: Node, reading: Reading) -> Any:
        data = ber.octets(node)
        if len(data) < 3 or (reading.dialects & 1 << STANDARD and not data.startswith(self._ILL_ARC)):
            return _read_number(node)
        reading.narrow(ONLY_BIBLIO)
        return self._oid.read(node, reading)

    def write(self, value: Any, writing: Writing) -> bytes:
        is_number = isinstance(value, int)
        data = (self._number if is_number else self._oid).write(value, writing)
        if is_number != (writing.is_strict or len(data) < 3):  # it would be read as the other
            raise wrong(
                value, "a number" if writing.is_strict else "a small number or a full object identifier"
            )
        return data


class Octets(Kind):
    def __init__(self, tag: int) -> None:
        self.tag = tag

    def checked(self, value: Any) -> Any:
        try:
            data = bytes.fromhex(value["hex"]) if isinstance(value, dict) else value
        except (KeyError, TypeError, ValueError):
            data = None
        if not isinstance(data, bytes):
            raise wrong(value, 'bytes, which JSON writes as {"hex": "0500"}')
        return data

    def read(self, node: Node, reading: Reading) -> Any:
        return ber.octets(node)

    def write(self, value: Any, writing: Writing) -> bytes:
        return bytes(value)

    def plain(self, value: Any) -> Any:
        return {"hex": value.hex()}


class Anything(Octets):
    """This kind is one value of any type, with its tag, kept byte for byte."""

    is_constructed = True

    def checked(self, value: Any) -> Any:
        if isinstance(value, Opaque):
            return value
        data = super().checked(value)
        try:
            made = self._kept(ber.tree(data), data)
            if isinstance(value, dict) and "as-sent" in value:
                sent = self.checked({"hex": value["as-sent"]})
                return sent if sent == made else made  # an edit to the value wins
        except DecodeError as error:
            raise Fault(f"must be one value in BER: {error}") from None
        return made

    def read(self, node: Node, reading: Reading) -> Any:
        return self._kept(only_child(node), reading.data)

    @staticmethod
    def _kept(node: Node, data: bytes) -> bytes:
        wire, made = data[node[2] : node[3]], Opaque(ber.shortest(node))
        made.wire = wire
        return wire if made == wire else made

    def write(self, value: Any, writing: Writing) -> bytes:
        return value.wire if isinstance(value, Opaque) else bytes(value)

    def plain(self, value: Any) -> Any:
        return {"hex": value.hex()} | ({"as-sent": value.wire.hex()} if isinstance(value, Opaque) else {})
