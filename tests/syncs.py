"""A Koha-like export that tests change from night to night, and a way to import it as the command does."""

import io

from click.testing import CliRunner

from shelfwire import marc
from shelfwire.cli.main import main


def koha_record(number, title=None, items=None, *more):
    """Its items are barcodes, or tuples of a barcode and further subfields of 952."""
    fields = [marc.Field("245", "10", [("a", title or f"Title {number}")]), *more]
    for item in [f"i{number}"] if items is None else items:
        barcode, *subfields = (item,) if isinstance(item, str) else item
        fields.append(marc.Field("952", "  ", [("a", "BR1"), ("p", barcode), *subfields]))
    return marc.Record([*fields, marc.Field("999", "  ", [("c", str(number))])])


def catalogue(count=20):
    return {number: koha_record(number) for number in range(1, count + 1)}


def written(records, form="marc"):
    marc.write(records.values() if isinstance(records, dict) else records, file := io.BytesIO(), form)
    return file.getvalue()


def imported(site, table, data, *options, status=0):
    (path := site.folder.parent / "export").write_bytes(data.encode() if isinstance(data, str) else data)
    done = CliRunner().invoke(
        main, ["import", table, str(path), *options], env=site.env, catch_exceptions=False
    )
    assert done.exit_code == status, done.output
    return done


def synced(site, records, *options, status=0, form="marc"):
    return imported(
        site, "records", written(records, form), "--items", "koha", "--sync", *options, status=status
    )


def withdrawn(site, table):
    return [row.barcode for row in site.rows(table) if row.withdrawn_at]
