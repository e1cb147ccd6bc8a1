"""`shelfwire backup` and `shelfwire restore`."""

from pathlib import Path

import click

from shelfwire.cli import inputs, options
from shelfwire.cli.indexing import indexed_store
from shelfwire.cli.progress import progress
from shelfwire.errors import DecodeError, StoreError
from shelfwire.store import backups


def _summary(counts: dict[str, int]) -> str:
    return ", ".join(options.counted(number, name.removesuffix("s")) for name, number in counts.items())


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@options.settings_options
def backup(file: Path) -> None:
    """Copy the whole store into FILE. The server may be running."""
    if str(file) == "-":
        raise click.BadParameter("a backup cannot go to a pipe; name a file", param_hint="FILE")
    with progress("copying") as report:
        counts = backups.back_up(options.settings(), file, report)
    click.echo(f"{file} holds {_summary(counts)}")


@click.command()
@click.argument("file", type=inputs.FILE)
@click.option("--replace", is_flag=True, help="Discard what the store holds now.")
@options.settings_options
def restore(file: str, replace: bool) -> None:
    """Fill the store from a backup, on SQLite or PostgreSQL."""
    settings, name = options.settings(), inputs.label(file)
    with inputs.reading(file, show_progress=False) as stream, progress("copying") as report:
        try:
            counts = backups.restore(settings, stream, name, replace=replace, report=report)
        except DecodeError as error:
            raise StoreError(f"{name}: {error}") from None
    with indexed_store(settings):
        click.echo(f"restored {_summary(counts)}")
