"""One request, as the pipeline sees it."""

from enum import Enum, auto

from msgspec import Struct

from shelfwire.circulation import Backend, Card, Desk, Reason
from shelfwire.server.pipeline.access import Caller


class Work(Enum):
    """Says what a handler will do to the store, which decides where it runs."""

    SMALL_LOOKUP = auto()  # it reads a few rows by their keys
    LOOKUP = auto()
    LOAN = auto()  # it makes a small change and waits for nothing else, so it can share a commit
    CHANGE = auto()


class Operation(Struct, kw_only=True):
    """Describes a request to the pipeline, which hands it on to the protocol's handler."""

    caller: Caller
    name: str  # for the audit log
    work: Work
    desk: Desk
    message: str = ""  # the SIP2 code or NCIP service, which the account's settings may refuse
    is_for_devices: bool = True
    card: Card = Card("")  # with the PIN, if one is to be checked
    acts_for_patron: bool = False  # so an account that may not leave out the PIN must give it
    has_blank_pin: bool = False  # the PIN's field came, and was empty
    is_signed_in: bool = False  # the PIN comes from a session, and so is no guess
    is_offline: bool = False  # it tells of a loan that has been made already
    item: str = ""

    # The pipeline sets this before the handler runs.
    backend: Backend = Backend()

    # The handler may set these.
    reason: Reason | None = None  # why its reply says no, if it returns one that does
    is_pin_confirmed: bool = False  # the backend has said that the PIN is right
    cards_disclosed: tuple[str, ...] = ()  # others that the reply names, for the audit log
