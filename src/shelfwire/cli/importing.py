"""`shelfwire import`."""

import sys
from pathlib import Path

import click

from shelfwire.cli import inputs, options
from shelfwire.cli.indexing import indexed_store
from shelfwire.cli.options import counted, remark
from shelfwire.cli.progress import progress
from shelfwire.errors import DecodeError, LoadError
from shelfwire.loading import dates, embedded, record_writer
from shelfwire.loading.entries import TooManyBadRowsError
from shelfwire.loading.records import RecordLoader
from shelfwire.loading.tables import TABLES, load_table
from shelfwire.store import Store

_LARGE = 1_000_000  # bytes
_SEARCHED_TABLES = ("items", "loans", "locations")


@click.group("import")
@options.settings_options
def import_() -> None:
    """Load MARC records, or a table from CSV, TSV or xlsx. The server may be running."""


@import_.command()
@click.argument("files", nargs=-1, required=True, type=inputs.FILE)
@click.option(
    "--match", type=click.Choice(record_writer.MATCH_SCHEMES), help="Replace the record that shares this."
)
@click.option("--id-field", metavar="SPEC", help="Take each record's id from this field, such as 901c.")
@click.option("--items", type=click.Choice(list(embedded.SYSTEMS)), help="Take items from 952, 852 or 999.")
@click.option("--source", default="", help="A name for where the records came from: their bib source.")
@click.option("--encoding", help="The encoding, if it is neither UTF-8 nor MARC-8.")
@click.option("--strict", is_flag=True, help="Refuse a record that needs repair.")
@options.settings_options
def records(
    files: tuple[str, ...],
    match: str | None,
    id_field: str | None,
    items: str | None,
    source: str,
    encoding: str | None,
    strict: bool,
) -> None:
    """Load bibliographic, authority and holdings records in any MARC form."""
    failed = False
    is_large = sum(Path(name).stat().st_size if name != "-" else _LARGE for name in files) >= _LARGE
    with indexed_store(options.settings(), alongside=is_large) as store:
        loader = RecordLoader(store, remark, match=match, id_field=id_field, system=items, source=source)
        for name in files:
            try:
                with inputs.reading(name, refuse_empty=True) as file:
                    loader.load(inputs.label(name), file, encoding=encoding, strict=strict)
            except DecodeError as error:
                remark(f"{inputs.label(name)}: {error}")
                failed = True
        loader.finish()
    count = loader.counts
    outcomes = ["added", "replaced", "unchanged", "refused"] + (["deleted"] if count["deleted"] else [])
    click.echo("records: " + ", ".join(f"{count[what]} {what}" for what in outcomes))
    if items:
        outcomes = ["added", "updated", "unchanged"]
        click.echo("items: " + ", ".join(f"{count[f'items {what}']} {what}" for what in outcomes))
        click.echo(f"libraries: {count['libraries added']} added")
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
    @click.option("--skip-bad", is_flag=True, help="Load the good rows even if some are bad.")
    @click.option("--dry-run", is_flag=True, help="Check the file and change nothing.")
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
        skip_bad: bool,
        dry_run: bool,
        at_once: bool,
        date_order: dates.Order | None,
        encoding: str | None,
    ) -> None:
        settings, name = options.settings(), inputs.label(file)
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
        summary = ", ".join(f"{number} {what}" for what, number in outcome.counts._asdict().items())
        summary += f", {bad} skipped" * bool(outcome.faults) + " (dry run: nothing stored)" * dry_run
        click.echo(f"{table}: {summary}")
        sys.exit(1 if outcome.faults else 0)

    columns = ", ".join(TABLES[table].COLUMNS)
    command.help = f"Load a table of {table}. If a row is bad, nothing is loaded.\n\nColumns: {columns}"


for _table in TABLES:
    _table_command(_table)
