"""A method for each request, written once for both clients."""

from collections.abc import Callable, Coroutine
from datetime import datetime
from decimal import Decimal
from functools import wraps
from typing import TYPE_CHECKING, Any, Generic, Literal, ParamSpec, TypeVar, overload

from shelfwire.errors import EncodeError
from shelfwire.sip2 import requests as q
from shelfwire.sip2 import responses as r
from shelfwire.sip2.flags import Summary
from shelfwire.sip2.message import Message
from shelfwire.sip2.timestamps import now

if TYPE_CHECKING:
    from shelfwire.sip2.client import AsyncClient, Client

P = ParamSpec("P")
R = TypeVar("R", bound=Message)

ListName = Literal[
    "hold_items", "overdue_items", "charged_items", "fine_items", "recall_items", "unavailable_holds"
]


class _Call(Generic[P, R]):
    """This builds a request and passes it to the client's `send`, so it is awaited exactly where that is."""

    def __init__(self, build: Callable[P, Message]) -> None:
        self._build = build

    @overload
    def __get__(self, client: None, owner: type) -> Callable[P, Message]: ...
    @overload
    def __get__(self, client: "Client", owner: type) -> Callable[P, R]: ...
    @overload
    def __get__(self, client: "AsyncClient", owner: type) -> Callable[P, Coroutine[Any, Any, R]]: ...
    def __get__(self, client: Any, owner: type) -> Any:
        if client is None:
            return self._build
        return wraps(self._build)(lambda *args, **named: client.send(self._build(*args, **named)))


def _answered_by(reply: type[R]) -> Callable[[Callable[P, Message]], _Call[P, R]]:
    return _Call


def _offline_fields(no_block: bool, at: datetime | None, due: datetime | None) -> dict[str, Any]:
    if due and not no_block:
        raise EncodeError("due is only for an off-line loan; give no_block=True too", field="nb_due_date")
    return {"no_block": no_block, "transaction_date": at or now(), "nb_due_date": due}


class Calls:
    """This has a method for each request. For a field with no argument here, pass a message to `send`."""

    @_answered_by(r.LoginResponse)
    @staticmethod
    def login(username: str, password: str, *, location: str | None = None) -> Message:
        """Log in. A client that was made with a `username` does so by itself."""
        return q.Login(login_user_id=username, login_password=password, location_code=location)

    @_answered_by(r.ACSStatus)
    @staticmethod
    def sc_status() -> Message:
        """Ask what the server allows and supports."""
        return q.SCStatus()

    @_answered_by(Message)
    @staticmethod
    def request_resend() -> Message:
        """Ask the server to send its last reply again."""
        return q.RequestACSResend()

    @_answered_by(r.PatronStatusResponse)
    @staticmethod
    def patron_status(patron: str, *, pin: str = "") -> Message:
        """Ask what a patron may do, and whether the PIN is right."""
        return q.PatronStatusRequest(patron_identifier=patron, patron_password=pin)

    @_answered_by(r.PatronInformationResponse)
    @staticmethod
    def patron_information(
        patron: str,
        *,
        pin: str | None = None,
        summary: ListName | None = None,
        start: int | None = None,
        end: int | None = None,
    ) -> Message:
        """Ask for a patron's details, and the list that `summary` names from `start` to `end`.

        Those count from 1, and both are included.
        """
        if summary and summary not in Summary.__struct_fields__:
            raise EncodeError(
                f"summary must be one of {', '.join(Summary.__struct_fields__[:6])}", field="summary"
            )
        return q.PatronInformation(
            patron_identifier=patron,
            patron_password=pin,
            summary=Summary(**{summary: True} if summary else {}),
            start_item=start,
            end_item=end,
        )

    @_answered_by(r.PatronStatusResponse)
    @staticmethod
    def block_patron(patron: str, *, message: str = "", card_retained: bool = False) -> Message:
        """Block a patron's card."""
        return q.BlockPatron(patron_identifier=patron, blocked_card_msg=message, card_retained=card_retained)

    @_answered_by(r.PatronEnableResponse)
    @staticmethod
    def patron_enable(patron: str, *, pin: str | None = None) -> Message:
        """Lift the block that `block_patron` set."""
        return q.PatronEnable(patron_identifier=patron, patron_password=pin)

    @_answered_by(r.EndSessionResponse)
    @staticmethod
    def end_patron_session(patron: str, *, pin: str | None = None) -> Message:
        """Say that a patron has finished at the device."""
        return q.EndPatronSession(patron_identifier=patron, patron_password=pin)

    @_answered_by(r.ItemInformationResponse)
    @staticmethod
    def item_information(item: str) -> Message:
        """Ask for an item's status, title and location."""
        return q.ItemInformation(item_identifier=item)

    @_answered_by(r.ItemStatusUpdateResponse)
    @staticmethod
    def item_status_update(item: str, properties: str) -> Message:
        """Store an item's properties."""
        return q.ItemStatusUpdate(item_identifier=item, item_properties=properties)

    @_answered_by(r.CheckoutResponse)
    @staticmethod
    def checkout(
        patron: str,
        item: str,
        *,
        pin: str | None = None,
        may_renew: bool = False,
        cancel: bool = False,
        fee_acknowledged: bool = False,
        no_block: bool = False,
        at: datetime | None = None,
        due: datetime | None = None,
    ) -> Message:
        """Lend an item to a patron. `cancel` undoes a checkin that the device could not finish.

        `no_block` reports a loan that was made off-line: `at` says when, and `due` what the patron was told.
        """
        return q.Checkout(
            patron_identifier=patron,
            item_identifier=item,
            patron_password=pin,
            sc_renewal_policy=may_renew,
            cancel=cancel or None,
            fee_acknowledged=fee_acknowledged or None,
            **_offline_fields(no_block, at, due),
        )

    @_answered_by(r.CheckinResponse)
    @staticmethod
    def checkin(
        item: str,
        *,
        location: str = "",
        returned: datetime | None = None,
        cancel: bool = False,
        no_block: bool = False,
    ) -> Message:
        """Return an item. `cancel` undoes a checkout that the device could not finish.

        `no_block` reports a return that was taken off-line, at the time `returned`.
        """
        return q.Checkin(
            no_block=no_block,
            item_identifier=item,
            current_location=location,
            return_date=returned or now(),
            cancel=cancel or None,
        )

    @_answered_by(r.RenewResponse)
    @staticmethod
    def renew(
        patron: str,
        item: str,
        *,
        pin: str | None = None,
        fee_acknowledged: bool = False,
        no_block: bool = False,
        at: datetime | None = None,
        due: datetime | None = None,
    ) -> Message:
        """Renew one loan. `no_block`, `at` and `due` report an off-line renewal, as in `checkout`."""
        return q.Renew(
            patron_identifier=patron,
            item_identifier=item,
            patron_password=pin,
            fee_acknowledged=fee_acknowledged or None,
            **_offline_fields(no_block, at, due),
        )

    @_answered_by(r.RenewAllResponse)
    @staticmethod
    def renew_all(patron: str, *, pin: str | None = None, fee_acknowledged: bool = False) -> Message:
        """Renew all of a patron's loans."""
        return q.RenewAll(
            patron_identifier=patron, patron_password=pin, fee_acknowledged=fee_acknowledged or None
        )

    @_answered_by(r.HoldResponse)
    @staticmethod
    def hold(
        patron: str,
        item: str | None = None,
        *,
        pin: str | None = None,
        mode: Literal["+", "-", "*"] = "+",
        title: str | None = None,
        pickup: str | None = None,
        hold_type: int | None = None,
        expires: datetime | None = None,
        fee_acknowledged: bool = False,
    ) -> Message:
        """Place a hold, or by `mode` cancel (-) or change (*) one."""
        return q.Hold(
            hold_mode=mode,
            patron_identifier=patron,
            patron_password=pin,
            item_identifier=item,
            title_identifier=title,
            pickup_location=pickup,
            hold_type=hold_type,
            expiration_date=expires,
            fee_acknowledged=fee_acknowledged or None,
        )

    @_answered_by(r.FeePaidResponse)
    @staticmethod
    def fee_paid(
        patron: str,
        amount: Decimal,
        *,
        pin: str | None = None,
        currency: str = "USD",
        payment_type: int = 0,
        fee_type: int = 1,
        fee: str | None = None,
        transaction_id: str | None = None,
    ) -> Message:
        """Report a payment, for the fee with the id `fee` if one is given."""
        return q.FeePaid(
            patron_identifier=patron,
            patron_password=pin,
            fee_amount=amount,
            currency_type=currency,
            payment_type=payment_type,
            fee_type=fee_type,
            fee_identifier=fee,
            transaction_id=transaction_id,
        )
