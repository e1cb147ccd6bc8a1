"""Reads an NCIP request's ids, card and dates."""

from collections.abc import Callable
from datetime import datetime, time
from typing import TypeVar

from msgspec.structs import replace

from shelfwire._support import days
from shelfwire.circulation import Backend, Card, Desk, Offline, Reason, Reference, Refused, Wanted, in_ncip
from shelfwire.ncip import Message, people
from shelfwire.ncip.message import Part
from shelfwire.server.http.ncip.problems import ITEM, MISSING, REQUEST, RULE, USER, Failure
from shelfwire.server.pipeline import Caller, Operation, Pipeline, Work

T = TypeVar("T")

# Our holds' ids are marked, so that none is taken for a broker's own.
HOLD_PREFIX = "hold-"
_LONGEST_ID = 255
_VISIBLE_USER = ("UserOptionalFields/UserId/UserIdentifierValue", "VisibleUserId/VisibleUserIdentifier")
_VISIBLE_ITEM = "**/ItemDescription/VisibleItemId/VisibleItemIdentifier"


def missing(element: str) -> Failure:
    return Failure(400, MISSING, f"{element} is needed.", element)


def checked(id: str, element: str) -> str:
    if len(id) > _LONGEST_ID:
        raise Failure(400, RULE, f"An id has at most {_LONGEST_ID} characters.", element)
    return id


def title_of(bibliographic_id: Part) -> str:
    """Return a BibliographicId as `Wanted.title` takes it."""
    id = bibliographic_id.text("**/BibliographicRecordIdentifier", "**/BibliographicItemIdentifier")
    source = bibliographic_id.text(
        "**/BibliographicRecordIdentifierCode", "**/BibliographicItemIdentifierCode"
    )
    return checked(f"(OCoLC){id}" if id and source.upper() == "OCLC" else id, "BibliographicId")


class Call:
    """Reads one NCIP request in the library's terms. The pipeline chooses its backend and checks its PIN."""

    def __init__(
        self, pipeline: Pipeline, caller: Caller, message: Message, work: Work, partner_card: str
    ) -> None:
        """Read the message. `partner_card` is the card that stands for a partner's own readers."""
        self.pipeline = pipeline
        self.message, self.privacy, self._partner_card = message, caller.privacy, partner_card
        self.desk = Desk(
            account=caller.account.name,
            library=caller.account.library,
            named_places=tuple(message.texts("InitiationHeader/ToAgencyId/AgencyId")),
            allow_empty_pin=caller.allow_empty_pin,
            role=caller.account.role,
            lists=frozenset(
                name for name, flag in in_ncip.LISTS.items() if message.all(flag) and name in caller.privacy
            ),
        )
        # In CreateUser, the PIN is the one to set.
        pin = people.credentials(message)[1] if self.user and message.name != "CreateUser" else None
        self.operation = Operation(
            caller=caller,
            name=message.name,
            message=message.name,
            work=work,
            desk=self.desk,
            card=Card(self.user, pin or ""),
            is_offline=caller.permissions.offline and bool(message.all("MandatedAction")),
            item=message.text(_VISIBLE_ITEM, ITEM),
            # REST has no header, and puts our own address in its place.
            institution="" if caller.protocol == "rest" else next(iter(self.desk.named_places), ""),
            asks_for_lists=bool(self.desk.lists),
        )

    @property
    def backend(self) -> Backend:
        return self.operation.backend

    def id(self, *paths: str) -> str:
        return checked(self.message.text(*paths), paths[-1])

    def asks_for(self, list_name: str, *values: str) -> bool:
        asked = {value.lower() for value in self.message.texts(list_name)}
        return not asked.isdisjoint(map(str.lower, values))

    @property
    def user(self) -> str:
        """Return the user's id. A visible id comes first, since the other may be a broker's own."""
        return self.id(*_VISIBLE_USER, USER) or checked(people.credentials(self.message)[0], USER)

    @property
    def barcode(self) -> str:
        return self.id(_VISIBLE_ITEM, ITEM)

    def required_barcode(self) -> str:
        if not self.barcode:
            raise missing("ItemId")
        return self.barcode

    def card(self, otherwise: str = "") -> Card:
        """Return the card that the request names, with its PIN, or else the `otherwise` one."""
        if not (barcode := self.user or otherwise):
            raise missing("UserId")
        pin = people.credentials(self.message)[1]
        # A blank on a login form must not pass for a trusted system's silence.
        if pin == "" or not (pin or self.desk.allow_empty_pin):
            raise Refused(Reason.PIN_REQUIRED)
        return self.operation.card if self.user else Card(barcode, pin or "")

    def may_name(self, barcode: str) -> bool:
        """Say whether a reply may hold this card's number."""
        return bool(barcode) and (
            "barcode" in self.privacy or barcode in (self.operation.card.barcode, self._partner_card)
        )

    def with_card(self, act: Callable[[Card], T], otherwise: str = "") -> tuple[Card, T]:
        """Act with the user's card or, for a partner's reader who has none here, with the partner's."""
        card = self.card(otherwise)
        try:
            return card, act(card)
        except Refused as refused:
            if refused.reason is not Reason.UNKNOWN_PATRON or card.pin or not self._partner_card:
                raise
        return Card(self._partner_card), act(Card(self._partner_card))

    @property
    def reference(self) -> Reference | None:
        return Reference(self.id(REQUEST), self.id("RequestId/AgencyId")) if self.id(REQUEST) else None

    @property
    def named_request(self) -> Wanted | None:
        if not (reference := self.reference):
            return None
        hold_id = reference.id.removeprefix(HOLD_PREFIX) if reference.id.startswith(HOLD_PREFIX) else ""
        return Wanted(request=reference, hold=hold_id)

    def time(self, *paths: str) -> datetime | None:
        for path in paths:
            if text := self.message.text(path):
                moment = self.message.time(path)
                if moment is None or not 1 < moment.year < 9999 + (moment.tzinfo is None):
                    raise Failure(
                        400, "Invalid Date", "A time is written as 2030-12-31T23:59:59Z.", path, text
                    )
                return moment
        return None

    def end_of_day(self, *paths: str) -> datetime | None:
        """Return the day's end on the library's clock. Brokers write a day as midnight, in any zone."""
        if not (moment := self.time(*paths)):
            return None
        if moment.tzinfo and moment.time() != time():
            moment = moment.astimezone(self.backend.now(self.desk).tzinfo)
        return days.end_of(moment)

    def desk_with_due_date(self, *paths: str) -> Desk:
        """Return the desk, with the due date that is asked for. A device takes the policy's."""
        return self.desk if self.desk.role == "device" else replace(self.desk, due=self.end_of_day(*paths))

    def mandate(self, due: datetime | None = None) -> Offline | None:
        """Return the time of a MandatedAction, which is recorded and not judged."""
        if not self.message.all("MandatedAction"):
            return None
        return self.offline(self.time("MandatedAction/DateEventOccurred"), due)

    def offline(self, at: datetime | None, due: datetime | None) -> Offline | None:
        """Return a loan or a return as one that has already happened, if the account may report those."""
        if not self.operation.caller.permissions.offline:
            return None
        return Offline(at=at or self.backend.now(self.desk), due=due)
