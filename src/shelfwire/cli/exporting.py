"""`shelfwire export`."""

import sys
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import click
import msgspec

from shelfwire.catalog import fieldmap
from shelfwire.catalog import solr as solr_export
from shelfwire.catalog.catalog import Catalog
from shelfwire.cli import options, outputs
from shelfwire.cli.progress import progress
from shelfwire.loading import export, record_ids, sheet_writing
from shelfwire.loading.tables import TABLES
from shelfwire.marc.writing import FORMS
from shelfwire.store import Store, records

_FILE = click.Path(dir_okay=False, allow_dash=True)
_MARC_FORMS = ("marc", "xml", "json", "mrk")  # those that lose nothing


@click.group("export")
@options.settings_options
def export_() -> None:
    """Write out records, a table, or the catalogue for Solr. The server may be running."""


@export_.command("records")
@click.argument("file", default="-", type=_FILE)
@click.option("--to", "form", type=click.Choice(_MARC_FORMS), help="[default: as FILE ends, or else marc]")
@options.settings_options
def export_records(file: str, form: str | None) -> None:
    """Write the records of all three kinds to FILE or stdout. An import keeps their ids."""
    chosen = FORMS[form or outputs.form_of(file, _MARC_FORMS)]
    written = refused = 0
    with (
        Store.existing(options.settings()) as store,
        store.snapshot() as db,
        outputs.writing(file) as out,
        progress("exporting") as report,
    ):
        total = records.count(db)
        out.write(chosen.opening)
        for data in record_ids.exported(db, chosen.encoder()):
            if isinstance(data, bytes):
                out.write(data)
                report(written := written + 1, total)
            else:
                options.remark(data)
                refused += 1
        out.write(chosen.closing)
    _finish(file, options.counted(written, "record"))
    sys.exit(1 if refused else 0)


def _finish(file: str, what: str) -> None:
    if file != "-":
        click.echo(f"{file} holds {what}")


def _table_command(table: str) -> None:
    @export_.command(table, help=f"Write the {table} to FILE or stdout, as `import {table}` reads them.")
    @click.argument("file", default="-", type=_FILE)
    @click.option(
        "--to", "form", type=click.Choice(sheet_writing.FORMS), help="[default: as FILE ends, or else csv]"
    )
    @options.settings_options
    def command(file: str, form: str | None, no_pins: bool = False) -> None:
        settings, written = options.settings(), count()
        left_out = {"pin_argon2"} if no_pins else set()
        with (
            Store.existing(settings) as store,
            store.snapshot() as db,
            outputs.writing(file) as out,
            progress("exporting") as report,
        ):

            def lines() -> Iterator[list[str]]:
                for line in export.lines(db, table, settings.lending.timezone, left_out):
                    report(next(written), None)
                    yield line

            sheet_writing.write(lines(), form or outputs.form_of(file, sheet_writing.FORMS), table, out)
        _finish(file, options.counted(next(written) - 1, "row"))

    if table == "patrons":  # after --to in the help
        no_pins = click.Option(["--no-pins"], is_flag=True, help="Leave out the PINs' hashes.")
        command.params.insert(2, no_pins)


for _table in TABLES:
    _table_command(_table)


@export_.command()
@click.argument("folder", default="solr", type=click.Path(file_okay=False, path_type=Path))
@options.settings_options
def solr(folder: Path) -> None:
    """Write a schema, a configuration and documents for Solr into FOLDER (./solr unless named)."""
    settings = options.settings()
    fields = fieldmap.load(settings)
    searches = {
        name: {"defType": "edismax", "q.op": "AND", "qf": solr_export.query_fields(fields, name)}
        for name in fieldmap.CLASSES
    }
    with Store(settings) as store, progress("exporting") as report:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "schema.xml").write_text(solr_export.schema(fields), "utf-8")
        (folder / "solrconfig.xml").write_text(solr_export.configuration(fields), "utf-8")
        (folder / "params.json").write_bytes(msgspec.json.format(msgspec.json.encode({"params": searches})))
        with store.reading() as db:
            total = records.count(db)
        exporter, written = solr_export.Exporter(fields, Catalog(settings, store, fields).root_scope()), 0
        with (folder / "documents.jsonl").open("wb") as file:
            for written, document in enumerate(exporter.documents(store), 1):
                file.write(msgspec.json.encode(document) + b"\n")
                report(written, total)
    click.echo(f"{options.counted(written, 'document')} and their schema are in {folder}")
