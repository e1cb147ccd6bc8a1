"""Reads and writes BER's tags, lengths and contents, with no knowledge of what they mean."""

from collections.abc import Iterator
from typing import Any

from shelfwire.errors import DecodeError

LARGEST = 1024 * 1024
DEEPEST = 64
CONSTRUCTED = 0x20
SEQUENCE = 0x30
PADDING = b" \t\r\n\0\x1a"  # what mailers and editors leave between messages

# The tag's octets as one number; the content, as bytes or a list of nodes; where it starts; where it ends.
Node = tuple[int, Any, int, int]

_INDEFINITE = -1


def _refusal(cause: str, at: int) -> DecodeError:
    return DecodeError(f"{cause}, at byte {at}", offset=at)


def _too_deep(at: int) -> DecodeError:
    return _refusal(f"the message is nested more than {DEEPEST} deep", at)


def _header(data: bytes | bytearray, start: int) -> tuple[int, int, int]:
    """Return the tag, the length, and where the content starts. Raise IndexError if it is cut short."""
    tag, at = data[start], start + 1
    if tag & 0x1F == 0x1F:
        while True:
            tag, at = tag << 8 | data[at], at + 1
            if not tag & 0x80:
                break
            if at - start > 4:
                raise _refusal("a tag is too long", start)
    length, at = data[at], at + 1
    if length == 0x80:
        if not data[start] & CONSTRUCTED:
            raise _refusal("a plain value has no length", start)
        return tag, _INDEFINITE, at
    if length > 0x80:
        end, length = at + length - 0x80, 0
        for place in range(at, end):
            length = length << 8 | data[place]
            if length << 8 * (end - place - 1) > LARGEST:
                raise _refusal("a value claims to be larger than 1 MB", start)
        at = end
    return tag, length, at


def _nodes(data: bytes, at: int, end: int, depth: int, is_open: bool) -> tuple[list[Node], int]:
    """Read the values up to `end` or, if the length is open, up to two zeros."""
    if depth > DEEPEST:
        raise _too_deep(at)
    nodes: list[Node] = []
    while at < end:
        start, tag, length = at, data[at], data[at + 1]
        is_constructed = tag & CONSTRUCTED
        if length > 0x7F or tag & 0x1F == 0x1F:
            tag, length, at = _header(data, at)
        else:
            at += 2
        if at + length > end:
            raise IndexError if end == len(data) else _refusal("a value is longer than what holds it", start)
        if length == _INDEFINITE:
            inner, at = _nodes(data, at, end, depth + 1, True)
            nodes.append((tag, inner, start, at))
        elif is_constructed:
            inner, at = _nodes(data, at, at + length, depth + 1, False)
            nodes.append((tag, inner, start, at))
        elif tag:
            nodes.append((tag, data[at : at + length], start, at + length))
            at += length
        elif is_open and not length:
            return nodes, at
        else:
            raise _refusal("zeros stand where a value should", start)
        if not depth:
            break
    if is_open:
        raise IndexError if end == len(data) else _refusal("a value of indefinite length has no end", at)
    return nodes, at


def tree(data: bytes) -> Node:
    """Read the one value that `data` holds."""
    if len(data) > LARGEST + 8:
        raise _refusal("the message is larger than 1 MB", 0)
    try:
        nodes, end = _nodes(data, 0, len(data), 0, False)
        node = nodes[0]
    except IndexError:
        raise _refusal("the message is cut short", len(data)) from None
    if data[end:].strip(PADDING):
        raise _refusal("something follows the message", end)
    return node


def octets(node: Node) -> bytes:
    """Return a string's bytes, which may have come in pieces."""
    content = node[1]
    return content if isinstance(content, bytes) else b"".join(map(octets, content))


def tag_octets(tag: int) -> bytes:
    return tag.to_bytes((tag.bit_length() + 7) // 8)


def context_tag(number: int, *, constructed: bool) -> int:
    first = 0x80 | CONSTRUCTED * constructed
    return first | number if number < 31 else (first | 0x1F) << 8 | number


def definite(tag: bytes, content: bytes) -> bytes:
    length = len(content)
    if length < 0x80:
        return b"%b%c%b" % (tag, length, content)
    size = (length.bit_length() + 7) // 8
    return b"%b%c%b%b" % (tag, 0x80 + size, length.to_bytes(size), content)


def indefinite(tag: bytes, content: bytes) -> bytes:
    return b"%b\x80%b\0\0" % (tag, content) if tag[0] & CONSTRUCTED else definite(tag, content)


def shortest(node: Node) -> bytes:
    """Write the value again, with every length definite."""
    tag, content = node[:2]
    return definite(
        tag_octets(tag), content if isinstance(content, bytes) else b"".join(map(shortest, content))
    )


class Splitter:
    """A splitter finds where each message of a stream ends. There is no framing but BER's own."""

    def __init__(self) -> None:
        self.pending = bytearray()
        self._at = self._open = 0  # kept, so that a message that trickles in is scanned once

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Yield each message that the data completes. After a DecodeError, the stream cannot be followed."""
        self.pending += data
        while end := self._end():
            message = bytes(self.pending[:end])
            del self.pending[:end]
            self._at = 0
            yield message

    def _end(self) -> int:
        pending = self.pending
        if not self._at:
            while pending and pending[0] in PADDING:
                del pending[0]  # which, unlike lstrip, does not copy the rest
            if pending and not 0x60 < pending[0] < 0x7F:
                raise _refusal(f"an ISO 10161 message does not start with {pending[0]:#04x}", 0)
        while self._open or not self._at:
            try:
                tag, length, at = _header(pending, self._at)
            except IndexError:
                return 0
            self._open += 1 if length == _INDEFINITE else -(not tag)
            if self._open > DEEPEST:
                raise _too_deep(self._at)
            self._at = at + max(length, 0)
            if self._at > LARGEST + 8:
                raise _refusal("the message is larger than 1 MB", 0)
        return self._at if self._at <= len(pending) else 0
