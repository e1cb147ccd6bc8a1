"""JSON objects one at a time from a stream, whether they stand in an array, on lines or end to end."""

import codecs
import json
import re
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, NamedTuple

from shelfwire._support import streams

_CHUNK = 256 * 1024
_SMALLEST_WINDOW = 1024
_BETWEEN = re.compile("[\\s,\ufeff\x1a\x1e\0]*")
_DECODER = json.JSONDecoder(strict=False)  # some writers leave tabs and other controls unescaped


class Parsed(NamedTuple):
    """This is one JSON value of a stream, or the fault that stands in its place."""

    offset: int  # in bytes
    value: Any
    fault: str = ""  # if there is one, `value` is the start of the text


class _Buffer:
    """This holds the decoded text that has not been parsed yet."""

    def __init__(self, stream: BinaryIO, encoding: str, on_wait: Callable[[], object]) -> None:
        self.text, self.at, self.offset, self.is_last = "", 0, 0, False
        self.window = _SMALLEST_WINDOW  # how much text the parser is shown, which bounds the cost of a fault
        self.wasted = 0  # how much it has read in values that then proved faulty
        self._read, self._encoding, self._on_wait = streams.available(stream), encoding, on_wait
        self._decode = codecs.getincrementaldecoder(encoding)("surrogateescape").decode

    def fill(self) -> None:
        """Read more. A long value at least doubles its text each time, so that it is parsed few times."""
        parts = [self.text[self.at :]]
        wanted = len(parts[0]) if len(parts[0]) > _CHUNK else 1
        while wanted > 0 and not self.is_last:
            self._on_wait()
            data = self._read(_CHUNK)
            self.is_last = not data
            parts.append(self._decode(data, self.is_last))
            wanted -= len(data)
        self.text, self.at = "".join(parts), 0

    def move_to(self, at: int) -> None:
        self.offset += len(self.text[self.at : at].encode(self._encoding, "surrogateescape"))
        self.at = at

    def skip_to(self, pattern: re.Pattern[str]) -> None:
        self.move_to(self.at + 1)
        while not (found := pattern.search(self.text, self.at)) and not self.is_last:
            self.move_to(max(self.at, len(self.text) - 200))
            self.fill()
        self.move_to(found.end() if found else len(self.text))


def objects(
    stream: BinaryIO,
    *,
    largest: int,
    first_keys: str,
    encoding: str = "utf-8",
    on_wait: Callable[[], object] = lambda: None,
) -> Iterator[Parsed]:
    """Yield each value or fault.

    After a fault, reading goes on at an object that starts a line or has one of `first_keys` (a|b) first.

    Bytes that the encoding does not allow come through as lone surrogates.
    """
    resume = re.compile(rf'\n(?=\{{)|(?=\{{\s{{0,99}}"(?:{first_keys})")')
    buffer, in_array, is_valid = _Buffer(stream, encoding, on_wait), False, True
    while True:
        gap = _BETWEEN.match(buffer.text, buffer.at)
        buffer.move_to(gap.end() if gap else buffer.at)
        first = buffer.text[buffer.at : buffer.at + 1]
        if not first and buffer.is_last:
            break
        if not first:
            buffer.fill()
        elif first == ("]" if in_array else "["):
            in_array = not in_array
            buffer.move_to(buffer.at + 1)
        elif found := _next_value(buffer, largest):
            yield found
            if found.fault:
                is_valid = False
                buffer.skip_to(resume)
    if in_array and is_valid:
        yield Parsed(buffer.offset, "", "the file is cut short: its array is not closed")


def _next_value(buffer: _Buffer, largest: int) -> Parsed | None:
    """Return the next value or fault, or None if more text had to be read first."""
    at, offset, valid_length = buffer.at, buffer.offset, 0
    too_large = f"it is larger than {largest // 2**20} MB"
    while True:
        text = buffer.text[at : at + buffer.window]
        try:
            value, size = _DECODER.raw_decode(text)
        except RecursionError:
            fault = "it is nested too deeply"
        except json.JSONDecodeError as error:
            is_cut = error.msg.startswith("Unterminated") or error.pos >= len(text) - 12
            if is_cut and len(text) <= largest and at + len(text) < len(buffer.text):
                valid_length, buffer.window = len(text), 2 * buffer.window
                continue
            if is_cut and len(text) <= largest and not buffer.is_last:
                buffer.fill()
                return None
            valid_length = max(valid_length, error.pos)
            fault = too_large if is_cut and len(text) > largest else f"it is not valid JSON: {error.msg}"
        except ValueError:
            fault = "it holds a number that is too long"
        else:
            buffer.window = max(_SMALLEST_WINDOW, 8 * size)
            buffer.move_to(at + size - (size > largest))
            if size <= largest:
                return Parsed(offset, value)
            fault, valid_length = too_large, 0
        break
    # Whole values are looked for inside a faulty one, but not over and over in the same text.
    buffer.window, buffer.wasted = _SMALLEST_WINDOW, buffer.wasted + valid_length
    if valid_length and buffer.wasted > 4 * (offset + valid_length) + _CHUNK:
        buffer.move_to(at + valid_length - 1)
    return Parsed(offset, text[:200].partition("\n")[0], fault)
