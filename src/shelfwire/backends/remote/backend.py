"""A remote system's clock, its health, and the rule about PINs."""

import threading
import time
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable
from datetime import datetime
from typing import Any

from msgspec.structs import replace

from shelfwire._support import deadlines
from shelfwire.backends.remote import profiles
from shelfwire.backends.remote.pool import C, ConnectionPool
from shelfwire.backends.remote.standby import PoolsWithStandby
from shelfwire.circulation import Backend, Card, Desk, Reason, Refused
from shelfwire.config import Settings, backends
from shelfwire.config.backends import DEFAULT
from shelfwire.config.lending import time_zone

_SECONDS_FOR_ONE_THAT_HUNG = 0.2


class RemoteBackend(Backend, ABC):
    """Holds what every backend in front of another system needs, whatever its protocol."""

    def __init__(self, settings: Settings, name: str = DEFAULT) -> None:
        self.name, self.settings = name, settings.backend
        self.profile = profiles.load(settings.backend.profile)
        self.zone = time_zone(settings.lending.timezone)
        self.refuses_blank_pins = not settings.backend.allow_blank_pin
        self.currency = settings.lending.currency
        self._starting = threading.Lock()
        self._probed: threading.Event | None = None
        self._verdict = (False, 0.0)  # and when it was reached
        self._probed_at = 0.0
        self._seconds_to_fail = 0.0  # that the last probe took, if it failed

    def _open_pool(
        self, address_key: str, connect: Callable[[backends.Backend], C]
    ) -> ConnectionPool[C] | PoolsWithStandby[C]:
        """Return the connections to the address under this key of the settings, and to each standby."""
        table = self.settings
        moves: list[dict[str, Any]] = [{}, *({address_key: standby} for standby in table.standbys)]
        pools = [
            ConnectionPool(
                [connect(replace(table, **move)) for _ in range(table.connections)],
                table.timeout,
                self.name,
                number,
                table.kind,
            )
            for number, move in enumerate(moves)
        ]
        return PoolsWithStandby(pools, table.timeout) if table.standbys else pools[0]

    @abstractmethod
    def _probe(self) -> bool:
        """Ask something harmless, and say whether the system is working."""

    def is_online(self, *, wait: float | None = None, max_age: float = 0) -> bool:
        """Say whether the system works. Callers share one probe, which outlasts their wait for it.

        `wait` runs from the probe's start, and is cut short if the last one took longer than that to fail. So
        a system that hangs does not cost each caller the whole wait.
        """
        with self._starting:
            if not self._probed or (self._probed.is_set() and time.monotonic() - self._verdict[1] >= max_age):
                self._probed, self._probed_at = threading.Event(), time.monotonic()
                threading.Thread(target=self._run_probe, args=[self._probed], daemon=True).start()
            probed, started = self._probed, self._probed_at
        deadline = deadlines.after(timeout := self.settings.timeout)
        if wait is not None:
            has_hung = self._seconds_to_fail >= min(wait, 0.9 * timeout)
            deadline = min(deadline, started + (min(wait, _SECONDS_FOR_ONE_THAT_HUNG) if has_hung else wait))
        return probed.wait(max(0, deadline - time.monotonic())) and self._verdict[0]

    def _run_probe(self, done: threading.Event) -> None:
        is_online = False
        try:
            is_online = self._probe()
        except Refused:
            pass
        finally:
            self._seconds_to_fail = 0 if is_online else time.monotonic() - self._probed_at
            self._verdict = (is_online, time.monotonic())
            done.set()

    def now(self, desk: Desk) -> datetime:
        return datetime.now().astimezone(self.zone)

    def local(self, moment: datetime | None) -> datetime | None:
        """Return the time in the settings' zone, or else with the system's own offset or this machine's."""
        if moment is None:
            return None
        try:
            if not moment.tzinfo:
                return moment.replace(tzinfo=self.zone) if self.zone else moment.astimezone()
            return moment.astimezone(self.zone) if self.zone or not moment.utcoffset() else moment
        except (OverflowError, ValueError, OSError):
            return None  # year 1 or 9999, which stands for no date

    @staticmethod
    def check_pin_given(desk: Desk, card: Card) -> None:
        """Refuse a blank PIN, which some systems take for a right one, or a missing one that is needed.

        A lone zero is blank too, since Perl takes it for nothing. So is whatever may be trimmed to one.
        """
        plain = unicodedata.normalize("NFKC", card.pin)
        visible = "".join(char for char in plain if char.isprintable() and not char.isspace())
        if visible in ("", "0") and (card.pin or not desk.allow_empty_pin):
            raise Refused(Reason.PIN_REQUIRED)
