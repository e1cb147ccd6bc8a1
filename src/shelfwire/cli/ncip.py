"""`shelfwire ncip`."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import BinaryIO

import click

from shelfwire import jsonstream, safexml, streams
from shelfwire import ncip as codec
from shelfwire.cli import inputs
from shelfwire.cli.options import remark
from shelfwire.errors import DecodeError, EncodeError

_files = click.argument("files", nargs=-1, type=click.Path(exists=True, dir_okay=False, allow_dash=True))

# Where a message stands in its file, and what makes its output. That is given a place for remarks.
_Job = tuple[str, Callable[[Callable[[str], None]], bytes]]


@click.group()
def ncip() -> None:
    """Turn NCIP messages of version 1 or 2 into JSON, and back."""


def _filter(files: tuple[str, ...], jobs: Callable[[BinaryIO], Iterable[_Job]]) -> None:
    refused = False
    for name in inputs.names(files):
        with inputs.reading(name) as file, streams.opened(file) as stream:
            for place, job in jobs(stream):
                say = partial(_say, f"{inputs.label(name)}: {place}")
                try:
                    sys.stdout.buffer.write(job(say))
                    sys.stdout.buffer.flush()
                except (DecodeError, EncodeError) as error:
                    say(str(error))
                    refused = True
    sys.exit(int(refused))


def _say(place: str, text: str) -> None:
    remark(f"{place}: {text}")


@ncip.command()
@_files
@click.option("--pretty", "-p", is_flag=True, help="Indent the JSON. This is the default on a terminal.")
def decode(files: tuple[str, ...], pretty: bool) -> None:
    """Read XML messages, and write each as one line of JSON."""
    indent = 2 if pretty or sys.stdout.isatty() else None

    def job(data: bytes, say: Callable[[str], None]) -> bytes:
        return (
            json.dumps(codec.to_json(codec.parse(data)), ensure_ascii=False, indent=indent).encode() + b"\n"
        )

    def jobs(stream: BinaryIO) -> Iterator[_Job]:
        for document in safexml.documents(stream):
            yield f"the message at line {document.line}", partial(job, document.data)

    _filter(files, jobs)


@ncip.command()
@_files
@click.option(
    "--version", type=click.Choice(["1", "2"]), help="The version to write, if not each message's own."
)
@click.option("--agency", default="", metavar="CODE", help="For where version 1 needs one and none is given.")
@click.option("--strict", is_flag=True, help="Refuse a message that would lose anything.")
def encode(files: tuple[str, ...], version: str | None, agency: str, strict: bool) -> None:
    """Read JSON messages, and write each as valid XML. What a version cannot hold is named on stderr."""

    def job(found: jsonstream.Found, say: Callable[[str], None]) -> bytes:
        if found.fault:
            raise DecodeError(found.fault)
        on_loss = None if strict else lambda loss: say(f"left out {loss}")
        return codec.encode(codec.from_json(found.value), int(version or 0), agency=agency, on_loss=on_loss)

    def jobs(stream: BinaryIO) -> Iterator[_Job]:
        text = streams.as_utf8(stream)[0]
        for number, found in enumerate(
            jsonstream.objects(text, largest=safexml.LARGEST, first_keys="version"), 1
        ):
            yield f"message {number}", partial(job, found)

    _filter(files, jobs)
