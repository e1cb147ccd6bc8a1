"""Rows of text as CSV, TSV or xlsx. A spreadsheet takes none of them for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from shelfwire._support import xmltext
from shelfwire.errors import EncodeError
from shelfwire.loading import cells

FORMS = ("csv", "tsv", "xlsx")

_MOST_IN_A_SHEET = 1_048_576
_LIKE_AN_ESCAPE = re.compile("_(?=x00[0-9A-Fa-f]{2}_)")


def write(lines: Iterator[list[str]], form: str, name: str, file: BinaryIO) -> None:
    if form == "xlsx":
        return _workbook(lines, name, file)
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text, delimiter="," if form == "csv" else "\t", lineterminator="\n")
    try:
        writer.writerow(header := next(lines))
        writer.writerows(map(_as_a_cell, header, line) for line in lines)
    finally:
        text.detach()
    return None


def _as_a_cell(column: str, text: str) -> str:
    """Return text as a CSV cell. A CR becomes LF, since the writer would not quote a lone one."""
    return cells.guarded(text.replace("\r\n", "\n").replace("\r", "\n"), is_a_phone=column == "phone")


def _workbook(lines: Iterable[list[str]], name: str, file: BinaryIO) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    def as_text(value: str) -> object:
        if value.startswith("'") or value in cells.NULLS:
            value = cells.guarded(value)
        cell = WriteOnlyCell(sheet, _LIKE_AN_ESCAPE.sub("_x005F_", xmltext.ILLEGAL.sub("", value)))
        cell.data_type, cell.number_format = "s", "@"
        return cell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(name)
    for number, line in enumerate(lines, 1):
        if number > _MOST_IN_A_SHEET:
            raise EncodeError(f"a sheet holds at most {_MOST_IN_A_SHEET:,} rows; export {name} as CSV")
        sheet.append([as_text(value) if value else None for value in line])
    book.save(file)
