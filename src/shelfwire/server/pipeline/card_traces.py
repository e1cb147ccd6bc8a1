"""Finds what a gateway keeps under digests of a card: its count of wrong PINs, and its remembered sign-in."""

from collections.abc import Iterable
from typing import Any

from shelfwire.config import Settings
from shelfwire.server.pipeline.sign_in_memory import SignInMemory
from shelfwire.store import Connection, Store, erasure
from shelfwire.store.lockouts import CardLockouts
from shelfwire.store.sign_ins import SignInStore


class CardTraces:
    """Shows and deletes the traces of cards, for every backend in the settings."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self._backends = list(settings.all_backends)
        self._memory = SignInMemory(settings, SignInStore(store))

    def sign_ins(self, cards: Iterable[str]) -> list[dict[str, Any]]:
        """Return what is remembered of the cards for an outage, without the hashes of their PINs."""
        found = (self._memory.find(name, card) for card in cards for name in self._memory.periods)
        return [
            {
                "backend": entry.stored.backend,
                "accepted_at": entry.stored.accepted_at,
                "facts": entry.standing,
            }
            for entry in found
            if entry
        ]

    def forget(self, db: Connection, cards: Iterable[str]) -> None:
        digests = []
        for card in cards:
            digests += [CardLockouts.key(card, name) for name in self._backends]
            digests += [self._memory.digest(name, card) for name in self._memory.periods]
        erasure.forget_digests(db, digests)
