"""Open input as users have it: a path, bytes or a pipe, packed with gzip or not."""

import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO, NamedTuple, cast

from shelfwire.errors import DecodeError

Source = str | os.PathLike[str] | bytes | BinaryIO

_BUFFER = 256 * 1024
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_LINE_END = re.compile(b"(\r\r?\n|\r|\n)")


class _Reader(io.RawIOBase):
    """This stream gives `head`, then whatever `more` returns."""

    def __init__(self, head: bytes, more: Callable[[int], bytes]) -> None:
        self._head = memoryview(head)
        self._more = more

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head or memoryview(self._more(len(buffer)))
        size = min(len(data), len(buffer))
        buffer[:size] = data[:size]
        self._head = data[size:]
        return size


def joined(head: bytes, more: Callable[[int], bytes]) -> BinaryIO:
    return io.BufferedReader(_Reader(head, more), _BUFFER)


def available(stream: BinaryIO) -> Callable[[int], bytes]:
    """Return a read function that does not wait for more than a pipe has, so that `tail -f` works."""
    return cast(Callable[[int], bytes], getattr(stream, "read1", stream.read))


def peek(stream: BinaryIO, size: int) -> tuple[bytes, BinaryIO]:
    """Return the first bytes, and a stream that still starts with them."""
    head, more = b"", available(stream)
    while len(head) < size and (data := more(size - len(head))):
        if isinstance(data, str):
            raise DecodeError("the file must be opened in binary mode")
        head += data
    return head, joined(head, more)


def _gunzipped(stream: BinaryIO) -> BinaryIO:
    import gzip

    unpacked = gzip.GzipFile(fileobj=stream)

    def more(size: int) -> bytes:
        try:
            return unpacked.read1(size)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            place = f"{unpacked.tell():,} bytes in"
            raise DecodeError(f"the gzip file is damaged or cut short, {place}") from None

    return joined(b"", more)


def recoded(stream: BinaryIO, encoding: str) -> BinaryIO:
    """Return a stream of the same text in UTF-8."""
    text = io.TextIOWrapper(stream, encoding, errors="replace", newline="")
    return joined(b"", lambda size: text.read(size // 4 or 1).encode())


def wide_encoding(head: bytes) -> str | None:
    """Return the kind of UTF-16 or UTF-32 that a text's first bytes are in, or None."""
    if head.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    for encoding, zeros, letters in (
        ("utf-16-le", head[1:8:2], head[:8:2]),
        ("utf-16-be", head[:8:2], head[1:8:2]),
    ):
        if zeros == b"\0\0\0\0" and b"\0" not in letters:
            return encoding
    return None


def as_utf8(stream: BinaryIO) -> tuple[BinaryIO, bool]:
    """Return the stream with UTF-16 and UTF-32 turned into UTF-8, and whether it was one of them."""
    head = available(stream)(_BUFFER)
    stream = joined(head, available(stream))
    wide = wide_encoding(head)
    return (recoded(stream, wide), True) if wide else (stream, False)


def lenient_text(data: bytes) -> str:
    """Decode UTF-8, and read any other byte as Windows-1252, which is what it nearly always is."""
    text = data.decode(errors="surrogateescape")
    return text if text.isascii() else text.translate(_STRAY_BYTES)


def saved_text(data: bytes) -> str:
    """Decode a whole file, whichever way an editor has saved it."""
    wide = wide_encoding(data)
    return data.decode(wide, "replace") if wide else lenient_text(data).removeprefix("\ufeff")


class Line(NamedTuple):
    """This is one line of a stream, and its place."""

    number: int
    offset: int
    data: bytes  # cut just past the limit if the line is longer
    ending: bytes


def lines(stream: BinaryIO, longest: int, on_wait: Callable[[], object] = lambda: None) -> Iterator[Line]:
    """Yield lines that end in CR, LF or both, in constant memory. `on_wait` runs between reads, to flush."""
    more, number, offset, kept, size, after_cr = available(stream), 0, 0, bytearray(), 0, False
    while chunk := more(_BUFFER):
        if after_cr and chunk.startswith(b"\n"):
            chunk, offset = chunk[1:], offset + 1
        after_cr = chunk.endswith(b"\r")
        *parts, rest = _LINE_END.split(chunk)
        for data, ending in zip(parts[::2], parts[1::2], strict=True):
            number += 1
            size += len(data) + len(ending)
            yield Line(number, offset, (bytes(kept) + data if kept else data)[: longest + 1], ending)
            offset, size = offset + size, 0
            kept.clear()
        kept += rest[: longest + 1 - len(kept)]
        size += len(rest)
        on_wait()
    if kept.strip(b"\x1a"):
        yield Line(number + 1, offset, bytes(kept).rstrip(b"\x1a"), b"")


@contextmanager
def opened(source: Source) -> Iterator[BinaryIO]:
    """Open a source, and unpack it if it is gzip. A stream that the caller passed in is left open."""
    with ExitStack() as stack:
        if isinstance(source, bytes | bytearray):
            stream: BinaryIO = io.BytesIO(source)
        elif isinstance(source, str | os.PathLike):
            stream = stack.enter_context(open(source, "rb"))  # noqa: PTH123 (pathlib is slow to import)
        else:
            stream = source
        head, stream = peek(stream, 2)
        yield _gunzipped(stream) if head == b"\x1f\x8b" else stream
