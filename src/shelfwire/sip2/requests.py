"""The 16 messages that a device (SC) sends."""

from datetime import datetime
from decimal import Decimal

from msgspec import field

from shelfwire.sip2.flags import Summary
from shelfwire.sip2.message import Message
from shelfwire.sip2.timestamps import now

_NOW: datetime = field(default_factory=now)


class BlockPatron(Message, frozen=True, kw_only=True):
    """Message 01 blocks a patron's card."""

    code = "01"
    name = "Block Patron"
    required = "AO AL AA AC"

    card_retained: bool = False
    transaction_date: datetime = _NOW
    institution_id: str = ""
    blocked_card_msg: str = ""
    patron_identifier: str = ""
    terminal_password: str = ""


class Checkin(Message, frozen=True, kw_only=True):
    """Message 09 returns an item."""

    code = "09"
    name = "Checkin"
    required = "AP AO AB AC"

    no_block: bool = False
    transaction_date: datetime = _NOW
    return_date: datetime | None = _NOW
    current_location: str = ""
    institution_id: str = ""
    item_identifier: str = ""
    terminal_password: str = ""
    item_properties: str | None = None
    cancel: bool | None = None


class Checkout(Message, frozen=True, kw_only=True):
    """Message 11 lends an item to a patron."""

    code = "11"
    name = "Checkout"
    required = "AO AA AB AC"

    sc_renewal_policy: bool = False
    no_block: bool = False
    transaction_date: datetime = _NOW
    nb_due_date: datetime | None = None
    institution_id: str = ""
    patron_identifier: str = ""
    item_identifier: str = ""
    terminal_password: str = ""
    patron_password: str | None = None
    item_properties: str | None = None
    fee_acknowledged: bool | None = None
    cancel: bool | None = None


class Hold(Message, frozen=True, kw_only=True):
    """Message 15 places, changes or cancels a hold."""

    code = "15"
    name = "Hold"
    required = "AO AA"

    hold_mode: str = "+"
    transaction_date: datetime = _NOW
    institution_id: str = ""
    patron_identifier: str = ""
    expiration_date: datetime | None = None
    pickup_location: str | None = None
    hold_type: int | None = None
    patron_password: str | None = None
    item_identifier: str | None = None
    title_identifier: str | None = None
    terminal_password: str | None = None
    fee_acknowledged: bool | None = None


class ItemInformation(Message, frozen=True, kw_only=True):
    """Message 17 asks about an item."""

    code = "17"
    name = "Item Information"
    required = "AO AB"

    transaction_date: datetime = _NOW
    institution_id: str = ""
    item_identifier: str = ""
    terminal_password: str | None = None


class ItemStatusUpdate(Message, frozen=True, kw_only=True):
    """Message 19 stores an item's properties."""

    code = "19"
    name = "Item Status Update"
    required = "AO AB CH"

    transaction_date: datetime = _NOW
    institution_id: str = ""
    item_identifier: str = ""
    item_properties: str = ""
    terminal_password: str | None = None


class PatronStatusRequest(Message, frozen=True, kw_only=True):
    """Message 23 asks what a patron may do."""

    code = "23"
    name = "Patron Status Request"
    required = "AO AA AC AD"

    language: int | None = 0
    transaction_date: datetime = _NOW
    institution_id: str = ""
    patron_identifier: str = ""
    terminal_password: str = ""
    patron_password: str = ""


class PatronEnable(Message, frozen=True, kw_only=True):
    """Message 25 lifts the block that Block Patron set."""

    code = "25"
    name = "Patron Enable"
    required = "AO AA"

    transaction_date: datetime = _NOW
    institution_id: str = ""
    patron_identifier: str = ""
    terminal_password: str | None = None
    patron_password: str | None = None


class Renew(Message, frozen=True, kw_only=True):
    """Message 29 renews one loan."""

    code = "29"
    name = "Renew"
    required = "AO AA"

    third_party_allowed: bool = False
    no_block: bool = False
    transaction_date: datetime = _NOW
    nb_due_date: datetime | None = None
    institution_id: str = ""
    patron_identifier: str = ""
    patron_password: str | None = None
    item_identifier: str | None = None
    title_identifier: str | None = None
    terminal_password: str | None = None
    item_properties: str | None = None
    fee_acknowledged: bool | None = None


class EndPatronSession(Message, frozen=True, kw_only=True):
    """Message 35 says that a patron has finished at the device."""

    code = "35"
    name = "End Patron Session"
    required = "AO AA"

    transaction_date: datetime = _NOW
    institution_id: str = ""
    patron_identifier: str = ""
    terminal_password: str | None = None
    patron_password: str | None = None


class FeePaid(Message, frozen=True, kw_only=True):
    """Message 37 reports a payment."""

    code = "37"
    name = "Fee Paid"
    required = "BV AO AA"

    transaction_date: datetime = _NOW
    fee_type: int = 1
    payment_type: int = 0
    currency_type: str = "USD"
    fee_amount: Decimal | None = None
    institution_id: str = ""
    patron_identifier: str = ""
    terminal_password: str | None = None
    patron_password: str | None = None
    fee_identifier: str | None = None
    transaction_id: str | None = None


class PatronInformation(Message, frozen=True, kw_only=True):
    """Message 63 asks for a patron's details, counts, and one list of items."""

    code = "63"
    name = "Patron Information"
    required = "AO AA"

    language: int | None = 0
    transaction_date: datetime = _NOW
    summary: Summary = Summary()
    institution_id: str = ""
    patron_identifier: str = ""
    terminal_password: str | None = None
    patron_password: str | None = None
    start_item: int | None = None
    end_item: int | None = None


class RenewAll(Message, frozen=True, kw_only=True):
    """Message 65 renews all of a patron's loans."""

    code = "65"
    name = "Renew All"
    required = "AO AA"

    transaction_date: datetime | None = _NOW  # some devices leave it out
    institution_id: str = ""
    patron_identifier: str = ""
    patron_password: str | None = None
    terminal_password: str | None = None
    fee_acknowledged: bool | None = None


class Login(Message, frozen=True, kw_only=True):
    """Message 93 logs the device in."""

    code = "93"
    name = "Login"
    required = "CN CO"

    uid_algorithm: str = "0"
    pwd_algorithm: str = "0"
    login_user_id: str = ""
    login_password: str = ""
    location_code: str | None = None


class RequestACSResend(Message, frozen=True, kw_only=True):
    """Message 97 asks the server to send its last reply again."""

    code = "97"
    name = "Request ACS Resend"


class SCStatus(Message, frozen=True, kw_only=True):
    """Message 99 gives the device's status, and asks for the server's."""

    code = "99"
    name = "SC Status"

    status_code: int = 0
    max_print_width: int = 80
    protocol_version: str = "2.00"
