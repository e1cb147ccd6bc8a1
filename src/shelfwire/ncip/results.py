"""What replies say, as plain values. `source` has the element that each was read from, whole."""

from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct

from shelfwire.ncip import money, people
from shelfwire.ncip.message import Part

_ITEM, _USER = "ItemId/ItemIdentifierValue", "UserId/UserIdentifierValue"


class Agency(Struct, frozen=True, kw_only=True):
    """An agency is a library, as a reply describes it. In every result, `source` is the whole element."""

    id: str
    name: str
    source: Part


class Item(Struct, frozen=True, kw_only=True):
    """An item is one copy, as a reply describes it."""

    id: str
    title: str
    author: str
    call_number: str
    status: str
    location: tuple[str, ...]  # from the widest name to the narrowest
    holds_waiting: int | None
    due: datetime | None
    source: Part


class Loan(Struct, frozen=True, kw_only=True):
    """A loan says who has an item, and until when."""

    item: str
    user: str
    title: str
    due: datetime | None
    renewals: int | None
    source: Part


class Request(Struct, frozen=True, kw_only=True):
    """A request is a hold, as a reply describes it."""

    id: str
    item: str
    user: str
    title: str
    status: str
    pickup: str
    position: int | None
    expires: datetime | None
    source: Part


class Fee(Struct, frozen=True, kw_only=True):
    """A fee is one charge or payment on a user's account."""

    id: str
    type: str
    amount: Decimal | None
    description: str
    item: str
    source: Part


class User(Struct, frozen=True, kw_only=True):
    """A user is a patron, with the loans, requests and fees that were asked for."""

    id: str
    first_name: str = ""
    last_name: str = ""
    email: str = ""
    phone: str = ""
    address: str = ""
    birth_date: date | None = None
    group: str = ""
    expires: date | None = None
    library: str = ""
    blocks: tuple[str, ...]
    balance: Decimal | None
    currency: str
    loans: tuple[Loan, ...]
    requests: tuple[Request, ...]
    fees: tuple[Fee, ...]
    source: Part

    def __repr__(self) -> str:
        return "User(...)"  # so that no log or traceback holds the details


def agency(part: Part) -> Agency:
    return Agency(id=part.text("AgencyId"), name=part.text("**/OrganizationName"), source=part)


def item(part: Part, *around: Part) -> Item:
    """Read an item. In a set, the title and the call number may stand in the elements `around` it."""

    def shared(path: str) -> str:
        return part.text(f"**/{path}") or next(filter(None, (outer.text(path) for outer in around)), "")

    places = [*part.parts("**/Location"), *(place for outer in around for place in outer.parts("Location"))]
    return Item(
        id=part.text(_ITEM),
        title=shared("BibliographicDescription/Title"),
        author=shared("BibliographicDescription/Author"),
        call_number=shared("CallNumber"),
        status=part.text("**/CirculationStatus"),
        location=tuple(places[0].texts("**/LocationNameValue")) if places else (),
        holds_waiting=part.number("**/HoldQueueLength"),
        due=part.time("**/DateDue"),
        source=part,
    )


def set_members(part: Part) -> list[tuple[Part, Part, Part]]:
    """Return each item of a set, with the elements around it."""
    return [
        (member, holdings, record)
        for record in part.parts("BibInformation")
        for holdings in record.parts("HoldingsSet")
        for member in holdings.parts("ItemInformation")
        if not member.all("Problem")
    ]


def item_set(part: Part) -> list[Item]:
    return [item(*parts) for parts in set_members(part)]


def loan(part: Part, user: str = "") -> Loan:
    return Loan(
        item=part.text(_ITEM),
        user=part.text(_USER) or user,
        title=part.text("**/Title"),
        due=part.time("DateDue", "DateForReturn"),
        renewals=part.number("**/RenewalCount"),
        source=part,
    )


def request(part: Part, user: str = "") -> Request:
    return Request(
        id=part.text("RequestId/RequestIdentifierValue"),
        item=part.text(_ITEM),
        user=part.text(_USER) or user,
        title=part.text("**/Title"),
        status=part.text("RequestStatusType"),
        pickup=part.text("PickupLocation"),
        position=part.number("HoldQueuePosition"),
        expires=part.time("PickupExpiryDate", "HoldPickupDate", "NeedBeforeDate"),
        source=part,
    )


def fee(part: Part) -> Fee:
    return Fee(
        id=part.text("FiscalTransactionReferenceId/FiscalTransactionIdentifierValue"),
        type=part.text("FiscalTransactionType"),
        amount=money.read(part.part("Amount")),
        description=part.text("FiscalTransactionDescription"),
        item=part.text(f"ItemDetails/{_ITEM}"),
        source=part,
    )


def user(part: Part) -> User:
    id, balance = part.text(_USER), part.part("UserFiscalAccount/AccountBalance")
    return User(
        id=id,
        **people.read(part.part("UserOptionalFields")),
        blocks=tuple(part.texts("UserOptionalFields/BlockOrTrap/BlockOrTrapType")),
        balance=money.read(balance),
        currency=balance.text("CurrencyCode"),
        loans=tuple(loan(loaned, id) for loaned in part.parts("LoanedItem")),
        requests=tuple(request(requested, id) for requested in part.parts("RequestedItem")),
        fees=tuple(map(fee, part.parts("UserFiscalAccount/AccountDetails/FiscalTransactionInformation"))),
        source=part,
    )
