"""The file that a command writes, or stdout."""

import gzip
import os
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from shelfwire.errors import ConfigError


def form_of(name: str, forms: Collection[str]) -> str:
    """Return the form that the file's ending names, or else the first."""
    ending = Path(name.lower().removesuffix(".gz")).suffix.removeprefix(".")
    return ending if ending in forms else next(iter(forms))


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    if not path.parent.is_dir():
        raise ConfigError(f"there is no folder {path.parent}")
    number, draft = tempfile.mkstemp(prefix=".shelfwire-", dir=path.parent)
    try:
        with os.fdopen(number, "wb") as file:
            yield file
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)


@contextmanager
def writing(name: str) -> Iterator[BinaryIO]:
    """Yield stdout or a file. That is private, appears only once complete, and is gzipped if named .gz."""
    if name == "-":
        yield sys.stdout.buffer
        return
    path = Path(name)
    is_a_device = path.exists() and not path.is_file()
    with path.open("wb") if is_a_device or name.startswith("/dev/") else _replacing(path.resolve()) as file:
        if name.lower().endswith(".gz"):
            with gzip.GzipFile("", "wb", 6, file) as packed:
                yield cast(BinaryIO, packed)
        else:
            yield file
