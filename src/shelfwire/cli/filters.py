"""What the commands that turn messages into JSON, and back, have in common."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, BinaryIO

import click

from shelfwire._support import jsonstream, streams
from shelfwire.cli import inputs
from shelfwire.cli.options import remark
from shelfwire.errors import DecodeError, EncodeError

files = click.argument("files", nargs=-1, type=inputs.FILE)
pretty = click.option(
    "--pretty", "-p", is_flag=True, help="Indent the JSON. This is the default on a terminal."
)
strict = click.option("--strict", is_flag=True, help="Refuse a message that would lose anything.")

Report = Callable[[str], None]
OnLoss = Callable[[str], object] | None
# Where a message stands in its file, and what makes its output. That is given a place for remarks.
_Job = tuple[str, Callable[[Report], bytes]]


def _run(files: tuple[str, ...], jobs: Callable[[BinaryIO], Iterable[_Job]]) -> None:
    refused = False
    for name in inputs.names(files):
        try:
            with inputs.reading(name) as file, streams.opened(file) as stream:
                for place, job in jobs(stream):
                    refused |= not _write_output(job, partial(_remark_at, f"{inputs.label(name)}: {place}"))
        except DecodeError as error:
            _remark_at(inputs.label(name), str(error))
            refused = True
    sys.exit(int(refused))


def _write_output(job: Callable[[Report], bytes], report: Report) -> bool:
    try:
        sys.stdout.buffer.write(job(report))
    except (DecodeError, EncodeError) as error:
        report(str(error))
        return False
    sys.stdout.buffer.flush()
    return True


def _remark_at(place: str, text: str) -> None:
    remark(f"{place}: {text}")


def to_json(
    files: tuple[str, ...],
    split: Callable[[BinaryIO], Iterable[tuple[str, bytes]]],
    convert: Callable[[bytes], Any],
    *,
    pretty: bool,
) -> None:
    """Write each message in the files as JSON, and exit with 1 if any was refused."""
    indent = 2 if pretty or sys.stdout.isatty() else None

    def job(data: bytes, report: Report) -> bytes:
        return json.dumps(convert(data), ensure_ascii=False, indent=indent).encode() + b"\n"

    _run(files, lambda stream: ((place, partial(job, data)) for place, data in split(stream)))


def from_json(
    files: tuple[str, ...],
    convert: Callable[[Any, OnLoss], bytes],
    *,
    strict: bool,
    largest: int,
    first_keys: str,
) -> None:
    """Write each JSON object in the files as a message, and exit with 1 if any was refused."""

    def job(found: jsonstream.Parsed, report: Report) -> bytes:
        if found.fault:
            raise DecodeError(found.fault)
        return convert(found.value, None if strict else lambda loss: report(f"left out {loss}"))

    def jobs(stream: BinaryIO) -> Iterator[_Job]:
        objects = jsonstream.objects(streams.as_utf8(stream)[0], largest=largest, first_keys=first_keys)
        for number, found in enumerate(objects, 1):
            yield f"message {number}", partial(job, found)

    _run(files, jobs)
