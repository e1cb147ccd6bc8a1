"""Reports what only a running server knows."""

import pickle
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from shelfwire.server.runtime.ports import Ports
from shelfwire.server.runtime.tls import Certificate
from shelfwire.server.runtime.traffic import MOST_EXCHANGES, Exchange, Interval, Stats, Traffic
from shelfwire.server.runtime.wire_log import WireLog
from shelfwire.server.sip2.listener import Device

_SECONDS_TO_ANSWER = 2


class WorkerIdentity(NamedTuple):
    """Gives a process's place among a node's workers."""

    number: int = 0
    worker_count: int = 1
    folder: Path | None = None  # which they share, and nobody else can enter


class NodeStatus:
    """Reports a node's devices and traffic. Its workers ask each other, so that each shows the whole."""

    def __init__(
        self, traffic: Traffic, wire_log: WireLog, ports: Ports, identity: WorkerIdentity, is_demo: bool
    ) -> None:
        self.wire_log = wire_log
        self.traffic, self.ports, self.identity, self.is_demo = traffic, ports, identity, is_demo
        self.certificates: list[Certificate] = []  # that the ports serve now
        self.local_devices: Callable[[], list[Device]] = list  # until the SIP2 server sets it
        self._local_answers: dict[bytes, Callable[[], Any]] = {
            b"d": lambda: self.local_devices(),
            b"l": traffic.latest,
            b"s": traffic.intervals,
            b"t": traffic.message_stats,
        }

    def devices(self) -> list[Device]:
        return list(chain(*self._ask_workers(b"d").values()))

    def latest(self) -> list[Exchange]:
        """Return the latest exchanges, newest first."""
        return sorted(chain(*self._ask_workers(b"l").values()), key=lambda exchange: -exchange.at)[
            :MOST_EXCHANGES
        ]

    def intervals(self) -> list[Interval]:
        """Return the counts of the last ten minutes, oldest first."""
        found = self._ask_workers(b"s")
        sums = {interval.number: Interval(interval.number) for interval in found[self.identity.number]}
        for interval in chain(*found.values()):
            if whole := sums.get(interval.number):
                whole.requests += interval.requests
                whole.failures += interval.failures
                whole.seconds += interval.seconds
        return list(sums.values())

    def message_stats(self) -> dict[int, Stats]:
        """Return each worker's counts, by message, account and backend."""
        return self._ask_workers(b"t")

    def _ask_workers(self, question: bytes) -> dict[int, Any]:
        """Return each worker's answer. One that is being replaced is left out."""
        found = {self.identity.number: self._local_answers[question]()}
        for number in set(range(self.identity.worker_count)) - set(found):
            with (
                suppress(OSError, EOFError, pickle.UnpicklingError),
                socket.socket(socket.AF_UNIX) as connection,
            ):
                connection.settimeout(_SECONDS_TO_ANSWER)
                connection.connect(f"{self.identity.folder}/{number}")
                connection.sendall(question)
                with connection.makefile("rb") as answer:
                    found[number] = pickle.load(answer)
        return found

    def start_answering_workers(self) -> None:
        """Answer the other workers' questions, for as long as the process lives."""
        if self.identity.folder:
            path = self.identity.folder / str(self.identity.number)
            path.unlink(missing_ok=True)
            listening = socket.create_server(str(path), family=socket.AF_UNIX)
            threading.Thread(target=self._answer, args=[listening], daemon=True).start()

    def _answer(self, listening: socket.socket) -> None:
        while True:
            with suppress(OSError, KeyError), listening.accept()[0] as connection:
                connection.settimeout(_SECONDS_TO_ANSWER)
                connection.sendall(pickle.dumps(self._local_answers[connection.recv(1)]()))
