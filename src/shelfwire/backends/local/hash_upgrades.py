"""Replaces imported bcrypt hashes by Argon2id ones, as their PINs become known."""

from typing import NamedTuple

from shelfwire._support import passwords
from shelfwire.store import Connection, Store, pin_hashes
from shelfwire.store.lending_rows import PatronRow
from shelfwire.store.write_behind import WriteBehind


class _Replacement(NamedTuple):
    old: str
    new: str


class HashUpgrades:
    """Saves new hashes from a thread, so that a busy store or a full disk fails no sign-in."""

    def __init__(self, store: Store) -> None:
        self._unsaved: WriteBehind[int, _Replacement] = WriteBehind(store, "new hashes of PINs", _save)

    def note_right_pin(self, patron: PatronRow, pin: str) -> None:
        """Replace the patron's hash if it is another system's."""
        old, waiting = patron.pin_hash, self._unsaved.get(patron.id)
        if not old or (waiting and waiting.old == old):
            return
        if new := passwords.upgraded(pin, old):
            self._unsaved.put(patron.id, _Replacement(old, new))


def _save(db: Connection, id: int, replacement: _Replacement) -> None:
    pin_hashes.replace(db, id, replacement.old, replacement.new)
