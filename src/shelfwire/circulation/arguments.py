"""The values that a backend's operations are given."""

from datetime import datetime

from msgspec import Struct

from shelfwire.circulation.model import Item, Reference
from shelfwire.circulation.refusals import Reason


class Desk(Struct, frozen=True, kw_only=True):
    """Says who asks, from where, and what that account is allowed."""

    account: str
    library: str
    named_places: tuple[str, ...] = ()  # where the request says it is, best first; may be free text
    institution: str = ""  # as the request names it
    allow_empty_pin: bool = True
    overrides: frozenset[Reason] = frozenset()
    hold_overrides: frozenset[Reason] = frozenset()  # the same, for placing a hold
    holds_as_transits: bool = False  # a sorter's case: holds become ready only at another desk
    follows_pull_list: bool = False  # a copy from the shelf goes to the hold for which that list names it
    # A device serves whoever stands before it. The others are kept to their library and those below it.
    role: str = "device"  # or partner, or staff
    due: datetime | None = None  # wished for, in place of the policy's; with no zone, it is local
    # Those of a patron's lists that will be used. A backend that pays for each may leave the rest empty.
    lists: frozenset[str] = frozenset({"loans", "holds", "fees"})
    takes_any_return: bool = False  # a loan may be returned here though its item and patron are out of reach
    asks_renewal_terms: bool = False  # each loan of an account is to have its `renewal_terms`


class Card(Struct, frozen=True):
    """A patron's card number, and the PIN that came with it, if any."""

    barcode: str
    pin: str = ""

    def __repr__(self) -> str:
        return "Card(...)"


class Offline(Struct, frozen=True, kw_only=True):
    """A loan that a device has already made. Times with no zone are the desk's local times."""

    at: datetime
    due: datetime | None = None


class Wanted(Struct, frozen=True, kw_only=True):
    """Names what a hold or a renewal is for: a copy's barcode, or a record id, ISBN or exact title."""

    item: str = ""
    title: str = ""
    # Either names a hold that exists, and comes before the others. A new hold is given the `request`.
    request: Reference | None = None
    hold: str = ""
    picks_copy: bool = False  # a new hold on a title is to be on one free copy, if there is one
    part: str = ""  # a new hold is for any copy of this volume; only for a backend that `holds_parts`


class Arrival(Struct, frozen=True, kw_only=True):
    """Another library's item, and the terms on which it comes."""

    item: Item  # its status is ON_ORDER, IN_TRANSIT or, once it is here, AVAILABLE
    request: Reference | None = None
    patron: str = ""
    pickup: str = ""
    collect_by: datetime | None = None
    return_by: datetime | None = None
    renewable: bool = True
