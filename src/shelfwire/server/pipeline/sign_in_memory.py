"""Keep the cards and PINs that library systems have accepted, in a form that is worthless without the key."""

import hmac
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import msgspec

from shelfwire._support import passwords, sealing
from shelfwire.circulation import Card, Standing
from shelfwire.config import Settings
from shelfwire.errors import ConfigError
from shelfwire.store.lockouts import CardLockouts
from shelfwire.store.sign_ins import SignInStore, StoredSignIn

_KEY_FILE = "sign-ins.key"
_SHORTEST_KEY = 32
_SAVED_AT_MOST_EVERY = timedelta(minutes=1)  # for a patron of whom nothing has changed


class Entry(NamedTuple):
    """Holds what is remembered of one card."""

    digest: bytes
    stored: StoredSignIn
    standing: Standing


class SignInMemory:
    """Finds, saves and forgets sign-ins, by the name of their backend and their card."""

    def __init__(self, settings: Settings, sign_ins: SignInStore) -> None:
        self._sign_ins = sign_ins
        self.periods = {
            name: timedelta(hours=table.remember_sign_ins_hours)
            for name, table in settings.all_backends.items()
            if table.remember_sign_ins_hours
        }
        self._key = _read_key(settings) if self.periods else b""

    def _keyed(self, *parts: str) -> bytes:
        return hmac.digest(self._key, repr(parts).encode(errors="surrogatepass"), "sha256")

    def digest(self, backend: str, barcode: str) -> bytes:
        """Return one digest for all the spellings of a card, so that a block of any of them is heeded."""
        return self._keyed("card", CardLockouts.key(barcode, backend).hex())

    def _secret(self, card: Card) -> str:
        return self._keyed("PIN", card.barcode, card.pin).hex()

    def find(self, backend: str, barcode: str) -> Entry | None:
        """Return the entry of this card, or of another spelling of it."""
        digest, now = self.digest(backend, barcode), datetime.now(UTC)
        stored = self._sign_ins.find(digest, now)
        if not stored or stored.accepted_at + self.periods[backend] <= now:
            return None
        plain = sealing.unseal(self._keyed("facts"), stored.sealed, digest)
        return Entry(digest, stored, msgspec.json.decode(plain, type=Standing)) if plain else None

    def matches(self, entry: Entry | None, card: Card) -> bool:
        """Say whether this is the very card and PIN of the entry. Without one it takes as long."""
        return passwords.matches(self._secret(card), entry.stored.pin_hash if entry else None)

    def remember(self, backend: str, card: Card, facts: Standing) -> None:
        """Note that the backend has just accepted the card and its PIN."""
        entry, now, period = self.find(backend, card.barcode), datetime.now(UTC), self.periods[backend]
        if entry and self.matches(entry, card):
            is_recent = now - entry.stored.accepted_at < min(_SAVED_AT_MOST_EVERY, period / 100)
            if is_recent and entry.standing == facts:
                return
            pin_hash = entry.stored.pin_hash
        else:
            pin_hash = passwords.hashed(self._secret(card))
        digest = self.digest(backend, card.barcode)
        self._sign_ins.save(
            digest, StoredSignIn(backend, pin_hash, self._sealed(digest, facts), now, now + period)
        )

    def correct(self, entry: Entry, facts: Standing) -> None:
        """Keep newer facts about a card, without making its entry last longer."""
        if entry.standing != facts:
            self._sign_ins.save(entry.digest, entry.stored._replace(sealed=self._sealed(entry.digest, facts)))

    def _sealed(self, digest: bytes, facts: Standing) -> bytes:
        return sealing.seal(self._keyed("facts"), msgspec.json.encode(facts), digest)

    def forget(self, entry: Entry) -> None:
        self._sign_ins.delete(entry.digest, entry.stored)


def _read_key(settings: Settings) -> bytes:
    path = Path(settings.authentication.sign_in_key_file or settings.folder / _KEY_FILE)
    try:
        key = sealing.key_in(path)
    except OSError as error:
        raise ConfigError(f"the key for remembered sign-ins, {path}: {error.strerror}") from None
    if len(key) < _SHORTEST_KEY:
        raise ConfigError(
            f"the key for remembered sign-ins, {path}, has fewer than {_SHORTEST_KEY} characters"
        )
    return key
