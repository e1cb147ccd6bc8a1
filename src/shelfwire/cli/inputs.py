"""The files that a command reads: those it is given, or stdin."""

import os
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import BinaryIO

import click

from shelfwire import streams
from shelfwire.cli.progress import progress

FILE = click.Path(exists=True, dir_okay=False, allow_dash=True)


def names(files: Sequence[str]) -> Sequence[str]:
    return files or ["-"]


def label(name: str) -> str:
    return "stdin" if name == "-" else name


@contextmanager
def reading(name: str, *, show_progress: bool = True) -> Iterator[BinaryIO]:
    with nullcontext(sys.stdin.buffer) if name == "-" else open(name, "rb") as file:  # noqa: PTH123
        facts = os.fstat(file.fileno())
        if not (
            show_progress
            and sys.stderr.isatty()
            and stat.S_ISREG(facts.st_mode)
            and facts.st_size > 1_000_000
        ):
            yield file
            return
        with progress(label(name)) as report:

            def more(size: int) -> bytes:
                report(file.tell(), facts.st_size)
                return file.read(size)

            yield streams.joined(b"", more)
