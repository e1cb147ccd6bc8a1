"""Read an XML message from a peer: nothing is expanded or fetched, and size and depth are bounded."""

import codecs
import re
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

from lxml import etree

from shelfwire._support import charsets, streams
from shelfwire.errors import DecodeError

LARGEST = 1024 * 1024
DEEPEST = 64
TOO_DEEP = f"the message is nested more than {DEEPEST} deep"
MOST_ATTRIBUTES = 100
LONGEST_NAME = 255

Element = etree._Element

_PADDING = b"\xef\xbb\xbf \t\r\n\0\x1a"
_DECLARATION = re.compile(rb"""<\?xml\s(?>[^>]*?encoding\s*=\s*["']([\w.-]+))?+[^>]*+>""")
_TOO_DEEP = etree.XPath("boolean(" + "/*" * (DEEPEST + 1) + ")")
# Each kind of markup, whole. One that is cut short matches to the end of the text, with no last group.
_MARKUP = re.compile(
    rb"""<!--.*?(?:(?P<comment>-->)|\Z) | <!\[CDATA\[.*?(?:(?P<data>\]\]>)|\Z)
    | <\?.*?(?:(?P<instruction>\?>)|\Z) | <!(?:[^\[>]++|\[[^\]]*+\]?)*+(?:(?P<doctype>>)|\Z)
    | <(?:[^<>"']++|"[^"<]*+"?|'[^'<]*+'?)*+(?:(?P<tag>>)|\Z)""",
    re.DOTALL | re.VERBOSE,
)

_INTERNAL_DTD = re.compile(rb"""<!DOCTYPE(?:[^<>\["']++|"[^"<]*+"|'[^'<]*+')*+(?!>)""")
_COMMENT_OR_DATA = re.compile(rb"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)|<\?.*?(?:\?>|\Z)", re.DOTALL)
# lxml searches an element's attributes for each one that is read, and copies the namespace into every name.
_EXCESSES = {
    f"an element has more than {MOST_ATTRIBUTES} attributes": re.compile(
        rb"""<[^\s<>/!?]++(?:\s++[^\s<>=]++\s*+=\s*+(?:"[^"<]*+"|'[^'<]*+')){%d}""" % (MOST_ATTRIBUTES + 1)
    ),
    f"an element's name is longer than {LONGEST_NAME} bytes": re.compile(
        rb"<[^\s<>/!?]{%d}" % (LONGEST_NAME + 1)
    ),
    f"a namespace is longer than {LONGEST_NAME} bytes": re.compile(
        rb"""xmlns(?<=\sxmlns)[^\s<>=]*+\s*+=\s*+(?:"[^"<]{%d}|'[^'<]{%d})""" % ((LONGEST_NAME + 1,) * 2)
    ),
    "a document type declares attributes": re.compile(rb"<!ATTLIST\s"),  # each element would get a copy
}


def excess(data: bytes) -> str:
    """Return the limit on names and attributes that XML in UTF-8 breaks, or an empty string."""
    if b"<!" in data and not _INTERNAL_DTD.search(data):  # in a DTD's quotes, a comment's start is not one
        data = _COMMENT_OR_DATA.sub(b"", data)
    return next((limit for limit, pattern in _EXCESSES.items() if pattern.search(data)), "")


def local_name(tag: object) -> str:
    """Return a tag without its namespace."""
    return str(tag).rpartition("}")[2]


def too_large(largest: int = LARGEST) -> DecodeError:
    return DecodeError(f"the message is larger than {largest / LARGEST:g} MB")


def _in_utf8(data: bytes | str) -> bytes:
    """Return XML in UTF-8, undeclared. Among the kinds of Unicode, the bytes count and not a stale label."""
    if isinstance(data, bytes) and (wide := streams.wide_encoding(data)):
        data = data.decode(wide, "replace")
    is_unicode = isinstance(data, str) or data.startswith(codecs.BOM_UTF8)
    data = data.encode(errors="replace") if isinstance(data, str) else data
    data = data.lstrip(_PADDING).rstrip(_PADDING[3:])
    label = "utf-8"
    if declared := _DECLARATION.match(data):
        data = b"\n" * declared[0].count(b"\n") + data[declared.end() :]
        label = (declared[1] or b"utf-8").decode().lower()
    if is_unicode or label.startswith(("utf", "us-ascii", "ascii")):
        return streams.lenient_text(data).encode()
    try:
        return data.decode(charsets.codec_name(label)).encode()
    except (LookupError, ValueError):
        raise DecodeError(f"the message is not in {label[:40]}, the encoding that it declares") from None


def parse(data: bytes | str, largest: int = LARGEST) -> Element:
    if len(data) > largest:
        raise too_large(largest)
    data = _in_utf8(data)
    if not data.strip():
        raise DecodeError("the message is empty")
    if limit := excess(data):
        raise DecodeError(limit)
    parser = etree.XMLParser(
        encoding="utf-8",  # so that the parser reads the same text as `excess` did
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        cause = TOO_DEEP if "depth" in error.msg else f"the message is not well-formed XML: {error.msg}"
        raise DecodeError(cause) from None
    internal_dtd: Any = root.getroottree().docinfo.internalDTD
    declares_entities = internal_dtd is not None and internal_dtd.entities()
    if declares_entities or next(root.iter(etree.Entity), None) is not None:
        raise DecodeError("the message declares or uses an entity; entities are never expanded")
    if _TOO_DEEP(root):
        raise DecodeError(TOO_DEEP)
    return root


class Document(NamedTuple):
    """This is one XML message of a stream, and the line where it starts."""

    line: int
    data: bytes  # cut just past the limit, if it is longer


def documents(stream: BinaryIO) -> Iterator[Document]:
    """Yield messages that stand end to end. A broken one ends where the next XML declaration starts."""
    stream, is_unicode = streams.as_utf8(stream)
    more, pending, line = streams.available(stream), b"", 1
    at = depth = 0
    while True:
        data = more(64 * 1024)
        is_unicode |= (pending + data).startswith(codecs.BOM_UTF8)
        pending += data
        start = 0
        for markup in _MARKUP.finditer(pending, at):
            if markup.lastgroup is None:
                break
            at, end = markup.end(), None
            if markup.lastgroup == "tag":
                depth += -1 if markup[0][1:2] == b"/" else not markup[0].endswith(b"/>")
                end = at if depth <= 0 else None
            elif depth and _DECLARATION.match(markup[0]):
                end = markup.start()
            if end is not None:
                found, start, depth = pending[start:end], end, 0
                yield _document(found, line, is_unicode)
                line += found.count(b"\n")
        pending, at = pending[start:], at - start
        if len(pending) > LARGEST + 64 * 1024 or not data:
            if _MARKUP.sub(lambda match: match[0] * (match.lastgroup != "comment"), pending).strip(_PADDING):
                yield _document(pending, line, is_unicode)
            return


def with_places(stream: BinaryIO) -> Iterator[tuple[str, bytes]]:
    """Yield each of `documents` with words that say where it stands."""
    return ((f"the message at line {document.line}", document.data) for document in documents(stream))


def _document(data: bytes, line: int, is_unicode: bool) -> Document:
    stripped = data.lstrip(_PADDING)
    line += data.count(b"\n", 0, len(data) - len(stripped))
    return Document(line, codecs.BOM_UTF8 * is_unicode + stripped[: LARGEST + 1])
