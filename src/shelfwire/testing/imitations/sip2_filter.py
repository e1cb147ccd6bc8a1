"""What the SIP2 imitations share: passing a request on, and putting a patron's reply together."""

from collections.abc import Callable
from datetime import date, datetime
from typing import ClassVar, NamedTuple

from shelfwire.circulation import Backend, Card, Desk, Reason, Refused, Standing
from shelfwire.sip2 import Dialect
from shelfwire.testing.imitations.packet import Packet, Value

LISTS = ("AS", "AT", "AU", "AV", "BU", "CD")  # in the order of the summary and the counts
DESK = Desk(account="", library="")

_HANDLERS = {
    "01": "block_patron",
    "09": "checkin",
    "11": "checkout",
    "15": "hold",
    "17": "item_information",
    "19": "item_status_update",
    "23": "patron_status",
    "25": "patron_enable",
    "29": "renew",
    "37": "fee_paid",
    "63": "patron_information",
    "65": "renew_all",
    "99": "sc_status",
}
_STAMP = "%Y%m%d    %H%M%S"


class HangUp(Exception):
    """A filter raises this where the real system closes the connection."""


class Lookup(NamedTuple):
    """Holds what is known of the card that a request names."""

    standing: Standing | None  # None for an unknown card; whole, whatever the PIN
    is_pin_right: bool
    stamp: str  # the transaction date
    institution: str


class Sip2Filter:
    """Answers one connection's requests. A subclass adds a method for each that its system answers otherwise.

    The method has the request's name, such as `checkout`. It returns a packet, a line of prose, or None for
    silence.
    """

    dialect: ClassVar[Dialect] = Dialect()
    reads_as_utf8: ClassVar[bool] = False  # whatever it writes
    reads_up_to_cr: ClassVar[bool] = False  # so a request that ends in LF alone is never answered
    supported: ClassVar[str] = "Y" * 16  # BX

    def __init__(self, forward: Callable[[Packet], Packet], backend: Backend) -> None:
        """`forward` puts a request to the ordinary server, and raises HangUp if that does."""
        self.forward, self.backend = forward, backend

    def read(self, line: str) -> str:
        """Return a line as the system's parser gets it."""
        return line

    def write(self, line: str) -> str:
        """Return a line as it is encoded."""
        return line

    def answer(self, request: Packet) -> Packet | str | None:
        handler = getattr(self, _HANDLERS.get(request.code, ""), self.forward)
        reply: Packet | str | None = handler(request)
        return reply

    def unknown_message(self) -> str | None:
        """Answer a message whose code is no request of SIP2."""
        return None

    def with_checksum(self, request: Packet) -> bool | str:
        """Say whether the reply to a request with a checksum has one, or return the prose that refuses it."""
        return True

    def sc_status(self, request: Packet) -> Packet:
        reply = self.forward(request)
        return reply.changed(BX=reply.get("BX") and self.supported)

    def standing(self, card: str) -> Standing | None:
        try:
            return self.backend.patron(DESK, Card(card))
        except Refused:
            return None

    def look_up(self, request: Packet) -> Lookup:
        """Have the ordinary server check the request's card and PIN."""
        fields: dict[str, Value] = {"AO": request["AO"], "AA": request["AA"], "AD": request["AD"] or None}
        reply = self.forward(Packet("63", f"000{datetime.now():{_STAMP}}{' ' * 10}", fields))
        standing = self.standing(request["AA"]) if reply["BL"] == "Y" else None
        return Lookup(standing, reply["CQ"] == "Y", reply.fixed[17:35], reply["AO"])


def patron_reply(request: Packet, found: Lookup, status: str, counts: str = "", language: str = "") -> Packet:
    """Return the reply to a request about a patron, with the fields that every system sends."""
    code = {"63": "64", "25": "26"}.get(request.code, "24")
    language = language or (request.fixed[:3] if request.code in ("23", "63") else "000")
    fixed = status + language + found.stamp + (counts or "0000" * 6) * (code == "64")
    return Packet(code, fixed, {"AO": found.institution, "AA": request["AA"], "AE": ""})


def counted(lists: dict[str, list[str]]) -> str:
    return "".join(f"{min(len(lists.get(id, ())), 9999):04}" for id in LISTS)


def list_asked_for(request: Packet) -> str:
    """Return the ID of the first list that a request's summary asks for, or else an empty string."""
    position = request.fixed[21:27].find("Y") if request.code == "63" else -1
    return LISTS[position] if position >= 0 else ""


def number(request: Packet, id: str) -> int:
    text = request[id].strip()
    return min(int(text), 9999) if text.isdecimal() and len(text) < 10 else 0


def page(request: Packet, entries: list[str]) -> list[str]:
    """Return the entries from BP to BQ, as the standard means them."""
    return entries[max(number(request, "BP"), 1) - 1 : number(request, "BQ") or None]


def is_void(standing: Standing) -> bool:
    """Say whether the card is blocked or has expired."""
    return not standing.blocks.isdisjoint({Reason.CARD_BLOCKED, Reason.CARD_EXPIRED})


def denials(standing: Standing) -> list[bool]:
    """Return the first five flags of a patron status."""
    loans, renewals, holds = standing.may_borrow, standing.may_renew, standing.may_hold
    return [not loans, not renewals, is_void(standing), not holds, standing.card_retained]


def day(value: date | None, pattern: str = "%Y%m%d") -> str | None:
    return value.strftime(pattern) if value else None


def in_words(reply: Packet, words: dict[Reason, str], otherwise: str | None, **names: str) -> Packet:
    """Return a reply with the system's own screen message for a refusal, and none for a yes."""
    said = None if reply.is_ok else words.get(reply.reason or Reason.DECLINED, otherwise)
    return reply.changed(AF=said and said.format(**names))
