"""Draw a log's figures as tables."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from shelfwire.cli.options import counted, printable

_TABLES = {"by_kind": "Request", "by_device": "Device", "by_hour": "Hour", "by_backend": "Library system"}
_COUNTS = {"requests": "Requests", "refused": "Refused", "unanswered": "Unanswered"}
_TIMES = {"median": "Median ms", "p95": "95% ms", "p99": "99% ms", "max": "Longest ms"}


def _table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    table.add_column(first, overflow="fold", min_width=14)
    for heading in others:
        table.add_column(heading, justify="right")
    return table


def _cells(row: dict[str, Any]) -> list[str]:
    times = (f"{row['reply_ms'][name]:,.10g}" if row["reply_ms"] else "" for name in _TIMES)
    return [*(f"{row[name]:,}" for name in _COUNTS), *times]


def show(out: Console, figures: dict[str, Any]) -> None:
    span = f", from {figures['first']} to {figures['last']}" if figures["first"] else ""
    out.print(Text(f"{counted(figures['requests'], 'request')}{span}\n", "bold"))
    if figures["whole_seconds"]:
        out.print("The log's times are whole seconds, so 0 ms means within the same second.\n")
    for key, heading in _TABLES.items():
        table = _table(heading, *_COUNTS.values(), *_TIMES.values())
        for name, row in figures[key].items():
            table.add_row(Text(printable(name)), *_cells(row))
        if key == "by_kind":
            table.add_row("All", *_cells(figures), style="bold")
        if table.rows:
            out.print(table, "")
    table = _table("Refusal (AF)", "Times")
    for words, count in figures["refusals"].items():
        table.add_row(Text(printable(words)), f"{count:,}")
    if table.rows:
        out.print(table)
