"""One request, as the pipeline sees it."""

from enum import Enum, auto

from msgspec import Struct

from shelfwire.backends.router import LibrarySystem
from shelfwire.circulation import Backend, Card, Desk, Reason, Standing
from shelfwire.config import backends
from shelfwire.server.pipeline.access import Caller

_SIGN_INS = ("23", "63", "AuthenticateUser", "LookupUser")
_UNCHOSEN = LibrarySystem("", backends.Backend(), Backend())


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
    card_if_unknown: str = ""  # what to audit unless the card proves real, since it seems to end in its PIN
    is_signed_in: bool = False  # the PIN comes from a session, and so is no guess
    is_offline: bool = False  # it tells of a loan that has been made already
    item: str = ""
    institution: str = ""  # as the request names it
    asks_for_lists: bool = False  # of loans, holds or fees

    # The pipeline sets these before the handler runs.
    system: LibrarySystem = _UNCHOSEN
    backend: Backend = _UNCHOSEN.backend  # the system's, with the account's login
    card_of_username: str = ""  # if a user name came for the card; `card` has it only after a right PIN
    is_remembered: bool = False  # the system cannot be reached, and took this card and PIN earlier
    is_queued: bool = False  # the backend is the off-line queue, in the system's place
    is_in_doubt: bool = False  # it was cut off on its way to the system, and so is queued for staff
    is_pin_wrong: bool = False  # by what is remembered; it counts as a guess, though there is no verdict

    # The handler may set these.
    reason: Reason | None = None  # why its reply says no, if it returns one that does
    is_pin_confirmed: bool = False  # the backend has said that the PIN is right
    cards_disclosed: tuple[str, ...] = ()  # others that the reply names, for the audit log
    standing: Standing | None = None  # the card's account, once it has been looked up

    @property
    def is_sign_in(self) -> bool:
        """Say whether the request only asks about a card, as a vendor does to let a patron in."""
        return self.message in _SIGN_INS

    @property
    def is_standing_final(self) -> bool:
        """Say whether `standing` has all that the reply may tell, so that the backend is asked no more."""
        return self.standing is not None and (self.is_remembered or self.caller.privacy.only_authenticates)

    def look_up_patron(self) -> Standing:
        """Return the card's account, from the backend unless the pipeline has all that is needed of it."""
        if self.standing is None or (self.desk.lists and not self.is_standing_final):
            self.standing = self.backend.patron(self.desk, self.card)
        return self.standing
