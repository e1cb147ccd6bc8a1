"""The 16 messages that a device (SC) sends."""

from datetime import datetime
from decimal import Decimal

from msgspec import field

from shelfwire.sip2.flags import Summary
from shelfwire.sip2.message import Message
from shelfwire.sip2.timestamps import now

_NOW: datetime = field(default_factory=now)


class BlockPatron(Message, frozen=True, kw_only=True):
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
    code = "17"
    name = "Item Information"
    required = "AO AB"

    transaction_date: datetime = _NOW
    institution_id: str = ""
    item_identifier: str = ""
    terminal_password: str | None = None


class ItemStatusUpdate(Message, frozen=True, kw_only=True):
    code = "19"
    name = "Item Status Update"
    required = "AO AB CH"

    transaction_date: datetime = _NOW
    institution_id: str = ""
    item_identifier: str = ""
    item_properties: str = ""
    terminal_password: str | None = None


class PatronStatusRequest(Message, frozen=True, kw_only=True):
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
    code = "25"
    name = "Patron Enable"
    required = "AO AA"

    transaction_date: datetime = _NOW
    institution_id: str = ""
    patron_identifier: str = ""
    terminal_password: str | None = None
    patron_password: str | None = None


class Renew(Message, frozen=True, kw_only=True):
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
    code = "35"
    name = "End Patron Session"
    required = "AO AA"

    transaction_date: datetime = _NOW
    institution_id: str = ""
    patron_identifier: str = ""
    terminal_password: str | None = None
    patron_password: str | None = None


class FeePaid(Message, frozen=True, kw_only=True):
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
    code = "93"
    name = "Login"
    required = "CN CO"

    uid_algorithm: str = "0"
    pwd_algorithm: str = "0"
    login_user_id: str = ""
    login_password: str = ""
    location_code: str | None = None


class RequestACSResend(Message, frozen=True, kw_only=True):
    code = "97"
    name = "Request ACS Resend"


class SCStatus(Message, frozen=True, kw_only=True):
    code = "99"
    name = "SC Status"

    status_code: int = 0
    max_print_width: int = 80
    protocol_version: str = "2.00"
