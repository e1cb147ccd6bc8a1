"""Report errors and broken pipes in the same way in every command."""

import os
import sys


def describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def silence_stdout() -> None:
    """After a broken pipe the reader has what it wants (`| head`). Keep the flush at exit quiet too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
