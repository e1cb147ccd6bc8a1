"""One of the pool's HTTP connections."""

import re
import socket
import ssl
import threading
import time
from contextlib import suppress
from typing import Any

from shelfwire import ncip
from shelfwire.backends.remote.profiles import Profile
from shelfwire.config.settings import Backend
from shelfwire.errors import LoginError, OutcomeUnknownError, PeerError
from shelfwire.ncip import grammar

_TAG = re.compile(rb"<[^>]*>")
_NAMESPACE = re.compile(rb' xmlns(?::ncip)?="[^"]*"|(?<= )ncip:(?=\w+=")')


class NcipConnection(ncip.Client):
    """Sends NCIP requests in the form that the profile asks for, within a deadline."""

    def __init__(self, settings: Backend, profile: Profile, tls: ssl.SSLContext | None) -> None:
        super().__init__(
            settings.url,
            version=settings.version or profile.ncip_version,
            username=settings.username,
            password=settings.password,
            agency=settings.agency or settings.institution or "shelfwire",
            agency_password=settings.agency_password,
            to_agency=settings.institution,
            tls=tls,
            timeout=settings.timeout,
            on_loss=lambda loss: None,
        )
        self._profile = profile
        self._socket: socket.socket | None = None
        self._deadline = 0.0

    def ask(self, request: ncip.Message, deadline: float) -> ncip.Message:
        """Return the reply, with its problems if it has any, or raise PeerError."""
        self._deadline = deadline
        try:
            reply = self.send(request)
        except LoginError:
            raise LoginError(f"{self._peer} refused the credentials in [backend]") from None
        except ncip.ProblemError as error:
            return error.reply
        kind = grammar.services().get(request.name)
        if kind != "notifications" and reply.fields.keys() <= {"ResponseHeader"}:
            error_type = PeerError if kind == "lookups" else OutcomeUnknownError
            raise error_type(f"{self._peer} gave an empty answer to {request.name}")
        return reply

    def _post(self, body: bytes, no_answer: type[PeerError], **options: Any) -> tuple[int, bytes]:
        if not self._profile.ncip_namespace:
            body = _TAG.sub(lambda tag: _NAMESPACE.sub(b"", tag[0]), body)
        left = max(0.001, self._deadline - time.monotonic())
        # httpx times each read, so a reply that trickles could outlast any timeout.
        alarm = threading.Timer(left + 0.02, self._hang_up)
        alarm.start()
        try:
            headers = {"content-type": self._profile.ncip_content_type}
            return super()._post(
                body, no_answer, headers=headers, timeout=left, extensions={"trace": self._trace}
            )
        finally:
            alarm.cancel()
            alarm.join()

    def _trace(self, event: str, details: dict[str, Any]) -> None:
        if event in ("connection.connect_tcp.complete", "connection.start_tls.complete"):
            self._socket = details["return_value"].get_extra_info("socket")

    def _hang_up(self) -> None:
        with suppress(OSError):
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)
