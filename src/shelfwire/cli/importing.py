"""`shelfwire import`."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import click

from shelfwire.cli import inputs, options
from shelfwire.cli.indexing import indexed_store
from shelfwire.cli.options import counted, remark
from shelfwire.cli.progress import progress
from shelfwire.errors import DecodeError, LoadError
from shelfwire.loading import dates, embedded, matching
from shelfwire.loading.entries import TooManyBadRowsError
from shelfwire.loading.record_sync import RecordSync
from shelfwire.loading.records import RecordLoader
from shelfwire.loading.tables import TABLES, load_table
from shelfwire.loading.withdrawal import Limit, Sync
from shelfwire.store import Store

_LARGE = 1_000_000  # bytes
_SEARCHED_TABLES = ("items", "loans", "locations")


@click.group("import")
@options.settings_options
def import_() -> None:
    """Load MARC records, or a table from CSV, TSV or xlsx. The server may be running."""


class _Match(click.Choice[str]):
    """Takes one of the usual numbers, which the shell can then complete, or any other field."""

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            return matching.checked(value)
        except DecodeError as error:
            self.fail(str(error), param, ctx)


def _limit(context: click.Context, option: click.Parameter, given: str | None) -> Limit | None:
    try:
        return None if given is None else Limit.parse(given)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _sync_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option(
            "--max-removed",
            metavar="N|N%",
            callback=_limit,
            help="The most that a sync may withdraw. For records, items and patrons it is otherwise 10%.",
        ),
        click.option(
            "--sync", is_flag=True, help="Take this for a whole export, and withdraw what has left it."
        ),
        click.option(
            "--source", default="", help="A name for where it came from. A sync keeps to that source."
        ),
    ):
        command = option(command)
    return command


def _sync(is_wanted: bool, limit: Limit | None, dry_run: bool) -> Sync | None:
    if limit and not is_wanted:
        raise click.UsageError("--max-removed needs --sync")
    list_change = (lambda line: click.echo(options.printable(line))) if dry_run else lambda line: None
    return Sync(limit, remark, list_change) if is_wanted else None


def _summary(name: str, counts: Mapping[str, int], dry_run: bool, more: str = "") -> None:
    told = ", ".join(f"{number} {what}" for what, number in counts.items())
    click.echo(f"{name}: {told}{more}{' (dry run: nothing stored)' * dry_run}")


@import_.command()
@click.argument("files", nargs=-1, required=True, type=inputs.FILE)
@click.option(
    "--match",
    metavar="FIELD",
    type=_Match(["001", "901c", "999c", "oclc", "isbn"]),
    help="Replace the record that shares this: oclc, isbn, or a field such as 001 or 999c.",
)
@click.option("--id-field", metavar="SPEC", help="Take each record's id from this field, such as 901c.")
@click.option("--items", type=click.Choice(list(embedded.SYSTEMS)), help="Take items from 952, 852 or 999.")
@_sync_options
@click.option("--dry-run", is_flag=True, help="List what a sync would change, and change nothing.")
@click.option("--encoding", help="The encoding, if it is neither UTF-8 nor MARC-8.")
@click.option("--strict", is_flag=True, help="Refuse a record that needs repair.")
@options.settings_options
def records(
    files: tuple[str, ...],
    match: str | None,
    id_field: str | None,
    items: str | None,
    source: str,
    sync: bool,
    max_removed: Limit | None,
    dry_run: bool,
    encoding: str | None,
    strict: bool,
) -> None:
    """Load bibliographic, authority and holdings records in any MARC form."""
    if dry_run and not sync:
        raise click.UsageError("--dry-run needs --sync")
    failed, settings, how = False, options.settings(), _sync(sync, max_removed, dry_run)
    is_large = sum(Path(name).stat().st_size if name != "-" else _LARGE for name in files) >= _LARGE
    with Store(settings) if dry_run else indexed_store(settings, alongside=is_large) as store:
        loader: RecordLoader | RecordSync = (
            RecordSync(
                store,
                remark,
                how,
                match=match,
                id_field=id_field,
                system=items,
                source=source,
                is_dry_run=dry_run,
            )
            if how
            else RecordLoader(store, remark, match=match, id_field=id_field, system=items, source=source)
        )
        for name in files:
            try:
                with inputs.reading(name, refuse_empty=True) as file:
                    loader.load(inputs.label(name), file, encoding=encoding, strict=strict)
            except (DecodeError, LoadError) as error:
                if sync:
                    raise LoadError(f"{inputs.label(name)}: {error}; nothing was changed") from None
                remark(f"{inputs.label(name)}: {error}")
                failed = True
        loader.finish()
    count, of_a_sync = loader.counts, ["withdrawn", "kept"] * sync
    outcomes = [
        "added",
        "replaced",
        "unchanged",
        "refused",
        *["deleted"] * bool(count["deleted"]),
        *of_a_sync,
    ]
    _summary("records", {what: count[what] for what in outcomes}, dry_run)
    if items or count["items withdrawn"]:
        outcomes = ["added", "updated", "unchanged", *of_a_sync]
        _summary("items", {what: count[f"items {what}"] for what in outcomes}, dry_run)
    if items:
        _summary("libraries", {"added": count["libraries added"]}, dry_run)
    sys.exit(1 if failed or count["refused"] else 0)


def _column_pairs(
    context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> list[tuple[str, str]]:
    pairs = [text.rpartition("=")[::2] for text in given]
    for text, (theirs, _) in zip(given, pairs, strict=True):
        if not theirs.strip():
            raise click.BadParameter(f"{text!r} is not THEIRS=OURS, such as 'Card no=barcode'")
    return [(theirs.strip(), ours.strip()) for theirs, ours in pairs]


def _table_command(table: str) -> None:
    @import_.command(table, short_help=f"Load a table of {table}.")
    @click.argument("file", type=inputs.FILE)
    @click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="THEIRS=OURS",
        callback=_column_pairs,
        help="Read the file's column THEIRS as OURS, or with no OURS leave it out. May be repeated.",
    )
    @_sync_options
    @click.option("--skip-bad", is_flag=True, help="Load the good rows even if some are bad.")
    @click.option(
        "--dry-run", is_flag=True, help="Check the file and change nothing. A sync lists its changes."
    )
    @click.option("--at-once", is_flag=True, help="Write it in one transaction, even if a server must wait.")
    @click.option(
        "--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read a date such as 03/04/2027."
    )
    @click.option(
        "--encoding", help="The encoding, if it is not UTF-8 or UTF-16. Without this it is guessed."
    )
    @options.settings_options
    def command(
        file: str,
        columns: list[tuple[str, str]],
        source: str,
        sync: bool,
        max_removed: Limit | None,
        skip_bad: bool,
        dry_run: bool,
        at_once: bool,
        date_order: dates.Order | None,
        encoding: str | None,
    ) -> None:
        settings, name, how = options.settings(), inputs.label(file), _sync(sync, max_removed, dry_run)
        with (
            (indexed_store if table in _SEARCHED_TABLES and not dry_run else Store)(settings) as store,
            inputs.reading(file, show_progress=False) as stream,
            progress(name) as report,
        ):
            try:
                outcome = load_table(
                    store,
                    table,
                    stream,
                    default_zone=settings.lending.timezone,
                    encoding=encoding,
                    date_order=date_order,
                    columns=columns,
                    skip_bad=skip_bad,
                    dry_run=dry_run,
                    at_once=at_once,
                    source_name=source,
                    sync=how,
                    progress=report,
                )
            except (LoadError, DecodeError) as error:
                if isinstance(error, TooManyBadRowsError):
                    for line in [*error.remarks, *error.faults]:
                        remark(f"{name}: {line}")
                raise LoadError(f"{name}: {options.printable(str(error))}") from None
        for line in [*outcome.remarks, *outcome.faults]:
            remark(f"{name}: {line}")
        bad = counted(len({(fault.sheet, fault.row) for fault in outcome.faults}), "bad row")
        if outcome.faults and not (skip_bad or outcome.stored):
            raise LoadError(f"{name}: {bad}, so nothing was loaded; --skip-bad loads the rest")
        counts = outcome.counts._asdict() | (
            {"withdrawn": outcome.withdrawn, "kept": outcome.kept} if sync else {}
        )
        _summary(table, counts, dry_run, f", {bad} skipped" * bool(outcome.faults))
        sys.exit(1 if outcome.faults else 0)

    columns = ", ".join(TABLES[table].COLUMNS)
    command.help = f"Load a table of {table}. If a row is bad, nothing is loaded.\n\nColumns: {columns}"


for _table in TABLES:
    _table_command(_table)
