"""Patrons, items, loans, holds and fees. Libraries are named by code; times are in the library's zone.

A status, count or amount is None where a remote library system does not tell it.
"""

from datetime import date, datetime
from decimal import Decimal
from enum import IntEnum, StrEnum, auto

from msgspec import Struct
from msgspec.structs import fields, replace

from shelfwire.circulation.refusals import Reason


class ItemStatus(IntEnum):
    """Says where an item is, or why it cannot be lent. The ids are Evergreen's."""

    AVAILABLE = 0
    CHECKED_OUT = 1
    BINDERY = 2
    LOST = 3
    MISSING = 4
    IN_PROCESS = 5
    IN_TRANSIT = 6
    RESHELVING = 7
    ON_HOLDS_SHELF = 8
    ON_ORDER = 9
    ILL = 10
    CATALOGING = 11
    RESERVES = 12
    DISCARD_WEED = 13
    DAMAGED = 14
    ON_RESERVATION_SHELF = 15
    LONG_OVERDUE = 16
    LOST_AND_PAID = 17
    CANCELED_TRANSIT = 18

    @property
    def is_available(self) -> bool:
        """Say whether an item with this status can be borrowed."""
        return self in (0, 7)

    @property
    def is_visible(self) -> bool:
        """Say whether the public sees an item with this status."""
        return self.is_holdable or self == 12

    @property
    def is_holdable(self) -> bool:
        """Say whether an item with this status can fill a hold."""
        return self in (0, 1, 5, 6, 7, 8, 9, 18)


class HoldStatus(StrEnum):
    """Says how far a hold has come."""

    WAITING = auto()
    IN_TRANSIT = auto()
    READY = auto()


class FeeType(StrEnum):
    """Says what a fee is for."""

    OTHER = auto()
    ADMINISTRATIVE = auto()
    DAMAGE = auto()
    OVERDUE = auto()
    PROCESSING = auto()
    RENTAL = auto()
    REPLACEMENT = auto()
    COMPUTER_ACCESS = auto()
    HOLD = auto()


class Library(Struct, frozen=True, kw_only=True):
    """A library or a branch."""

    code: str
    name: str = ""


class Reference(Struct, frozen=True):
    """A partner's own id for a request."""

    id: str
    agency: str = ""


class Item(Struct, frozen=True, kw_only=True):
    """One copy of a title, with its place and its status."""

    barcode: str
    title: str = ""
    author: str = ""
    record: str = ""  # the id of its catalogue record
    library: str = ""  # its home
    current_library: str = ""
    destination: str = ""  # while in transit
    location: str = ""
    call_number: str = ""
    type: str = ""
    status: ItemStatus | None = ItemStatus.AVAILABLE
    properties: str = ""  # whatever a device has stored with it
    due: datetime | None = None
    recalled: datetime | None = None
    holds_waiting: int | None = 0
    held_until: datetime | None = None  # while on the hold shelf
    lendable: bool = True
    temporary: bool = False  # another library's, here for one patron
    status_name: str = ""  # the site's own name for the status, if it has one
    collection: str = ""
    price: Decimal | None = None
    part: str = ""  # which volume of a set it is


class Patron(Struct, frozen=True, kw_only=True):
    """A patron's details. Its `repr` shows none of them."""

    barcode: str
    first_name: str = ""
    last_name: str = ""
    library: str = ""
    group: str = ""
    expires: date | None = None
    internet_access: str = ""
    email: str = ""
    phone: str = ""
    address: str = ""
    birth_date: date | None = None
    username: str = ""

    @property
    def name(self) -> str:
        """Return the first and last names together."""
        return f"{self.first_name} {self.last_name}".strip()

    def __repr__(self) -> str:
        return "Patron(...)"  # so that no log or traceback holds the details


# The store, the import, the settings and the privacy filter all learn a patron's fields from these two.
# Each field but the barcode is given with the word for it in `patron_fields`.
PATRON_DETAILS = {
    name: "name" if name.endswith("_name") else name for name in Patron.__struct_fields__ if name != "barcode"
}
PATRON_DATES = tuple(field.name for field in fields(Patron) if field.type == date | None)


class RenewalTerms(Struct, frozen=True, kw_only=True):
    """Says what would come of renewing a loan now."""

    left: int | None = None  # how many more renewals it may have
    refusal: Reason | None = None
    fine: Decimal = Decimal("0.00")


class Loan(Struct, frozen=True, kw_only=True):
    """An item that a patron has borrowed."""

    item: str
    title: str = ""
    item_type: str = ""
    due: datetime | None
    renewals: int | None = 0  # how often it has been renewed
    overdue: bool = False
    recalled: bool = False
    record: str = ""  # of the item
    part: str = ""
    fine: Decimal = Decimal("0.00")  # what the renewal that returns this loan has charged
    renewal_terms: RenewalTerms | None = None  # if the desk asks for them, and the backend knows


class Hold(Struct, frozen=True, kw_only=True):
    """A patron's request for a title or a copy."""

    id: str
    record: str = ""
    title: str = ""
    item: str = ""  # the copy set aside or asked for; failing that, any copy of the title
    pickup: str
    status: HoldStatus = HoldStatus.WAITING
    position: int | None = 1
    expires: datetime | None = None  # once ready, the last moment to collect it
    patron: str = ""
    placed: datetime | None = None
    for_one_copy: bool = False
    request: Reference | None = None  # shown only to the account that gave it
    part: str = ""  # the volume that is asked for, or that of the copy set aside


class Fee(Struct, frozen=True, kw_only=True):
    """A fine or a charge that is not yet paid in full."""

    id: str
    type: FeeType = FeeType.OTHER
    owed: Decimal
    note: str = ""
    item: str = ""
    title: str = ""
    author: str = ""
    charged: datetime | None = None
    record: str = ""  # of the item


class Claims(Struct, frozen=True, kw_only=True):
    """Says who has an item, and who waits for it."""

    borrower: str = ""
    holds: tuple[Hold, ...] = ()


class Standing(Struct, frozen=True, kw_only=True):
    """A patron's account. If `denied` says why the PIN did not open it, the details and lists are empty."""

    patron: Patron
    pin_valid: bool = False
    denied: Reason | None = None
    blocks: frozenset[Reason] = frozenset()
    may_borrow: bool = True
    may_renew: bool = True
    may_hold: bool = True
    card_retained: bool = False
    owed: Decimal | None = Decimal("0.00")
    currency: str = "USD"
    loans: tuple[Loan, ...] = ()
    holds: tuple[Hold, ...] = ()
    fees: tuple[Fee, ...] = ()
    max_loans: int | None = None
    max_holds: int | None = None
    max_overdue: int | None = None
    max_owed: Decimal | None = None
    message: str = ""  # a remote system's own words about the account
    has_unread_expiry: bool = False  # the system gave a date that its profile cannot read
    has_lists: bool = True  # false if the system cannot list loans, holds or fees, so empty is not none
    extensions: tuple[tuple[str, str], ...] | None = None  # a SIP2 system's vendor fields, by ID
    not_renewable: frozenset[str] = frozenset()  # the items of the loans that have no renewals left
    block_message: str = ""  # why the card is blocked; given only to a desk of staff


def without_details(standing: Standing, denied: Reason) -> Standing:
    """Return the part of an account that someone who has only the card may learn."""
    shown = ("barcode", "first_name", "last_name", "library")
    patron = Patron(**{name: getattr(standing.patron, name) for name in shown})
    return replace(
        standing,
        patron=patron,
        denied=denied,
        loans=(),
        holds=(),
        fees=(),
        extensions=None,
        not_renewable=frozenset(),
        block_message="",
    )


class Checkin(Struct, frozen=True, kw_only=True):
    """Says what a return did. The item's status and destination say where it goes next."""

    item: Item
    changed: bool = True  # false if it was not on loan and was already where it belongs
    borrower: str = ""
    fine: Decimal = Decimal("0.00")
    hold: Hold | None = None
    hold_patron: Patron | None = None
    message: str = ""  # a remote system's own words, if it changed nothing
    was_lost: bool = False  # it was marked Lost, or Lost and paid
    billed_card: str = ""  # of the patron who was billed for its loss, if that is known


class Renewals(Struct, frozen=True, kw_only=True):
    """Lists the loans that were renewed, and those that were not, each with its reason."""

    renewed: tuple[Loan, ...] = ()
    refused: tuple[tuple[Loan, Reason], ...] = ()
