"""Find the messages in a file of either protocol."""

import re
from collections.abc import Iterator
from typing import BinaryIO

from shelfwire._support import safexml, streams
from shelfwire.errors import DecodeError
from shelfwire.ill.iso10161 import ber

_BOM = b"\xef\xbb\xbf"
_HEX = re.compile(rb"[67][0-9A-Fa-f][0-9A-Fa-f\s:]*")


def is_xml(head: bytes) -> bool:
    if head[:1].islower():  # as the tag of every message in BER happens to be
        return False
    return bool(streams.wide_encoding(head)) or head.lstrip(_BOM + ber.PADDING).startswith(b"<")


def _unhexed(stream: BinaryIO) -> BinaryIO:
    more, odd = streams.available(stream), b""

    def binary(size: int) -> bytes:
        nonlocal odd
        while text := more(size):
            digits = odd + re.sub(rb"[\s:\x1a]|" + _BOM, b"", text)
            digits, odd = (digits[:-1], digits[-1:]) if len(digits) % 2 else (digits, b"")
            if re.search(rb"[^0-9A-Fa-f]", digits):
                raise DecodeError("the text starts as hex, and then has other characters")
            if digits:
                return bytes.fromhex(digits.decode())
        if odd:
            raise DecodeError("the hex has an odd number of digits")
        return b""

    return streams.joined(b"", binary)


def split(stream: BinaryIO) -> Iterator[tuple[str, bytes]]:
    """Yield each message's place and bytes, from BER, BER in hex, or XML.

    Raise DecodeError at a point from which the next message cannot be found.
    """
    stream, is_wide = streams.as_utf8(stream)
    head, stream = streams.peek(stream, 32)
    if is_wide:
        stream = streams.joined(_BOM, streams.available(stream))  # so that a declared encoding is ignored
    if _HEX.fullmatch(head.lstrip(_BOM + ber.PADDING)):
        stream = _unhexed(stream)
    elif is_xml(head) or not head.strip(_BOM + ber.PADDING):
        yield from safexml.with_places(stream)
        return
    splitter, more, number = ber.Splitter(), streams.available(stream), 1
    try:
        while data := more(64 * 1024):
            for message in splitter.feed(data):
                yield f"message {number}", message
                number += 1
    except DecodeError as error:
        raise DecodeError(f"message {number}: {error}; the rest cannot be read") from None
    if splitter.pending:
        yield f"message {number}", bytes(splitter.pending)
