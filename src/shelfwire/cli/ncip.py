"""`shelfwire ncip`."""

from typing import Any

import click

from shelfwire import ncip as codec
from shelfwire._support import safexml
from shelfwire.cli import filters


@click.group()
def ncip() -> None:
    """Turn NCIP messages of version 1 or 2 into JSON, and back."""


@ncip.command()
@filters.files
@filters.pretty
def decode(files: tuple[str, ...], pretty: bool) -> None:
    """Read XML messages, and write each as one line of JSON."""
    filters.to_json(files, safexml.with_places, lambda data: codec.to_json(codec.parse(data)), pretty=pretty)


@ncip.command()
@filters.files
@click.option(
    "--version", type=click.Choice(["1", "2"]), help="The version to write, if not each message's own."
)
@click.option("--agency", default="", metavar="CODE", help="For where version 1 needs one and none is given.")
@filters.strict
def encode(files: tuple[str, ...], version: str | None, agency: str, strict: bool) -> None:
    """Read JSON messages, and write each as valid XML. What a version cannot hold is named on stderr."""

    def convert(value: Any, on_loss: filters.OnLoss) -> bytes:
        return codec.encode(codec.from_json(value), int(version or 0), agency=agency, on_loss=on_loss)

    filters.from_json(files, convert, strict=strict, largest=safexml.LARGEST, first_keys="version")
