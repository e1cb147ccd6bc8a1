"""Every field of SIP 2.00, by the name it has in messages and in JSON."""

from collections.abc import Mapping
from typing import Literal

from msgspec import Struct

from shelfwire.sip2 import codes
from shelfwire.sip2 import kinds as k
from shelfwire.sip2.flags import PatronStatus, Summary, SupportedMessages

Privacy = Literal["public", "secret", "personal", "identifier"]


class Field(Struct, frozen=True):
    """A field has an ID, a name, a kind of value and a level of privacy."""

    id: str  # empty for a fixed field
    name: str
    kind: k.Kind = k.TEXT
    privacy: Privacy = "public"
    prose: bool = False  # written for people, so it may hold the delimiter
    repeats: bool = False
    meanings: Mapping[object, str] = {}

    @property
    def label(self) -> str:
        return f"{self.name} ({self.id})" if self.id else self.name


def _fixed(kind: k.Kind, names: str, meanings: Mapping[object, str] | None = None) -> list[Field]:
    return [Field("", name, kind, meanings=meanings or {}) for name in names.split()]


def _lines(id: str, name: str) -> Field:
    return Field(id, name, privacy="personal", prose=True, repeats=True)


def _by_name(*fields: Field) -> dict[str, Field]:
    return {field.name: field for field in fields}


_FEE_TYPE = k.number(2, standard="0[1-9]|[1-9][0-9]")

FIXED = _by_name(
    *_fixed(k.TIMESTAMP, "transaction_date date_time_sync"),
    *_fixed(k.TIMESTAMP_OR_BLANK, "nb_due_date return_date"),
    *_fixed(k.ONE_ZERO, "ok"),
    *_fixed(k.YES_NO_UNKNOWN, "magnetic_media desensitize"),
    *_fixed(
        k.YES_NO,
        "card_retained no_block resensitize alert sc_renewal_policy renewal_ok available third_party_allowed "
        "end_session payment_accepted online_status checkin_ok checkout_ok acs_renewal_policy "
        "status_update_ok offline_ok",
    ),
    *_fixed(k.CHARACTER, "item_properties_ok", {"0": "not stored", "1": "stored"}),
    *_fixed(k.CHARACTER, "uid_algorithm pwd_algorithm", codes.ALGORITHM),
    *_fixed(k.code(1, "+, - or *", "[-+*]"), "hold_mode", codes.HOLD_MODE),
    *_fixed(k.number(1, standard="[012]"), "status_code", codes.STATUS_CODE),
    *_fixed(k.number(2), "circulation_status", codes.CIRCULATION_STATUS),
    *_fixed(k.number(2), "security_marker", codes.SECURITY_MARKER),
    *_fixed(k.number(2), "payment_type", codes.PAYMENT_TYPE),
    *_fixed(_FEE_TYPE, "fee_type", codes.FEE_TYPE),
    *_fixed(k.number(3, standard="[0-9]{3}", blank=True), "language", codes.LANGUAGE),
    *_fixed(k.number(3), "max_print_width timeout_period retries_allowed"),
    *_fixed(k.CURRENCY, "currency_type"),
    *_fixed(
        k.code(4, "a version such as 2.00", r"[0-9]\.[0-9]{2}", r"[0-9]\.[0-9A-Z]{2}"), "protocol_version"
    ),
    *_fixed(k.number(4), "renewed_count unrenewed_count"),
    *_fixed(
        k.number(4, blank=True),
        "hold_items_count overdue_items_count charged_items_count fine_items_count recall_items_count "
        "unavailable_holds_count",
    ),
    *_fixed(k.flags(PatronStatus, " "), "patron_status"),
    *_fixed(k.flags(Summary, " "), "summary"),
)

TAGGED = _by_name(
    Field("AA", "patron_identifier", privacy="identifier"),
    Field("AB", "item_identifier", privacy="identifier"),
    Field("AC", "terminal_password", privacy="secret"),
    Field("AD", "patron_password", privacy="secret"),
    Field("AE", "personal_name", privacy="personal", prose=True),
    _lines("AF", "screen_message"),
    _lines("AG", "print_line"),
    Field("AH", "due_date", k.DUE_DATE),
    Field("AJ", "title_identifier", privacy="personal", prose=True),
    Field("AL", "blocked_card_msg", privacy="personal", prose=True),
    Field("AM", "library_name", prose=True),
    Field("AN", "terminal_location", prose=True),
    Field("AO", "institution_id"),
    Field("AP", "current_location", prose=True),
    Field("AQ", "permanent_location", prose=True),
    _lines("AS", "hold_items"),
    _lines("AT", "overdue_items"),
    _lines("AU", "charged_items"),
    _lines("AV", "fine_items"),
    Field("BD", "home_address", privacy="personal", prose=True),
    Field("BE", "email_address", privacy="personal", prose=True),
    Field("BF", "home_phone_number", privacy="personal", prose=True),
    Field("BG", "owner", prose=True),
    Field("BH", "currency_type", k.CURRENCY),
    Field("BI", "cancel", k.YES_NO),
    Field("BK", "transaction_id", privacy="identifier"),
    Field("BL", "valid_patron", k.YES_NO),
    _lines("BM", "renewed_items"),
    _lines("BN", "unrenewed_items"),
    Field("BO", "fee_acknowledged", k.YES_NO),
    Field("BP", "start_item", k.COUNT),
    Field("BQ", "end_item", k.COUNT),
    Field("BR", "queue_position", k.COUNT),
    Field("BS", "pickup_location", prose=True),
    Field("BT", "fee_type", _FEE_TYPE, meanings=codes.FEE_TYPE),
    _lines("BU", "recall_items"),
    Field("BV", "fee_amount", k.AMOUNT),
    Field("BW", "expiration_date", k.TAGGED_TIMESTAMP),
    Field("BX", "supported_messages", k.flags(SupportedMessages, "N")),
    Field("BY", "hold_type", k.number(1, standard="[1-9]"), meanings=codes.HOLD_TYPE),
    Field("BZ", "hold_items_limit", k.number(4)),
    Field("CA", "overdue_items_limit", k.number(4)),
    Field("CB", "charged_items_limit", k.number(4)),
    Field("CC", "fee_limit", k.AMOUNT),
    _lines("CD", "unavailable_hold_items"),
    Field("CF", "hold_queue_length", k.COUNT),
    Field("CG", "fee_identifier", privacy="identifier"),
    Field("CH", "item_properties", prose=True),
    Field("CI", "security_inhibit", k.YES_NO),
    Field("CJ", "recall_date", k.TAGGED_TIMESTAMP),
    Field("CK", "media_type", k.number(3), meanings=codes.MEDIA_TYPE),
    Field("CL", "sort_bin"),
    Field("CM", "hold_pickup_date", k.TAGGED_TIMESTAMP),
    Field("CN", "login_user_id", privacy="secret"),
    Field("CO", "login_password", privacy="secret"),
    Field("CP", "location_code"),
    Field("CQ", "valid_patron_password", k.YES_NO),
)

BY_ID = {field.id: field for field in TAGGED.values()}

# Not in the standard, so a message keeps them in `extensions`. Vendors agree on these few.
COMMON_EXTENSIONS = {
    field.id: field
    for field in (
        Field("CR", "collection_code", prose=True),
        Field("CS", "call_number", privacy="personal", prose=True),
        Field("CT", "destination_location", prose=True),
        Field("CV", "alert_type", meanings=codes.ALERT_TYPE),
        Field("CY", "hold_patron_identifier", privacy="identifier"),
        Field("DA", "hold_patron_name", privacy="personal", prose=True),
    )
}
