"""Read records from a file of any form, and account for each one."""

import logging
import re
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import BinaryIO, NamedTuple

from shelfwire._support import streams
from shelfwire.errors import DecodeError
from shelfwire.marc import charset
from shelfwire.marc.builder import Reading, Skip
from shelfwire.marc.record import Record
from shelfwire.marc.textlines import COLOUR_CODE

log = logging.getLogger("shelfwire.marc")

# Text may stand before the first line of a form that has one field to a line. ISO 2709's separator may not.
_ANY_LINE = rb"(?ms)(?![^\x1e]*\x1e).*?^[ \t]*"
# How each form starts, and the module whose `read` takes it. A module is imported on use.
_TEXT_FORMS = {
    re.compile(rb"\s*<"): "marcxml",
    re.compile(rb"\s*[\[{]"): "marcjson",
    re.compile(_ANY_LINE + rb"=(?:LDR|[0-9]{3}) "): "mrk",
    re.compile(_ANY_LINE + rb"LEADER "): "refworks",
}


class Problem(NamedTuple):
    """A problem is a repair to a record or, if `lost`, the reason that it was refused."""

    record: int  # counted from 1, lost ones too
    offset: int  # in bytes, after any gzip is unpacked
    message: str
    lost: bool

    def __str__(self) -> str:
        return f"record {self.record} (byte {self.offset}): {'refused: ' * self.lost}{self.message}"


def read(
    source: streams.Source,
    *,
    encoding: str | None = None,
    strict: bool = False,
    on_problem: Callable[[Problem], object] | None = None,
) -> Iterator[Record]:
    """Stream the records of a path, bytes or binary file. The form is told from the content.

    Repairs and unreadable records go to `on_problem`, or else to the log, and reading goes on. With `strict`,
    a record that needs repair is not read, and without `on_problem` any problem raises DecodeError.
    """
    encoding = charset.checked_name(encoding)
    with streams.opened(source) as raw:
        for number, reading in enumerate(readings(*detect(raw, encoding)), 1):
            record, problems = record_and_problems(reading, number, strict)
            for problem in problems:
                (on_problem or (_raise if strict else _log))(problem)
            if record is not None:
                yield record


def record_and_problems(reading: Reading, number: int, strict: bool) -> tuple[Record | None, list[Problem]]:
    """Return the record, or None if it is refused, and what there is to report about it."""
    record = None if strict and reading.notes else reading.record
    return record, [Problem(number, reading.offset, note, record is None) for note in reading.notes]


def readings(
    form: str, stream: BinaryIO, encoding: str | None, skip: Skip | None = None
) -> Iterator[Reading]:
    """Yield the form's readings. Only ISO 2709 and MARCXML, which library systems export, heed `skip`."""
    more = [skip] if form in ("iso2709", "marcxml") else []
    found: Iterator[Reading] = import_module(f"shelfwire.marc.{form}").read(stream, encoding, *more)
    return found


def _raise(problem: Problem) -> None:
    raise DecodeError(str(problem), offset=problem.offset)


def _log(problem: Problem) -> None:
    log.warning("%s", problem)


def detect(stream: BinaryIO, encoding: str | None) -> tuple[str, BinaryIO, str | None]:
    """Return the reader's module, the stream from its start, and the encoding that the stream now has."""
    head, stream = streams.peek(stream, 16 * 1024)
    if wide := streams.wide_encoding(head):
        head, stream = streams.peek(streams.recoded(stream, wide), 16 * 1024)
        encoding = "utf-8"
    if head.startswith(b"PK\x03\x04"):
        raise DecodeError("this is a zip archive or a spreadsheet, not MARC; unpack it first")
    start = COLOUR_CODE.sub(b"", head).removeprefix(b"\xef\xbb\xbf").replace(b"\r", b"\n")
    form = next((form for pattern, form in _TEXT_FORMS.items() if pattern.match(start)), "iso2709")
    return form, stream, encoding
