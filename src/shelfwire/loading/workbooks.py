"""Stream the rows of an xlsx workbook, at a cost in proportion to its size.

openpyxl makes an object for every row and cell that a sheet skips, and keeps much of what it has read. So the
XML is read here, and openpyxl only interprets number formats and dates.
"""

import posixpath
import re
import zipfile
import zlib
from array import array
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import partial
from typing import IO
from xml.parsers import expat

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.cell import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from shelfwire.errors import LoadError
from shelfwire.loading.cells import UNCALCULATED
from shelfwire.loading.lines import LONGEST_CELL, MOST_COLUMNS, TOO_WIDE, Cell, Line, Sheet

_MB = 1024 * 1024
_LARGEST_UNPACKED = 1024 * _MB
_LARGEST_SHARED_TEXT = 256 * _MB
_LARGEST_SMALL_PART = 32 * _MB  # the list of sheets, or the styles
_TIGHTEST_PACKING = 200  # real sheets shrink to a tenth or a thirtieth
_MOST_SHEETS = 1000
_DEEPEST = 64
_CHUNK = 16 * 1024
_ESCAPE = re.compile("_x(00[0-9A-Fa-f]{2})_")
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, expat.ExpatError),
    *(ArithmeticError, EOFError, LookupError, OSError, RuntimeError, ValueError),
)

# An element that has ended: its name, its parent's name, its attributes and its text.
_Element = tuple[str, str, dict[str, str], str]


def sheets(file: IO[bytes]) -> list[Sheet]:
    """Return the workbook's sheets, in order."""
    try:
        return _Workbook(zipfile.ZipFile(file)).sheets
    except _DAMAGE:
        raise LoadError(
            "this is a zip file but no sound xlsx workbook; save it again as xlsx or CSV"
        ) from None


def _elements(archive: zipfile.ZipFile, part: str) -> Iterator[_Element]:
    """Yield each element of a part as it ends. Text is cut some way past the longest cell."""
    ended: list[_Element] = []
    opened: list[tuple[str, dict[str, str]]] = [("", {})]
    text = ""

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal text
        text = ""
        opened.append((name.rpartition(":")[2], attributes))

    def end(_: str) -> None:
        name, attributes = opened.pop()
        ended.append((name, opened[-1][0], attributes, text))

    def characters(more: str) -> None:
        nonlocal text
        if len(text) <= 8 * LONGEST_CELL:  # an escaped character takes seven
            text += more

    def refuse_doctype(*_: object) -> None:
        raise ValueError("entities are never expanded")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = characters, refuse_doctype
    with archive.open(part) as stream:
        while chunk := stream.read(_CHUNK):
            parser.Parse(chunk)
            if len(opened) > _DEEPEST or stream.tell() - parser.CurrentByteIndex > _MB:
                raise ValueError("the XML is nested too deeply, or has an endless tag")
            yield from ended
            ended.clear()
    parser.Parse(b"", True)
    yield from ended


def _unescaped(text: str) -> str:
    """Return a cell's text with escapes such as _x000D_ undone, cut just past the longest cell."""
    if "_x" in text:
        text = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
    return text[: LONGEST_CELL + 1]


class _Workbook:
    """A workbook's sheets, with the styles and shared text that their cells refer to."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._check_size()
        self._epoch = WINDOWS_EPOCH
        self._formats: list[tuple[bool, int]] = []  # for each style: whether it is a date, and its zeros
        self._shared_text, self._shared_ends = bytearray(), array("I", [0])
        self.sheets: list[Sheet] = []

        main = dict(self._links("").values()).get("officeDocument", "xl/workbook.xml")
        links = self._links(main)
        parts = dict(links.values())
        for name, _, attributes, _ in self._small_part(main):
            if name == "workbookPr" and attributes.get("date1904") in ("1", "true"):
                self._epoch = MAC_EPOCH
            elif name == "sheet":
                link = next((value for key, value in attributes.items() if key.endswith(":id")), "")
                kind, part = links.get(link, ("", ""))
                if kind == "worksheet":
                    title, is_hidden = attributes["name"][:100], "idden" in attributes.get("state", "")
                    self.sheets.append(Sheet(title, partial(self._lines, title, part), is_hidden))
                    links = {key: other for key, other in links.items() if other[1] != part}
        if not self.sheets:
            raise ValueError("it has no sheet")
        if parts.get("styles") in archive.namelist():
            self._read_formats(parts["styles"])
        if parts.get("sharedStrings") in archive.namelist():
            self._read_shared_text(parts["sharedStrings"])

    def _check_size(self) -> None:
        parts = self._archive.infolist()
        size = sum(part.file_size for part in parts)
        if size > _LARGEST_UNPACKED:
            raise LoadError("the workbook unpacks to more than 1 GB; split it")
        if size > max(8 * _MB, _TIGHTEST_PACKING * sum(part.compress_size for part in parts)):
            raise LoadError(
                f"the workbook unpacks to more than {_TIGHTEST_PACKING} times its size; save it as CSV"
            )
        if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
            raise ValueError("zipfile unpacks the other methods without a limit")
        if "content.xml" in self._archive.namelist():
            raise LoadError("this is an OpenDocument file; save it as xlsx or CSV")

    def _small_part(self, part: str) -> Iterator[_Element]:
        if self._archive.getinfo(part).file_size > _LARGEST_SMALL_PART:
            raise LoadError(f"the workbook's {part} is larger than 32 MB; save it as CSV")
        return _elements(self._archive, part)

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the path of each part that this one refers to, by the reference's id."""
        folder, name = posixpath.split(part)
        links = {}
        for _, _, attributes, _ in self._small_part(posixpath.join(folder, "_rels", f"{name}.rels")):
            if "Target" in attributes:
                path = posixpath.normpath(posixpath.join(folder, attributes["Target"])).lstrip("/")
                links[attributes["Id"]] = (attributes["Type"].rpartition("/")[2], path)
        if sum(kind == "worksheet" for kind, _ in links.values()) > _MOST_SHEETS:
            raise LoadError(f"the workbook has more than {_MOST_SHEETS:,} sheets; split it")
        return links

    def _read_formats(self, part: str) -> None:
        def meaning(code: str) -> tuple[bool, int]:
            return is_date_format(code), len(code) if re.fullmatch("00+", code) else 0

        meanings = {str(number): meaning(code) for number, code in BUILTIN_FORMATS.items()}
        for name, parent, attributes, _ in self._small_part(part):
            if (parent, name) == ("numFmts", "numFmt"):
                meanings[attributes["numFmtId"]] = meaning(attributes["formatCode"][:255])
            elif (parent, name) == ("cellXfs", "xf"):
                self._formats.append(meanings.get(attributes.get("numFmtId", ""), meanings["0"]))

    def _read_shared_text(self, part: str) -> None:
        """Keep the texts that cells refer to by number, end to end, since a list would take far more room."""
        text = ""
        for name, parent, _, more in _elements(self._archive, part):
            if name == "t" and parent != "rPh":  # that is a guide to pronunciation
                text = (text + more)[: 8 * LONGEST_CELL]
            elif name == "si":
                self._shared_text += _unescaped(text).encode()
                self._shared_ends.append(len(self._shared_text))
                text = ""
                if len(self._shared_text) + 4 * len(self._shared_ends) > _LARGEST_SHARED_TEXT:
                    raise LoadError("the workbook has more than 256 MB of shared text; split it")

    def _lines(self, title: str, part: str) -> Iterator[Line]:
        number = column = size = 0
        cells: list[Cell] = []
        text, fault, has_formula = "", "", False
        try:
            for name, parent, attributes, more in _elements(self._archive, part):
                if name == "v" or (name == "t" and parent != "rPh"):
                    text = (text + more)[: 8 * LONGEST_CELL]
                elif name == "c":
                    letters = attributes.get("r", "").rstrip("0123456789")
                    column = _column_number(letters) if letters else column + 1
                    cell = self._cell(attributes, text, has_formula)
                    text, has_formula = "", False
                    if cell != "" and column > MOST_COLUMNS:
                        fault = TOO_WIDE
                    elif cell != "":
                        cells += [""] * (column - len(cells))
                        cells[column - 1] = cell
                        size += len(cell) if isinstance(cell, str) else 0
                elif name == "f":
                    has_formula = parent == "c"
                elif name == "row":
                    number = max(int(float(attributes.get("r", 0))), number + 1)
                    if size > _LARGEST_UNPACKED:
                        raise LoadError("the workbook unpacks to more than 1 GB; split it")
                    if cells or fault:
                        yield Line(number, [] if fault else cells, fault)
                    cells, column, fault = [], 0, ""
        except _DAMAGE:
            raise LoadError(f"the workbook is damaged after row {number} of the sheet {title}") from None

    def _cell(self, attributes: dict[str, str], text: str, has_formula: bool) -> Cell:
        kind = attributes.get("t", "n")
        if not text:
            return UNCALCULATED if has_formula and kind == "n" else ""
        if kind == "s":
            index = abs(int(text))
            return self._shared_text[self._shared_ends[index] : self._shared_ends[index + 1]].decode()
        if kind == "b":
            return "no" if text in ("0", "false") else "yes"
        if kind == "d":
            return moment if isinstance(moment := from_ISO8601(text), date) else text
        if kind != "n":
            return _unescaped(text)
        value, style = float(text), int(attributes.get("s", 0))
        is_date, zeros = self._formats[style] if 0 <= style < len(self._formats) else (False, 0)
        if is_date:
            try:
                moment = from_excel(value, self._epoch)
            except (OverflowError, ValueError):
                return "#VALUE!"
            return moment if isinstance(moment, date) else str(moment)
        # A format such as 00000000 shows the leading zeros that the number itself has lost.
        if zeros and 0 <= value < 1e15 and value == int(value):
            return str(int(value)).zfill(zeros)
        return Decimal(f"{value:.15g}") if abs(value) < 1e15 else Decimal(int(value))


def _column_number(letters: str) -> int:
    return column_index_from_string(letters.strip("$")) if len(letters) < 4 else MOST_COLUMNS + 1
