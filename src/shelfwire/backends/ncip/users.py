"""Find a patron in the system at the other end, check the PIN, and act for that patron."""

import logging
import secrets

from msgspec.structs import replace

from shelfwire.backends.ncip import reading, writing
from shelfwire.backends.ncip.peer import NcipPeer
from shelfwire.backends.ncip.problems import InputTypeRefused
from shelfwire.circulation import Card, Desk, Reason, Refused, Standing, in_ncip
from shelfwire.circulation.messages import NOTICES
from shelfwire.config import Settings
from shelfwire.config.backends import DEFAULT
from shelfwire.ncip import Message, results
from shelfwire.ncip.message import Fields

log = logging.getLogger(__name__)

_USER_ELEMENTS = [
    "Name Information",
    "User Address Information",
    "Date Of Birth",
    "User Privilege",
    "Block Or Trap",
]
_NEEDS_A_PIN = (Reason.WRONG_PIN, Reason.PIN_REQUIRED)


class NcipUsers(NcipPeer):
    """Names a patron in the way that the system understands.

    A PIN never travels with a UserId, since Koha then does not check it.
    """

    def __init__(self, settings: Settings, name: str = DEFAULT) -> None:
        super().__init__(settings, name)
        self._card_type = self.profile.ncip_card_input_type
        self._checks_pins = None if self.profile.ncip_may_ignore_pins else True  # None until it is tried

    def _credentials(self, card: Card) -> Fields:
        return writing.credentials(card, self._card_type)

    def _look_up(self, desk: Desk, card: Card, *elements: str, **lists: bool) -> Message:
        self.check_pin_given(desk, card)
        who = writing.required_id("User", card.barcode)
        # FOLIO names the user only if that is asked for.
        asked = {"UserElementType": [*elements, *["User Id"] * (self._version == 2)], **lists}
        try:
            reply = self._ask("LookupUser", self._credentials(card) if card.pin else who, asked)
        except InputTypeRefused:  # FOLIO, without its profile
            self._card_type = "barcode"
            reply = self._ask("LookupUser", self._credentials(card), asked)
        if not (results.user(reply).id or reading.primary_keys(reply)):
            raise Refused(Reason.UNKNOWN_PATRON)
        if card.pin and self._checks_pins is None:
            self._checks_pins = self._refuses_a_wrong_pin(card)
        if card.pin and not self._checks_pins:
            raise Refused(Reason.WRONG_PIN, message=NOTICES["pins_not_checked"])
        return reply

    def _refuses_a_wrong_pin(self, card: Card) -> bool:
        """Try a wrong PIN for a card whose PIN was just accepted."""
        try:
            self._ask("LookupUser", self._credentials(Card(card.barcode, str(10**8 + secrets.randbits(29)))))
        except Refused as refused:
            if refused.reason is Reason.UNAVAILABLE:
                raise
            self._ask("LookupUser", self._credentials(card))  # to clear its count of wrong ones
            return True
        log.error("the library system accepts any PIN over NCIP, so every PIN is refused")
        return False

    def _act(self, service: str, desk: Desk, card: Card, *parts: Fields, **fields: object) -> Message:
        """Act for a patron. Many systems read a PIN only in LookupUser, which gives their id for the user."""
        self.check_pin_given(desk, card)
        user = writing.required_id("User", card.barcode)
        if card.pin:
            reply = self._look_up(desk, card)
            # Koha can be set to give its primary key, and would take that for another patron's card.
            is_usable = results.user(reply).id not in ("", *reading.primary_keys(reply))
            if is_usable and not self.profile.ncip_acts_by_card:
                user = {"UserId": reply.part("UserId").fields}
        try:
            return self._ask(service, user, *parts, **fields)
        except Refused as refused:
            if not (card.pin and refused.reason in _NEEDS_A_PIN):
                raise
        return self._ask(service, self._credentials(card), *parts, **fields)

    def _standing(self, desk: Desk, card: Card, *lists: str) -> Standing:
        wanted = {in_ncip.LISTS[name]: True for name in lists}
        reply = self._look_up(desk, card, *_USER_ELEMENTS, **wanted)
        found = self._read.standing(card.barcode, reply, self.currency, self.now(desk).date())
        return replace(found, pin_valid=bool(card.pin), has_lists=self.profile.ncip_lists)
