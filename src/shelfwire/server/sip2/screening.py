"""Leave out of a reply what its account may not see. Only what is known to be harmless gets through."""

from collections.abc import Callable, Container
from typing import Any

from msgspec.structs import replace

from shelfwire import sip2
from shelfwire.circulation import Backend, Reason, in_sip2
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.circulation.refusals import NO_VERDICT
from shelfwire.server.pipeline import Caller, Operation
from shelfwire.server.sip2.refusals import ALL_DENIED
from shelfwire.sip2.layout import LAYOUTS

ABOUT_A_PATRON = ("24", "26", "64")

# The patron field that each SIP2 field belongs to.
_ANYWHERE = {
    **{"AE": "name", "DA": "name", "BD": "address", "BE": "email", "BF": "phone", "CY": "barcode"},
    **dict.fromkeys(("AT", "AU", "BU", "BM", "BN"), "loans"),
    **{"AS": "holds", "CD": "holds", "AV": "fees"},
}
_IN_AN_ACCOUNT = _ANYWHERE | {"BH": "fees", "BV": "fees"} | dict.fromkeys(("BZ", "CA", "CB", "CC"), "blocks")
_IN_A_RETURN = _ANYWHERE | {"AA": "barcode", "BV": "fees"}
_COUNTS = {
    "holds": ("hold_items_count", "unavailable_holds_count"),
    "loans": ("overdue_items_count", "charged_items_count", "recall_items_count"),
    "fees": ("fine_items_count",),
}
_HARMLESS = ("BL", "CQ", "CR", "CS", "CT", "CV")
_LEFT_OUT = {"AE": "", "AA": None}


def filtered(caller: Caller, backend: Backend, reply: sip2.Message, reason: Reason | None) -> sip2.Message:
    """Return the reply as this caller may see it."""
    privacy, is_an_account = caller.privacy, reply.code in ABOUT_A_PATRON
    if is_an_account and privacy.only_authenticates:
        return _yes_or_no(reply, reason)
    if is_an_account and not caller.allow_empty_pin and not getattr(reply, "valid_patron_password", None):
        # Without the right PIN, an account that must give one learns nothing, not even by blocking the card.
        return screened(_in_own_words(reply, reason), (), _no_field, reason or Reason.PIN_REQUIRED)
    if privacy.sees_all:
        return reply
    if backend.sip2_relay or (reason and not backend.shares_store):
        hides_words = "messages" not in privacy
    else:
        hides_words = (is_an_account and "blocks" not in privacy) or (
            reply.code == "66" and "loans" not in privacy
        )
    if hides_words:
        reply = _in_own_words(reply, reason)
    meaning = backend.sip2_relay.patron_field if backend.sip2_relay else _our_field
    return screened(reply, privacy, meaning, reason)


def cards_given_out(operation: Operation, reply: sip2.Message) -> tuple[str, ...]:
    """Return the cards that the caller will see in a reply: who had the item, and who waits for it."""
    caller = operation.caller
    seen = filtered(caller, operation.backend, reply, operation.reason)
    fields = (("AA", getattr(seen, "patron_identifier", None)), *seen.extensions)
    return tuple(
        card for id, card in fields if card and id in ("AA", "CY") and id not in caller.permissions.withhold
    )


def _our_field(id: str, text: str) -> str:
    return in_sip2.PATRON_EXTENSIONS.get(id, "")


def _no_field(id: str, text: str) -> str:
    return ""


def screened(
    reply: sip2.Message, seen: Container[str], meaning: Callable[[str, str], str], reason: Reason | None
) -> sip2.Message:
    """Return the reply with only the `seen` patron fields, and with its free text as it is.

    `meaning` gives the patron field that a vendor's field holds.
    """
    is_an_account = reply.code in ABOUT_A_PATRON
    owners = _IN_AN_ACCOUNT if is_an_account else _IN_A_RETURN if reply.code in ("10", "18") else _ANYWHERE
    changes: dict[str, Any] = {
        field.name: () if field.repeats else _LEFT_OUT.get(id)
        for id, field in LAYOUTS[reply.code].tagged.items()
        if id in owners and owners[id] not in seen and not (id == "BV" and reply.code == "18")
    }
    if is_an_account and "blocks" not in seen:
        changes["patron_status"] = ALL_DENIED if reason else sip2.PatronStatus()
    if reply.code == "64":
        changes |= {name: None for field, names in _COUNTS.items() if field not in seen for name in names}
    if reply.code == "66" and "loans" not in seen:
        changes |= {"renewed_count": 0, "unrenewed_count": 0}  # these cannot be left blank

    def is_seen(id: str, text: str) -> bool:
        field = owners.get(id) or (meaning(id, text) if is_an_account else "")
        return id in _HARMLESS or id in seen or (bool(field) and field in seen)

    return replace(reply, **changes, extensions=tuple(pair for pair in reply.extensions if is_seen(*pair)))


def _in_own_words(reply: sip2.Message, reason: Reason | None) -> sip2.Message:
    """Replace the reply's messages, which may name a patron or a debt."""
    return replace(reply, screen_message=(SCREEN_MESSAGES[reason],) if reason else (), print_line=())


def _yes_or_no(reply: Any, reason: Reason | None) -> sip2.Message:
    """Return a bare verdict, in which an unknown card and a wrong PIN look the same."""
    if reason in NO_VERDICT:
        return _in_own_words(screened(reply, (), _no_field, reason), reason)
    verdict: sip2.Message = type(reply)(
        patron_status=ALL_DENIED if reason else sip2.PatronStatus(),
        transaction_date=reply.transaction_date,
        institution_id=reply.institution_id,
        patron_identifier=reply.patron_identifier,
        valid_patron=not reason,
        valid_patron_password=not reason,
    )
    return verdict
