"""Shows the lists that a desk works from, and gives them as CSV."""

from datetime import date

from shelfwire._support import days
from shelfwire.backends import reports
from shelfwire.server.http.exchange import NOT_STORED, Refusal, Reply, attachment
from shelfwire.server.http.workbench.desk.page import DeskPage
from shelfwire.server.pipeline import Operation

_MOST_SHOWN = 2000
_PATRON_FIELDS = reports.PATRON_COLUMNS | {"card": "barcode", "fine": "fees"}


def show(page: DeskPage) -> Reply:
    given = page.request.parameters
    name, library = given.get("list") or "pull", given.get("library") or page.branch
    if name not in reports.REPORTS:
        raise Refusal(404, "The desk has no such list.")
    report, is_csv = reports.REPORTS[name], given.get("format") == "csv"
    hidden = [column for column, field in _PATRON_FIELDS.items() if field not in page.privacy]
    columns = [column for column in report.columns if column not in hidden]

    def handle(operation: Operation) -> tuple[list[reports.Line], date]:
        backend, desk = operation.backend, operation.desk
        found = reports.lines(backend, page.site.store, page.site.settings, desk, name, library)
        operation.cards_disclosed = tuple(
            str(line.get("card", "")) for line in found[: None if is_csv else _MOST_SHOWN]
        )
        return [{column: line[column] for column in columns} for line in found], backend.now(desk)

    lines, now = page.run("lists", handle)
    if is_csv:
        return Reply(
            reports.as_csv(name, lines),
            "text/csv",
            headers=NOT_STORED | attachment(f"{name}-{now:%Y-%m-%d}.csv"),
        )
    shown = [{column: _cell(value) for column, value in line.items()} for line in lines[:_MOST_SHOWN]]
    # The heading names the library, and a column that is empty throughout only takes room.
    if all(line.get("library") == library for line in shown):
        columns = [column for column in columns if column != "library"]
    return page.show(
        "lists.html",
        name=name,
        library=library,
        titles={key: each.title for key, each in reports.REPORTS.items()},
        headings={
            column: reports.heading(column) for column in columns if any(line[column] for line in shown)
        },
        lines=shown,
        count=len(lines),
        now=now,
    )


def _cell(value: object) -> str:
    return days.in_words(value) if isinstance(value, date) or value is None else str(value)
