"""Many SIP2 devices in one thread, on loopback. Every reply is checked, and every run ends by the clock."""

import gc
import random
import select
import socket
import statistics
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import NamedTuple, Self

from consortium import PASSWORD

STAMP = "20270104    101500"
_PATIENCE = 60  # seconds


class Step(NamedTuple):
    name: str
    request: str
    good: bytes  # a part of the reply that only a yes has
    is_midway: bool = False  # it leaves a loan or a hold, which a later step ends


Script = Iterator[Step]


class Run(NamedTuple):
    seconds: float
    milliseconds: dict[str, list[float]]
    failures: int

    @property
    def all(self) -> list[float]:
        return [one for some in self.milliseconds.values() for one in some]

    @property
    def rate(self) -> float:
        return len(self.all) / self.seconds

    @property
    def slowest_hundredth(self) -> float:
        return statistics.quantiles(self.all, n=100)[-1]


class Devices(ExitStack):
    def __init__(self, port: int, scripts: Iterable[Script]) -> None:
        super().__init__()
        self._port, self._poll = port, self.enter_context(select.epoll())
        self._scripts = list(scripts)
        self._devices: dict[int, tuple[socket.socket, Script]] = {}
        self._midway: set[int] = set()
        self._asked: dict[int, tuple[Step, float, bytearray]] = {}

    def __enter__(self) -> Self:
        for script in self._scripts:
            connection = self.enter_context(socket.create_connection(("127.0.0.1", self._port), _PATIENCE))
            connection.sendall(f"9300CNkiosk|CO{PASSWORD}|\r".encode())
            if not connection.recv(100).startswith(b"941"):
                raise SystemExit("a login was refused")
            connection.settimeout(None)
            self._poll.register(connection, select.EPOLLIN)
            self._devices[connection.fileno()] = connection, script
        return self

    def _ask(self, device: int, since: float) -> None:
        connection, script = self._devices[device]
        step = next(script)
        self._asked[device] = step, since, bytearray()
        (self._midway.add if step.is_midway else self._midway.discard)(device)
        connection.sendall(f"{step.request}\r".encode())

    def finish(self) -> None:
        """Leave the library as it was found."""
        for device in list(self._midway):
            while device in self._midway:
                self._ask(device, 0)
                while (self._devices[device][0].recv(65536) or b"\r")[-1:] != b"\r":
                    pass
        self._asked.clear()

    def run(self, seconds: float, rate: float | None = None, until: Callable[[], bool] = bool) -> Run:
        """Each device asks again at once, unless a `rate` is given.

        Then requests fall due by the clock, and their time counts from there, even if no device is free.
        """
        times: dict[str, list[float]] = {}
        idle = deque(random.Random(1).sample(list(self._devices), len(self._devices)))
        gc.disable()  # a pause of ours is not the server's
        failures, due, start = 0, 0, time.perf_counter()
        while (now := time.perf_counter()) < start + seconds or self._asked:
            if until():
                seconds = min(seconds, now - start)
            if now > start + seconds + _PATIENCE:
                raise SystemExit("a request was not answered")
            while idle and now < start + seconds and (not rate or start + due / rate <= now):
                self._ask(idle.popleft(), start + due / rate if rate else now)
                due += 1
            for device, _ in self._poll.poll(0.001 if rate else 1):
                data = self._devices[device][0].recv(65536)
                if not data:
                    raise SystemExit("the server closed a connection")
                step, since, reply = self._asked[device]
                reply += data
                if reply.endswith(b"\r"):
                    del self._asked[device]
                    idle.append(device)
                    times.setdefault(step.name, []).append(1000 * (time.perf_counter() - since))
                    failures += step.good not in reply
        gc.enable()
        return Run(time.perf_counter() - start, times, failures)
