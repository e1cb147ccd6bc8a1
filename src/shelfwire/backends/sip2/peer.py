"""The system at the other end: connections to it, and which messages it takes."""

from datetime import datetime
from typing import Any

from msgspec.structs import replace

from shelfwire import sip2
from shelfwire._support.httppeer import client_tls_context
from shelfwire.backends.remote import RemoteBackend
from shelfwire.backends.remote.pool import ConnectionPool
from shelfwire.backends.sip2 import reading
from shelfwire.backends.sip2.connection import Sip2Connection
from shelfwire.circulation import Card, Desk, Reason, Refused
from shelfwire.circulation.capabilities import Relayed
from shelfwire.config import Settings
from shelfwire.errors import ConfigError, EncodeError
from shelfwire.sip2.conversation import CHANGES_NOTHING

# An id that SIP2 cannot carry is not one that the system has.
_REASONS_BY_FIELD = {
    "patron_identifier": Reason.UNKNOWN_PATRON,
    "patron_password": Reason.WRONG_PIN,
    "item_identifier": Reason.UNKNOWN_ITEM,
    "title_identifier": Reason.UNKNOWN_ITEM,
}


class Sip2Peer(RemoteBackend):
    """Keeps the connections to a SIP2 server, and relays requests to it."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        backend = self.settings
        if not backend.address:
            raise ConfigError('backend.address is needed with kind = "sip2", such as "ils.example.org:6001"')
        tls = client_tls_context(backend.tls_authority) if backend.tls or backend.tls_authority else None
        try:
            connections = [
                Sip2Connection(backend, tls, self._remember_status) for _ in range(backend.connections)
            ]
        except (ConfigError, EncodeError) as error:
            raise ConfigError(f"backend: {error}") from None
        self._pool = ConnectionPool(connections, backend.timeout)
        self.sip2_relay = self
        self._offered: sip2.SupportedMessages | None = None

    def _remember_status(self, status: sip2.ACSStatus) -> None:
        if status.online_status:
            self._offered = status.supported_messages

    def offers(self, flag: str) -> bool:
        """Say whether the system's last status offered this message. Until there is one, all are tried."""
        return getattr(self._offered, flag, True)

    def close(self) -> None:
        self._pool.close()

    def _probe(self) -> bool:
        return bool(self.ask(Desk(account="", library=""), sip2.SCStatus()).online_status)

    def patron_field(self, id: str, text: str) -> str:
        return self.profile.meaning(id, text)

    def relay(self, desk: Desk, request: sip2.Message) -> Relayed:
        pin = getattr(request, "patron_password", None) or ""
        if hasattr(request, "patron_password") and not isinstance(request, sip2.EndPatronSession):
            self.check_pin_given(desk, Card("", pin))
        reply = self.ask(desk, request)
        if hasattr(reply, "patron_status"):
            return Relayed(reply, reading.denial(reply, pin, self.profile), None)
        refused = reading.refusal(request, reply, self.profile)
        due = reading.due(reply, self.profile) if getattr(reply, "due_date", None) else None
        return Relayed(reply, refused.reason if refused else None, due)

    def ask(self, desk: Desk, request: sip2.Message) -> Any:
        """Fill in the gateway's own fields, send the request, and return the reply whatever it says."""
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
            return self._pool.use(
                lambda connection, deadline: connection.ask(signed, deadline),
                is_a_lookup=request.code in CHANGES_NOTHING,
            )
        except EncodeError as error:
            reason = _REASONS_BY_FIELD.get(error.field or "")
            raise Refused(reason or Reason.DECLINED, message="" if reason else f"{error}.") from None

    def _wall_time(self, moment: datetime | None) -> Any:
        moment = moment.astimezone(self.zone) if moment and moment.tzinfo else moment
        return moment and moment.replace(tzinfo=None, microsecond=0)
