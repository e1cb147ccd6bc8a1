"""Lists the actions that staff may take, and checks the details that come with them."""

import datetime
import re
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

import msgspec
from msgspec import Meta, Struct

from shelfwire.ill.iso10161 import codes
from shelfwire.interlending import states
from shelfwire.interlending.model import InvalidAction, Transaction

S = TypeVar("S", bound=Struct)

_COST = re.compile(r"[0-9]{1,9}(\.[0-9]{1,3})? [A-Z]{3}")
_Line = Annotated[str, Meta(max_length=1000)]
_Id = Annotated[str, Meta(max_length=200)]
_Note = Annotated[str, Meta(max_length=10_000, description="For the partner's staff.")]


class NewRequest(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    lenders: Annotated[list[_Id], Meta(min_length=1, max_length=100, description="Partners, asked in turn.")]
    patron: Annotated[_Id, Meta(description="The card to hold it for. No lender is told.")] = ""
    pickup: Annotated[_Id, Meta(description="A library's code, if not the patron's own.")] = ""
    service: Literal["loan", "copy", "either"] = "loan"
    need_before: datetime.date | None = None
    note: _Note = ""
    title: _Line = ""
    author: _Line = ""
    isbn: _Line = ""
    issn: _Line = ""
    publisher: _Line = ""
    published: _Line = ""
    edition: _Line = ""
    volume: _Line = ""
    article: _Line = ""
    article_author: _Line = ""
    pages: _Line = ""


class Details(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    note: _Note = ""
    reason: Annotated[_Id, Meta(description="One of ISO 10161's, such as not-owned.")] = ""
    date: datetime.date | None = None
    due: datetime.date | None = None
    item: Annotated[_Id, Meta(description="A barcode.")] = ""
    to: Annotated[_Id, Meta(description="A partner's symbol.")] = ""
    service: Literal["loan", "copy"] | None = None
    renewable: bool = True
    cost: Annotated[_Id, Meta(description="An amount and its currency, such as 12.50 EUR.")] = ""


class Action(NamedTuple):
    summary: str
    takes: str = ""  # besides a note
    reasons: tuple[str, ...] = ()
    has_cost: bool = False

    @property
    def details(self) -> list[str]:
        return [*self.takes.split(), *["reason"] * bool(self.reasons), *["cost"] * self.has_cost]


ACTIONS = {
    "will-supply": Action(
        "Promise it, by a date if one is given", "date", codes.names(codes.WillSupplyReason)
    ),
    "hold-placed": Action("Say that it is held, and expected on a date", "date"),
    "conditional": Action(
        "Set a condition, and a date for the reply", "date", codes.names(codes.Condition), has_cost=True
    ),
    "unfilled": Action("Say no", "", codes.names(codes.UnfilledReason)),
    "retry": Action("Say no, until a date", "date", codes.names(codes.RetryReason)),
    "forward": Action("Pass the request to another partner", "to"),
    "accept-conditions": Action("Agree to the lender's conditions"),
    "refuse-conditions": Action("Turn them down, and ask the next lender"),
    "ship": Action(
        "Lend the item to the partner", "item due service renewable", codes.names(codes.ShippedCondition)
    ),
    "receive": Action("Make a temporary item, and hold it for the patron", "item service"),
    "renew": Action("Ask for more time", "due"),
    "accept-renewal": Action("Renew the partner's loan", "due renewable"),
    "refuse-renewal": Action("Keep the due date"),
    "recall": Action("Ask for the item back", "due"),
    "overdue": Action("Send an overdue notice"),
    "return": Action("End the patron's loan, and remove the temporary item"),
    "check-in": Action("End the partner's loan"),
    "cancel": Action("Ask the lender to cancel"),
    "accept-cancel": Action("Agree to cancel"),
    "refuse-cancel": Action("Go on with the request"),
    "expire": Action("Give the request up, or give up on this lender"),
    "resubmit": Action("Ask the same lender again, or another", "to"),
    "lost": Action("Report the item lost"),
    "damaged": Action("Report the item damaged"),
    "message": Action("Send a note"),
    "status-query": Action("Ask the partner for its state"),
}


def allowed(transaction: Transaction) -> list[str]:
    return [name for name in ACTIONS if states.after(transaction, f">{name}")]


def converted(given: Any, shape: type[S], *, strict: bool = True) -> S:
    """Convert staff's input to the given type, or raise InvalidAction with the field that is wrong."""
    try:
        return msgspec.convert(given, shape, strict=strict)
    except (msgspec.ValidationError, UnicodeError) as error:
        cause, _, place = str(error).partition(" - at `$.")
        raise InvalidAction(400, f"{place.rstrip('`')}: {cause}" if place else cause) from None


def check(transaction: Transaction, name: str, details: Details, today: datetime.date) -> None:
    """Raise InvalidAction unless the state allows the action, and the action takes these details."""
    advice = f"choose from {', '.join(allowed(transaction))}"
    if name not in ACTIONS:
        raise InvalidAction(404, f"there is no action {name!r:.60}; {advice}")
    if name not in allowed(transaction):
        raise InvalidAction(409, f"{name} is not allowed while it is {transaction.state}; {advice}")
    action = ACTIONS[name]
    takes = ["note", *action.details]
    for given, value in msgspec.structs.asdict(details).items():
        if given not in takes and value != getattr(Details(), given):
            raise InvalidAction(400, f"{name} takes no {given}; it takes {', '.join(takes)}")
        if isinstance(value, datetime.date):
            check_day(given, value, today)
    if details.reason and details.reason not in action.reasons:
        raise InvalidAction(400, f"the reason for {name} is one of {', '.join(action.reasons)}")
    if details.cost and not _COST.fullmatch(details.cost):
        raise InvalidAction(400, "a cost is an amount and a currency's code, such as 12.50 EUR")
    if name == "message" and not details.note.strip():
        raise InvalidAction(400, "a message needs a note")


def check_day(name: str, day: datetime.date, today: datetime.date) -> None:
    if day < today or day.year >= today.year + 10:
        raise InvalidAction(422, f"{name} must be from today to nine years on, not {day}")
