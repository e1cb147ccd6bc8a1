"""What every step of the check works with, and what it reports."""

import secrets
from collections.abc import Callable
from contextlib import closing
from typing import Any, Literal, NamedTuple, TypeVar

from msgspec.structs import replace

from shelfwire.backends.opening import plugged_backend
from shelfwire.backends.remote import RemoteBackend
from shelfwire.backends.router import Prefixes
from shelfwire.circulation import Backend, Card, Desk, Refused, Standing
from shelfwire.config import Settings, backends
from shelfwire.config.backends import DEFAULT, place_of
from shelfwire.errors import ConfigError

T = TypeVar("T")

_SECONDS_FOR_A_GUESS = 3  # a server that cannot read a request often says nothing


class Finding(NamedTuple):
    """One row of the report. Its words are ours, and never hold a card, a PIN or a patron's details."""

    topic: str
    # A warning: something does not work. Failed: the gateway cannot work. Unsafe: it would say yes wrongly.
    verdict: Literal["ok", "note", "warning", "failed", "unsafe"]
    detail: str
    remedy: str = ""


class Trial:
    """Holds the backend that is tried, and the test card and item."""

    def __init__(
        self, settings: Settings, card: Card, item: str = "", blocked_card: str = "", name: str = DEFAULT
    ) -> None:
        """Open the backend of this name. The check goes on as if its table were [backend]."""
        self.name, table = name, settings.all_backends[name]
        table.with_secrets(place_of(name))  # to name a missing one rightly
        # A standby that works would hide that the first address does not. One request is made at a time.
        self.settings = replace(settings, backend=replace(table, standby=(), connections=1), backends={})
        self.card, self.item, self.blocked_card = card, item, blocked_card
        self.backend = _opened(self.settings)
        place = table.location or table.institution
        self.desk = Desk(account="", library=place, lists=frozenset())
        self.must_stop = False

    @property
    def table(self) -> backends.Backend:
        """Return the backend's settings as they are now, with the secrets that files and variables hold."""
        return self.backend.settings if isinstance(self.backend, RemoteBackend) else self.settings.backend

    def stop(self, topic: str, detail: str, remedy: str = "") -> Finding:
        """Return a failure after which nothing more is tried."""
        self.must_stop = True
        return Finding(topic, "failed", detail, remedy)

    def change(self, **keys: Any) -> None:
        """Go on with these keys of the backend changed."""
        self.backend.close()
        self.settings = replace(self.settings, backend=replace(self.settings.backend, **keys))
        self.backend = _opened(self.settings)

    def with_other_keys(self, ask: Callable[[Backend], T], **keys: Any) -> T | Refused:
        """Ask a backend of its own, with these keys changed and less patience."""
        table = self.settings.backend
        timeout = min(table.timeout, keys.pop("timeout", _SECONDS_FOR_A_GUESS))
        table = replace(table, timeout=timeout, **keys)
        with closing(_opened(replace(self.settings, backend=table))) as backend:
            return answer(lambda: ask(backend))

    def account(self, card: Card, *lists: str) -> Standing | Refused:
        """Return what the gateway makes of a card. An account that stays shut counts as a refusal."""
        found = answer(lambda: self.backend.patron(replace(self.desk, lists=frozenset(lists)), card))
        return Refused(found.denied) if isinstance(found, Standing) and found.denied else found

    def close(self) -> None:
        self.backend.close()


def chosen_backend(settings: Settings, name: str, card: str) -> str:
    """Return the name of the backend to try: the given one, or else the one that the card goes to."""
    tables = settings.all_backends
    name = name or Prefixes(tables, "card_prefixes").find(card) or (DEFAULT if DEFAULT in tables else "")
    if name not in tables:
        cause = f"there is no backend {name!r}" if name else "the card fits no backend"
        raise ConfigError(f"{cause}; give --backend with one of {', '.join(tables)}")
    if not tables[name].is_gateway:
        raise ConfigError(f'there is no other system to check, since {place_of(name)}.kind is "local"')
    return name


def _opened(settings: Settings) -> Backend:
    backend = plugged_backend(settings)
    assert backend
    return backend


def made_up_barcode() -> str:
    return f"shelfwire{secrets.randbelow(10**9):09}"


def answer(ask: Callable[[], T]) -> T | Refused:
    """Return what the call returns, or its refusal."""
    try:
        return ask()
    except Refused as refused:
        return refused


def why(refused: Refused) -> str:
    """Return a refusal's cause. The system's own message is left out, since it may name a patron."""
    return str(refused.__cause__ or refused)


def as_toml(keys: dict[str, Any]) -> str:
    """Return keys of the backend as they are written in its table."""
    written = {
        key: str(value).lower() if isinstance(value, int) else f'"{value}"' for key, value in keys.items()
    }
    return ", ".join(f"{key} = {value}" for key, value in written.items())
