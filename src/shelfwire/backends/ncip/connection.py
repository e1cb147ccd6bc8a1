"""One of the pool's HTTP connections."""

import re
import socket
import ssl
import threading
import time
from contextlib import suppress
from functools import partial
from typing import Any

from shelfwire import ncip
from shelfwire.backends.calls import BackendCall
from shelfwire.backends.ncip import confirming
from shelfwire.backends.remote.profiles import Profile
from shelfwire.config.backends import DEFAULT
from shelfwire.config.settings import Backend
from shelfwire.errors import LoginError, OutcomeUnknownError, PeerError
from shelfwire.ncip import grammar

_TAG = re.compile(rb"<[^>]*>")
_NAMESPACE = re.compile(rb' xmlns(?::ncip)?="[^"]*"|(?<= )ncip:(?=\w+=")')
_BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)")
_FREE_TEXT = re.compile(rb"<(Title|Author|CallNumber)>(.{0,4000}?)</\1>")
_IT_WORKS = re.compile(rb"(?:\A|<NCIPMessage[^>]*>)\s*It works!")


class NcipConnection(ncip.Client):
    """Sends NCIP requests in the form that the profile asks for, within a deadline."""

    def __init__(
        self, settings: Backend, profile: Profile, tls: ssl.SSLContext | None, name: str = DEFAULT
    ) -> None:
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
        self._name, self._profile, self._check_echo = name, profile, settings.check_echo
        self._socket: socket.socket | None = None
        self._deadline, self._status = 0.0, 200

    def ask(self, request: ncip.Message, deadline: float) -> ncip.Message:
        """Return the reply, with its problems if it has any, or raise PeerError."""
        self._deadline = deadline
        with BackendCall(self._name, "ncip", request.name) as self._call:
            return self._send_and_check(request)

    def _send_and_check(self, request: ncip.Message) -> ncip.Message:
        if self._profile.ncip_pickup_as_agency and (pickup := request.text("PickupLocation")):
            header = {"InitiationHeader": self._header | {"ToAgencyId": {"AgencyId": pickup}}}
            request = ncip.Message(request.name, header | request.fields, version=request.version)
        try:
            reply = self.send(request)
        except LoginError:
            raise LoginError(f"{self._peer} refused the credentials in [backend]") from None
        except ncip.ProblemError as error:
            return error.reply
        is_a_lookup = grammar.services()[request.name] == "lookups"
        if is_a_lookup and (problems := reply.all("Ext/Problem")):  # it may stand beside the user's id
            return ncip.Message(reply.name, {"Problem": problems}, version=reply.version)
        doubt = confirming.doubt(request, reply, check_echo=self._check_echo)
        if doubt := f"came with HTTP {self._status}" if self._status >= 300 else doubt:
            error_type = PeerError if is_a_lookup else OutcomeUnknownError
            raise error_type(f"the answer of {self._peer} to {request.name} {doubt}")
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
            self._status, reply = super()._post(
                body,
                no_answer,
                headers=headers,
                timeout=left,
                extensions={"trace": partial(self._trace, body)},
            )
        finally:
            alarm.cancel()
            alarm.join()
        self._call.reply = escaped = _escaped(reply)
        if _IT_WORKS.search(reply):
            raise no_answer(
                f'{self._peer} answered "It works!", as Koha does after a wrong token in backend.url, '
                'an error of its own, or a service that it lacks (profile = "koha" sends none of those)'
            )
        return self._status, escaped

    def _trace(self, body: bytes, event: str, details: dict[str, Any]) -> None:
        if event.endswith("send_request_headers.started"):
            self._call.request = body
        elif event in ("connection.connect_tcp.complete", "connection.start_tls.complete"):
            self._socket = details["return_value"].get_extra_info("socket")

    def _hang_up(self) -> None:
        with suppress(OSError):
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)


def _escaped(reply: bytes) -> bytes:
    """Escape the & and < that Koha leaves bare in titles. In CDATA or UTF-16 such a byte is no fault."""
    if b"<![CDATA[" in reply or b"\0" in reply:
        return reply
    reply = _BARE_AMPERSAND.sub(b"&amp;", reply)
    return _FREE_TEXT.sub(
        lambda text: b"<%b>%b</%b>" % (text[1], text[2].replace(b"<", b"&lt;"), text[1]), reply
    )
