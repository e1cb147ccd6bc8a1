"""Turn a message into one line for the wire log, with no password or PIN, and perhaps nothing personal.

What cannot be read is not written at all, since nobody can tell where its secrets stand.
"""

import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from lxml import etree

from shelfwire import ncip
from shelfwire._support import safexml, xmltext
from shelfwire.errors import DecodeError
from shelfwire.inspection import ncip_inspector, rows
from shelfwire.inspection.rows import HIDDEN, MASK
from shelfwire.inspection.sip2_inspector import Masker
from shelfwire.ncip.message import each
from shelfwire.sip2.departures import matching_rules
from shelfwire.sip2.dialect import Dialect, for_reading
from shelfwire.sip2.fields import BY_ID
from shelfwire.sip2.message import PASSWORD_IDS
from shelfwire.sip2.scan import Scan, scan

WORD = re.compile(r"[^\s.,:;!?]+")
_CONTROL = re.compile("[\x00-\x08\x0a-\x1b\x7f-\x9f\u2028\u2029]")
_PLAIN_ATTRIBUTES = ("Scheme", "version", "schemaLocation")
_ABOUT_AN_INPUT = ("AuthenticationInputType", "AuthenticationDataFormatType")
_SECRET_TYPE = re.compile("pin|pass|secret", re.IGNORECASE)


class WireText:
    """Writes the messages of one exchange. A secret that one of them gives is masked if another echoes it."""

    def __init__(self, *, hides_people: bool, plain_words: Collection[str]) -> None:
        """`plain_words` are those that stay in a screen message when people are hidden, in lower case."""
        self.hides_people, self.plain_words = hides_people, plain_words
        self.secrets: set[str] = set()
        self._masker = _Sip2Masker(self)

    def without_secrets(self, text: str) -> str:
        for secret in self.secrets:
            if secret in text:
                text = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", MASK, text)
        return text

    def sip2(self, data: bytes, dialect: Dialect, *, is_request: bool) -> str:
        """Return a SIP2 message's line, or raise DecodeError in words that quote none of it."""
        dialect = for_reading(data, dialect)
        found = scan(data, dialect)
        if found.layout is None or (is_request and not found.layout.is_request):
            raise DecodeError("its code is not one that SIP 2.00 has for it")
        self.secrets.update(
            secret for piece in found.pieces if piece[:2] in PASSWORD_IDS and (secret := piece[2:].strip())
        )
        text = self._masker.message(found, dialect)
        if (
            found.checksum
            and dialect.checksum(found.summed) != found.checksum
            and not matching_rules(found, dialect)
        ):
            text = f"{text[: text.rindex('AZ')]}AZ0000"  # a sum that is nearly right would tell of the PIN
        return _CONTROL.sub("\ufffd", text)

    def ncip(self, message: bytes | str | ncip.Message) -> str:
        """Return an NCIP message's XML on one line, or raise DecodeError in words that quote none of it."""
        root = None
        with suppress(DecodeError, ValueError):
            if isinstance(message, ncip.Message):
                root = _element("NCIPMessage", {message.name: message.fields})
            else:
                root = safexml.parse(message)
        if root is None or safexml.local_name(root.tag) != "NCIPMessage":
            raise DecodeError("it is not NCIP in well-formed XML")
        etree.strip_elements(root, etree.Comment, etree.ProcessingInstruction, etree.Entity, with_tail=False)
        self._mask(root, (), is_secret=False)
        return _CONTROL.sub(lambda mark: f"&#{ord(mark[0])};", etree.tostring(root, encoding="unicode"))

    def _mask(self, element: safexml.Element, above: tuple[str, ...], *, is_secret: bool) -> None:
        name, text = safexml.local_name(element.tag), (element.text or "").strip()
        is_an_input = above[-1:] == ("AuthenticationInput",) and (
            name not in _ABOUT_AN_INPUT or any(map(str.isdigit, text))
        )
        is_secret = is_secret or is_an_input or rows.is_secret(name)
        # In version 1, a code stands in the Value inside its element.
        path = above if name in ("Scheme", "Value") else (*above, name)
        if not text:
            element.text = None
        elif (
            is_secret
            or len(element)
            or name == "AuthenticationInput"
            or self._masker.repeats_a_password(text)
        ):
            element.text = MASK
            self.secrets.add(text)
        elif self.hides_people and name != "Scheme" and ncip_inspector.is_private(path):
            element.text = self.plain(text) if name == "ProblemDetail" else HIDDEN
        elif "Problem" in path or not ncip.grammar.kind(name):
            element.text = self.without_secrets(text)
        for attribute in element.attrib:
            if safexml.local_name(attribute) not in _PLAIN_ATTRIBUTES:
                element.set(attribute, MASK)
        has_secret_value = any(map(_says_secret, element))
        for child in element:
            child.tail = MASK if (child.tail or "").strip() else None
            is_a_value = safexml.local_name(child.tag).endswith(("IdentifierValue", "ProblemValue", "Data"))
            self._mask(child, (*above, name), is_secret=is_secret or (has_secret_value and is_a_value))

    def plain(self, text: str) -> str:
        """Return a screen message with a star for each word that is not known to be harmless."""
        words = self.plain_words
        return WORD.sub(lambda word: word[0] if word[0].lower() in words else "*", self.without_secrets(text))


def _says_secret(element: safexml.Element) -> bool:
    """Say whether the element tells that the value beside it is a PIN or a password."""
    name = safexml.local_name(element.tag)
    if name == "ProblemElement":
        return rows.is_secret(element.text or "")
    texts = (str(text) for text in element.itertext() if "/" not in str(text))  # a scheme's address aside
    return name.endswith("IdentifierType") and any(map(_SECRET_TYPE.search, texts))


def _element(name: str, value: Any) -> safexml.Element:
    """Return the fields as elements. A REST request may lack parts, which `ncip.encode` would refuse."""
    element = etree.Element(name)
    if isinstance(value, dict):
        element.extend(_element(inner, part) for inner, parts in value.items() for part in each(parts))
    elif value is not True:
        element.text = xmltext.ILLEGAL.sub("\ufffd", str(value))
    return element


class _Sip2Masker(Masker):
    """Masks also a login's name, and a password that a reply echoes."""

    def __init__(self, writer: WireText) -> None:
        super().__init__(hides_people=writer.hides_people)
        self._writer, self._pseudonyms = writer, dict[str, str]()

    def _pseudonym(self, text: str) -> str:
        return self._pseudonyms.get(text) or self._pseudonyms.setdefault(text, super()._pseudonym(text))

    def _value(self, found: Scan, id: str, text: str) -> str | None:
        assert found.layout
        if not text:
            return None
        if id == "CN" or id.upper() in PASSWORD_IDS or (found.layout.code == "93" and id != "CP"):
            return MASK
        if self._has_a_password(found, id, text):
            return MASK
        if id == "AF" and self._hides_people:
            return self._writer.plain(text)
        safe = super()._value(found, id, text)
        if safe is None and (id in ("AF", "AG") or id not in BY_ID):
            cleaned = self._writer.without_secrets(text)
            return None if cleaned == text else cleaned
        return safe
