"""Evergreen behind its SIP2 Mediator, from OpenILS/Application/SIP2, with the settings that it comes with."""

from shelfwire.circulation import Reason
from shelfwire.testing.imitations import evergreen, sip2_filter
from shelfwire.testing.imitations.packet import Packet, flags, yes_no
from shelfwire.testing.imitations.sip2_filter import HangUp, Lookup, Sip2Filter, in_words, patron_reply

_OPEN_LOAN = dict.fromkeys([Reason.ALREADY_LENT, Reason.LENT_TO_ANOTHER], "This item is already checked out")
_NOT_ALLOWED = "Patron is not allowed to checkout the selected item"
_PATRON_STATUS = "AA AE AO BH BL BV CQ BD BE BF PI"


class Mediator(Sip2Filter):
    """Answers as the Mediator does. Only a lookup checks the PIN, and no block means nothing to it."""

    supported = "YYYNYNYYNYYNNNYN"

    def unknown_message(self) -> None:
        raise HangUp

    def item_status_update(self, request: Packet) -> None:
        raise HangUp

    def patron_enable(self, request: Packet) -> None:
        raise HangUp

    def sc_status(self, request: Packet) -> Packet:
        return super().sc_status(request).with_fixed("YYYYNN999999").only("AO AM AN BX")

    def _about(self, request: Packet, found: Lookup, counts: str = "") -> Packet:
        if not (standing := found.standing):
            return patron_reply(request, found, flags("Y"), language="000").changed(BL="N", CQ="N")
        loans, renewals, _, holds, is_lost = sip2_filter.denials(standing)
        owes = Reason.OWES_TOO_MUCH in standing.blocks
        status = flags(
            [loans, renewals, loans or holds, holds, is_lost, *[False] * 5, owes, owes, False, owes]
        )
        owed = f"{standing.owed:.2f}" if standing.owed else "0"
        reply = patron_reply(request, found, status, counts, "000")
        return reply.changed(**evergreen.details(standing), BV=owed, CQ=yes_no(found.is_pin_right))

    def patron_status(self, request: Packet) -> Packet:
        return self._about(request, self.look_up(request)).only(_PATRON_STATUS)

    def patron_information(self, request: Packet) -> Packet:
        found, asked = self.look_up(request), sip2_filter.list_asked_for(request)
        if not found.standing:
            return self._about(request, found)
        lists = evergreen.lists(found.standing, by_title=True)
        start, end = sip2_filter.number(request, "BP") or 1, sip2_filter.number(request, "BQ") or 11
        # It leaves out the entry that BQ names, and never fills two of the lists that it counts.
        entries = [] if asked in ("AT", "CD") else lists.get(asked, [])[start - 1 : end - 1]
        reply = self._about(request, found, sip2_filter.counted(lists)).changed(**{asked: entries})
        return reply.only(f"{_PATRON_STATUS} AQ PA PB PC XI {asked}")

    def block_patron(self, request: Packet) -> Packet:
        self.forward(request.with_fixed("Y"))
        return self.patron_status(request)

    def item_information(self, request: Packet) -> Packet:
        reply = evergreen.with_iso_due_date(self.forward(request))
        if reply.reason:
            return reply.only("AB AJ")
        queue = "1" if reply.fixed.startswith("08") else "0"  # it counts only a hold that has the copy
        return reply.changed(CF=queue).only("AB AH AJ AP AQ BG BH BV CF CK CM CR CS CT")

    def checkout(self, request: Packet) -> Packet:
        """Lend or renew. A refused checkout still tells the device to desensitize the item."""
        standing = self.standing(request["AA"])
        has_it = bool(standing and any(loan.item == request["AB"] for loan in standing.loans))
        reply = self.forward(request.with_fixed("N", 1).changed(AD=None, AJ=None, BI=None))
        if reply.reason in (Reason.UNKNOWN_PATRON, Reason.UNKNOWN_ITEM):
            return reply.with_fixed("0NNN").only("AA AB AO AH AJ")
        is_renewal = request.code == "29" or (has_it and request.fixed[0] == "Y")
        is_magnetic = reply.fixed[2] == "Y"
        reply = reply.with_fixed(
            yes_no(has_it) + yes_no(is_magnetic) + yes_no(not (is_renewal or is_magnetic)), 1
        )
        reply = in_words(evergreen.with_iso_due_date(reply), {} if is_renewal else _OPEN_LOAN, _NOT_ALLOWED)
        return reply.changed(BT="01", CI="N", BV="0.00").only("AA AB AJ AO BT CI CK AF AH BV")

    renew = checkout

    def renew_all(self, request: Packet) -> Packet:
        return self.forward(request.changed(AD=None)).changed(AA=request["AA"]).only("AA AO BM BN")

    def checkin(self, request: Packet) -> Packet:
        reply = self.forward(request.with_fixed("N").changed(BI=None))
        if reply.reason is Reason.UNKNOWN_ITEM:
            return reply.with_fixed("0NNN").changed(CV="00").only("AB AO CV")
        reply = reply.with_fixed("1").changed(AP=reply["AQ"], BG=reply["AQ"], BT="01", CI="0")
        return reply.only("AA AB AJ AO AP AQ BG BT CI CK CR CS CV CT CY DA")

    def hold(self, request: Packet) -> Packet:
        if request.fixed[0] == "-":
            return self.forward(request.changed(AD=None, AJ=None)).only("AA AB AO")
        found = self.look_up(request.changed(AD=None))
        return Packet(
            "16", "0N" + found.stamp, {"AA": request["AA"], "AB": request["AB"], "AO": found.institution}
        )

    def fee_paid(self, request: Packet) -> Packet:
        """Book a payment as often as it comes."""
        reply = self.forward(request.changed(AD=None, BK=None))
        return in_words(reply, evergreen.PAYMENT, None).only("AA AO AF")
