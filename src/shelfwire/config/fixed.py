"""The settings that are fixed while a server runs, and so need a restart."""

from operator import attrgetter
from typing import Any

from msgspec.structs import replace

from shelfwire.config.layers import check_listeners
from shelfwire.config.settings import Settings
from shelfwire.config.sip2 import Overrides

FIXED_KEYS = (
    "database",
    "workers",
    "http.address",
    "sip2.address",
    "ill.address",
    "ill.symbol",
    "catalog.fields",
    "log.format",  # the indexing process writes to the same stream
    "authentication.kind",
    "authentication.options",
)


def with_fixed_keys(running: Settings, wanted: Settings) -> tuple[Settings, list[str]]:
    """Return the wanted settings with the running value of each fixed key, and the keys that differed."""
    keys = [key for key in FIXED_KEYS if attrgetter(key)(running) != attrgetter(key)(wanted)]
    for key in keys:
        wanted = _replaced(wanted, key, attrgetter(key)(running))
    if "ill.symbol" in keys and not running.ill.symbol and wanted.ill.partners:  # they need a symbol
        wanted = _replaced(wanted, "ill.partners", {})
        keys.append("ill.partners")
    listeners, addresses = _same_listeners(running.sip2.listeners, wanted.sip2.listeners)
    wanted = _replaced(wanted, "sip2.listeners", listeners)
    check_listeners(wanted)  # one that stays inherits the new [sip2]
    return wanted, keys + [f"sip2.listeners ({address})" for address in addresses]


def _replaced(table: Any, key: str, value: object) -> Any:
    first, _, rest = key.partition(".")
    return replace(table, **{first: _replaced(getattr(table, first), rest, value) if rest else value})


def _same_listeners(
    running: tuple[Overrides, ...], wanted: tuple[Overrides, ...]
) -> tuple[tuple[Overrides, ...], list[str]]:
    """Return a table for each running listener, matched by address, and the addresses that came or went."""
    unmatched, tables, gone = list(wanted), [], []
    for listener in running:
        if match := next((table for table in unmatched if table["address"] == listener["address"]), None):
            unmatched.remove(match)
        else:
            gone.append(listener)
        tables.append(match or listener)
    return tuple(tables), [table["address"] for table in (*gone, *unmatched)]
