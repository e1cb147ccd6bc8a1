"""`shelfwire ill`, and its filters."""

from typing import Any

import click

from shelfwire.cli import filters, ill_transactions, options
from shelfwire.ill import forms, splitting

_LARGEST_JSON = 16 * 1024 * 1024  # names and hex make it longer than the message


@click.group()
@options.settings_options
def ill() -> None:
    """Borrow from and lend to other libraries, and turn their messages into JSON and back."""


for _command in ill_transactions.COMMANDS:
    ill.add_command(_command)


@ill.command()
@filters.files
@filters.pretty
def decode(files: tuple[str, ...], pretty: bool) -> None:
    """Read BER (also as hex) or XML, and write each message as one line of JSON."""
    filters.to_json(files, splitting.split, forms.with_dialect, pretty=pretty)


@ill.command()
@filters.files
@click.option(
    "--dialect",
    type=click.Choice(forms.DIALECTS),
    help="What to write, if not each message's own. The years are ISO 18626's editions.",
)
@filters.strict
def encode(files: tuple[str, ...], dialect: str | None, strict: bool) -> None:
    """Read JSON messages, and write each as BER or XML. What a dialect cannot hold is named on stderr."""

    def convert(value: Any, on_loss: filters.OnLoss) -> bytes:
        return forms.encode(forms.from_json(value), dialect or value.get("dialect"), on_loss=on_loss)

    filters.from_json(files, convert, strict=strict, largest=_LARGEST_JSON, first_keys="dialect")
