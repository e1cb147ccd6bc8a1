"""`shelfwire export`."""

from pathlib import Path

import click
import msgspec

from shelfwire.catalog import fieldmap
from shelfwire.catalog import solr as solr_export
from shelfwire.catalog.catalog import Catalog
from shelfwire.cli import options
from shelfwire.cli.progress import progress
from shelfwire.store import Store, records


@click.group()
@options.settings_options
def export() -> None:
    """Write the catalogue out for other programs. The server may be running."""


@export.command()
@click.argument("folder", default="solr", type=click.Path(file_okay=False, path_type=Path))
@options.settings_options
def solr(folder: Path) -> None:
    """Write schema.xml, params.json and documents.jsonl for Solr into FOLDER (./solr unless named)."""
    settings = options.settings()
    fields = fieldmap.load(settings)
    searches = {
        name: {"defType": "edismax", "q.op": "AND", "qf": solr_export.query_fields(fields, name)}
        for name in fieldmap.CLASSES
    }
    with Store(settings) as store, progress("exporting") as report:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "schema.xml").write_text(solr_export.schema(fields), "utf-8")
        (folder / "params.json").write_bytes(msgspec.json.format(msgspec.json.encode({"params": searches})))
        with store.reading() as db:
            total = records.count(db)
        exporter, written = solr_export.Exporter(fields, Catalog(settings, store, fields).whole()), 0
        with (folder / "documents.jsonl").open("wb") as file:
            for written, document in enumerate(exporter.documents(store), 1):
                file.write(msgspec.json.encode(document) + b"\n")
                report(written, total)
    click.echo(f"{options.counted(written, 'document')} and their schema are in {folder}")
