"""`shelfwire conflicts`."""

import json

import click

from shelfwire.cli import options
from shelfwire.errors import ConfigError
from shelfwire.store import Row, Store, rows, tables
from shelfwire.store.libraries import Libraries


@click.group()
@options.settings_options
def conflicts() -> None:
    """See off-line loans and returns that came too late to be applied."""


@conflicts.command("list")
@click.option("--json", "as_json", is_flag=True, help="Write JSON, one object a line.")
@options.settings_options
def list_(as_json: bool) -> None:
    """List the conflicts in the order of their arrival, with times in the library's zone."""
    settings = options.settings()
    with Store.existing(settings) as store, store.reading() as db:
        libraries = Libraries(rows.everything(db, tables.libraries), settings.lending.timezone)
        found = rows.everything(db, tables.offline_conflicts)
    for conflict in found:
        library = libraries.id(conflict.library)
        times = {
            name: libraries.local(library, getattr(conflict, name)).isoformat(timespec="seconds")
            for name in ("happened_at", "received_at")
        }
        if as_json:
            click.echo(json.dumps(conflict._asdict() | times, ensure_ascii=False))
        else:
            click.echo(options.printable(_in_words(conflict, times["happened_at"][:19].replace("T", " "))))
    if not found:
        options.remark("there are no conflicts")


def _in_words(conflict: Row, time: str) -> str:
    patron = f" for {conflict.card}" if conflict.card else ""
    return (
        f"{conflict.id}  {time}  {conflict.event} of {conflict.item}{patron} by {conflict.account} "
        f"at {conflict.library}: the item was {conflict.reason}"
    )


@conflicts.command()
@click.argument("numbers", nargs=-1, type=int)
@click.option("--all", "is_all", is_flag=True, help="Clear every conflict.")
@click.option("--dry-run", is_flag=True, help="Only say how many would be cleared.")
@options.settings_options
def clear(numbers: tuple[int, ...], is_all: bool, dry_run: bool) -> None:
    """Forget conflicts that have been dealt with. No loan or fee changes."""
    if bool(numbers) == is_all:
        raise click.UsageError("give either the conflicts' numbers or --all")
    with Store.existing(options.settings()) as store, store.writing() as db:
        known = {conflict.id for conflict in rows.everything(db, tables.offline_conflicts)}
        if unknown := sorted(set(numbers) - known):
            raise ConfigError(f"there is no conflict {unknown[0]}; nothing was cleared")
        chosen = set(numbers) or known
        for id in () if dry_run else chosen:
            rows.remove(db, tables.offline_conflicts, id)
    click.echo(f"{options.counted(len(chosen), 'conflict')} {'would be ' * dry_run}cleared")
