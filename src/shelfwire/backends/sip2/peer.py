"""The system at the other end: connections to it, and which messages it takes."""

import logging
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any

from msgspec.structs import replace

from shelfwire import sip2
from shelfwire._support.httppeer import client_tls_context
from shelfwire.backends.remote import RemoteBackend
from shelfwire.backends.sip2 import lists, reading
from shelfwire.backends.sip2.connection import Sip2Connection
from shelfwire.circulation import Card, Desk, Reason, Refused
from shelfwire.circulation.capabilities import Relayed
from shelfwire.config import Settings
from shelfwire.config.backends import DEFAULT
from shelfwire.errors import ConfigError, EncodeError
from shelfwire.sip2.conversation import CHANGES_NOTHING

log = logging.getLogger(__name__)

# The flag in BX by which the system offers each operation, and the request that carries it.
OPERATIONS = {
    "block_patron": ("block_patron", "01"),
    "enable_patron": ("patron_enable", "25"),
    "item": ("item_information", "17"),
    "set_item_properties": ("item_status_update", "19"),
    "checkout": ("checkout", "11"),
    "checkin": ("checkin", "09"),
    "renew": ("renew", "29"),
    "renew_all": ("renew_all", "65"),
    "place_hold": ("hold", "15+"),
    "change_hold": ("hold", "15*"),
    "cancel_hold": ("hold", "15-"),
    "pay": ("fee_paid", "37"),
}
# An id that SIP2 cannot carry is not one that the system has.
_REASONS_BY_FIELD = {
    "patron_identifier": Reason.UNKNOWN_PATRON,
    "patron_password": Reason.WRONG_PIN,
    "item_identifier": Reason.UNKNOWN_ITEM,
    "title_identifier": Reason.UNKNOWN_ITEM,
}


class Sip2Peer(RemoteBackend):
    """Keeps the connections to a SIP2 server, and relays requests to it."""

    def __init__(self, settings: Settings, name: str = DEFAULT) -> None:
        super().__init__(settings, name)
        backend = self.settings
        if not backend.address:
            raise ConfigError('backend.address is needed with kind = "sip2", such as "ils.example.org:6001"')
        if backend.login == "telnet" and not backend.username:
            raise ConfigError('backend.username is needed with login = "telnet"')
        self._habits = self.profile.sip2
        tls = client_tls_context(backend.tls_authority) if backend.tls or backend.tls_authority else None
        try:
            self._pool = self._open_pool(
                "address", lambda table: Sip2Connection(table, self._habits, tls, self._remember_status, name)
            )
        except (ConfigError, EncodeError) as error:
            raise ConfigError(f"backend: {error}") from None
        self.sip2_relay = self
        self._offered: sip2.SupportedMessages | None = None
        lacking = {OPERATIONS[operation] for operation in self._habits.unsupported}
        self._never_sent = {request for _, request in lacking}
        self._never_offered = {flag for flag, _ in lacking} - {
            flag for flag, _ in {*OPERATIONS.values()} - lacking
        }
        self._has_warned_of_pins = False

    def _remember_status(self, status: sip2.ACSStatus) -> None:
        if status.online_status:
            self._offered = status.supported_messages

    def offers(self, flag: str) -> bool:
        """Say whether the system's last status offered this message. Until there is one, all are tried."""
        return flag not in self._never_offered and getattr(self._offered, flag, True)

    def close(self) -> None:
        self._pool.close()

    def _probe(self) -> bool:
        return bool(self.ask(Desk(account="", library=""), sip2.SCStatus()).online_status)

    def patron_field(self, id: str, text: str) -> str:
        return self._habits.meaning(id, text)

    def relay(self, desk: Desk, request: sip2.Message) -> Relayed:
        pin = getattr(request, "patron_password", None) or ""
        if hasattr(request, "patron_password") and not isinstance(request, sip2.EndPatronSession):
            self.check_pin_given(desk, Card("", pin))
            # A loan that was made off-line has happened, whatever PIN came with it.
            is_ignored = self._habits.ignores_pin_in_changes and not getattr(request, "no_block", False)
            if request.code not in CHANGES_NOTHING and (is_ignored or not desk.allow_empty_pin):
                self._check_pin(desk, Card(getattr(request, "patron_identifier", ""), pin))
        reply = self.ask(desk, request)
        if hasattr(reply, "patron_status"):
            denied = reading.denial(reply, pin, self.profile)
            if not denied and reading.is_unconfirmed(request, reply):
                denied = Reason.DECLINED
            if not denied and isinstance(request, sip2.PatronInformation) and self._habits.lists_may_be_short:
                reply = lists.Lists(partial(self.ask, desk), request, reply, self._habits).completed_reply()
            card, today = getattr(request, "patron_identifier", ""), self.now(desk).date()
            standing = None if denied else reading.standing(card, reply, self.profile, self.currency, today)
            return Relayed(reply, denied, None, standing)
        if isinstance(request, sip2.EndPatronSession) and pin and not reply.end_session:
            # FOLIO says no to a wrong PIN here, where no guess is counted. It keeps no session to end.
            reply = replace(reply, end_session=True, screen_message=())
        if isinstance(request, sip2.RenewAll) and reply.ok:
            self._check_renewals_are_counted(desk, request, reply)
        refused = reading.refusal(request, reply, self.profile)
        due = reading.due(reply, self.profile) if getattr(reply, "due_date", None) else None
        return Relayed(reply, refused.reason if refused else None, due)

    def _check_pin(self, desk: Desk, card: Card) -> None:
        """Check a PIN by a lookup, since many systems ignore the one that comes with a change."""
        if card.pin and (standing := self.patron(replace(desk, lists=frozenset()), card)).denied:
            raise Refused(standing.denied, message=standing.message)

    def _check_renewals_are_counted(self, desk: Desk, request: sip2.RenewAll, reply: Any) -> None:
        """Doubt a yes to Renew All that tells of no loan, as FOLIO's does, unless the patron has none."""
        if reply.renewed_count or reply.unrenewed_count or reply.renewed_items or reply.unrenewed_items:
            return
        lookup = sip2.PatronInformation(
            patron_identifier=request.patron_identifier, patron_password=request.patron_password
        )
        with suppress(Refused):
            if self.ask(desk, lookup).charged_items_count == 0:
                return
        raise Refused(Reason.OUTCOME_UNKNOWN)

    def ask(self, desk: Desk, request: sip2.Message) -> Any:
        """Fill in the gateway's own fields, send the request, and return the reply whatever it says."""
        if request.code + getattr(request, "hold_mode", "") in self._never_sent:
            raise Refused(Reason.UNSUPPORTED)
        if getattr(request, "no_block", False) and not self._habits.offline_messages:
            request = replace(request, no_block=False)
        filled_in: dict[str, Any] = {
            "institution_id": self.settings.institution or desk.institution or desk.library,
            "terminal_password": self.settings.terminal_password,
        }
        # Strict systems refuse blanks for a date, even where it means nothing.
        for name in ("nb_due_date", "return_date", "transaction_date"):
            is_meant = name == "nb_due_date" and getattr(request, "no_block", False)
            if getattr(request, name, True) is None and not is_meant:
                filled_in[name] = self._wall_time(self.now(desk))
        filled_in = {name: text for name, text in filled_in.items() if hasattr(request, name)}
        signed = replace(request, **filled_in)
        try:
            reply = self._pool.use(
                lambda connection, deadline: connection.ask(signed, deadline),
                is_a_lookup=request.code in CHANGES_NOTHING,
            )
        except EncodeError as error:
            reason = _REASONS_BY_FIELD.get(error.field or "")
            raise Refused(reason or Reason.DECLINED, message="" if reason else f"{error}.") from None
        if getattr(request, "patron_password", None) and request.code in ("23", "63"):
            self._warn_if_pin_is_ignored(reply)
        if request.code in ("01", "25") and "feature not implemented" in reading.screen_text(reply):
            raise Refused(Reason.UNSUPPORTED)  # Koha's flags show the change, and it stores nothing
        return reading.as_meant(reply)

    def _warn_if_pin_is_ignored(self, reply: Any) -> None:
        if reply.valid_patron and reply.valid_patron_password is None and not self._has_warned_of_pins:
            self._has_warned_of_pins = True
            log.warning(
                "the library system did not say whether a PIN is right (CQ), so it counts as wrong; "
                "in FOLIO, switch on patronPasswordVerificationRequired"
            )

    def _wall_time(self, moment: datetime | None) -> Any:
        moment = moment.astimezone(self.zone) if moment and moment.tzinfo else moment
        return moment and moment.replace(tzinfo=None, microsecond=0)
