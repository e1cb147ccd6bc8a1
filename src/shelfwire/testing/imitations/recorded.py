"""Sierra, Polaris and Symphony, from recordings of their answers about patrons.

Their source is closed, and nothing else was recorded, so their other replies are the ordinary server's.
"""

from abc import ABC, abstractmethod

from shelfwire.circulation import Reason, Standing
from shelfwire.sip2 import Dialect
from shelfwire.testing.imitations import sip2_filter
from shelfwire.testing.imitations.packet import Packet, flags, yes_no
from shelfwire.testing.imitations.sip2_filter import LISTS, Lookup, Sip2Filter, day, patron_reply

_SEE_STAFF = "see a staff member for assistance."
_NOT_IN_STATUS = dict.fromkeys(["BZ", "CA", "CB", "CC", "BD", "BE", "BF"])


def _surname_first(standing: Standing) -> str:
    return ", ".join(filter(None, [standing.patron.last_name, standing.patron.first_name]))


class _Recorded(Sip2Filter, ABC):
    """Sends a patron's details whatever the PIN, as each of the three does."""

    @abstractmethod
    def unknown_card(self, request: Packet, found: Lookup) -> Packet:
        """Return the system's reply about a card that it does not have."""

    @abstractmethod
    def known_card(self, reply: Packet, standing: Standing) -> Packet:
        """Return the ordinary reply in the system's form."""

    def patron_information(self, request: Packet) -> Packet:
        found = self.look_up(request)
        if not (standing := found.standing):
            return self.unknown_card(request, found)
        reply = self.forward(request.changed(AD=None)).changed(
            AE=_surname_first(standing),
            BZ=f"{standing.max_holds or 50:04}",
            CA=f"{standing.max_overdue or 50:04}",
            CB=f"{standing.max_loans or 50:04}",
            CQ=None if request.get("AD") is None else yes_no(found.is_pin_right),
        )
        return self.known_card(reply, standing)

    def patron_status(self, request: Packet) -> Packet:
        reply = self.patron_information(Packet("63", request.fixed + " " * 10, request.fields))
        return Packet("24", reply.fixed[:35], reply.fields | _NOT_IN_STATUS)


class Sierra(_Recorded):
    """Answers as Sierra does. It gives no expiry or patron type, and sets no flag for a debt."""

    dialect = Dialect(encoding="cp850")

    def answer(self, request: Packet) -> Packet | str | None:
        """Write 0000 for the zone of a patron reply's date, and pad its institution to five characters."""
        reply = super().answer(request)
        if isinstance(reply, Packet) and request.code in ("23", "63"):
            return reply.with_fixed("0000", 25).changed(AO=reply["AO"].ljust(5))
        return reply

    def unknown_card(self, request: Packet, found: Lookup) -> Packet:
        reply = patron_reply(request, found, flags("Y"), counts=" " * 24, language="   ")
        return reply.changed(
            AE="No Name", BL="N", AF=f"Your library card number cannot be located.  Please {_SEE_STAFF}"
        )

    def known_card(self, reply: Packet, standing: Standing) -> Packet:
        is_wrong = reply["CQ"] == "N"
        is_refused = is_wrong or bool(standing.blocks - {Reason.OWES_TOO_MUCH})
        said = [f"Invalid PIN entered.  Please try again or {_SEE_STAFF}"] * is_wrong
        said += [f"There are unresolved issues with your account.  Please {_SEE_STAFF}"] * is_refused
        reply = reply.with_fixed(("Y  " + "Y" * 11 if is_refused else flags("")) + "000")
        reply = reply.changed(AE=reply["AE"].upper(), BV=reply["BV"] if standing.owed else "0", AF=said)
        return reply.only(f"AO AA AE BZ CA CB BL CQ BV CC {' '.join(LISTS)} BD BE BF AF")


class Polaris(_Recorded):
    """Answers as Polaris does. Its PA, PB and PC hold numbers, where others have dates and a type."""

    def unknown_card(self, request: Packet, found: Lookup) -> Packet:
        reply = patron_reply(request, found, flags("YYYY"), language="000")
        return reply.changed(BL="N", AF="#Unknown borrower barcode - please refer to the circulation desk.")

    def known_card(self, reply: Packet, standing: Standing) -> Packet:
        patron, is_wrong = standing.patron, reply["CQ"] == "N"
        printed = "Patron has blocks." if standing.blocks else "Patron status is ok."
        printed = "Invalid patron password." if is_wrong else printed
        reply = reply.with_fixed(flags("YYYY" * (is_wrong or bool(standing.blocks))) + "001").changed(
            **{id: reply[id] for id in ("BD", "BE", "BF", "U1", "U2", "U3", "U4", "U5", "PZ")},
            BC=day(patron.birth_date, "%Y%m%d    000000") or "",
            PA="1",
            PE=patron.library,
            PS=patron.group,
            PX=day(patron.expires, "%Y%m%d    235959") or "",
            PY=yes_no(Reason.CARD_EXPIRED in standing.blocks),
            FA="0.00",
            PC="0" * 6,
            PB="0" * 14,
            AF=printed + " Passwords do not match." * is_wrong,
            AG=printed,
        )
        details = "BD BE BF BC PA PE PS U1 U2 U3 U4 U5 PZ PX PY FA PC PB AF AG"
        return reply.only(f"AO AA AE BZ CA CB BL CQ BH BV CC {' '.join(LISTS)} {details}")


class Symphony(_Recorded):
    """Answers as Symphony does. A wrong PIN sets no flag, and its PE is a category, not a date."""

    supported = "YYYYYYYYYYYNNYYY"

    def unknown_card(self, request: Packet, found: Lookup) -> Packet:
        return patron_reply(request, found, flags("YYYY"), language="000").changed(AO="", BL="N")

    def known_card(self, reply: Packet, standing: Standing) -> Packet:
        patron, owes = standing.patron, Reason.OWES_TOO_MUCH in standing.blocks
        said = "User BARRED" if sip2_filter.is_void(standing) else "User BLOCKED" if standing.blocks else "OK"
        reply = reply.with_fixed(flags([*[standing.blocks] * 4, *[False] * 6, owes]) + "000").changed(
            AO="",
            BV=f" {reply['BV']}",
            PA=day(patron.expires, "%Y%m%d    235900"),
            PD=day(patron.birth_date) or "",
            PE="AR",
            DB="$0.00",
            DM="$500.00",
            AF="#Incorrect password" if reply["CQ"] == "N" else said,
        )
        return reply.only(f"AO AA AE AQ BZ CA CB BL CQ BV {' '.join(LISTS)} BD BE BF BH PA PD PC PE DB DM AF")
