"""Lists what a test can make go wrong."""

from dataclasses import dataclass
from typing import Literal


@dataclass(slots=True, kw_only=True)
class Faults:
    """Faults make the test server misbehave.

    Set a field at any time. It holds from the next message on, on open connections too.
    """

    delay: float = 0  # seconds before each reply
    # Close the connection before the server has a request, or after it has acted on it. True is "reply".
    drop: bool | Literal["request", "reply"] = False
    # These are SIP2's alone.
    bad_checksum: bool = False
    encoding: str | None = None
    terminator: str | None = None  # CR, LF, CRLF, or the characters themselves

    def clear(self) -> None:
        """Turn every fault off."""
        for name in self.__slots__:
            setattr(self, name, getattr(Faults(), name))

    def __setattr__(self, name: str, value: object) -> None:
        """Refuse a wrong value here, so that the test fails and not the server's thread."""
        if name == "encoding" and value is not None:
            "".encode(str(value))
        is_wrong = {
            "delay": not (isinstance(value, int | float) and value >= 0),
            "drop": value not in (True, False, "request", "reply"),
            "terminator": not isinstance(value, str | None),
        }
        if is_wrong.get(name):
            raise ValueError(f"{name} cannot be {value!r}")
        object.__setattr__(self, name, value)
