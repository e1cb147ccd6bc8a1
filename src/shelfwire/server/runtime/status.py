"""What only a running server knows. A node's workers ask each other, so that each shows the whole."""

import pickle
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from shelfwire.server.runtime.ports import Ports
from shelfwire.server.runtime.traffic import MOST_EXCHANGES, Exchange, Slot, Tally, Traffic
from shelfwire.server.sip2.listener import Device

_SECONDS_TO_ANSWER = 2


class WorkerIdentity(NamedTuple):
    """A process's place among a node's workers."""

    number: int = 0
    among: int = 1
    folder: Path | None = None  # which they share, and nobody else can enter


class NodeStatus:
    def __init__(self, traffic: Traffic, ports: Ports, identity: WorkerIdentity, is_demo: bool) -> None:
        self.traffic, self.ports, self.identity, self.is_demo = traffic, ports, identity, is_demo
        self.own_devices: Callable[[], list[Device]] = list  # until the SIP2 server sets it
        self._own: dict[bytes, Callable[[], Any]] = {
            b"d": lambda: self.own_devices(),
            b"l": traffic.latest,
            b"s": traffic.slots,
            b"t": traffic.tallies,
        }

    def devices(self) -> list[Device]:
        return list(chain(*self._gathered(b"d").values()))

    def latest(self) -> list[Exchange]:
        """Newest first."""
        return sorted(chain(*self._gathered(b"l").values()), key=lambda one: -one.at)[:MOST_EXCHANGES]

    def slots(self) -> list[Slot]:
        """The last ten minutes, oldest first."""
        found = self._gathered(b"s")
        sums = {slot.number: Slot(slot.number) for slot in found[self.identity.number]}
        for slot in chain(*found.values()):
            if whole := sums.get(slot.number):
                whole.requests += slot.requests
                whole.failures += slot.failures
                whole.seconds += slot.seconds
        return list(sums.values())

    def tallies(self) -> dict[int, dict[tuple[str, str], Tally]]:
        """For each worker."""
        return self._gathered(b"t")

    def _gathered(self, question: bytes) -> dict[int, Any]:
        """A worker that is being replaced is left out."""
        found = {self.identity.number: self._own[question]()}
        for number in set(range(self.identity.among)) - set(found):
            with suppress(OSError, EOFError, pickle.UnpicklingError), socket.socket(socket.AF_UNIX) as line:
                line.settimeout(_SECONDS_TO_ANSWER)
                line.connect(f"{self.identity.folder}/{number}")
                line.sendall(question)
                with line.makefile("rb") as answer:
                    found[number] = pickle.load(answer)
        return found

    def answer_the_others(self) -> None:
        """For as long as the process lives."""
        if self.identity.folder:
            path = self.identity.folder / str(self.identity.number)
            path.unlink(missing_ok=True)
            listening = socket.create_server(str(path), family=socket.AF_UNIX)
            threading.Thread(target=self._answer, args=[listening], daemon=True).start()

    def _answer(self, listening: socket.socket) -> None:
        while True:
            with suppress(OSError, KeyError), listening.accept()[0] as line:
                line.settimeout(_SECONDS_TO_ANSWER)
                line.sendall(pickle.dumps(self._own[line.recv(1)]()))
