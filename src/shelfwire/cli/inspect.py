"""`shelfwire inspect`."""

import sys

import click
from rich.text import Text

from shelfwire.cli import inputs, sip2_view
from shelfwire.cli.options import printable, remark
from shelfwire.inspection import detection


@click.command()
@click.argument("file", default="-", type=inputs.FILE)
@click.option(
    "--to", metavar="FORM", help="Convert it, and do not explain it. A wrong form lists the right ones."
)
def inspect(file: str, to: str | None) -> None:
    """Tell whether it is SIP2, NCIP, ISO ILL or MARC, explain each field, and mark the faults."""
    with inputs.reading(file, show_progress=False) as stream:
        data = stream.read(detection.LARGEST + 1)
    if to:
        losses: list[str] = []
        sys.stdout.buffer.write(detection.convert(data, to, losses.append))
        for loss in losses:
            remark(f"left out {loss}")
        sys.exit(bool(losses))
    found, out = detection.inspect(data), sip2_view.console()
    for message in found.messages:
        out.print(Text(printable(f"{found.form.NAME}: {message.title}"), "bold"))
        table = sip2_view.field_table()
        for row in message.rows:
            last = Text(printable(f"! {row.fault}"), "red") if row.fault else Text(row.meaning)
            cells = (row.id, "  " * row.depth + row.name, row.value)
            table.add_row(*(Text(printable(cell)) for cell in cells), last)
        out.print(table)
        for fault in message.faults:
            out.print(Text(printable(f" ! {fault}"), "red"))
        if message.excerpt:
            before, at, after = map(printable, message.excerpt)
            out.print(Text(f"   {before}{at}{after}\n   {' ' * len(before)}{'^' * len(at)}"))
        out.print()
    if found.has_more:
        remark(f"only the first {len(found.messages)} are shown")
    sys.exit(not all(message.is_sound for message in found.messages))
