"""Passwords and PINs, hashed with Argon2id. The bcrypt hashes of other systems are checked, never made."""

import hashlib
import hmac
import re
import secrets
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import argon2
import bcrypt

from shelfwire._support import charsets
from shelfwire._support.forks import CORES

T = TypeVar("T")

# OWASP's first choice of cost. A hash carries its own, so these can rise without a migration.
_HASHER = argon2.PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1, type=argon2.Type.ID)
_HASH = re.compile(
    r"\$argon2id\$v=19\$m=([0-9]{1,7}),t=([1-9]),p=([1-8])\$[A-Za-z0-9+/]{11,86}\$[A-Za-z0-9+/]{22,86}"
)
# Koha's cost is 8 and Evergreen's is 10. Each step doubles the time, and 14 takes about a second.
_BCRYPT = re.compile(r"\$2[aby]\$(0[4-9]|1[0-4])\$[./A-Za-z0-9]{53}")
_BCRYPT_SALT_END, _BCRYPT_BYTES = 29, 72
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
    """Say whether the text is an Argon2id or bcrypt hash, so cheap that no wrong PIN ties up the server."""
    found = _HASH.fullmatch(text)
    return is_bcrypt(text) or bool(found and 8 * int(found[3]) <= int(found[1]) <= 256 * 1024)


def is_bcrypt(stored: str | None) -> bool:
    """Say whether a hash is another system's, which should be replaced once its secret is known."""
    return bool(stored and _BCRYPT.fullmatch(stored))


def all_hashed(secrets: Iterable[str]) -> Iterator[str]:
    """Yield the hashes in order."""
    return _on_all_cores(hashed, secrets)


def all_matching(pairs: Iterable[tuple[str, str | None]]) -> Iterator[bool]:
    """Yield, in order, whether each secret matches its hash."""
    return _on_all_cores(lambda pair: bool(pair[1] and _verifies(*pair)), pairs)


def _on_all_cores(work: Callable[[Any], T], jobs: Iterable[Any]) -> Iterator[T]:
    pool = ThreadPoolExecutor(CORES)  # Argon2 releases the GIL
    try:
        yield from pool.map(work, jobs)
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


def _md5(data: bytes) -> bytes:
    return hashlib.md5(data, usedforsecurity=False).hexdigest().encode()


def _matches_bcrypt(secret: str, stored: bytes) -> bool:
    """Check Koha's form, bcrypt(secret), and Evergreen's, bcrypt(md5(salt + md5(secret)))."""
    # Neither system normalises text, so an accent may have been hashed in either of its forms.
    forms = (secret, charsets.normalized("NFC", secret), charsets.normalized("NFD", secret))
    for form in dict.fromkeys(forms):
        typed = form.encode(errors="surrogatepass")
        keys = [typed[:_BCRYPT_BYTES]]
        if stored.startswith(b"$2a$"):  # the only kind that Evergreen writes
            keys.append(_md5(stored[:_BCRYPT_SALT_END] + _md5(typed)))
        # bcrypt repeats its key with a NUL between, so "12", NUL, "12" would pass for "12".
        if any(bcrypt.checkpw(key, stored) for key in keys) and b"\0" not in typed:
            return True
    return False


def _verifies(secret: str, stored: str) -> bool:
    try:
        if is_bcrypt(stored):
            return _matches_bcrypt(secret, stored.encode())
        return _HASHER.verify(stored, _bytes(secret))
    except (argon2.exceptions.VerificationError, ValueError):  # the second is for a damaged hash
        return False


def matches(secret: str, stored: str | None) -> bool:
    """Say whether a secret matches a hash. With no hash it takes as long as with a wrong secret."""
    if not secret:
        return False
    if is_remembered(secret, stored):
        return True
    if not _verifies(secret, stored or _dummy_hash()):
        return False
    assert stored
    _remember(secret, stored)
    return True


def upgraded(secret: str, stored: str) -> str | None:
    """Return a new hash of a secret that has matched, if the stored one is bcrypt's, or else None."""
    if not is_bcrypt(stored) or _TEMPORARY.fullmatch(secret):
        return None
    _remember(secret, new := hashed(secret))
    return new


def imitate_check(secret: str, stored: str | None) -> None:
    """Take as long as a wrong secret does with this hash. It is spoilt first, so that nothing can match."""
    _verifies(secret, f"{stored[:-9]}{'A' * 8}{stored[-1]}" if stored else _dummy_hash())


def _remember(secret: str, stored: str) -> None:
    with _remembering:
        if len(_remembered) >= _MOST_REMEMBERED:
            del _remembered[next(iter(_remembered))]
        _remembered[stored] = _digest(secret)
