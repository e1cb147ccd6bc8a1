"""Find the messages in a stream of bytes."""

from shelfwire.errors import DecodeError
from shelfwire.sip2.scan import LONGEST_FRAME


class Splitter:
    """A splitter cuts a stream of bytes into frames, at CR or LF. It drops empty frames."""

    __slots__ = ("_pending",)

    def __init__(self) -> None:
        self._pending = bytearray()

    @property
    def is_midway(self) -> bool:
        """Say whether a frame has begun and not ended."""
        return bool(self._pending.strip(b" \t\0"))

    def feed(self, data: bytes) -> list[bytes]:
        """Return the frames that `data` completes. Raise DecodeError at one over 64 KiB."""
        *frames, rest = data.replace(b"\n", b"\r").split(b"\r")
        if frames and self._pending:
            frames[0] = bytes(self._pending) + frames[0]
            self._pending.clear()
        self._pending += rest
        if max(len(self._pending), *map(len, frames), 0) > LONGEST_FRAME:
            self._pending.clear()
            raise DecodeError(f"a message is at most {LONGEST_FRAME} bytes long", offset=LONGEST_FRAME)
        return [frame for frame in frames if frame.strip(b" \t\0")]
