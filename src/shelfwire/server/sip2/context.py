"""What an answer is built from, besides the request."""

from datetime import datetime

from msgspec import Struct

from shelfwire import sip2
from shelfwire.circulation import Backend, Card, Desk, in_sip2
from shelfwire.config.sip2 import SORT_BINS, Device
from shelfwire.server.pipeline import Operation
from shelfwire.server.sip2.terminals import Terminal


class Context(Struct, frozen=True, kw_only=True):
    """Holds what a handler needs besides its request."""

    operation: Operation
    terminal: Terminal
    backend: Backend
    device: Device
    desk: Desk
    card: Card
    now: datetime  # with no zone, so that it is written as local time
    institution: str
    is_version_1: bool

    def is_offline(self, request: sip2.Checkout | sip2.Renew | sip2.Checkin) -> bool:
        """Say whether the request tells of something that the device has done, and may do, on its own."""
        return request.no_block and self.terminal.caller.permissions.offline

    def due_date(self, due: datetime) -> datetime | str:
        """Return a due date in the device's format."""
        pattern = self.device.due_date_format
        return on_the_wall(due) if pattern == "sip" else due.strftime(pattern)

    def is_magnetic(self, item_type: str) -> bool | None:
        """Say whether such an item is magnetic. None is "unknown", which version 1 cannot say."""
        return in_sip2.is_magnetic(item_type) if self.device.magnetic_media or self.is_version_1 else None

    def sort_bin(self, *keys: str) -> str:
        """Return the bin of the first key that has one."""
        bins = SORT_BINS | self.device.sort_bins
        return next(bins[key] for key in keys if key in bins)


def on_the_wall(moment: datetime) -> datetime:
    """Return the time without its zone, since devices expect the library's own clock."""
    return datetime.combine(moment, moment.time())  # several times as quick as `replace`
