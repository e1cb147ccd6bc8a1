"""Write XML that is well-formed whatever the text holds."""

import re
from collections.abc import Iterable

ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
# XML Schema's anyURI, less its rarely used corners. Validators let blanks and non-ASCII letters pass.
_IN_A_URI = r"(?:[^\x00-\x1f%#\[\]{}]|%[0-9A-Fa-f]{{2}})*"
_URI = (
    rf"(?:[A-Za-z][A-Za-z0-9+.-]*:|(?![^/?#]*:))"
    rf"(?://{_IN_A_URI.format('/?:@')}(?::[0-9]{{1,5}})?(?=[/?#]|\Z)|(?!//))"
    rf"{_IN_A_URI.format('')}(?:#{_IN_A_URI.format('')})?"
)


def is_uri(text: str) -> bool:
    return bool(re.fullmatch(_URI, text))


def escape_markup(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\r", "&#13;")


def escape(text: str) -> str:
    """Escape text for XML. A character that XML cannot hold becomes U+FFFD."""
    return escape_markup(text if text.isprintable() else ILLEGAL.sub("\ufffd", text))


def attribute(text: str) -> str:
    return escape(text).replace('"', "&quot;").replace("\t", "&#9;").replace("\n", "&#10;")


def _element(name: str, content: str, attributes: dict[str, str]) -> str:
    written = "".join(f' {key}="{attribute(value)}"' for key, value in attributes.items() if value)
    return f"<{name}{written}>{content}</{name}>" if content else ""


def leaf(name: str, text: str, /, **attributes: str) -> str:
    """Return an element of text, or nothing if there is no text. Empty attributes are left out."""
    return _element(name, escape(text), attributes)


def branch(name: str, children: Iterable[str], /, **attributes: str) -> str:
    """Return an element of elements, or nothing if there are none."""
    return _element(name, "".join(children), attributes)


def element(name: str, content: str = "", /, **attributes: object) -> str:
    """Return an element, even if empty. `content` is XML already. An attribute of None is left out."""
    written = "".join(
        f' {key}="{attribute(str(value))}"' for key, value in attributes.items() if value is not None
    )
    return f"<{name}{written}>{content}</{name}>" if content else f"<{name}{written}/>"


def extended(document: str, content: str = "", /, **attributes: str) -> str:
    """Return an element with more attributes, and more content at its end."""
    name_end = re.search("[ />]", document)
    assert name_end
    if document.endswith("/>"):
        document = f"{document[:-2]}></{document[1 : name_end.start()]}>"
    head, _, tail = document.rpartition("</")
    written = "".join(f' {key}="{attribute(value)}"' for key, value in attributes.items())
    return f"{head[: name_end.start()]}{written}{head[name_end.start() :]}{content}</{tail}"
