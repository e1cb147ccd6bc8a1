"""Answers about an item: information, properties and checkin."""

from decimal import Decimal

from shelfwire import sip2
from shelfwire.circulation import Checkin, Item, ItemStatus, Reason, in_sip2
from shelfwire.circulation.messages import NOTICES, SCREEN_MESSAGES
from shelfwire.server.sip2.context import Context, on_the_wall

_TATTLE_TAPE = 2  # the store does not know an item's marker, and this is what Evergreen always says


def information(context: Context, request: sip2.ItemInformation) -> sip2.Message:
    item = context.backend.item(context.desk, request.item_identifier)
    status = in_sip2.circulation_status(item.status)
    return sip2.ItemInformationResponse(
        circulation_status=in_sip2.RECALLED_STATUS if item.recalled else status,
        security_marker=_TATTLE_TAPE,
        transaction_date=context.now,
        item_identifier=request.item_identifier,
        title_identifier=item.title,
        hold_queue_length=None if item.holds_waiting is None else item.holds_waiting + bool(item.held_until),
        due_date=item.due and context.due_date(item.due),
        recall_date=item.recalled and on_the_wall(item.recalled),
        hold_pickup_date=item.held_until and on_the_wall(item.held_until),
        owner=item.library,
        currency_type=context.terminal.currency,
        fee_amount=Decimal("0.00"),
        media_type=in_sip2.media_type(item.type),
        permanent_location=item.library,
        current_location=item.current_library,
        item_properties=item.properties or None,
        extensions=in_sip2.present(
            CT=item.destination or item.library, CS=item.call_number, CR=item.location
        ),
    )


def update(context: Context, request: sip2.ItemStatusUpdate) -> sip2.Message:
    item = context.backend.set_item_properties(
        context.desk, request.item_identifier, request.item_properties[:255]
    )
    return sip2.ItemStatusUpdateResponse(
        item_properties_ok="1",
        transaction_date=context.now,
        item_identifier=request.item_identifier,
        title_identifier=item.title,
        item_properties=item.properties,
    )


def checkin(context: Context, request: sip2.Checkin) -> sip2.Message:
    device = context.device
    is_offline = context.is_offline(request)
    done = context.backend.checkin(
        context.desk,
        request.item_identifier,
        returned=request.return_date or (request.transaction_date if is_offline else None),
        offline=is_offline,
        undo_checkout=bool(request.cancel),
    )
    item, waiting = done.item, done.hold_patron
    alert, message = _alert(done)
    ok = done.changed or is_offline or bool(request.cancel) or device.checked_in_ok
    messages = [message, "" if ok else done.message or SCREEN_MESSAGES[Reason.NOT_ON_LOAN]]
    if done.fine and "fees" in context.terminal.caller.privacy:
        messages.append(
            NOTICES["overdue_fine"].format(amount=f"{done.fine:.2f}", currency=context.terminal.currency)
        )
    return sip2.CheckinResponse(
        ok=ok,
        resensitize=item.status is not ItemStatus.CHECKED_OUT,
        magnetic_media=context.is_magnetic(item.type),
        alert=bool(alert),
        transaction_date=context.now,
        institution_id=context.institution,
        item_identifier=request.item_identifier,
        permanent_location=item.library,
        title_identifier=item.title,
        sort_bin=_sort_bin(context, item, alert),
        patron_identifier=done.borrower or None,
        media_type=in_sip2.media_type(item.type),
        item_properties=item.properties or None,
        screen_message=tuple(filter(None, messages)),
        extensions=in_sip2.present(
            CV=alert or ("00" if ok and device.cv_send_00_on_success else ""),
            CT=item.destination
            or (done.hold.pickup if done.hold else "")
            or (item.library if device.ct_always_send else ""),
            CS=item.call_number,
            CR=item.location,
            CY=waiting.barcode if waiting else "",
            DA=waiting.name if waiting else "",
            BF=waiting.phone if waiting and device.phone_ext_to_msg10 else "",
        ),
    )


def _alert(done: Checkin) -> tuple[str, str]:
    """Return the alert type (CV), and what the screen says."""
    item = done.item
    if done.hold and item.destination:
        return "02", NOTICES["hold_elsewhere"].format(library=item.destination)
    if done.hold:
        return "01", NOTICES["hold_here"]
    if item.destination:
        return "04", NOTICES["send_to"].format(library=item.destination)
    if (
        item.status is None
        or item.status.is_available
        or item.status in (ItemStatus.CHECKED_OUT, ItemStatus.RESERVES)
    ):
        return "", ""
    return "99", NOTICES["hand_in"]


def _sort_bin(context: Context, item: Item, alert: str) -> str:
    if item.destination:
        return context.sort_bin(f"to:{item.destination}", "transit")
    if alert:
        return context.sort_bin("hold" if alert == "01" else "exception")
    return context.sort_bin(f"location:{item.location}", f"type:{item.type}", "shelf")
