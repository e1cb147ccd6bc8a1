"""The system at the other end: connections to it, and which services it has."""

import time
from contextlib import suppress

from shelfwire._support.httppeer import client_tls_context
from shelfwire.backends.ncip import problems, reading, writing
from shelfwire.backends.ncip.connection import NcipConnection
from shelfwire.backends.remote import RemoteBackend
from shelfwire.circulation import Card, Desk, Reason, Refused
from shelfwire.config import Settings
from shelfwire.config.backends import DEFAULT
from shelfwire.errors import ConfigError, EncodeError
from shelfwire.ncip import Message, grammar
from shelfwire.ncip.message import Fields

_UNSUPPORTED_FOR = 600  # seconds; then the service is tried again


class NcipPeer(RemoteBackend):
    """Keeps the connections to an NCIP responder, and relays notifications to it."""

    def __init__(self, settings: Settings, name: str = DEFAULT) -> None:
        super().__init__(settings, name)
        backend = self.settings
        uses_tls = any(url.lower().startswith("https") for url in (backend.url, *backend.standbys))
        tls = client_tls_context(backend.tls_authority) if uses_tls else None
        try:
            self._pool = self._open_pool("url", lambda table: NcipConnection(table, self.profile, tls, name))
        except ConfigError:
            standby = " and a URL for each backend.standby," * bool(backend.standbys)
            raise ConfigError(
                f'backend.url is needed with kind = "ncip",{standby} such as "https://ils.example.org/ncip"'
            ) from None
        if unknown := sorted(set(self.profile.ncip_services) - grammar.services().keys()):
            raise ConfigError(
                f"backend.profile: ncip_services has {unknown[0]!r}, which is no service of NCIP"
            )
        self._version = backend.version or self.profile.ncip_version
        self._read = reading.Reader(self.local, self.profile)
        self.ncip_relay, self.holds_by_barcode = self, self.profile.ncip_holds_by_barcode
        self._listed_until = 0.0
        self._unsupported_until: dict[str, float] = {}

    def offers(self, service: str) -> bool:
        """Say whether the system has the service, by its version, profile, own list and last answers."""
        listed = self.profile.ncip_services
        exists = grammar.is_in_version(service, self._version) and (not listed or service in listed)
        return exists and self._unsupported_until.get(service, 0) < time.monotonic()

    def close(self) -> None:
        self._pool.close()

    def _probe(self) -> bool:
        """Look up a user, which every system can do. Whatever it says of this card will do."""
        try:
            self._ask("LookupUser", writing.barcode("User", "shelfwire-status"))
        except Refused as refused:
            if refused.reason is Reason.UNAVAILABLE:
                return False
        if not self.profile.ncip_services and self._listed_until < time.monotonic():
            self._listed_until = time.monotonic() + _UNSUPPORTED_FOR
            with suppress(Refused):
                listed = self._ask("LookupVersion").texts("ServiceSupported")
                if "LookupUser" in listed:  # or else it is no list of services by their usual names
                    self._unsupported_until |= dict.fromkeys(
                        grammar.services().keys() - listed, self._listed_until
                    )
        return True

    def _ask(self, service: str, *parts: Fields, **fields: object) -> Message:
        if service != "LookupVersion" and not self.offers(service):
            raise Refused(Reason.UNSUPPORTED)
        content = {name: value for part in (*parts, fields) for name, value in part.items()}
        request = Message(service, content, version=self._version)
        try:
            reply = self._pool.use(
                lambda connection, deadline: connection.ask(request, deadline),
                is_a_lookup=grammar.services()[service] == "lookups",
            )
        except EncodeError as error:
            raise Refused(Reason.DECLINED, message=f"{error}.") from None
        if refused := problems.refusal(reply, self.profile):
            if refused.reason is Reason.UNSUPPORTED and service != "LookupUser":
                self._unsupported_until[service] = time.monotonic() + _UNSUPPORTED_FOR
            raise refused
        return reply

    def relay(self, desk: Desk, notification: Message, card: Card | None) -> None:
        if card:
            self.check_pin_given(desk, Card(card.barcode))
        fields = {name: value for name, value in notification.fields.items() if name != "InitiationHeader"}
        self._ask(notification.name, fields)
