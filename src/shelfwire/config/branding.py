"""Reads a site's logo, and makes the style sheet for its colour."""

import re
import zlib
from pathlib import Path
from typing import NamedTuple

from shelfwire._support import streams
from shelfwire.config.settings import Catalog
from shelfwire.errors import ConfigError

_LARGEST_LOGO = 1024 * 1024
_SIGNATURES = {
    "image/png": rb"\x89PNG\r\n\x1a\n",
    "image/jpeg": rb"\xff\xd8\xff",
    "image/gif": rb"GIF8[79]a",
    "image/webp": rb"(?s)RIFF....WEBP",
}


class SiteFile(NamedTuple):
    """Holds a file that the pages link to."""

    data: bytes
    content_type: str

    @property
    def version(self) -> str:
        return f"{zlib.crc32(self.data):x}"


class Branding(NamedTuple):
    """Holds what a site has set of its look."""

    logo: SiteFile | None = None
    colours: SiteFile | None = None


def read(settings: Catalog) -> Branding:
    """Return the site's files, or raise ConfigError."""
    return Branding(
        _logo(Path(settings.logo)) if settings.logo else None,
        _style_sheet(settings.colour) if settings.colour else None,
    )


def _logo(path: Path) -> SiteFile:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_LOGO + 1)
    except OSError as error:
        raise ConfigError(f"catalog.logo: {path}: {error.strerror}") from None
    if len(data) > _LARGEST_LOGO:
        raise ConfigError(f"catalog.logo: {path} is larger than 1 MB")
    for content_type, signature in _SIGNATURES.items():
        if re.match(signature, data):
            return SiteFile(data, content_type)
    if _is_svg(data):
        return SiteFile(data, "image/svg+xml")
    raise ConfigError(f"catalog.logo: {path} is not a PNG, JPEG, GIF, WebP or SVG picture")


def _is_svg(data: bytes) -> bool:
    # Drawing programs write a DOCTYPE with entities, which we never parse, so the root is only looked for.
    prologue = r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*(?:\[.*?\])?\s*>)*+"
    return bool(re.match(rf"{prologue}<(?:\w+:)?svg\s[^>]*xmlns", streams.saved_text(data), re.DOTALL))


def _luminance(colour: str) -> float:
    """Return the relative luminance of #rgb or #rrggbb, as WCAG defines it."""
    digits = colour[1:] if len(colour) == 7 else "".join(digit * 2 for digit in colour[1:])
    parts = [part / 255 for part in bytes.fromhex(digits)]
    red, green, blue = (
        part / 12.92 if part <= 0.04045 else ((part + 0.055) / 1.055) ** 2.4 for part in parts
    )
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue


def _style_sheet(colour: str) -> SiteFile:
    """Return the header's colours. Of black and white, the better has a contrast over 4.5 on any colour."""
    lightness = _luminance(colour) + 0.05
    text = "#000" if lightness / 0.05 > 1.05 / lightness else "#fff"
    header = "body:not(.children) header"
    rules = [
        f"{header} {{ background: {colour}; color: {text}; }}",
        f"{header} :is(a, .as-link) {{ color: {text}; }}",
        f"{header} :focus-visible {{ outline-color: {text}; }}",
        f"{header} .bright {{ background: {text}; border-color: {text}; color: {colour}; }}",
    ]
    return SiteFile(("@media screen {\n" + "\n".join(rules) + "\n}\n").encode(), "text/css")
