"""SIP2 replies in the library's terms."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from shelfwire import sip2
from shelfwire._support import days
from shelfwire.backends.remote.profiles import Profile
from shelfwire.circulation import Fee, FeeType, ItemStatus, Patron, Reason, Refused, Standing, in_sip2
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.circulation.model import PATRON_DETAILS
from shelfwire.ncip.people import split_name
from shelfwire.sip2.codes import MEDIA_TYPE
from shelfwire.sip2.kinds import AMOUNT

_STATUSES = {code: status for status, code in reversed(in_sip2.CIRCULATION_STATUSES.items())} | {
    5: ItemStatus.CHECKED_OUT,
    in_sip2.RECALLED_STATUS: ItemStatus.CHECKED_OUT,
    11: ItemStatus.MISSING,  # claimed returned
}
_BLOCKS = {
    "too_many_items_charged": Reason.TOO_MANY_LOANS,
    "too_many_items_overdue": Reason.TOO_MANY_OVERDUE,
    "excessive_outstanding_fines": Reason.OWES_TOO_MUCH,
    "excessive_outstanding_fees": Reason.OWES_TOO_MUCH,
}
_CONTACTS = {"address": "home_address", "email": "email_address", "phone": "home_phone_number"}
_EVERY_FLAG = sip2.PatronStatus(**dict.fromkeys(sip2.PatronStatus.__struct_fields__, True))
_ALL_BUT_TWO = replace(_EVERY_FLAG, renewal_privileges_denied=False, recall_privileges_denied=False)
_BLOCKED = sip2.PatronStatus(
    **{flag: flag.endswith("_denied") for flag in sip2.PatronStatus.__struct_fields__}
)
_IN_EXTENSIONS = PATRON_DETAILS.keys() - _CONTACTS.keys()  # the standard has no field for these
_AMOUNT = r"(?P<owed>[0-9]{1,9}\.[0-9]{2})"
_AMOUNT_LAST = re.compile(rf"(?P<note>.*?)[\s$£€]*(?<![0-9.,]){_AMOUNT}")
_FEE_LINES = [
    re.compile(
        rf"Charge-Number: (?P<id>\S+), Amount-Due: {_AMOUNT}, Fine-Type: (?P<kind>\w+), Title:(?P<note>.*)"
    ),
    re.compile(rf'(?P<id>\S+) \${_AMOUNT} "(?P<kind>\w+)" ?(?P<note>.*)'),
    re.compile(rf"\$?{_AMOUNT} (?P<note>.*)"),
    re.compile(rf"(?P<note>.*?)\s*[$£€]\s*{_AMOUNT}(?![0-9.]).*"),
    _AMOUNT_LAST,
    re.compile(rf"(?P<note>.*?)\s*(?<![0-9.,]){_AMOUNT}(?![0-9.]).*"),
]
_CREDIT = re.compile(
    r"(?:\S+ \$|Charge-Number: \S+ Amount-Due: |\$)?-[0-9]+\.[0-9]{2}"
)  # Evergreen lists these
_LONGEST_FEE_LINE = 1000  # SIP2 allows 255, and the patterns take quadratic time
_FEE_TYPES = {"FINE": FeeType.OVERDUE, "LOST": FeeType.REPLACEMENT}
_EXTENDED_FEE_TYPES = {"overdue fine": FeeType.OVERDUE, "lost item fee": FeeType.REPLACEMENT}


def screen_text(reply: sip2.Message) -> str:
    return " ".join(line.strip() for line in getattr(reply, "screen_message", ()))


def as_meant(reply: sip2.Message) -> sip2.Message:
    """Return the reply without what its system says and does not mean."""
    if getattr(reply, "patron_status", None) in (
        _EVERY_FLAG,
        _ALL_BUT_TWO,
    ):  # FOLIO's "blocked", and Sierra's
        return replace(reply, patron_status=_BLOCKED)
    if isinstance(reply, sip2.RenewResponse) and reply.ok and not reply.renewal_ok:
        return replace(reply, ok=False, due_date="")  # older Koha refuses so, and gives the old due date
    if isinstance(reply, sip2.CheckoutResponse) and not (reply.ok or reply.renewal_ok):
        return replace(reply, desensitize=False)  # the Mediator would let a refused item through the gate
    if isinstance(reply, sip2.RenewAllResponse) and not (reply.ok or reply.renewed_count):
        # With a no, SIPServer and Koha list "ARRAY(0x...)" as both renewed and not.
        return replace(
            reply, renewed_items=(), unrenewed_items=reply.unrenewed_items[: reply.unrenewed_count]
        )
    return reply


def is_unconfirmed(request: sip2.Message, reply: Any) -> bool:
    """Say whether the reply to a block or an enable fails to show that it took effect."""
    flags = reply.patron_status
    if isinstance(request, sip2.BlockPatron):
        # An account that is set always to permit loans shows only the hold flag.
        return not (
            flags.charge_privileges_denied or flags.hold_privileges_denied or flags.card_reported_lost
        )
    has_another_cause = any(getattr(flags, flag) for flag in _BLOCKS)
    is_blocked = flags.card_reported_lost or (flags.charge_privileges_denied and not has_another_cause)
    return isinstance(request, sip2.PatronEnable) and is_blocked


def _says_yes(reply: Any, name: str, id: str) -> bool:
    """Say whether every copy of a field is Y. A second one may come out of a patron's own e-mail address."""
    repeats = (text for field_id, text in reply.extensions if field_id == id)
    return getattr(reply, name) is True and all(text == "Y" for text in repeats)


def denial(reply: Any, pin: str, profile: Profile) -> Reason | None:
    """Return why a reply about a patron does not open the account, or None if it does."""
    if reply.valid_patron is None:  # version 1 has no such field, and a failing system leaves it out
        if not reply.personal_name.strip():
            return profile.reason(screen_text(reply)) or Reason.UNKNOWN_PATRON
    elif not _says_yes(reply, "valid_patron", "BL"):
        said = profile.reason(screen_text(reply))
        return said if said in (Reason.PIN_REQUIRED, Reason.LOCKED_OUT) else Reason.UNKNOWN_PATRON
    if not pin:
        return Reason.PIN_REQUIRED if SCREEN_MESSAGES[Reason.PIN_REQUIRED] in reply.screen_message else None
    if reply.valid_patron and _says_yes(reply, "valid_patron_password", "CQ"):
        return None
    return Reason.LOCKED_OUT if profile.reason(screen_text(reply)) is Reason.LOCKED_OUT else Reason.WRONG_PIN


def refusal(request: sip2.Message, reply: sip2.Message, profile: Profile) -> Refused | None:
    """Return the refusal that a reply amounts to, if any. For a patron's account, see `denial`."""
    title, otherwise = getattr(reply, "title_identifier", None) or "", Reason.DECLINED
    match reply:
        case sip2.ItemInformationResponse():
            # SIP2 has no way to say that an item is unknown. Systems give no title and the status "other".
            # FOLIO gives the title "Unknown", and says so in words.
            is_named = bool(title.strip()) and profile.reason(screen_text(reply)) is not Reason.UNKNOWN_ITEM
            is_done = is_named or reply.circulation_status > in_sip2.OTHER_STATUS
            title = ""
            otherwise = Reason.UNKNOWN_ITEM
        case sip2.ItemStatusUpdateResponse():
            is_done = reply.item_properties_ok == "1"
        case sip2.FeePaidResponse():
            is_done = reply.payment_accepted
        case _:
            is_done = getattr(reply, "ok", True)
    if is_done:
        return None
    if reply.extension("BL") == "N":
        otherwise = Reason.UNKNOWN_PATRON
    elif reply.extension("CQ") == "N" and getattr(request, "patron_password", None):
        otherwise = Reason.WRONG_PIN
    return Refused(profile.reason(screen_text(reply)) or otherwise, title=title, message=screen_text(reply))


def _patron(barcode: str, reply: Any, profile: Profile) -> Patron:
    found: dict[str, Any] = {name: getattr(reply, field, None) or "" for name, field in _CONTACTS.items()}
    found |= {
        name: value for name, value in profile.sip2.patron_fields(reply).items() if name in _IN_EXTENSIONS
    }
    return Patron(barcode=barcode, **split_name(reply.personal_name) | found)


def _is_expired(patron: Patron, reply: Any, profile: Profile, today: date) -> bool:
    if patron.expires:
        return patron.expires < today
    return profile.reason(screen_text(reply)) is Reason.CARD_EXPIRED  # Koha gives no date


def _has_unread_expiry(reply: Any, profile: Profile) -> bool:
    meanings = profile.sip2.fields
    return any(meanings.get(id) == "expires" and days.looks_like_one(text) for id, text in reply.extensions)


def _balance(reply: Any, profile: Profile, blocks: set[Reason]) -> Decimal | None:
    """Return what is owed. A system that leaves out a zero says so by silence, unless it hints at a debt."""
    if reply.code not in ("24", "64") or reply.fee_amount is not None:
        return getattr(reply, "fee_amount", None)
    has_debts = (
        getattr(reply, "fine_items_count", 0) or Reason.OWES_TOO_MUCH in blocks or reply.extension("BV")
    )
    return Decimal("0.00") if profile.sip2.omits_zero_balance and not has_debts else None


def standing(barcode: str, reply: Any, profile: Profile, currency: str, today: date) -> Standing:
    """Return the account without its lists. The recall flag is ignored, since some systems always set it."""
    flags, patron = reply.patron_status, _patron(barcode, reply, profile)
    blocks = {reason for flag, reason in _BLOCKS.items() if getattr(flags, flag)}
    if flags.charge_privileges_denied and _is_expired(patron, reply, profile, today):
        blocks.add(Reason.CARD_EXPIRED)
    elif flags.charge_privileges_denied and (flags.card_reported_lost or not blocks):
        blocks.add(Reason.CARD_BLOCKED)
    return Standing(
        patron=patron,
        blocks=frozenset(blocks),
        may_borrow=not flags.charge_privileges_denied,
        may_renew=not flags.renewal_privileges_denied,
        may_hold=not flags.hold_privileges_denied,
        card_retained=flags.card_reported_lost,
        owed=_balance(reply, profile, blocks),
        currency=getattr(reply, "currency_type", None) or currency,
        max_loans=getattr(reply, "charged_items_limit", None),
        max_holds=getattr(reply, "hold_items_limit", None),
        max_overdue=getattr(reply, "overdue_items_limit", None),
        max_owed=getattr(reply, "fee_limit", None),
        message=screen_text(reply),
        extensions=reply.extensions,
        has_unread_expiry=not patron.expires and _has_unread_expiry(reply, profile),
    )


def fee(line: str, *, amount_comes_last: bool = False) -> Fee | None:
    """Read a line of a patron's fees, or return None if it has no amount that is owed."""
    line = line.strip()[:_LONGEST_FEE_LINE]
    if _CREDIT.match(line):
        return None
    forms = [_AMOUNT_LAST] * amount_comes_last + _FEE_LINES
    if not (found := next(filter(None, (form.fullmatch(line) for form in forms)), None)):
        return None
    parts = found.groupdict()
    type = _FEE_TYPES.get(parts.get("kind", ""), FeeType.OTHER)
    return Fee(id=parts.get("id", ""), type=type, owed=Decimal(parts["owed"]), note=parts["note"].strip())


def extended_fees(fields: Iterable[tuple[str, str]]) -> list[Fee]:
    """Read FOLIO's fees, each of which is a run of fields that starts with its id in CG."""
    runs: list[dict[str, str]] = []
    for id, text in fields:
        if id == "CG":
            runs.append({})
        if runs:
            runs[-1].setdefault(id, text.strip())
    return list(filter(None, map(_extended_fee, runs)))


def _extended_fee(fields: dict[str, str]) -> Fee | None:
    try:
        owed = AMOUNT.read(fields.get("FA", ""))
    except ValueError:
        return None
    charged, kind = None, fields.get("FF", "")
    with suppress(ValueError):
        charged = datetime.strptime(fields.get("FC", ""), "%d.%m.%Y")
    type = _EXTENDED_FEE_TYPES.get(kind.lower(), FeeType.OTHER)
    item, title = fields.get("FB", ""), fields.get("FD", "")
    found = Fee(id=fields["CG"], type=type, owed=owed, note=kind, item=item, title=title, charged=charged)
    return found if owed > 0 else None


def due(reply: Any, profile: Profile) -> datetime | None:
    given: datetime | str | None = reply.due_date
    return profile.date(given) if isinstance(given, str) else given


def status(code: int) -> ItemStatus | None:
    return _STATUSES.get(code)


def item_type(reply: Any) -> str:
    return MEDIA_TYPE.get(reply.media_type, "").lower()
