"""Keep the index current from a process of its own, so that lending and loading do not wait for it."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import closing, suppress
from datetime import UTC, datetime
from functools import partial
from typing import Self

from shelfwire.catalog.fieldmap import FieldMap
from shelfwire.catalog.indexer import Indexer
from shelfwire.config import Settings
from shelfwire.errors import ShelfwireError
from shelfwire.store import Store

_POLL_SECONDS = 0.1
_RETRY_SECONDS = 2
_PROGRAM = (
    f"from shelfwire._support import startup\nwith startup.without_gc(): from {__name__} import main\nmain()"
)


class Follower:
    """Runs the indexer in a child process, which ends when its input closes and so never outlives us."""

    def __init__(self, settings: Settings, fields: FieldMap, *, merge_at_the_end: bool = False) -> None:
        self._arguments = pickle.dumps((settings, fields.fields, merge_at_the_end))
        self._process = self._spawn()

    def _spawn(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen([sys.executable, "-P", "-c", _PROGRAM], stdin=subprocess.PIPE, bufsize=0)

    def start(self) -> None:
        """Start indexing, once the store is open. Until then the process only loads its modules."""
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.write(self._arguments)

    def restart_if_dead(self) -> bool:
        """Start the process again if it has died, and say whether it had."""
        has_died = self._process.poll() is not None
        if has_died:
            self._process.communicate()
            self._process = self._spawn()
            self.start()
        return has_died

    def close_inherited_pipe(self) -> None:
        """Close a forked worker's copy of the pipe, which would keep the process alive."""
        assert self._process.stdin
        self._process.stdin.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.communicate()


def _log(settings: Settings, text: str) -> None:
    """Write a line to the stderr that this process shares with the server, in the server's format."""
    entry = {"time": datetime.now(UTC).isoformat(), "level": "error", "logger": __name__, "message": text}
    print(json.dumps(entry) if settings.log.format == "json" else text, file=sys.stderr, flush=True)


def follow(
    settings: Settings, fields: FieldMap, stop: threading.Event, merge_at_the_end: bool = False
) -> None:
    """Index the store's changes until `stop` is set, and try again after a fault."""
    last_fault, log = "", partial(_log, settings)
    while not stop.is_set():
        try:
            with Store(settings) as store, closing(Indexer(store, fields, settings.folder, log)) as indexer:
                while not stop.wait(0 if indexer.step() else _POLL_SECONDS):
                    last_fault = ""
                indexer.close(merge=merge_at_the_end)
        except (ShelfwireError, OSError) as error:
            if str(error) != last_fault:
                log(f"indexing will be tried again: {error}")
            last_fault = str(error)
            stop.wait(_RETRY_SECONDS)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # these reach the parent too, which then stops this
        signal.signal(number, signal.SIG_IGN)
    if sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        settings, fields, merge = pickle.load(sys.stdin.buffer)
        stop = threading.Event()
        if not merge:  # beside a server, whose devices come first
            os.nice(5)

        def watch_the_parent() -> None:
            os.read(sys.stdin.fileno(), 1)  # unbuffered, so that this thread holds no lock at exit
            stop.set()

        threading.Thread(target=watch_the_parent, daemon=True).start()
        follow(settings, FieldMap(fields), stop, merge)
