"""CSV, TSV and xlsx files as rows of cells, however they were saved."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

from shelfwire import streams
from shelfwire.errors import LoadError

LARGEST_TABLE = 512 * 1024 * 1024
_MOST_COLUMNS = 1000
_MOST_LINES_IN_A_ROW = 100
# Western words have an accent here and there. Whole runs of high bytes that are not UTF-8 are another script.
_FOREIGN_RUN = re.compile(rb"[\x80-\xff]{4,}+|(?:[\x81-\x83][\x40-\x7e]){3}")  # the second is Shift JIS kana
_DELIMITERS = ",;\t|"

Cell = str | Decimal | date  # only a workbook has the last two


class Line(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[Cell]
    fault: str = ""


class Sheet(NamedTuple):
    name: str
    lines: Iterator[Line]


def readings(source: streams.Source, encoding: str | None) -> list[Sheet]:
    """Each way to read the file: its sheets, or its text under each delimiter. The header decides."""
    with streams.opened(source) as stream:
        data = stream.read(LARGEST_TABLE + 1)
    if len(data) > LARGEST_TABLE:
        raise LoadError("a table is at most 512 MB; split it")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise LoadError("this is an old .xls workbook, or one with a password; save it as xlsx or CSV")
    lines = re.split("\r*\n|\r", _text(data, encoding).rstrip("\x1a\0"))
    return [Sheet("", _delimited(lines, delimiter)) for delimiter in _DELIMITERS]


def _text(data: bytes, encoding: str | None) -> str:
    encoding = streams.wide_encoding(data) or encoding
    try:
        return data.decode(encoding or "utf-8").replace("\ufeff", "")
    except LookupError:
        raise LoadError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise LoadError(f"byte {error.start} is not {encoding}") from None
    for run in _FOREIGN_RUN.finditer(data):
        if "\ufffd" in run[0].decode(errors="replace"):
            line = data.count(b"\n", 0, run.start()) + 1
            raise LoadError(
                f"line {line} is neither UTF-8 nor Windows-1252; give --encoding, such as cp1251 or gbk"
            )
    return streams.lenient_text(data).replace("\ufeff", "")


def _delimited(lines: list[str], delimiter: str) -> Iterator[Line]:
    at = number = 0
    while at < len(lines):
        number += 1
        cells: list[str] = lines[at].split(delimiter)
        used, fault = 1, ""
        if '"' in lines[at]:
            cells, used, fault = _quoted(lines[at : at + _MOST_LINES_IN_A_ROW], delimiter)
        yield Line(number, list(cells), fault)
        at += used


def _quoted(lines: list[str], delimiter: str) -> tuple[list[str], int, str]:
    """One row's cells, how many lines it took, and what is wrong with it."""
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=delimiter, strict=True, skipinitialspace=True
    )
    try:
        return next(reader), reader.line_num, ""
    except csv.Error as error:
        if "limit" in str(error):
            return [], 1, "a cell is too long"
    if delimiter == "\t":  # programs that write tabs seldom quote, so the marks are text
        return lines[0].split(delimiter), 1, ""
    if reader.line_num == 1 and lines[0].count('"') % 2 == 0:  # such as a blank after the closing mark
        return next(csv.reader(lines[:1], delimiter=delimiter, skipinitialspace=True)), 1, ""
    return [], 1, 'a quotation mark (") is not closed'


def _workbook(data: bytes) -> list[Sheet]:
    import zipfile

    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 2 * LARGEST_TABLE:
            raise LoadError("the workbook unpacks to more than 1 GB; split it")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except LoadError:
        raise
    except Exception:  # openpyxl has no error class of its own
        raise LoadError(
            "this is a zip file but no sound xlsx workbook; save it again as xlsx or CSV"
        ) from None
    return [Sheet(sheet.title, _sheet_lines(sheet)) for sheet in book.worksheets]


def _sheet_lines(sheet: Any) -> Iterator[Line]:
    sheet.reset_dimensions()  # some writers state them wrongly, which would hide rows
    number = 0
    try:
        for number, row in enumerate(sheet.iter_rows(), 1):
            yield Line(number, list(map(_cell, islice(row, _MOST_COLUMNS))))
    except Exception:
        raise LoadError(f"the workbook is damaged after row {number} of the sheet {sheet.title}") from None


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        # A format such as 00000000 shows the leading zeros that the number itself has lost.
        if re.fullmatch("00+", cell.number_format or "") and 0 <= value < 1e15 and value == int(value):
            return str(int(value)).zfill(len(cell.number_format))
        return Decimal(f"{value:.15g}" if abs(value) < 1e15 else value)
    return value if isinstance(value, date) else "" if value is None else str(value)
