"""MARCXML, alone or inside OAI-PMH, SRU or any other wrapper.

The stream is cut at its record tags and each record is parsed on its own. So memory stays constant, one bad
record costs only itself, and the parser never sees a document type, and has no entity to expand or fetch.
"""

import io
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

from lxml import etree

from shelfwire._support import safexml, streams, xmltext
from shelfwire.errors import ConfigError, DecodeError
from shelfwire.marc import charset, server_errors
from shelfwire.marc.builder import LARGEST_RECORD, TOO_LARGE, Builder, Reading, Skip

_CHUNK = 1024 * 1024
_DEEPEST = 200
_MOST_ESCAPES = 3
_LONGEST_TAG = 300  # as much of a record's tag as must be seen at once
_CHECKED_FROM = 16 * 1024  # a smaller record costs little whatever it holds, and the check takes time
_PREFIX = rb"(?:[\w.-]{1,99}:)?"
_BOUNDARY = re.compile(rb"<(?:(/?)" + _PREFIX + rb"record(?=[\s>/])|(!--)|(!\[CDATA\[))")
_MARC_CONTENT = re.compile(rb"(<|&lt;)" + _PREFIX + rb"(?:leader|controlfield|datafield)\b")
_ROOT = re.compile(rb"<(" + _PREFIX + rb"([A-Za-z][\w.-]*+))[^<>]*?(/?)>")
_COMMENT_OR_DOCTYPE = re.compile(
    rb"<!--.*?(?:-->|\Z)|<!DOCTYPE[^\[>]*+(?:\[.*?(?:\]\s*+>|\Z)|>|\Z)", re.DOTALL
)
_DECLARED = re.compile(rb"""\A(?:\xef\xbb\xbf)?\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_MAY_BE_EMPTY = (b"collection", b"OAI-PMH", b"searchRetrieveResponse", b"records")
_TAG_PREFIX = re.compile(r"(</?)[\w.-]+:")
_TAG = re.compile("<[^<>]*+>")
_PREFIXED_ATTRIBUTE = re.compile(r"""\s(?!xml)[\w.-]++:[\w.-]++=(?:"[^"]*+"|'[^']*+')""")
_BARE_AMPERSAND = re.compile(r"&(?!#[0-9]+;|#x[0-9A-Fa-f]+;|\w+;)")
_CONTROL_REFERENCE = re.compile(r"&#(?:0*(?:[0-8]|1[124-9]|2[0-9]|3[01])|x0*(?:[0-8BCEFbcef]|1[0-9A-Fa-f]));")


def read(
    stream: BinaryIO, encoding: str | None, skip: Skip | None = None, escapes: int = 0
) -> Iterator[Reading]:
    """Yield each record of the stream. `escapes` counts the wrappers that held this XML as text."""
    head, stream = streams.peek(stream, 16 * 1024)
    declared = _DECLARED.match(head)
    try:
        encoding = encoding or charset.checked_name(declared[1].decode() if declared else "utf-8") or ""
    except ConfigError as error:
        raise DecodeError(f"the XML declares an {error} with --encoding") from None
    if encoding == charset.MARC8:
        raise DecodeError("XML in MARC-8 is not XML; convert it to UTF-8")
    if encoding.startswith(("utf-", "ascii")):  # a re-saved file's label is stale
        encoding = "utf-8"
    root = _ROOT.search(_COMMENT_OR_DOCTYPE.sub(b"", head))
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, huge_tree=True, remove_comments=True, remove_pis=True
    )
    depth, found_any, last, failure = 0, False, b"", ""
    for offset, span, is_opened in _spans(stream):
        content = span and _MARC_CONTENT.search(span)
        if span is None:
            yield Reading(None, offset, [TOO_LARGE])
        elif content and content[1] == b"&lt;" and escapes == _MOST_ESCAPES:
            yield Reading(None, offset, [f"it is escaped more than {_MOST_ESCAPES} times over"])
        elif content and content[1] == b"&lt;":  # SRU's recordPacking=string
            inner = streams.joined(_unescaped(span[span.index(b"&lt;") :]), io.BytesIO().read)
            yield from (
                Reading(record, offset, notes)
                for record, _, notes in read(inner, encoding, None, escapes + 1)
            )
        elif content and is_opened:
            is_skipped = skip and skip(span + encoding.encode())
            yield Reading(None, offset, []) if is_skipped else _record(span, offset, encoding, parser)
        elif content and not re.search(rb"<!--|<!\[CDATA\[|<!ENTITY", span[: content.start()]):
            yield Reading(None, offset + content.start(), ["its fields stand outside any record element"])
        elif is_opened and span.endswith(b"record>") and (other := server_errors.in_place_of_marc(span)):
            yield Reading(None, offset, [other])
        else:
            failure = failure or server_errors.failure(span)
            not_nesting = span.count(b"/>") + span.count(b"<?") + span.count(b"<!")
            depth += span.count(b"<") - 2 * span.count(b"</") - not_nesting
            if depth > _DEEPEST:
                raise DecodeError(f"the XML is nested too deeply, near byte {offset}", offset=offset)
            last = span if span.strip() else last
            continue
        found_any, last, depth = True, span or b"", 0
    if failure:
        raise DecodeError(f"the server answered with {failure}")
    if not found_any and not (root and root[2] in _MAY_BE_EMPTY):
        raise DecodeError("the XML holds no MARC record")
    if root and not root[3] and root[2] != b"record" and b"</" + root[1] not in last and _is_whole(last):
        end = offset + len(span or b"")
        yield Reading(None, end, ["the file is cut short here, so records may be missing"])


def _is_whole(last_span: bytes) -> bool:
    """Say whether the file ended between records. One that ended inside a record has been reported."""
    return not _MARC_CONTENT.search(last_span) or last_span.rstrip().endswith(b"record>")


def _unescaped(text: bytes) -> bytes:
    text = text.partition(b"<")[0]
    for name, character in ((b"lt", b"<"), (b"gt", b">"), (b"quot", b'"'), (b"apos", b"'"), (b"amp", b"&")):
        text = text.replace(b"&%s;" % name, character)
    return text


def _spans(stream: BinaryIO) -> Iterator[tuple[int, bytes | None, bool]]:
    """Yield the stream in spans, cut before each <record> and after each </record>.

    Each span has its offset, and whether it opens a record. None stands for one too large to hold.
    """
    buffer, offset = b"", 0  # `offset` is that of the buffer's first byte
    start = at = 0
    is_opened = is_skipping = False
    closer = b""  # inside a comment, what ends it
    while True:
        data = stream.read(_CHUNK)
        buffer, offset, at, start = buffer[start:] + data, offset + start, at - start, 0
        limit = len(buffer) - _LONGEST_TAG * bool(data)
        while at < limit:
            if closer:
                end = buffer.find(closer, at)
                at, closer = (limit, closer) if end < 0 else (end + len(closer), b"")
                continue
            boundary = _BOUNDARY.search(buffer, at)
            if not boundary or boundary.start() >= limit:
                at = limit
            elif boundary[2] or (boundary[3] and not buffer.endswith(b"recordData>", 0, boundary.start())):
                at, closer = boundary.end(), b"-->" if boundary[2] else b"]]>"
            elif boundary[3]:
                at = boundary.end()  # SRU may wrap a record in CDATA
            else:
                cut = (
                    (buffer.find(b">", boundary.end(), boundary.end() + 99) + 1 or boundary.end())
                    if boundary[1]
                    else boundary.start()
                )
                if not is_skipping:
                    span = buffer[start:cut] if cut - start <= LARGEST_RECORD else None
                    yield offset + start, span, is_opened
                start, at, is_opened, is_skipping = cut, max(cut, boundary.end()), not boundary[1], False
        if not data:
            break
        if is_skipping or at - start > LARGEST_RECORD:
            if not is_skipping:
                yield offset + start, None, is_opened
            start, is_skipping = at, True
    if not is_skipping:
        yield offset + start, buffer[start:], is_opened


def _record(span: bytes, offset: int, encoding: str, parser: etree.XMLParser) -> Reading:
    builder = Builder()
    faults: list[str] = []
    text = charset.decode_field(span, encoding, faults)
    builder.repairs += faults
    # Prefixes may be declared outside the record, and say nothing that matters here.
    text = "<record>" + text.partition(">")[2]
    if not text.endswith("</record>"):
        text = _TAG_PREFIX.sub(r"\1", text)
    if len(span) > _CHECKED_FROM and (limit := safexml.excess(text.encode(errors="replace"))):
        return Reading(None, offset, [limit])
    try:
        try:
            element = etree.fromstring(text, parser)
        except etree.XMLSyntaxError:
            element = etree.fromstring(_repaired(text, builder), parser)
    except etree.XMLSyntaxError as error:
        return Reading(None, offset, [_explanation(error, text)])
    leader = None
    for child in element:
        name, tag = _name(child), child.get("tag", "")
        if name == "datafield":
            subfields = [
                (node.get("code", ""), _content(node)) for node in child if _name(node) == "subfield"
            ]
            if stray := "".join([child.text or "", *(node.tail or "" for node in child)]).strip():
                outcome = "was left out" if subfields else "became $a"
                builder.note_repair(tag, f"text outside any subfield {outcome}")
            builder.data(tag, child.get("ind1"), child.get("ind2"), subfields or [("a", stray)] * bool(stray))
        elif name == "controlfield":
            builder.control(tag, _content(child))
        elif name == "leader":
            leader = _content(child)
            if len(leader) != 24:
                leader = leader.strip() if "\n" in leader else leader.strip("\t")
        elif any(_name(inner) in ("datafield", "controlfield") for inner in child.iter()):
            builder.repairs.append(f"the fields inside its {name} element were left out")
    return builder.finish(leader, offset)


def _name(element: Any) -> str:
    return safexml.local_name(element.tag)


def _content(element: Any) -> str:
    return "".join(element.itertext()) if len(element) else element.text or ""


def _repaired(text: str, builder: Builder) -> str:
    repaired = _TAG.sub(lambda tag: _PREFIXED_ATTRIBUTE.sub("", tag[0]), _TAG_PREFIX.sub(r"\1", text))
    for pattern, replacement, what in (
        (xmltext.ILLEGAL, "\ufffd", "control characters, which XML forbids, became U+FFFD"),
        (_CONTROL_REFERENCE, "\ufffd", "control characters, which XML forbids, became U+FFFD"),
        (_BARE_AMPERSAND, "&amp;", "an ampersand was not escaped"),
    ):
        repaired, count = pattern.subn(replacement, repaired)
        builder.repairs += [what] * bool(count)
    return repaired


def _explanation(error: etree.XMLSyntaxError, text: str) -> str:
    if "Entity" in error.msg and "not defined" in error.msg:
        return "it uses an entity, and entities are never expanded"
    if "depth" in error.msg:
        return "it is nested too deeply"
    if not text.rstrip().endswith("record>"):
        return "it is cut short"
    return f"it is not well-formed XML: {error.msg.partition(', line')[0]}"
