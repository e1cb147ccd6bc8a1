"""`shelfwire marc`."""

import gc
import sys

import click

from shelfwire.cli import inputs
from shelfwire.cli.options import remark
from shelfwire.errors import DecodeError
from shelfwire.marc import charset, converting
from shelfwire.marc.writing import FORMS


@click.group()
def marc() -> None:
    """Work with MARC records."""


@marc.command()
@click.argument("files", nargs=-1, type=inputs.FILE)
@click.option("--to", "form", type=click.Choice(list(FORMS)), required=True, help="The form to write.")
@click.option("--encoding", help="The input's encoding, if it is neither UTF-8 nor MARC-8.")
@click.option("--strict", is_flag=True, help="Refuse a record that needs repair.")
def convert(files: tuple[str, ...], form: str, encoding: str | None, strict: bool) -> None:
    """Read records in any form, gzip too, and write them to stdout in UTF-8. Repairs go to stderr."""
    encoding, encode, out = charset.checked_name(encoding), FORMS[form].encoder(), sys.stdout.buffer
    gc.set_threshold(100_000)  # records make many small objects and no cycles
    refused = False
    out.write(FORMS[form].opening)
    for name in inputs.names(files):
        try:
            with inputs.reading(name, show_progress=not out.isatty(), refuse_empty=True) as file:
                for problem in converting.convert(file, encode, out, encoding=encoding, strict=strict):
                    remark(f"{inputs.label(name)}: {problem}")
                    refused |= problem.lost
        except DecodeError as error:
            remark(f"{inputs.label(name)}: {error}")
            refused = True
    out.write(FORMS[form].closing)
    sys.exit(int(refused))
