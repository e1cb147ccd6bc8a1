"""The ends of lines between a client and a real server, which cuts requests and breaks replies there."""

import re

from msgspec.structs import replace

from shelfwire.errors import DecodeError
from shelfwire.sip2 import prose
from shelfwire.sip2.decoding import Frame, parse_frame
from shelfwire.sip2.dialect import Dialect
from shelfwire.sip2.encoding import encode
from shelfwire.sip2.layout import LAYOUTS
from shelfwire.sip2.message import Message
from shelfwire.sip2.scan import LONGEST_FRAME

_BLANK = b" \t\0\r\n"
_LINE_END = re.compile(rb"[\r\n]")
_LINE_BREAK = re.compile(rb"\r\n|[\r\n]")
_DATED_REPLY = re.compile(rb"[0-9]{8}.{0,4}[0-9]{6}")
_CHECKSUM = re.compile(rb"(?:AY[0-9].?AZ[0-9A-Fa-f]{1,4}|AZ[0-9A-Fa-f]{4})\Z")
_SECONDS_IN_DOUBT = 0.5
_HAVE_NO_FREE_TEXT = (b"94", b"96")


def encode_request(request: Message, dialect: Dialect, sequence: int | None) -> bytes:
    """Write a request so that its last field arrives whole.

    Koha and SIPServer cut all but ASCII letters and digits from the end of a line, so the PIN `!` would
    arrive blank, and they take AY nine characters from the end for a checksum. Tagged fields may come in any
    order, so where there is no checksum to protect such a field, one that is in no danger goes last.
    """
    data = encode(request, dialect, sequence=sequence)
    if sequence is not None:
        return data
    line, mark = data.rstrip(b"\r\n"), dialect.delimiter.encode()
    fixed = LAYOUTS[request.code].fixed_part.match(line.decode("latin-1"), 2)
    assert fixed
    start, fields = line[: fixed.end()], line[fixed.end() :].split(mark)[:-1]
    if not fields:
        return data
    orders = [fields]
    orders += [sorted(fields, key=lambda field: field[:2] == id) for id in (b"AC", b"AO", b"AA")]
    if request.code == "93":
        has_location = any(field.startswith(b"CP") for field in fields)
        orders.append([*fields[1:], fields[0]] if has_location else [*fields, b"CP"])
    for order in orders:
        joined = start + mark.join(order)
        if joined[-1:].isalnum() and joined[-9:-7] != b"AY":
            break
    else:
        joined = start + mark.join([*fields, b"ZZ0000000"])  # a server ignores a field that it does not know
    return joined + mark + dialect.terminator.encode()


def on_one_line(reply: bytes) -> bytes:
    """Return a reply with a blank for each line break inside its fields."""
    return _LINE_BREAK.sub(b" ", reply)


def parse_reply(data: bytes, dialect: Dialect) -> Frame:
    """Read a reply. A line break inside a field is read as a blank."""
    line = on_one_line(data)
    frame = parse_frame(line, dialect)
    if line != data and frame.checksum:
        summed = data[: data.rindex(b"AZ") + 2].decode(dialect.encoding)
        return replace(frame, checksum_ok=dialect.checksum(summed) == frame.checksum)
    return frame


class ReplySplitter:
    """Cuts a server's stream into replies and lines of prose, without cutting at a line break in a field.

    CR ends a reply, unless it is inside a field and more fields have come with it. LF does if no CR follows,
    and either the reply looks whole or the server has ended one so before. When the very first reply leaves
    that open, a moment's silence settles it.
    """

    def __init__(self, dialect: Dialect) -> None:
        self._delimiter = dialect.delimiter.encode()
        self._pending = b""
        self._ending = b""  # of the first reply

    @property
    def is_midway(self) -> bool:
        """Say whether a frame has begun and not ended."""
        return bool(self._pending)

    @property
    def _is_in_doubt(self) -> bool:
        return not self._ending and self._pending.endswith(b"\n")

    def patience(self, seconds: float) -> float:
        """Return how many of these seconds to wait for more, before calling `settle`."""
        return min(seconds, _SECONDS_IN_DOUBT) if self._is_in_doubt else seconds

    def settle(self) -> list[bytes]:
        """Return the reply that was in doubt, since nothing has followed it; or else raise TimeoutError."""
        if not self._is_in_doubt:
            raise TimeoutError
        self._ending = b"\n"
        return self.feed(b"")

    def feed(self, data: bytes) -> list[bytes]:
        """Return the frames that `data` completes. Raise DecodeError at one over 64 KiB."""
        frames, rest = [], (self._pending + data).lstrip(_BLANK)
        while rest and (end := self._end(rest)) is not None and end <= LONGEST_FRAME:
            frames.append(rest[:end].rstrip(b"\n"))
            if not (self._ending or prose.is_prose(rest)):
                self._ending = rest[end : end + 1]
            rest = rest[end:].lstrip(_BLANK)
        self._pending = rest if len(rest) <= LONGEST_FRAME else b""
        if len(rest) > LONGEST_FRAME:
            raise DecodeError(f"a message is at most {LONGEST_FRAME} bytes long", offset=LONGEST_FRAME)
        return frames

    def _end(self, data: bytes) -> int | None:
        """Return where the first frame ends, or None if it goes on."""
        if not (first := _LINE_END.search(data)):
            return len(data) if prose.is_prose(data) and prose.PROMPT.search(data[-20:]) else None
        line = data[: first.start()].rstrip(b" \0")
        if self._ending == b"\n" or prose.is_prose(line) or line.startswith(_HAVE_NO_FREE_TEXT):
            return first.start()
        if b"\r" not in data:
            return first.start() if self._looks_whole(line) else None
        end = data.index(b"\r")
        while not self._looks_whole(data[:end]) and self._continues_a_field(data[end:]):
            if (end := data.find(b"\r", end + 1)) < 0:
                return None
        return end

    def _looks_whole(self, line: bytes) -> bool:
        line = line.rstrip(_BLANK)
        return line.endswith(self._delimiter) or bool(_CHECKSUM.search(line[-10:]))

    def _continues_a_field(self, rest: bytes) -> bool:
        """Say whether these bytes close a field. Another reply would have a date before its first one."""
        text, closed, _ = rest.partition(self._delimiter)
        return bool(closed) and not _DATED_REPLY.search(text)
