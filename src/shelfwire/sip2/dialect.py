"""What two peers must agree on before they can talk: character set, separators and checksum rule."""

import codecs
import zlib
from collections.abc import Callable, Iterable

from msgspec import Struct
from msgspec.structs import replace

from shelfwire.errors import ConfigError

# Says what is summed, never what is sent: text, whose encoded bytes are added up, or the numbers themselves.
ChecksumEncoder = Callable[[str], str | Iterable[int]]


def _identity(text: str) -> str:
    return text


def _alma(text: str) -> bytes:
    return text.encode("ascii", "replace")


def _codepoints(text: str) -> Iterable[int]:
    return map(ord, text)


CHECKSUM_ENCODERS: dict[str, ChecksumEncoder] = {
    "IDENTITY": _identity,
    "ALMA": _alma,
    "CODEPOINTS": _codepoints,
}
_ASCII = bytes([10, 13, *range(32, 127)])


class Dialect(Struct, frozen=True, kw_only=True):
    """A dialect says how a peer writes SIP2: its encoding, delimiter, terminator and checksum rule."""

    encoding: str = "utf-8"
    delimiter: str = "|"
    terminator: str = "\r"
    checksum_encoder: str | ChecksumEncoder = "IDENTITY"

    def __post_init__(self) -> None:
        try:
            codecs.lookup(self.encoding)
            usable = _ASCII.decode().encode(self.encoding) == _ASCII
        except (LookupError, ValueError):
            raise ConfigError(f"unknown encoding {self.encoding!r}; try utf-8, cp850 or latin-1") from None
        if not usable:
            raise ConfigError(f"SIP2 needs an encoding that extends ASCII, and {self.encoding!r} does not")
        mark = self.delimiter
        if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in " \r\n\0&#;.?+-*":
            raise ConfigError(f"the delimiter must be one character such as | or ^, not {mark!r}")
        if self.terminator not in ("\r", "\n", "\r\n"):
            raise ConfigError(f"the terminator must be CR, LF or CR LF, not {self.terminator!r}")
        if isinstance(self.checksum_encoder, str) and self.checksum_encoder.upper() not in CHECKSUM_ENCODERS:
            raise ConfigError(
                f"unknown checksum encoder {self.checksum_encoder!r}; choose {', '.join(CHECKSUM_ENCODERS)}"
            )

    def checksum(self, text: str) -> str:
        """Return the four digits that follow `text`, which ends in AZ."""
        encoder = self.checksum_encoder
        if type(encoder) is str and len(text) < 512 and text.isascii():
            # The named rules agree on ASCII. Adler-32's low half is the sum plus one, while that is small.
            return (1 - zlib.adler32(text.encode()) & 0xFFFF).to_bytes(2).hex().upper()
        summed = (CHECKSUM_ENCODERS[encoder.upper()] if isinstance(encoder, str) else encoder)(text)
        if isinstance(summed, str):
            summed = summed.encode(self.encoding, "replace")
        return f"{-sum(summed) & 0xFFFF:04X}"


DEFAULT = Dialect()


def for_reading(data: bytes, dialect: Dialect) -> Dialect:
    """Return the dialect to read data in. ASCII limits only what we send: more is UTF-8, or else CP850."""
    if data.isascii() or codecs.lookup(dialect.encoding).name != "ascii":
        return dialect
    try:
        data.decode()
    except UnicodeDecodeError:
        return replace(dialect, encoding="cp850")
    return replace(dialect, encoding="utf-8")
