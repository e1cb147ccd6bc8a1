"""Ask a SIP2 or an NCIP system directly, for what the gateway's own guards and reading would hide."""

from msgspec.structs import replace

from shelfwire import ncip, sip2
from shelfwire.backends.ncip import NcipBackend
from shelfwire.backends.sip2 import Sip2Backend, lists
from shelfwire.circulation import Backend, Card, Desk, Reason, Refused
from shelfwire.circulation.refusals import NO_VERDICT


def patron_reply(backend: Sip2Backend, desk: Desk, card: Card) -> sip2.Message:
    """Return the system's own reply about a card. The PIN field is sent even if it is empty."""
    kind = sip2.PatronInformation if backend.offers("patron_information") else sip2.PatronStatusRequest
    reply: sip2.Message = backend.ask(desk, kind(patron_identifier=card.barcode, patron_password=card.pin))
    return reply


def _lookup_user(backend: NcipBackend, card: Card, **asked: bool) -> ncip.Message:
    # The backend has no public way round its guards, and should have none.
    return backend._ask("LookupUser", backend._credentials(card), asked)


def takes_pin(backend: Backend, desk: Desk, card: Card) -> bool | None:
    """Say whether the system itself calls the PIN right, or return None if it does not say."""
    try:
        if isinstance(backend, Sip2Backend):
            reply = patron_reply(backend, desk, card)
            is_known = getattr(reply, "valid_patron", None) is not False
            return is_known and getattr(reply, "valid_patron_password", None)
        return bool(_lookup_user(backend, card)) if isinstance(backend, NcipBackend) else None
    except Refused as refused:
        if refused.reason in NO_VERDICT:
            raise
        return None if refused.reason is Reason.DECLINED else False


def cuts_lists_short(backend: Backend, desk: Desk, card: Card) -> bool:
    """Say whether a device that asks for a list from its first entry to its last gets less than there is."""
    if not isinstance(backend, Sip2Backend) or not backend.offers("patron_information"):
        return False
    request = sip2.PatronInformation(patron_identifier=card.barcode, patron_password=card.pin)
    first = backend.ask(desk, request)

    def length(which: lists.ItemList, end: int) -> int:
        asked = replace(request, summary=sip2.Summary(**{which.flag: True}), start_item=1, end_item=end)
        return len(list(filter(None, getattr(backend.relay(desk, asked).reply, which.field))))

    ends = {which: getattr(first, which.counter) for which in (lists.LOANS, lists.HOLDS, lists.FEES)}
    return any(end and length(which, end) < min(end, length(which, end + 1)) for which, end in ends.items())


def counts(backend: Backend, desk: Desk, card: Card) -> dict[str, list[int]]:
    """Return the lengths that each of the card's lists may have, by the counts that the system gives."""
    found: dict[str, list[int | None]] = {}
    if isinstance(backend, Sip2Backend):
        reply = patron_reply(backend, desk, card)
        loans, overdue, holds, waiting, fees = (
            getattr(reply, f"{name}_count", None)
            for name in ("charged_items", "overdue_items", "hold_items", "unavailable_holds", "fine_items")
        )
        # Some systems count every hold as a hold item, and others only those that are ready.
        every_hold = [holds if (holds or 0) >= (waiting or 0) else None, waiting and waiting + (holds or 0)]
        found = {"loans": [loans], "overdue loans": [overdue], "holds": every_hold if waiting else [holds]}
        found["fees"] = [fees]
    elif isinstance(backend, NcipBackend):
        user = _lookup_user(backend, card, LoanedItemsDesired=True, RequestedItemsDesired=True)
        for name, element in (("loans", "LoanedItem"), ("holds", "RequestedItem")):
            parts = user.parts(f"{element}sCount")
            found[name] = [sum(part.number(f"{element}CountValue") or 0 for part in parts)] * bool(parts)
    given = {name: [count for count in lengths if count is not None] for name, lengths in found.items()}
    return {name: lengths for name, lengths in given.items() if lengths}
