"""`shelfwire normalize`."""

import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import click

from shelfwire import identifiers
from shelfwire._support import streams
from shelfwire.cli import inputs
from shelfwire.cli.options import remark

_KINDS = {
    "isbn": "an ISBN",
    "issn": "an ISSN",
    "lccn": "an LCCN",
    "oclc": "an OCLC number",
    "stdnum": "a number",
    "callnumber": "a call number",
}
_LONGEST_LINE = 4096


def _lines(files: Sequence[str]) -> Iterator[tuple[str, str]]:
    for name in inputs.names(files):
        with inputs.reading(name, show_progress=False) as file, streams.opened(file) as unpacked:
            for line in streams.lines(streams.as_utf8(unpacked)[0], _LONGEST_LINE, sys.stdout.flush):
                text = streams.lenient_text(line.data).lstrip("\ufeff")
                yield f"{inputs.label(name)}: line {line.number}", text


def _range(text: str, *, compat: bool) -> str | None:
    found = identifiers.callnumber_range(text, compat=compat)
    return "\t".join(found) if found else None


@click.command()
@click.argument("kind", type=click.Choice(list(_KINDS)))
@click.argument("files", nargs=-1, type=inputs.FILE)
@click.option("--compat", is_flag=True, help="callnumber: the key of Perl's Library::CallNumber::LC.")
@click.option(
    "--range", "as_range", is_flag=True, help="callnumber: the range's start and end, with a tab between."
)
def normalize(kind: str, files: tuple[str, ...], compat: bool, as_range: bool) -> None:
    """Write one line for each line read: its normal form, or nothing if it is invalid."""
    convert: Callable[[str], str | None] = getattr(identifiers, kind)
    if kind == "callnumber":
        convert = partial(_range if as_range else identifiers.callnumber, compat=compat)
    elif compat or as_range:
        raise click.UsageError("--compat and --range are for callnumber")
    refused = False
    for place, text in _lines(files):
        normal = convert(text) if len(text) <= _LONGEST_LINE else None
        sys.stdout.buffer.write(f"{normal or ''}\n".encode())
        if normal is None and text.strip():
            remark(f"{place}: {text[:60]!r} is not {_KINDS[kind]}")
            refused = True
    sys.exit(int(refused))
