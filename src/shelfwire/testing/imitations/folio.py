"""FOLIO's edge-sip2, from its source, with error detection off and IBM850, as it comes."""

from collections.abc import Iterator
from contextlib import suppress

from shelfwire.circulation import FeeType, Item, ItemStatus, Reason, Refused, Standing
from shelfwire.sip2 import Dialect
from shelfwire.testing.imitations import sip2_filter
from shelfwire.testing.imitations.packet import Packet, flags, yes_no
from shelfwire.testing.imitations.sip2_filter import DESK, Lookup, Sip2Filter, in_words, patron_reply

_PROBLEM = "Problems handling the request: "
_SEE_STAFF = "Please see a staff member for assistance."
_EVERY_FLAG = "Y" * 14
# These words are mod-circulation's, which both edge-sip2 and mod-ncip pass on.
REFUSALS = {
    Reason.UNKNOWN_PATRON: "Could not find user with matching barcode",
    Reason.UNKNOWN_ITEM: "No item with barcode {item} exists",
    Reason.CARD_EXPIRED: "Cannot check out to inactive user",
    Reason.LENT_TO_ANOTHER: "Item is already checked out",
    Reason.ALREADY_LENT: "Item is already checked out",
    Reason.NOT_LENDABLE: "Item is not loanable",
    Reason.NO_RENEWALS_LEFT: "loan at maximum renewal number",
}
_FEE_NAMES = {FeeType.OVERDUE: "Overdue fine", FeeType.REPLACEMENT: "Lost item fee"}
_STATUS_NAMES = {
    ItemStatus.RESHELVING: "Available",
    ItemStatus.ON_HOLDS_SHELF: "Awaiting pickup",
    ItemStatus.LOST: "Declared lost",
}


def _lists(standing: Standing) -> dict[str, list[str]]:
    return {
        "AS": [hold.item for hold in standing.holds],
        "AT": [loan.item for loan in standing.loans if loan.overdue],
        "AU": [loan.item for loan in standing.loans],
        "AV": [fee.item for fee in standing.fees],  # a barcode, and no amount
        "BU": [loan.item for loan in standing.loans if loan.recalled],
    }


def _fee_fields(standing: Standing) -> Iterator[tuple[str, str]]:
    """Yield the extended fees, which answer the seventh flag of the summary."""
    for fee in standing.fees:
        kind = _FEE_NAMES.get(fee.type, fee.note)
        day = sip2_filter.day(fee.charged, "%d.%m.%Y") or ""
        texts = (fee.id, f"{fee.owed:,.2f}", fee.item, day, fee.title, str(fee.type), kind)
        yield from zip(("CG", "FA", "FB", "FC", "FD", "FE", "FF"), texts, strict=True)


class Folio(Sip2Filter):
    """Answers as edge-sip2 does with patronPasswordVerificationRequired, so that a loan needs the PIN."""

    dialect = Dialect(encoding="cp850")
    reads_up_to_cr = True
    supported = "YYYNYYYYYYYNNNYY"
    verifies_pins = True

    def unknown_message(self) -> str:
        return _PROBLEM

    def with_checksum(self, request: Packet) -> bool | str:
        """Refuse a trailer as a field with no delimiter, except where no field is read."""
        return (
            False
            if request.code in ("97", "99")
            else f"{_PROBLEM}Field does not contain a valid delimiter: AY"
        )

    def answer(self, request: Packet) -> Packet | str | None:
        has_handler = request.code not in ("01", "15", "19", "25")
        return super().answer(request) if has_handler else None

    def standing(self, card: str) -> Standing | None:
        """Return a card's account. An expired user is inactive, and so is not found."""
        found = super().standing(card)
        return None if found and Reason.CARD_EXPIRED in found.blocks else found

    def look_up(self, request: Packet) -> Lookup:
        return super().look_up(request if self.verifies_pins else request.changed(AD=None))

    def _about(self, request: Packet, found: Lookup, counts: str = "") -> Packet:
        verdict = yes_no(found.is_pin_right) if self.verifies_pins else None
        if not (standing := found.standing) or (request.code == "23" and verdict == "N"):
            return patron_reply(request, found, _EVERY_FLAG, language="000").changed(
                AE=request["AA"],
                BL="N",
                CQ=verdict if request.code == "23" else None,
                AF=f"Your library card number cannot be located. {_SEE_STAFF}",
            )
        partly = flags([False, not standing.may_renew, not standing.may_hold, not standing.may_hold])
        status = partly if standing.may_borrow else _EVERY_FLAG
        return patron_reply(request, found, status, counts).changed(
            AO=request["AO"],
            AE=standing.patron.name,
            BL="Y",
            CQ=verdict,
            BV=str(float(standing.owed or 0)),
            AF=f"There are unresolved issues with your account. {_SEE_STAFF}" if status.strip() else None,
        )

    def patron_status(self, request: Packet) -> Packet:
        return self._about(request, self.look_up(request))

    def patron_information(self, request: Packet) -> Packet:
        found, asked = self.look_up(request), sip2_filter.list_asked_for(request)
        if not (standing := found.standing):
            return self._about(request, found).changed(BE="", FU="", FV="").only("AO AA AE BL BE AF FU FV")
        patron, lists = standing.patron, _lists(standing)
        entries = lists.get(asked, [])
        entries = sip2_filter.page(request, entries) if asked in ("AS", "BU") else entries
        reply = self._about(request, found, sip2_filter.counted(lists)[:-4] + "    ").changed(
            BH=standing.currency,
            BD=patron.address or None,
            BE=patron.email,
            BF=patron.phone or None,
            FU=patron.group,
            FV=patron.group,
            **{asked: list(filter(None, entries))},
        )
        reply = reply.only(f"AO AA AE BL CQ BH BV {asked} BD BE BF AF FU FV")
        wants_fees = not asked and request.fixed[27:28] == "Y"
        return reply.followed_by(_fee_fields(standing)) if wants_fees else reply

    def _item(self, barcode: str) -> Item | None:
        with suppress(Refused):
            return self.backend.item(DESK, barcode)
        return None

    def item_information(self, request: Packet) -> Packet:
        reply, item = self.forward(request).with_fixed("00", 2), self._item(request["AB"])
        if not item or item.status is None:
            return reply.changed(AJ="Unknown", AQ="", AP="", AF="Item does not exist").only("AB AJ AQ AP AF")
        status = _STATUS_NAMES.get(item.status, item.status.name.replace("_", " ").capitalize())
        reply = reply.with_fixed("03") if status == "Available" else reply
        return reply.changed(AQ=item.location or item.library, AP="", AF=status).only("AH AB AJ AQ AP AF")

    def _refusal_of_pin(self, request: Packet, start: str) -> Packet | None:
        """Return a refusal that starts so, unless the PIN is right or none is needed."""
        found = Sip2Filter.look_up(self, request if self.verifies_pins else request.changed(AD=None))
        if found.is_pin_right or not self.verifies_pins:
            return None
        said = "Unable to login" if Sip2Filter.standing(self, request["AA"]) else None
        return Packet(start[:2], start[2:] + found.stamp, {"AO": request["AO"], "AF": said})

    def checkout(self, request: Packet) -> Packet:
        """Lend an item. It never renews, and a refusal has the present for its due date."""
        if refusal := self._refusal_of_pin(request, "120NUN"):
            reply = refusal.changed(AA=request["AA"], AB=request["AB"], AJ="")
        else:
            reply = self.forward(request.with_fixed("NN").changed(AD=None, BI=None))
            reply = in_words(reply, REFUSALS, "Patron blocked from borrowing", item=request["AB"])
            reply = reply.with_fixed("1NUY" if reply.is_ok else "0NUN")
        return reply.changed(AH=reply["AH"] or reply.fixed[4:]).only("AO AA AB AJ AH AF")

    def renew(self, request: Packet) -> Packet:
        """Renew a loan. A refusal has the old due date."""
        if refusal := self._refusal_of_pin(request, "300NUU"):
            return refusal.changed(AA="", AB="", AJ="", AH="").only("AO AA AB AJ AH AF")
        reply = self.forward(request.with_fixed("N", 1).changed(AD=None, AJ=None))
        reply = in_words(reply, REFUSALS, "loan is not renewable", item=request["AB"]).with_fixed("UU", 2)
        if not reply.is_ok:
            item = self._item(request["AB"])
            reply = reply.changed(
                AJ="", AH=sip2_filter.day(item.due if item else None, "%Y%m%d    %H%M%S") or ""
            )
        return reply.only("AO AA AB AJ AH AF")

    def renew_all(self, request: Packet) -> Packet:
        """Renew nothing, since it names no item to mod-circulation, and count nothing."""
        return Packet("66", "0" + "0000" * 2 + self.look_up(request).stamp, {"AO": request["AO"]})

    def checkin(self, request: Packet) -> Packet:
        reply, item = self.forward(request.with_fixed("N").changed(BI=None)), self._item(request["AB"])
        reply = reply.changed(**{id: reply[id] for id in ("CS", "CV", "CT")})
        if item:
            reply = reply.with_fixed("1YU").changed(AQ=item.location or item.library, AF=None)
        else:
            reply = reply.with_fixed("0NUN").changed(
                CV="", AF=f"Item with identifier '{request['AB']}' not found"
            )
        return reply.only("AO AB AQ AJ AA CK AF CS CV CT")

    def fee_paid(self, request: Packet) -> Packet:
        """Book a payment as often as it comes."""
        reply, standing = self.forward(request.changed(AD=None, BK=None)), self.standing(request["AA"])
        words = {
            Reason.OVERPAYMENT: "Paid amount (${paid}) is more than amount owed (${owed}). "
            "Please limit payment to no more than the amount owed."
        }
        reply = in_words(reply, words, None, paid=request["BV"], owed=str(standing and standing.owed))
        return reply.changed(BK=request.get("BK"))


class FolioWithoutPins(Folio):
    """Answers as edge-sip2 does until verification is switched on: it reads no PIN, and sends no CQ."""

    verifies_pins = False
