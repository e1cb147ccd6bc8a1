"""Draw a SIP2 message as a table."""

import sys

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from shelfwire.cli.options import printable
from shelfwire.sip2 import Dialect
from shelfwire.sip2.departures import departures
from shelfwire.sip2.explain import explain
from shelfwire.sip2.scan import Scan


def console() -> Console:
    """Return a console that wraps nothing in a pipe, so that grep finds whole values."""
    return Console(width=None if sys.stdout.isatty() else 1000, highlight=False)


def field_table() -> Table:
    """Return an empty table with columns for an ID, a name, a value and a meaning."""
    table = Table(box=box.SIMPLE, show_header=False, show_edge=False)
    for style in ("cyan", "blue", "bold", "green"):
        table.add_column(style=style, overflow="fold")
    return table


def show(
    out: Console, found: Scan, dialect: Dialect, *, place: str = "", show_passwords: bool = False
) -> None:
    layout = found.layout
    heading = Text(f"{found.text[:2]} {layout.name if layout else 'Unknown Message'}", "bold")
    if layout:
        direction = "device → server" if layout.is_request else "server → device"
        heading.append(f"  {direction}", "not bold magenta")
    out.print(heading.append(f"  {printable(place)}".rstrip(), "not bold dim"))
    table = field_table()
    for row in explain(found, dialect, show_passwords=show_passwords):
        meaning = Text(row.meaning, "red" if row.is_fault else "")
        table.add_row(row.id, row.name, Text(printable(row.text)), meaning)
    out.print(table)
    for departure in departures(found, dialect):
        if layout and not departure.startswith("the checksum"):
            out.print(Text(f" ! {departure}", "yellow"))
    out.print()
