"""Encrypt a small value so that it can be neither read nor altered without the key."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

_LEAST_SIZE = 128  # so that the size says nothing of a PIN's
_NONCE_SIZE = 12


def seal(key: bytes, json: bytes, purpose: bytes) -> bytes:
    """Return JSON, padded and encrypted. It opens only for the same `purpose`."""
    nonce = secrets.token_bytes(_NONCE_SIZE)
    return nonce + AESGCM(key).encrypt(nonce, json.ljust(_LEAST_SIZE), purpose)


def unseal(key: bytes, sealed: bytes, purpose: bytes) -> bytes | None:
    """Return the JSON, or None if it was altered or sealed in another way."""
    try:
        return AESGCM(key).decrypt(sealed[:_NONCE_SIZE], sealed[_NONCE_SIZE:], purpose)
    except (InvalidTag, ValueError):
        return None


def key_in(path: Path) -> bytes:
    """Return the content of a key file, after making one that only its owner can read if there is none."""
    if not path.exists():
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent) as draft, suppress(FileExistsError):
            draft.write(secrets.token_hex(32).encode() + b"\n")
            draft.flush()
            os.fsync(draft.fileno())
            os.link(draft.name, path)  # of the processes that start together, the first wins
    return path.read_bytes().strip()
