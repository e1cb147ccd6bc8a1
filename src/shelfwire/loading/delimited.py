"""Stream the rows of a CSV or TSV file, in whichever encoding it was saved."""

import codecs
import csv
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from operator import itemgetter
from typing import IO, NamedTuple

from shelfwire._support import streams
from shelfwire.errors import LoadError
from shelfwire.loading import code_pages
from shelfwire.loading.lines import MOST_COLUMNS, TOO_WIDE, Cell, Line

DELIMITERS = ",;\t|"

_CHUNK = 256 * 1024
_LONGEST_LINE = 256 * 1024  # characters
_MOST_LINES_IN_A_ROW = 100
_WORDS_FOR_A_GUESS = 2000
_WORD = re.compile(rb"(?<![A-Za-z\x80-\xff])[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*+")
# Western words have an accent here and there. Whole runs of high bytes that are not UTF-8 are another script.
_FOREIGN_RUN = re.compile(rb"[\x80-\xff]{4,}+|(?:[\x81-\x83][\x40-\x7e]){3}")  # the second is Shift JIS kana
# Two bytes of a code page can be valid UTF-8 by chance. They then put another script into a Latin word.
_REAL_UTF8 = re.compile("[\0-\u017f\u0218-\u021b\u0300-\u036f\u1e00-\u21ff\ufeff]+|.*[^\0-\x7f]{2}.*")

_Numbered = tuple[int, str]


class Encoding(NamedTuple):
    """How to decode a text file."""

    name: str
    guess: code_pages.Guess | None = None  # for the bytes that are not UTF-8


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    """Yield the file from its start, and then an empty chunk. Several readers may share the file."""
    offset = 0
    while True:
        file.seek(offset)
        yield (chunk := file.read(_CHUNK))
        if not chunk:
            return
        offset += len(chunk)


def _texts(file: IO[bytes], encoding: str, errors: str = "strict") -> Iterator[str]:
    decoder, offset = codecs.getincrementaldecoder(encoding)(errors), 0
    for chunk in _chunks(file):
        offset += len(chunk)
        try:
            yield decoder.decode(chunk, not chunk)
        except UnicodeDecodeError as error:
            raise LoadError(f"byte {offset - len(error.object) + error.start} is not {encoding}") from None
        except UnicodeError:
            raise LoadError(f"the file is not {encoding}") from None


def find_encoding(file: IO[bytes], stated: str | None) -> Encoding:
    """Return the encoding that the file's first bytes or the user state, or else UTF-8, or else a guess."""
    if name := streams.wide_encoding(next(_chunks(file))) or stated:
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise LoadError(f"unknown encoding {name!r}") from None
        return Encoding(name)
    try:
        deque(_texts(file, "utf-8"), 0)
    except LoadError:
        return _guessed_encoding(file)
    return Encoding("utf-8")


def _guessed_encoding(file: IO[bytes]) -> Encoding:
    words: dict[bytes, None] = {}
    has_utf8, foreign_line, line = False, 0, 1
    for text in _texts(file, "utf-8", "surrogateescape"):
        chunk = text.encode(errors="surrogateescape")  # cut between characters
        for word in () if chunk.isascii() else dict.fromkeys(_WORD.findall(chunk)):
            if not _is_utf8(word):
                if len(words) < _WORDS_FOR_A_GUESS:
                    words[word[:100]] = None
            elif not has_utf8:
                has_utf8 = bool(_REAL_UTF8.fullmatch(word.decode()[:100]))
        runs = () if foreign_line else _FOREIGN_RUN.finditer(chunk)
        if run := next((run for run in runs if not _is_utf8(run[0])), None):
            foreign_line = line + _line_ends(chunk[: run.start()])
        line += _line_ends(chunk)
    guess = code_pages.guess(words)
    is_latin = (  # as Żółć and Işığı are
        guess.is_convincing
        and guess.name != code_pages.WINDOWS_1252.name
        and 3 * sum(bool(_FOREIGN_RUN.search(word)) for word in words) <= len(words)
    )
    if foreign_line and not is_latin:
        raise LoadError(
            f"line {foreign_line} is neither UTF-8 nor Windows-1252; give --encoding, such as cp1251 or gbk"
        )
    return Encoding("utf-8" if has_utf8 else guess.name, guess)


def _line_ends(data: bytes) -> int:
    return data.count(b"\n") or data.count(b"\r")


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data


def _decoded(file: IO[bytes], encoding: Encoding) -> Iterator[str]:
    if encoding.guess is None:
        return _texts(file, encoding.name)
    if encoding.name != "utf-8":
        return _texts(file, encoding.name, "replace")
    strays = {0xDC00 + byte: bytes([byte]).decode(encoding.guess.name, "replace") for byte in range(128, 256)}
    return (text.translate(strays) for text in _texts(file, "utf-8", "surrogateescape"))


def _text_lines(file: IO[bytes], encoding: Encoding) -> Iterator[list[str]]:
    """Yield each chunk's lines, without endings. One that is too long is cut just past the limit."""
    rest, returns = "", 0
    for chunk in _decoded(file, encoding):
        text = "\r" * returns + chunk.replace("\ufeff", "")
        returns = min(len(text) - len(text.rstrip("\r")), 2)  # the next chunk may start with their LF
        text = text[: len(text) - returns]
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        *lines, rest = (rest + text).split("\n")
        rest = rest[: _LONGEST_LINE + 1]
        yield lines
    yield [rest.rstrip("\x1a\0") if len(rest) <= _LONGEST_LINE else rest]


def read(
    file: IO[bytes], encoding: Encoding, delimiter: str, is_header: Callable[[Sequence[Cell]], bool]
) -> Iterator[Line]:
    """Yield the rows that hold anything. A header that has another delimiter changes it from there on."""
    source = enumerate(chain.from_iterable(_text_lines(file, encoding)), 1)
    filled = filter(itemgetter(1), source)  # which passes blank lines far quicker than a loop
    returned: deque[_Numbered] = deque()  # lines that were read in search of a closing quotation mark
    continuations = 0  # lines that are part of a cell, and so no row of their own
    while line := returned.popleft() if returned else next(filled, None):
        number, text = line[0] - continuations, line[1]
        if len(text) > _LONGEST_LINE:
            yield Line(number, [], f"it is longer than {_LONGEST_LINE:,} characters")
            continue
        if not text.replace('""', "", MOST_COLUMNS).strip(delimiter + " "):
            continue
        if delimiter not in text:
            others = (other for other in DELIMITERS if other in text)
            fitting = (other for other in others if is_header(text.split(other)[:MOST_COLUMNS]))
            delimiter = next(fitting, delimiter)
        if '"' in text:
            cells, fault, more_lines = _quoted(text, returned, source, delimiter)
            continuations += more_lines
        else:
            cells, fault = text.split(delimiter), ""
        if len(cells) > MOST_COLUMNS:
            cells, fault = ([], TOO_WIDE) if any(cells[MOST_COLUMNS:]) else (cells[:MOST_COLUMNS], fault)
        yield Line(number, list(cells), fault)


def _quoted(
    first: str, returned: deque[_Numbered], source: Iterator[_Numbered], delimiter: str
) -> tuple[list[str], str, int]:
    """Return a row's cells, its fault, and how many more lines it took. Unused lines go to `returned`."""
    taken: list[_Numbered] = []

    def texts() -> Iterator[str]:
        yield f"{first}\n"
        size = len(first)
        while len(taken) < _MOST_LINES_IN_A_ROW - 1 and size <= _LONGEST_LINE:
            if not (line := returned.popleft() if returned else next(source, None)):
                return
            taken.append(line)
            size += len(line[1])
            if size <= _LONGEST_LINE:
                yield f"{line[1]}\n"

    try:
        cells = next(csv.reader(texts(), delimiter=delimiter, strict=True, skipinitialspace=True))
        if not _look_like_rows([first, *(text for _, text in taken)], delimiter, len(cells)):
            return cells, "", len(taken)
        returned.extendleft(reversed(taken))
    except csv.Error as error:
        returned.extendleft(reversed(taken))
        if "limit" in str(error):
            return [], "a cell is too long", 0
    if delimiter == "\t":  # programs that write tabs seldom quote, so the marks are text
        return first.split(delimiter), "", 0
    if not taken and first.count('"') % 2 == 0:  # such as a blank after the closing mark
        try:
            return next(csv.reader([first], delimiter=delimiter, skipinitialspace=True)), "", 0
        except csv.Error:
            return [], "a cell is too long", 0
    return [], 'a quotation mark (") is not closed', 0


def _look_like_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Say whether the lines of one row are rather rows of their own, between two stray quotation marks."""
    is_no_chance = (len(lines) - 1) * (width - 1) >= 4  # an address may well have a comma on each line
    return is_no_chance and all(line.count(delimiter) == width - 1 for line in lines)
