"""What an answer is built from, besides the request."""

from datetime import date, datetime

from msgspec import Struct

from shelfwire.circulation import Backend, Desk, Reason, in_sip2
from shelfwire.config.sip2 import SORT_BINS, Device
from shelfwire.server.gate import Gate
from shelfwire.server.privacy import Privacy


class Terminal(Struct, frozen=True, kw_only=True):
    """A device that has logged in."""

    backend: Backend
    device: Device
    account: str
    library: str
    location: str
    currency: str
    gate: Gate
    privacy: Privacy
    client: str  # its network address
    refuses_blank_pins: bool
    overrides: frozenset[Reason]
    allowed: frozenset[str]  # requests' codes
    is_remote: bool


class Context(Struct, frozen=True, kw_only=True):
    terminal: Terminal
    backend: Backend
    device: Device
    desk: Desk
    now: datetime  # with no zone, so that it is written as local time
    institution: str
    is_version_1: bool

    def due_date(self, due: datetime) -> datetime | str:
        pattern = self.device.due_date_format
        return on_the_wall(due) if pattern == "sip" else due.strftime(pattern)

    def is_magnetic(self, item_type: str) -> bool | None:
        """None is "unknown", which version 1 cannot say."""
        return in_sip2.is_magnetic(item_type) if self.device.magnetic_media or self.is_version_1 else None

    def sort_bin(self, *keys: str) -> str:
        """The bin of the first key that has one."""
        bins = SORT_BINS | self.device.sort_bins
        return next(bins[key] for key in keys if key in bins)


def on_the_wall(moment: datetime) -> datetime:
    """Devices expect a blank zone and the library's own clock."""
    return datetime.combine(moment, moment.time())  # several times as quick as `replace`


def present(**fields: str | date | None) -> tuple[tuple[str, str], ...]:
    """Extension fields, less the empty ones."""
    return tuple(
        [
            (id, value if isinstance(value, str) else value.isoformat().replace("-", ""))
            for id, value in fields.items()
            if value
        ]
    )
