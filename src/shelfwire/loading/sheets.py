"""Open a CSV, TSV or xlsx file, however it was saved, as sheets that can be read more than once."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from shelfwire._support import streams
from shelfwire.errors import LoadError
from shelfwire.loading import code_pages, delimited
from shelfwire.loading.lines import Cell, Sheet

LARGEST_TABLE = 512 * 1024 * 1024
_HELD_IN_MEMORY = 16 * 1024 * 1024


class TableFile(NamedTuple):
    """An opened file of rows, and the guess at its encoding if one was needed."""

    sheets: list[Sheet]  # of a text file, one for each delimiter, among which the header decides
    is_workbook: bool
    guess: code_pages.Guess | None = None


@contextmanager
def opened(
    source: streams.Source, encoding: str | None, is_header: Callable[[Sequence[Cell]], bool]
) -> Iterator[TableFile]:
    """Yield the file's sheets. They are read from a private copy, since the source may be a pipe."""
    with tempfile.SpooledTemporaryFile(_HELD_IN_MEMORY) as copy:
        with streams.opened(source) as stream:
            while chunk := stream.read(1024 * 1024):
                copy.write(chunk)
                if copy.tell() > LARGEST_TABLE:
                    raise LoadError("a table is at most 512 MB; split it")
        copy.seek(0)
        signature = copy.read(4)
        if signature == b"\xd0\xcf\x11\xe0":
            raise LoadError("this is an old .xls workbook, or one with a password; save it as xlsx or CSV")
        if signature == b"PK\x03\x04":
            from shelfwire.loading import workbooks  # openpyxl is slow to import

            yield TableFile(workbooks.sheets(copy), is_workbook=True)
            return
        found = delimited.find_encoding(copy, encoding)
        read = partial(delimited.read, copy, found, is_header=is_header)
        sheets = [Sheet("", partial(read, delimiter)) for delimiter in delimited.DELIMITERS]
        yield TableFile(sheets, is_workbook=False, guess=found.guess)
