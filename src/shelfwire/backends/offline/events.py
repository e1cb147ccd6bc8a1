"""One off-line loan or return, as it is stored and as it is delivered."""

import hashlib
from datetime import datetime
from typing import Literal

import msgspec
from msgspec import Struct

from shelfwire.circulation import Backend, Card, Desk, Offline, Reason, Refused, Wanted
from shelfwire.store import Row


class Event(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Describes what a device has done. It has no place for a PIN, and its JSON is a stored format."""

    kind: Literal["checkout", "renewal", "checkin"]
    item: str
    card: str = ""
    at: datetime  # as the device gave it, with or without a zone
    due: datetime | None = None
    account: str
    role: str = "device"
    library: str = ""
    institution: str = ""
    may_renew: bool = False
    is_undoing: bool = False  # it cancels the opposite step

    @property
    def json(self) -> str:
        return msgspec.json.encode(self).decode()

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.json.encode()).hexdigest()

    def deliver(self, backend: Backend) -> None:
        """Tell the library system, or raise Refused."""
        desk = Desk(account=self.account, role=self.role, library=self.library, institution=self.institution)
        card, offline = Card(self.card), Offline(at=self.at, due=self.due)
        if self.kind == "checkout":
            backend.checkout(
                desk, card, self.item, may_renew=self.may_renew, offline=offline, undo_checkin=self.is_undoing
            )
        elif self.kind == "renewal":
            backend.renew(desk, card, Wanted(item=self.item), offline=offline)
        else:
            done = backend.checkin(
                desk, self.item, returned=self.at, offline=True, undo_checkout=self.is_undoing
            )
            if done.message and not done.changed:
                raise Refused(Reason.NOT_ON_LOAN, message=done.message)


def stored_event(row: Row) -> Event:
    return msgspec.json.decode(row.event, type=Event)
