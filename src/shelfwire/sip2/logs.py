"""Find the message in a line of a log, behind whatever syslog, SIPServer or a device put before it."""

import re
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from shelfwire.errors import ConfigError, DecodeError
from shelfwire.sip2.decoding import to_message
from shelfwire.sip2.dialect import Dialect
from shelfwire.sip2.layout import LAYOUTS
from shelfwire.sip2.log_heads import WIRE_LOG, unquoted
from shelfwire.sip2.scan import Scan, scan

_CANDIDATE = re.compile(f"(?<![A-Za-z0-9])(?:{'|'.join(LAYOUTS)})")
_MARKED = re.compile(r"""(?:MSG: ?|write_msg\()['"]?""")
_AFTER_FIXED_PART = re.compile(r"\|?(?:[A-Z][A-Z0-9]|\Z)")
_WRITTEN_TERMINATOR = re.compile(r"(?:#01[25]|\\[rn]|\^M|<(?:CR|LF)>|\s)+\Z")
_LOOKS_LIKE_A_MESSAGE = re.compile(r"[0-9]{2}.*[A-Z]{2}[^|^]*[|^]|[0-9]{2}[^:/-]*\Z")
_UNKNOWN_MESSAGE = re.compile(r"[A-Z0-9]{2}\S*\|(?:AY.)?(?:AZ....)?")
_WITHIN = 400  # characters in which a message must start


class LoggedMessage(NamedTuple):
    """This is a line, cut into `before`, `text` and `after`. If it could not be read, `error` says why."""

    before: str
    text: str
    after: str
    scan: Scan | None = None
    error: DecodeError | None = None


def decoded(data: bytes, dialect: Dialect) -> tuple[str, Dialect]:
    """Return a line's text and its dialect, which has the standard's CP850 if the given encoding fails."""
    try:
        text = data.decode(dialect.encoding)
    except UnicodeDecodeError:
        text, dialect = data.decode("cp850"), replace(dialect, encoding="cp850")
    if " delimiter=" in text and (ours := WIRE_LOG.match(text)) and ours["delimiter"]:
        with suppress(ConfigError):
            dialect = replace(dialect, delimiter=unquoted(ours["delimiter"]))
    return text, dialect


def _cut(line: str, start: int) -> tuple[str, str, str]:
    quote = line[start - 1 : start] if start else ""
    end = line.rfind(quote, start) if quote in ("'", '"') else -1
    text = line[start:end] if end >= 0 else line[start:]
    text = text[:-64] + _WRITTEN_TERMINATOR.sub("", text[-64:])
    return line[:start], text, line[start + len(text) :]


def _read(line: str, start: int, dialect: Dialect) -> LoggedMessage:
    before, text, after = _cut(line, start)
    # Blanks at the end may be a blank date or count.
    blanks = len(after) - len(after.lstrip(" "))
    for kept in dict.fromkeys((0, blanks)):
        try:
            found = scan(text + after[:kept], dialect)
            to_message(found, dialect)
        except DecodeError as error:
            fault = error
        else:
            return LoggedMessage(before, text + after[:kept], after[kept:], found)
    return LoggedMessage(before, text, after, None, fault)


def find(line: str, dialect: Dialect) -> LoggedMessage | None:
    """Return the message in a line, or None if it holds none."""
    if "\xa0" in line:  # copied from a web page; before the first field's end it stands for a blank
        head, delimiter, rest = line.partition(dialect.delimiter)
        line = head.replace("\xa0", " ") + delimiter + rest
    first = len(line) - len(line.lstrip("\ufeff \t\0"))
    if ours := WIRE_LOG.match(line, first):
        return _read(line, ours.end() + 1, dialect) if ours["form"] == "MSG" else None
    if marked := _MARKED.search(line, 0, _WITHIN):
        logged = _read(line, marked.end(), dialect)
        if dialect.delimiter not in logged.before or not _CANDIDATE.match(line, first):
            return logged if logged.text else None
    end = first + _WITHIN
    for candidate in _CANDIDATE.finditer(line, first, end):
        start = candidate.start()
        fixed = LAYOUTS[candidate[0]].fixed_part.match(line, start + 2)
        if not fixed:
            continue
        before, text, _ = _cut(line, start)
        rest = text[fixed.end() - start :]
        # "941" or "97" alone could be any number, so it needs the look of a logged message.
        is_set_apart = start == first or before.rstrip(" ").endswith((":", "'", '"', ">", "<", "\t"))
        has_date = len(fixed[0]) >= 16
        if has_date or (_AFTER_FIXED_PART.match(rest) and (rest or is_set_apart)):
            return _read(line, start, dialect)
    has_known_code = _CANDIDATE.match(line, first) and _LOOKS_LIKE_A_MESSAGE.match(line, first, end)
    if has_known_code or _UNKNOWN_MESSAGE.fullmatch(line[first:end].replace(" ", "")):
        return _read(line, first, dialect)
    return None
