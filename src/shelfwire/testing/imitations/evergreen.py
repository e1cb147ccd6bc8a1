"""Evergreen behind SIPServer, from Sip/MsgType.pm and OpenILS/SIP, set up as in oils_sip.xml.example."""

import re
import unicodedata
import zlib

from shelfwire.circulation import Fee, FeeType, HoldStatus, Reason, Standing
from shelfwire.sip2 import Dialect
from shelfwire.testing.imitations import sip2_filter
from shelfwire.testing.imitations.koha import without_last_punctuation
from shelfwire.testing.imitations.packet import Packet, flags, yes_no
from shelfwire.testing.imitations.sip2_filter import HangUp, Lookup, Sip2Filter, day, in_words, patron_reply

_BLOCKS = (
    *(Reason.CARD_BLOCKED, Reason.CARD_EXPIRED, Reason.OWES_TOO_MUCH),
    *(Reason.TOO_MANY_OVERDUE, Reason.TOO_MANY_LOANS),
)
_NOT_ALLOWED = "Patron is not allowed to check out the selected item"
_CHECKOUT = {
    Reason.UNKNOWN_PATRON: "Invalid Patron Barcode '{card}'",
    **dict.fromkeys(_BLOCKS, "Patron Blocked"),
    Reason.UNKNOWN_ITEM: "Invalid Item Barcode: '{item}'",
    Reason.LENT_TO_ANOTHER: "Item checked out to another patron",
    Reason.ALREADY_LENT: "Renewals not permitted",
}
_RENEW = {
    Reason.UNKNOWN_PATRON: "Invalid patron barcode.",
    **dict.fromkeys(_BLOCKS, "Renewals not allowed."),
    Reason.UNKNOWN_ITEM: "Invalid item barcode.",
    **dict.fromkeys([Reason.NOT_ON_LOAN, Reason.LENT_TO_ANOTHER], "Item not checked out to {name}"),
}
_CANCEL = {Reason.UNKNOWN_PATRON: "Invalid patron barcode.", Reason.WRONG_PIN: "Invalid patron password."}
PAYMENT = {Reason.OVERPAYMENT: "Overpayment not allowed", Reason.UNKNOWN_FEE: "Bill not found"}
_BILLING_TYPES = {FeeType.OVERDUE: "Overdue materials", FeeType.REPLACEMENT: "Lost Materials"}


def _fee_line(fee: Fee) -> str:
    kind = _BILLING_TYPES.get(fee.type, "Misc")
    about = f"{fee.title.replace('/', '')} / {fee.author.replace('/', '')}" if fee.title else fee.note or kind
    return f"{fee.owed:.2f} {kind} {about}"


def lists(standing: Standing, *, by_title: bool) -> dict[str, list[str]]:
    """Return a patron's lists. The overdue loans come last among the loans."""
    loans = sorted(standing.loans, key=lambda loan: loan.overdue)
    return {
        "AS": [hold.title for hold in standing.holds],
        "AT": [loan.title if by_title else loan.item for loan in loans if loan.overdue],
        "AU": [loan.title if by_title else loan.item for loan in loans],
        "AV": list(map(_fee_line, standing.fees)),
        "CD": [hold.title for hold in standing.holds if hold.status is not HoldStatus.READY],
    }


def details(standing: Standing) -> dict[str, str | None]:
    """Return the fields about a patron. The name has a blank on each side of the missing middle name."""
    patron = standing.patron
    return {
        "AE": f"{patron.first_name}  {patron.last_name}",
        "BL": "Y",
        "BH": standing.currency,
        "BD": patron.address or None,
        "BE": patron.email or None,
        "BF": patron.phone or None,
        "AQ": patron.library,
        "PA": day(patron.expires),
        "PB": day(patron.birth_date),
        "PC": patron.group or None,
        "PI": patron.internet_access or "Filtered",
        "XI": str(zlib.crc32(patron.barcode.encode()) % 10**6),
    }


def with_iso_due_date(reply: Packet) -> Packet:
    due = reply.get("AH")
    return reply.changed(AH=due and re.sub(r"(....)(..)(..)....(..)(..)(..)", r"\1-\2-\3 \4:\5:\6", due))


class Evergreen(Sip2Filter):
    """Answers as SIPServer does for Evergreen. It dies on a request that Evergreen has no method for."""

    dialect = Dialect(encoding="ascii")
    reads_as_utf8 = True
    reads_up_to_cr = True
    supported = "YYYYYYYYYYYNNNYY"

    def read(self, line: str) -> str:
        return without_last_punctuation(line)

    def write(self, line: str) -> str:
        return unicodedata.normalize("NFD", line)

    def unknown_message(self) -> None:
        raise HangUp

    def sc_status(self, request: Packet) -> Packet:
        return super().sc_status(request).with_fixed("YYYYNN").only("AO BX")

    def standing(self, card: str) -> Standing | None:
        """Return a card's account. A card that a device has blocked is inactive, and so is not found."""
        found = super().standing(card)
        return None if found and found.card_retained else found

    def _about(self, request: Packet, found: Lookup, counts: str = "") -> Packet:
        if not (standing := found.standing):
            return patron_reply(request, found, flags("YYYY")).changed(BL="N")
        blocks, owes = standing.blocks, Reason.OWES_TOO_MUCH in standing.blocks
        limits = [
            Reason.TOO_MANY_LOANS in blocks,
            Reason.TOO_MANY_OVERDUE in blocks,
            *[False] * 3,
            owes,
            owes,
        ]
        status = flags([*sip2_filter.denials(standing), *limits])
        reply = patron_reply(request, found, status, counts, "000" * (request.code == "63")).with_fixed(
            "Y", 2
        )
        return reply.changed(
            **details(standing),
            CQ=yes_no(found.is_pin_right),
            BV=f"{standing.owed:.2f}" if standing.owed else None,
            AF="barred" if Reason.CARD_BLOCKED in blocks else "blocked" if blocks else None,
        )

    def patron_status(self, request: Packet) -> Packet:
        return self._about(request, self.look_up(request)).only("AO AA AE BL CQ BH BV AF")

    def patron_information(self, request: Packet) -> Packet:
        found, asked = self.look_up(request), sip2_filter.list_asked_for(request)
        if not found.standing:
            return self._about(request, found)
        every = lists(found.standing, by_title=False)
        entries, start, end = every.get(asked, []), *(sip2_filter.number(request, id) for id in ("BP", "BQ"))
        if start and end and asked not in ("AU", "BU"):  # a Perl slice runs on past the last entry
            entries = (entries + [""] * end)[start - 1 : end]
        reply = self._about(request, found, sip2_filter.counted(every)).changed(**{asked: entries})
        verdict = "CQ" * (request.get("AD") is not None)
        return reply.only(f"AO AA AE BH BV BD BE BF AQ {asked} BL {verdict} PA PB PC PI XI AF")

    def block_patron(self, request: Packet) -> Packet:
        if not self.standing(request["AA"]):
            return self.patron_status(request)
        reply = self.forward(request.with_fixed("Y"))
        return reply.with_fixed("YYYYY").changed(CQ="N", AF="blocked").only("AO AA AE BL CQ AF")

    def patron_enable(self, request: Packet) -> Packet:
        """Answer with the card as it is: only an active card is found, and there is nothing to lift."""
        reply = self._about(request, self.look_up(request))
        return reply.changed(CQ=reply.get("CQ") or "N").only("AA AE BL CQ AF AO")

    def item_information(self, request: Packet) -> Packet:
        reply = with_iso_due_date(self.forward(request))
        queue = "1" if reply.fixed.startswith("08") else None  # it counts only a hold that has the copy
        return (
            reply.only("AB AJ")
            if reply.reason
            else reply.changed(CF=queue).only("AB AJ CK AQ AP BG CF AH CM CT CS")
        )

    def item_status_update(self, request: Packet) -> None:
        raise HangUp

    def _as_found(self, request: Packet, reply: Packet, words: dict[Reason, str], otherwise: str) -> Packet:
        standing = self.standing(request["AA"])
        if not standing:
            reply, words, otherwise = reply.changed(BL="N"), {}, words[Reason.UNKNOWN_PATRON]
        name = details(standing)["AE"] if standing else ""
        return in_words(
            with_iso_due_date(reply),
            words,
            otherwise,
            card=request["AA"],
            item=request["AB"],
            name=name or "",
        )

    def checkout(self, request: Packet) -> Packet:
        if request.fixed[1] == "Y":
            raise HangUp
        reply = self.forward(
            request.with_fixed("N").changed(AD=None, BI=None)
        )  # it misreads the renewal policy
        reply = reply.with_fixed("Y", 1) if reply.reason is Reason.ALREADY_LENT else reply
        return self._as_found(request, reply, _CHECKOUT, _NOT_ALLOWED).only("AO AA AB AJ AH AF CK BL")

    def renew(self, request: Packet) -> Packet:
        reply = self.forward(request.with_fixed("N", 1).changed(AD=None, AJ=None))
        if request["AJ"] and not request["AB"]:
            return reply.changed(AF="Title ID renewal not supported. Use item barcode.")
        reply = self._as_found(request, reply, _RENEW, _NOT_ALLOWED)
        if reply.is_ok and request.fixed[1] == "Y":  # it shows the device's due date, and stores its own
            reply = reply.changed(AH=request.fixed[20:38])
        return reply.only("AA AB AJ AH CK AO AF")

    def renew_all(self, request: Packet) -> Packet:
        return in_words(self.forward(request.changed(AD=None)), _RENEW, None, name="")

    def checkin(self, request: Packet) -> Packet:
        if request.fixed[0] == "Y":
            raise HangUp
        reply = self.forward(request.changed(BI=None))
        if reply.reason is Reason.UNKNOWN_ITEM:
            reply = reply.with_fixed("N", 3).changed(AF=f"Invalid Item Barcode: '{request['AB']}'")
            return reply.only("AO AB AF")
        return reply.with_fixed("1").only("AO AB AQ AJ AA CK CR CS CT CY DA CV")

    def hold(self, request: Packet) -> Packet:
        if request.fixed[0] != "-":
            raise HangUp
        reply = in_words(self.forward(request.changed(AJ=None)), _CANCEL, "No such hold.")
        return (
            reply.changed(AF="Hold Cancelled.").only("AA AB AJ AO AF")
            if reply.is_ok
            else reply.only("AA AO AF")
        )

    def fee_paid(self, request: Packet) -> Packet:
        """Book a payment as often as it comes."""
        reply = self.forward(request.changed(AD=None, BK=None))
        words = PAYMENT | {Reason.UNKNOWN_PATRON: _CHECKOUT[Reason.UNKNOWN_PATRON]}
        return in_words(reply, words, None, card=request["AA"]).changed(BK=request.get("BK"))
