"""Koha's SIP2 server, from C4/SIP, with an account that has allow_empty_passwords."""

import re
from decimal import Decimal

from shelfwire.circulation import HoldStatus, Reason, Standing
from shelfwire.sip2 import Dialect
from shelfwire.testing.imitations import sip2_filter
from shelfwire.testing.imitations.packet import Packet, flags, yes_no
from shelfwire.testing.imitations.sip2_filter import Lookup, Sip2Filter, day, in_words, patron_reply

_BLOCKS = (Reason.CARD_BLOCKED, Reason.CARD_EXPIRED, Reason.OWES_TOO_MUCH, Reason.TOO_MANY_OVERDUE)
_CHECKOUT = {
    Reason.UNKNOWN_PATRON: "Invalid Patron",
    **dict.fromkeys(_BLOCKS, "Patron Blocked"),
    Reason.UNKNOWN_ITEM: "Invalid Item",
    Reason.LENT_TO_ANOTHER: "Item checked out to another patron",
    Reason.HELD_FOR_ANOTHER: "Item is on hold for another patron.",
    Reason.NO_RENEWALS_LEFT: "Item has reached maximum renewals",
}
_RENEW = {
    Reason.UNKNOWN_PATRON: "Invalid patron barcode.",
    **dict.fromkeys(_BLOCKS, "Renewals not allowed."),
    Reason.HELD_FOR_ANOTHER: "Item unavailable due to outstanding holds",
    Reason.NO_RENEWALS_LEFT: "Item has reached maximum renewals",
    Reason.RECALLED: "Item renewal is not allowed",
}
_HOLD = {
    Reason.UNKNOWN_PATRON: "Invalid Patron.",
    Reason.WRONG_PIN: "Invalid Patron.",
    Reason.UNKNOWN_ITEM: "No such item.",
}
_CANCEL = _HOLD | {
    Reason.UNKNOWN_PATRON: "Invalid patron barcode.",
    Reason.WRONG_PIN: "Invalid patron password.",
    Reason.UNKNOWN_HOLD: "No such hold on patron record.",
}


def without_last_punctuation(line: str) -> str:
    """Cut the end of a line as SIPServer does, and Koha after it. Their range A-z includes six marks."""
    return re.sub(r"\A[^A-z0-9]+", "", line[::-1])[::-1]


def _status(standing: Standing) -> str:
    owes, is_late = Reason.OWES_TOO_MUCH in standing.blocks, Reason.TOO_MANY_OVERDUE in standing.blocks
    is_barred = owes or sip2_filter.is_void(standing)
    first = [is_barred or is_late, is_barred, is_barred, is_barred, standing.card_retained]
    return flags([*first, False, is_late, False, False, False, owes, owes])


def _greeting(standing: Standing, *, is_pin_wrong: bool) -> str:
    notes = {
        f"Your account has expired as of {day(standing.patron.expires, '%m/%d/%Y')}": Reason.CARD_EXPIRED,
        " -- Patron blocked by fines": Reason.OWES_TOO_MUCH,
        " -- Patron has overdues": Reason.TOO_MANY_OVERDUE,
    }
    told = "".join(note for note, reason in notes.items() if reason in standing.blocks)
    return f"Greetings from Koha. {told}" + " -- Invalid password" * is_pin_wrong


def _lists(standing: Standing) -> dict[str, list[str]]:
    return {
        "AS": [hold.item for hold in standing.holds if hold.status is HoldStatus.READY],
        "AT": [loan.item for loan in standing.loans if loan.overdue],
        "AU": [loan.item for loan in standing.loans],
        "AV": [f"{fee.title or fee.note} {fee.owed:.2f}" for fee in standing.fees],
        "CD": [hold.item for hold in standing.holds if hold.status is not HoldStatus.READY],
    }


class Koha(Sip2Filter):
    """Answers as Koha does. Only a lookup and a hold check the PIN."""

    dialect = Dialect(terminator="\r\n")
    reads_up_to_cr = True
    supported = "YYYYYYYYYYYNYYYY"

    def read(self, line: str) -> str:
        return without_last_punctuation(line)

    def unknown_message(self) -> str:
        return "96"

    def _about(self, request: Packet, found: Lookup, counts: str = "") -> Packet:
        if not (standing := found.standing):
            return patron_reply(request, found, flags("YYYY")).changed(BL="N", AF="Invalid cardnumber")
        reply = patron_reply(request, found, _status(standing), counts)
        owed = f"{standing.owed:.2f}" if standing.owed else None
        return reply.changed(AE=standing.patron.name, BL="Y", BH=standing.currency, BV=owed)

    def patron_status(self, request: Packet) -> Packet:
        has_pin = request["AD"] not in ("", "0")  # Perl takes both for false
        found = self.look_up(request.changed(AD=request["AD"] * has_pin))
        reply = self._about(request, found)
        if found.standing:
            greeting = _greeting(found.standing, is_pin_wrong=has_pin and not found.is_pin_right)
            reply = reply.changed(CQ=yes_no(found.is_pin_right), AF=greeting)
        return reply.only("AE AA BL CQ BH BV AF AO")

    def patron_information(self, request: Packet) -> Packet:
        found, pin = self.look_up(request), request.get("AD")
        if not (standing := found.standing):
            return self._about(request, found)
        patron, lists, asked = standing.patron, _lists(standing), sip2_filter.list_asked_for(request)
        is_accepted = found.is_pin_right or pin == ""
        reply = self._about(request, found, sip2_filter.counted(lists)).changed(
            CQ=None if pin is None else yes_no(is_accepted),
            CC=f"{standing.max_owed or 5:g}",
            BD=patron.address or None,
            BE=patron.email or None,
            BF=patron.phone or None,
            PB=day(patron.birth_date),
            PC=patron.group or None,
            PI=yes_no(not sip2_filter.is_void(standing)),
            AF=_greeting(standing, is_pin_wrong=pin is not None and not is_accepted),
            **{asked: sip2_filter.page(request, lists.get(asked, []))},
        )
        return reply.only(f"AO AA AE BL CQ BH BV CC {asked} BD BE BF PB PC PI AF")

    def block_patron(self, request: Packet) -> Packet:
        """Show the flags of a block, and store nothing."""
        if (reply := self.patron_status(request))["BL"] == "N":
            raise sip2_filter.HangUp
        return reply.with_fixed("YYYY").changed(AF="Block feature not implemented")

    def patron_enable(self, request: Packet) -> Packet:
        """Show the flags of a card in good standing, and store nothing."""
        reply = self.patron_status(request)
        if reply["BL"] == "Y" and (request.get("AD") is None or reply["CQ"] == "Y"):
            reply = reply.with_fixed("    ").changed(AF="Enable feature not implemented.")
        return reply.changed(CQ=None if request.get("AD") is None else reply["CQ"]).only("AA AE CQ BL AF AO")

    def item_information(self, request: Packet) -> Packet:
        reply = self.forward(request)
        if reply.reason:
            return reply.only("AB AJ")
        damage = "Item is damaged" if reply.fixed.startswith("01") else None
        reply = reply.changed(AF=damage, CF=None if reply["CF"] == "0" else reply.get("CF"))
        return reply.only("AF AB AJ CK AQ AP BG CF AH CM")

    def item_status_update(self, request: Packet) -> Packet:
        """Say that the properties are stored, and store nothing."""
        item = self.forward(Packet("17", request.fixed, request.only("AO AB").fields))
        if item.reason:
            raise sip2_filter.HangUp
        return Packet("20", "1" + item.fixed[6:], {"AB": item["AB"], "AJ": item["AJ"], "CH": request["CH"]})

    def checkout(self, request: Packet) -> Packet:
        reply = self.forward(request.with_fixed("Y").changed(AD=None, BI=None))
        return in_words(reply, _CHECKOUT, None).only("AO AA AB AJ AH AF CK BL")

    def renew(self, request: Packet) -> Packet:
        reply = self.forward(request.with_fixed("N", 1).changed(AD=None, AJ=None))
        standing = self.standing(request["AA"])
        reply = in_words(
            reply, _RENEW, "Item not checked out to {name}", name=standing.patron.name if standing else ""
        )
        return reply.only("AA AB AJ AH CK AO AF")

    def renew_all(self, request: Packet) -> Packet:
        return self.forward(request).changed(AF=None)

    def checkin(self, request: Packet) -> Packet:
        reply = self.forward(request.changed(BI=None))
        if reply.reason is Reason.UNKNOWN_ITEM:
            return reply.changed(AF="Invalid Item").only("AO AB CV AF")
        reply = reply if reply.get("AA") else reply.with_fixed("0")  # it has just left transit, or the like
        return in_words(reply, {}, "Item not checked out").only("AO AB AQ AJ AA CK CS CY CT DA CV AF")

    def hold(self, request: Packet) -> Packet:
        mode, barcode = request.fixed[0], request["AB"] or request["AJ"]
        if mode == "*":  # it looks for the hold by a key that no hold has
            found = self.look_up(request)
            fields = (
                request.changed(AO=found.institution, AF="No such outstanding hold.").only("AA AO AF").fields
            )
            return Packet("16", "0N" + found.stamp, fields)
        reply = self.forward(request.changed(AB=barcode, AJ=None))
        reply = in_words(reply, _CANCEL if mode == "-" else _HOLD, None)
        return reply.only("AA BS AB AJ AO" if reply.is_ok else "AA AO AF")

    def fee_paid(self, request: Packet) -> Packet:
        """Book a payment as often as it comes, and accept more than is owed."""
        payment = request.changed(AD=None, BK=None)
        reply, standing = self.forward(payment), self.standing(request["AA"])
        if reply.reason is Reason.OVERPAYMENT and standing:
            owed = standing.owed or Decimal(0)
            reply = self.forward(payment.changed(BV=f"{owed:.2f}", CG=None)).with_fixed("Y")
        reply = in_words(reply, {Reason.UNKNOWN_PATRON: "Invalid patron barcode."}, None)
        return reply.changed(BK=request.get("BK"))
