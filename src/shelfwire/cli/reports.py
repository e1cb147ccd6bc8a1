"""`shelfwire report`."""

import json
import sys
from datetime import date
from decimal import Decimal

import click
from rich.cells import cell_len, set_cell_size

from shelfwire.backends.local import reports
from shelfwire.circulation import Refused
from shelfwire.cli import options
from shelfwire.errors import ConfigError
from shelfwire.store import Store

_NUMBERS = ("number", "days_late", "fine")
_WIDEST_TITLE = 32


@click.command()
@click.argument("name", type=click.Choice(list(reports.REPORTS)), metavar="NAME")
@click.option("--library", default="", metavar="CODE", help="Only this library and those below it.")
@click.option("--csv", "as_csv", is_flag=True, help="Write CSV. That is the default in a pipe or a file.")
@click.option("--json", "as_json", is_flag=True, help="Write JSON, one object a line.")
@options.settings_options
def report(name: str, library: str, as_csv: bool, as_json: bool) -> None:
    """Print one of the desk's lists, such as the holds to pull.

    \b
    NAME is one of:
      pull       copies on the shelf that a hold waits for
      shelf      holds that are ready to be collected
      lapsed     items on the hold shelf whose hold has lapsed or was cancelled
      overdue    overdue loans, with the fine so far
      transits   items on their way from or to the library
      conflicts  off-line loans and returns that came too late
    """
    if as_csv and as_json:
        raise click.UsageError("give --csv or --json, not both")
    settings = options.settings()
    if not any(table.kind == "local" for table in settings.all_backends.values()):
        raise ConfigError("another library system keeps the loans and holds here, so ask it for this list")
    if settings.is_gateway:
        options.remark("this list leaves out the loans and holds that another library system keeps")
    with Store.existing(settings) as store:
        try:
            lines = reports.run(store, settings, name, library)
        except Refused:
            raise ConfigError(f"there is no library {library}") from None
    if as_json:
        for line in lines:
            click.echo(json.dumps(line, ensure_ascii=False, default=_in_json))
    elif as_csv or not sys.stdout.isatty():
        sys.stdout.buffer.write(reports.as_csv(name, lines))
    else:
        _print_table(reports.REPORTS[name], lines)


def _in_json(value: date | Decimal) -> str:
    return value.isoformat() if isinstance(value, date) else str(value)


def _print_table(report: reports.Report, lines: list[reports.Line]) -> None:
    """Print the lines in aligned columns, less those columns that are empty throughout."""
    click.secho(f"{report.title}: {len(lines):,}", bold=True)
    texts = {
        column: [_shortened(column, options.printable(reports.as_text(line[column]))) for line in lines]
        for column in report.columns
    }
    columns = [_aligned(column, texts[column]) for column in report.columns if any(texts[column])]
    for number, cells in enumerate(zip(*columns, strict=True)):
        click.secho("  ".join(cells).rstrip(), underline=number == 0 or None)


def _shortened(column: str, text: str) -> str:
    is_long = column in ("title", "author") and cell_len(text) > _WIDEST_TITLE
    return set_cell_size(text, _WIDEST_TITLE - 1) + "…" if is_long else text


def _aligned(column: str, texts: list[str]) -> list[str]:
    """Return the column's heading and cells, padded to one width on a terminal."""
    texts = [reports.heading(column), *texts]
    width = max(map(cell_len, texts))
    padded = ((text, " " * (width - cell_len(text))) for text in texts)
    return [gap + text if column in _NUMBERS else text + gap for text, gap in padded]
