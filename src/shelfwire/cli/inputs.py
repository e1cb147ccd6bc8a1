"""The files that a command reads: those it is given, or stdin."""

import os
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import BinaryIO

import click

from shelfwire._support import streams
from shelfwire.cli.progress import progress
from shelfwire.errors import DecodeError

FILE = click.Path(exists=True, dir_okay=False, allow_dash=True)

_FILLER = b" \t\r\n\0\x1a\x1d\xef\xbb\xbf\xfe\xff"  # with the bytes of byte-order marks


def names(files: Sequence[str]) -> Sequence[str]:
    return files or ["-"]


def label(name: str) -> str:
    return "stdin" if name == "-" else name


@contextmanager
def reading(name: str, *, show_progress: bool = True, refuse_empty: bool = False) -> Iterator[BinaryIO]:
    """Yield the named file, or stdin for `-`.

    With `refuse_empty`, an empty file raises DecodeError, as a failed export leaves one. A pipe does not.
    """
    with nullcontext(sys.stdin.buffer) if name == "-" else open(name, "rb") as file:  # noqa: PTH123
        facts = os.fstat(file.fileno())
        is_regular = stat.S_ISREG(facts.st_mode)
        if refuse_empty and is_regular and _is_empty(file):
            raise DecodeError("the file is empty")
        if not (show_progress and sys.stderr.isatty() and is_regular and facts.st_size > 1_000_000):
            yield file
            return
        with progress(label(name)) as report:

            def more(size: int) -> bytes:
                report(file.tell(), facts.st_size)
                return file.read(size)

            yield streams.joined(b"", more)


def _is_empty(file: BinaryIO) -> bool:
    """Return whether the file, once unpacked, holds nothing but filler. Its position is kept."""
    start = file.tell()
    try:
        with streams.opened(file) as stream:
            more = streams.available(stream)
            return not any(chunk.translate(None, _FILLER) for chunk in iter(lambda: more(64 * 1024), b""))
    finally:
        file.seek(start)
