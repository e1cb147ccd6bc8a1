"""Everything that shelfwire raises on purpose descends from `ShelfwireError`."""

__all__ = [
    "ConfigError",
    "DecodeError",
    "EncodeError",
    "LoadError",
    "LoginError",
    "OutcomeUnknownError",
    "PeerError",
    "ShelfwireError",
    "StoreError",
]


class ShelfwireError(Exception):
    """Every error of shelfwire's is one of these. Its message names the cause and the place."""


class DecodeError(ShelfwireError, ValueError):
    """The input cannot be read. `field` and `offset` say where, when that is known."""

    def __init__(self, message: str, *, field: str | None = None, offset: int | None = None) -> None:
        super().__init__(message)
        self.field = field
        self.offset = offset


class EncodeError(ShelfwireError, ValueError):
    """The format cannot hold a value. `field` says which, when that is known."""

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class ConfigError(ShelfwireError):
    """A setting is unknown, of the wrong type, or impossible."""


class StoreError(ShelfwireError):
    """The database cannot be opened, read or written."""


class LoadError(ShelfwireError):
    """A file cannot be imported."""


class PeerError(ShelfwireError):
    """The other system cannot be reached, is too slow, or does not speak the protocol."""


class LoginError(PeerError):
    """The other system turned down our credentials."""


class OutcomeUnknownError(PeerError):
    """A request that changes something was sent and not answered, so it may have taken effect."""
