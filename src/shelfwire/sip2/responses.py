"""The 15 messages that a library system (ACS) sends."""

from datetime import datetime
from decimal import Decimal

from msgspec import field

from shelfwire.sip2.flags import PatronStatus, SupportedMessages
from shelfwire.sip2.message import Message
from shelfwire.sip2.timestamps import now

_NOW: datetime = field(default_factory=now)


class CheckinResponse(Message, frozen=True, kw_only=True):
    """Message 10 answers Checkin, and says where the item should go."""

    code = "10"
    name = "Checkin Response"
    required = "AO AB AQ"

    ok: bool
    resensitize: bool = False
    magnetic_media: bool | None = None
    alert: bool = False
    transaction_date: datetime = _NOW
    institution_id: str = ""
    item_identifier: str = ""
    permanent_location: str = ""
    title_identifier: str | None = None
    sort_bin: str | None = None
    patron_identifier: str | None = None
    media_type: int | None = None
    item_properties: str | None = None
    screen_message: tuple[str, ...] = ()
    print_line: tuple[str, ...] = ()


class CheckoutResponse(Message, frozen=True, kw_only=True):
    """Message 12 answers Checkout, with the due date."""

    code = "12"
    name = "Checkout Response"
    required = "AO AA AB AJ AH"

    ok: bool
    renewal_ok: bool = False
    magnetic_media: bool | None = None
    desensitize: bool | None = None
    transaction_date: datetime = _NOW
    institution_id: str = ""
    patron_identifier: str = ""
    item_identifier: str = ""
    title_identifier: str = ""
    due_date: datetime | str = ""
    fee_type: int | None = None
    security_inhibit: bool | None = None
    currency_type: str | None = None
    fee_amount: Decimal | None = None
    media_type: int | None = None
    item_properties: str | None = None
    transaction_id: str | None = None
    screen_message: tuple[str, ...] = ()
    print_line: tuple[str, ...] = ()


class HoldResponse(Message, frozen=True, kw_only=True):
    """Message 16 answers Hold."""

    code = "16"
    name = "Hold Response"
    required = "AO AA"

    ok: bool
    available: bool = False
    transaction_date: datetime = _NOW
    institution_id: str = ""
    patron_identifier: str = ""
    expiration_date: datetime | None = None
    queue_position: int | None = None
    pickup_location: str | None = None
    item_identifier: str | None = None
    title_identifier: str | None = None
    screen_message: tuple[str, ...] = ()
    print_line: tuple[str, ...] = ()


class ItemInformationResponse(Message, frozen=True, kw_only=True):
    """Message 18 answers Item Information, with the item's status and title."""

    code = "18"
    name = "Item Information Response"
    required = "AB AJ"

    circulation_status: int = 1
    security_marker: int = 0
    fee_type: int = 1
    transaction_date: datetime = _NOW
    item_identifier: str = ""
    title_identifier: str = ""
    hold_queue_length: int | None = None
    due_date: datetime | str | None = None
    recall_date: datetime | None = None
    hold_pickup_date: datetime | None = None
    owner: str | None = None
    currency_type: str | None = None
    fee_amount: Decimal | None = None
    media_type: int | None = None
    permanent_location: str | None = None
    current_location: str | None = None
    item_properties: str | None = None
    screen_message: tuple[str, ...] = ()
    print_line: tuple[str, ...] = ()


class ItemStatusUpdateResponse(Message, frozen=True, kw_only=True):
    """Message 20 answers Item Status Update."""

    code = "20"
    name = "Item Status Update Response"
    required = "AB"

    item_properties_ok: str
    transaction_date: datetime = _NOW
    item_identifier: str = ""
    title_identifier: str | None = None
    item_properties: str | None = None
    screen_message: tuple[str, ...] = ()
    print_line: tuple[str, ...] = ()


class PatronStatusResponse(Message, frozen=True, kw_only=True):
    """Message 24 answers Patron Status Request and Block Patron."""

    code = "24"
    name = "Patron Status Response"
    required = "AO AA AE"

    patron_status: PatronStatus = PatronStatus()
    language: int | None = 0
    transaction_date: datetime = _NOW
    institution_id: str = ""
    patron_identifier: str = ""
    personal_name: str = ""
    valid_patron: bool | None = None
    valid_patron_password: bool | None = None
    currency_type: str | None = None
    fee_amount: Decimal | None = None
    screen_message: tuple[str, ...] = ()
    print_line: tuple[str, ...] = ()


class PatronEnableResponse(Message, frozen=True, kw_only=True):
    """Message 26 answers Patron Enable."""

    code = "26"
    name = "Patron Enable Response"
    required = "AO AA AE"

    patron_status: PatronStatus = PatronStatus()
    language: int | None = 0
    transaction_date: datetime = _NOW
    institution_id: str = ""
    patron_identifier: str = ""
    personal_name: str = ""
    valid_patron: bool | None = None
    valid_patron_password: bool | None = None
    screen_message: tuple[str, ...] = ()
    print_line: tuple[str, ...] = ()


class RenewResponse(Message, frozen=True, kw_only=True):
    """Message 30 answers Renew, with the due date."""

    code = "30"
    name = "Renew Response"
    required = "AO AA AB AJ AH"

    ok: bool
    renewal_ok: bool = False
    magnetic_media: bool | None = None
    desensitize: bool | None = None
    transaction_date: datetime = _NOW
    institution_id: str = ""
    patron_identifier: str = ""
    item_identifier: str = ""
    title_identifier: str = ""
    due_date: datetime | str = ""
    fee_type: int | None = None
    security_inhibit: bool | None = None
    currency_type: str | None = None
    fee_amount: Decimal | None = None
    media_type: int | None = None
    item_properties: str | None = None
    transaction_id: str | None = None
    screen_message: tuple[str, ...] = ()
    print_line: tuple[str, ...] = ()


class EndSessionResponse(Message, frozen=True, kw_only=True):
    """Message 36 answers End Patron Session."""

    code = "36"
    name = "End Session Response"
    required = "AO AA"

    end_session: bool
    transaction_date: datetime = _NOW
    institution_id: str = ""
    patron_identifier: str = ""
    screen_message: tuple[str, ...] = ()
    print_line: tuple[str, ...] = ()


class FeePaidResponse(Message, frozen=True, kw_only=True):
    """Message 38 says whether a payment was accepted."""

    code = "38"
    name = "Fee Paid Response"
    required = "AO AA"

    payment_accepted: bool
    transaction_date: datetime = _NOW
    institution_id: str = ""
    patron_identifier: str = ""
    transaction_id: str | None = None
    screen_message: tuple[str, ...] = ()
    print_line: tuple[str, ...] = ()


class PatronInformationResponse(Message, frozen=True, kw_only=True):
    """Message 64 answers Patron Information."""

    code = "64"
    name = "Patron Information Response"
    required = "AO AA AE"

    patron_status: PatronStatus = PatronStatus()
    language: int | None = 0
    transaction_date: datetime = _NOW
    hold_items_count: int | None = None
    overdue_items_count: int | None = None
    charged_items_count: int | None = None
    fine_items_count: int | None = None
    recall_items_count: int | None = None
    unavailable_holds_count: int | None = None
    institution_id: str = ""
    patron_identifier: str = ""
    personal_name: str = ""
    hold_items_limit: int | None = None
    overdue_items_limit: int | None = None
    charged_items_limit: int | None = None
    valid_patron: bool | None = None
    valid_patron_password: bool | None = None
    currency_type: str | None = None
    fee_amount: Decimal | None = None
    fee_limit: Decimal | None = None
    hold_items: tuple[str, ...] = ()
    overdue_items: tuple[str, ...] = ()
    charged_items: tuple[str, ...] = ()
    fine_items: tuple[str, ...] = ()
    recall_items: tuple[str, ...] = ()
    unavailable_hold_items: tuple[str, ...] = ()
    home_address: str | None = None
    email_address: str | None = None
    home_phone_number: str | None = None
    screen_message: tuple[str, ...] = ()
    print_line: tuple[str, ...] = ()


class RenewAllResponse(Message, frozen=True, kw_only=True):
    """Message 66 lists the loans that were renewed, and those that were not."""

    code = "66"
    name = "Renew All Response"
    required = "AO"

    ok: bool
    renewed_count: int = 0
    unrenewed_count: int = 0
    transaction_date: datetime = _NOW
    institution_id: str = ""
    renewed_items: tuple[str, ...] = ()
    unrenewed_items: tuple[str, ...] = ()
    screen_message: tuple[str, ...] = ()
    print_line: tuple[str, ...] = ()


class LoginResponse(Message, frozen=True, kw_only=True):
    """Message 94 says whether the login was accepted."""

    code = "94"
    name = "Login Response"

    ok: bool


class RequestSCResend(Message, frozen=True, kw_only=True):
    """Message 96 asks the device to send its last request again."""

    code = "96"
    name = "Request SC Resend"


class ACSStatus(Message, frozen=True, kw_only=True):
    """Message 98 answers SC Status, with what the server allows and supports."""

    code = "98"
    name = "ACS Status"
    required = "AO BX"

    online_status: bool
    checkin_ok: bool = False
    checkout_ok: bool = False
    acs_renewal_policy: bool = False
    status_update_ok: bool = False
    offline_ok: bool = False
    timeout_period: int = 999
    retries_allowed: int = 999
    date_time_sync: datetime = _NOW
    protocol_version: str = "2.00"
    institution_id: str = ""
    supported_messages: SupportedMessages | None = None
    library_name: str | None = None
    terminal_location: str | None = None
    screen_message: tuple[str, ...] = ()
    print_line: tuple[str, ...] = ()
