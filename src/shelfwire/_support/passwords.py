"""Passwords and PINs, hashed with Argon2id."""

import hmac
import re
import secrets
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import argon2

from shelfwire._support import charsets
from shelfwire._support.forks import CORES

# OWASP's first choice of cost. A hash carries its own, so these can rise without a migration.
_HASHER = argon2.PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1, type=argon2.Type.ID)
_HASH = re.compile(
    r"\$argon2id\$v=19\$m=([0-9]{1,7}),t=([1-9]),p=([1-8])\$[A-Za-z0-9+/]{11,86}\$[A-Za-z0-9+/]{22,86}"
)
_MOST_REMEMBERED = 100_000
_TEMPORARY = re.compile("T([0-9]{1,12})T[0-9a-f]{64}")
_TEMPORARY_SECONDS = 60

# A secret that was right is remembered as a keyed digest, under its hash: a new hash forgets it.
_key = secrets.token_bytes(32)
_remembered: dict[str, bytes] = {}
_remembering = threading.Lock()
# Made on import, before a node forks its workers, so that they all have it and the store does not.
_signing_key = secrets.token_bytes(32)


def _bytes(secret: str) -> bytes:
    return charsets.normalized("NFC", secret).encode(errors="surrogatepass")


def hashed(secret: str) -> str:
    """Return a new hash of a password or a PIN."""
    return _HASHER.hash(_bytes(secret))


def is_a_hash(text: str) -> bool:
    """Say whether the text is an Argon2id hash, cheap enough that a wrong PIN cannot tie up the server."""
    found = _HASH.fullmatch(text)
    return bool(found and 8 * int(found[3]) <= int(found[1]) <= 256 * 1024)


def all_hashed(secrets: Iterable[str]) -> Iterator[str]:
    """Yield the hashes in order. They are made on all cores, since Argon2 releases the GIL."""
    pool = ThreadPoolExecutor(CORES)
    try:
        yield from pool.map(hashed, secrets)
    finally:
        pool.shutdown(cancel_futures=True)


@cache
def _dummy_hash() -> str:
    return hashed(secrets.token_hex())


def temporary(stored: str) -> str:
    """Return a password that matches a stored hash for a minute, in this process and those forked with it.

    The server logs in to itself with it, and so need not keep anyone's real password.
    """
    return _signed(stored, int(time.time()) + _TEMPORARY_SECONDS)


def _signed(stored: str, until: int) -> str:
    return f"T{until}T{hmac.digest(_signing_key, f'{until} {stored}'.encode(), 'sha256').hex()}"


def _is_temporary(secret: str, stored: str) -> bool:
    found = _TEMPORARY.fullmatch(secret)
    if not found or int(found[1]) < time.time():
        return False
    return hmac.compare_digest(secret, _signed(stored, int(found[1])))


def _digest(secret: str) -> bytes:
    return hmac.digest(_key, _bytes(secret), "sha256")


def is_remembered(secret: str, stored: str | None) -> bool:
    """Say, without hashing, whether this process knows that the secret matches."""
    if not stored:
        return False
    return hmac.compare_digest(_remembered.get(stored, b""), _digest(secret)) or _is_temporary(secret, stored)


def matches(secret: str, stored: str | None) -> bool:
    """Say whether a secret matches a hash. With no hash it takes as long as with a wrong secret."""
    if not secret:
        return False
    if is_remembered(secret, stored):
        return True
    try:
        _HASHER.verify(stored or _dummy_hash(), _bytes(secret))
    except (argon2.exceptions.VerificationError, argon2.exceptions.InvalidHashError):
        return False
    assert stored
    with _remembering:
        if len(_remembered) >= _MOST_REMEMBERED:
            del _remembered[next(iter(_remembered))]
        _remembered[stored] = _digest(secret)
    return True
