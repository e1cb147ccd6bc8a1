"""Answers about a patron: status, information, blocking, payment."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate, compress
from typing import Any

from msgspec.structs import astuple

from shelfwire import sip2
from shelfwire.circulation import HoldStatus, Reason, Standing, in_sip2
from shelfwire.circulation.messages import NOTICES, SCREEN_MESSAGES
from shelfwire.config.sip2 import Device
from shelfwire.server.sip2.context import Context
from shelfwire.server.sip2.refusals import COUNTS
from shelfwire.sip2.codes import PAYMENT_TYPE
from shelfwire.sip2.scan import escaped

# In the order of the summary's flags.
_LISTS = (
    "hold_items",
    "overdue_items",
    "charged_items",
    "fine_items",
    "recall_items",
    "unavailable_hold_items",
)
_LONGEST_LINE = 4 * 255 + 3  # in bytes
_REASONS = list(Reason)
_CENT = Decimal("0.01")
_LIST_BYTES = 48 * 1024  # of a reply's 64 KiB; a device asks for the rest with BP and BQ


def _flags(context: Context, account: Standing, *, just_enabled: bool) -> sip2.PatronStatus:
    blocks, device = account.blocks, context.device
    # Version 1 has no field for the PIN, so the flags have to say it.
    is_shut_out = context.is_version_1 and account.denied is not None
    is_void = is_shut_out or Reason.CARD_BLOCKED in blocks or Reason.CARD_EXPIRED in blocks
    is_told = not device.patron_status_always_permit_loans
    return sip2.PatronStatus(
        charge_privileges_denied=is_shut_out or (is_told and not account.may_borrow),
        renewal_privileges_denied=is_shut_out or (is_told and not account.may_renew),
        recall_privileges_denied=is_void or not (device.patron_calculate_recal_ok or just_enabled),
        hold_privileges_denied=is_shut_out or not account.may_hold,
        card_reported_lost=is_told and account.card_retained,
        too_many_items_charged=Reason.TOO_MANY_LOANS in blocks,
        too_many_items_overdue=Reason.TOO_MANY_OVERDUE in blocks,
        excessive_outstanding_fines=Reason.OWES_TOO_MUCH in blocks,
        recall_overdue=any(loan.recalled and loan.overdue for loan in account.loans),
    )


def _common(context: Context, request: Any, account: Standing) -> dict[str, Any]:
    is_block = isinstance(request, sip2.BlockPatron)
    # A device that uses no PINs would take CQN for a refusal.
    is_unasked = getattr(request, "patron_password", None) is None and not account.denied
    reasons = (
        [account.denied] if account.denied and not is_block else sorted(account.blocks, key=_REASONS.index)
    )
    messages = [account.message] if account.message else [SCREEN_MESSAGES[reason] for reason in reasons]
    return {
        "patron_status": _flags(context, account, just_enabled=isinstance(request, sip2.PatronEnable)),
        "language": getattr(request, "language", 0) or 0,
        "transaction_date": context.now,
        "institution_id": context.institution,
        "patron_identifier": request.patron_identifier,
        "personal_name": account.patron.name,
        "valid_patron": True,
        "valid_patron_password": None if is_block or is_unasked else account.pin_valid,
        "screen_message": tuple(messages or [NOTICES["patron_ok"]] * context.device.want_patron_ok),
    }


def _money(account: Standing) -> dict[str, Any]:
    if account.owed is None:
        return {}
    return {"currency_type": account.currency, "fee_amount": _cents(account.owed)}


def _cents(amount: Decimal) -> Decimal:
    return amount.quantize(_CENT)


def status(context: Context, request: sip2.PatronStatusRequest) -> sip2.Message:
    account = context.operation.look_up_patron()
    patron = account.patron
    contact = in_sip2.present(BD=patron.address, BE=patron.email, BF=patron.phone)
    return sip2.PatronStatusResponse(
        **_common(context, request, account) | _money(account),
        extensions=contact if context.device.relais_extensions_to_msg24 else (),
    )


def block(context: Context, request: sip2.BlockPatron) -> sip2.Message:
    account = context.backend.block_patron(
        context.desk,
        request.patron_identifier,
        message=request.blocked_card_msg,
        card_retained=request.card_retained,
    )
    return sip2.PatronStatusResponse(**_common(context, request, account))


def enable(context: Context, request: sip2.PatronEnable) -> sip2.Message:
    account = context.backend.enable_patron(context.desk, context.card)
    return sip2.PatronEnableResponse(**_common(context, request, account))


def information(context: Context, request: sip2.PatronInformation) -> sip2.Message:
    account = context.operation.look_up_patron()
    patron, lists, fields = account.patron, _lists(context, account), _common(context, request, account)
    for name, entries in zip(COUNTS, lists, strict=True):
        fields[name] = min(len(entries), 9999) if account.has_lists else None
    asked = list(compress(zip(_LISTS, lists, strict=True), astuple(request.summary)))
    for name, entries in asked:
        if shown := entries[max(1, request.start_item or 1) - 1 : request.end_item or None]:
            lines = _lines(context.device, name, shown)
            fields[name] = _fitting(lines, _LIST_BYTES // len(asked), context.device.delimiter)
    return sip2.PatronInformationResponse(
        **fields | _money(account),
        hold_items_limit=account.max_holds,
        overdue_items_limit=account.max_overdue,
        charged_items_limit=account.max_loans,
        fee_limit=None if account.max_owed is None else _cents(account.max_owed),
        home_address=patron.address.replace("\n", ", ") or None,
        email_address=patron.email or None,
        home_phone_number=patron.phone or None,
        extensions=in_sip2.patron_extensions(patron),
    )


def _lists(context: Context, account: Standing) -> list[Sequence[Any]]:
    """Return the holds, loans or fees that each of `_LISTS` is about."""
    loans, holds = account.loans, account.holds
    ready = holds and [hold for hold in holds if hold.status is HoldStatus.READY]
    return [
        ready if context.device.msg64_hold_items_available else holds,
        loans and [loan for loan in loans if loan.overdue],
        loans,
        account.fees,
        loans and [loan for loan in loans if loan.recalled],
        holds and [hold for hold in holds if hold.status is not HoldStatus.READY],
    ]


def _lines(device: Device, name: str, entries: Sequence[Any]) -> list[str]:
    if name == "fine_items":
        return [in_sip2.fee_line(fee, device.av_format) for fee in entries]
    if (device.msg64_hold_datatype if "hold" in name else device.msg64_summary_datatype) == "barcode":
        return [entry.item or entry.title for entry in entries]
    return [entry.title or entry.item for entry in entries]


def _fitting(lines: list[str], room: int, delimiter: str) -> tuple[str, ...]:
    if len(lines) * _LONGEST_LINE <= room:
        return tuple(lines)
    sizes = accumulate(len(line.replace(delimiter, escaped(delimiter))[:255].encode()) + 3 for line in lines)
    return tuple(line for line, size in zip(lines, sizes, strict=True) if size <= room)


def end_session(context: Context, request: sip2.EndPatronSession) -> sip2.Message:
    return sip2.EndSessionResponse(
        end_session=True,
        transaction_date=context.now,
        institution_id=context.institution,
        patron_identifier=request.patron_identifier,
        screen_message=(NOTICES["thank_you"],),
    )


def pay(context: Context, request: sip2.FeePaid) -> sip2.Message:
    transaction = context.backend.pay(
        context.desk,
        context.card,
        request.fee_amount or Decimal(0),
        currency=request.currency_type,
        method=PAYMENT_TYPE.get(request.payment_type, f"type {request.payment_type}"),
        fee=request.fee_identifier or "",
        transaction=(request.transaction_id or "")[:255],
    )
    return sip2.FeePaidResponse(
        payment_accepted=True,
        transaction_date=context.now,
        institution_id=context.institution,
        patron_identifier=request.patron_identifier,
        transaction_id=transaction,
    )
