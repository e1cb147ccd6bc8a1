"""Send messages to a server over HTTP."""

import ssl
import time
from collections.abc import Callable
from typing import Any, Self
from urllib.parse import urlsplit

from shelfwire import safexml
from shelfwire.errors import ConfigError, DecodeError, LoginError, OutcomeUnknownError, PeerError
from shelfwire.ncip import grammar
from shelfwire.ncip.calls import Calls
from shelfwire.ncip.message import Message, ProblemError
from shelfwire.ncip.reading import parse
from shelfwire.ncip.writing import encode

_LARGEST_REPLY = 16 * safexml.LARGEST  # another library's card may have thousands of loans


class _NotLetIn(ProblemError, LoginError):
    pass


class Client(Calls):
    """An NCIP client. Threads may share one."""

    def __init__(
        self,
        url: str,
        *,
        version: int = 2,
        username: str | None = None,
        password: str = "",
        agency: str = "shelfwire",
        agency_password: str = "",
        to_agency: str = "",
        tls: ssl.SSLContext | None = None,
        timeout: float = 10,
        on_loss: Callable[[str], object] | None = None,
    ) -> None:
        """`username` and `password` go by HTTP Basic, and `agency_password` as FromAgencyAuthentication.

        An https address is verified against the system's certificates, or by the context `tls`.
        `timeout` is in seconds, to connect and for each reply. `on_loss` is as for `encode`.
        A request that changes something and gets no answer raises OutcomeUnknownError. None is sent twice.
        """
        import httpx  # here, since reading a message should not wait for it

        try:
            place = urlsplit(url)
            if place.scheme not in ("http", "https") or not place.hostname or version not in (1, 2):
                raise ValueError
            # For messages, since the rest may hold a token.
            self._peer = f"{place.scheme}://{place.netloc.rpartition('@')[2]}"
            self._url = httpx.URL(url)
        except (ValueError, httpx.InvalidURL):
            raise ConfigError("an NCIP client needs an http or https address, and version 1 or 2") from None
        self.version, self._timeout, self._on_loss = version, timeout, on_loss
        self._agencies = {
            "FromAgencyId": {"AgencyId": agency},
            "ToAgencyId": {"AgencyId": to_agency or agency},
        }
        self._header = self._agencies | {"FromAgencyAuthentication": agency_password or None}
        if tls is None:  # loading the system's certificates is slow, so only https does
            tls = (
                ssl.create_default_context()
                if place.scheme == "https"
                else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            )
        self._http = httpx.Client(
            auth=(username, password) if username else None,
            headers={"content-type": "application/xml; charset=utf-8", "accept-encoding": "identity"},
            verify=tls,
            timeout=timeout,
            limits=httpx.Limits(keepalive_expiry=2),  # before a server drops it, which would leave a doubt
            trust_env=False,  # patrons' data goes to the address given, and through no proxy
        )

    def send(self, message: Message) -> Message:
        """Send any request, in the client's version. One with no header gets the client's."""
        header = self._agencies if message.name in grammar.DISCOVERY else {"InitiationHeader": self._header}
        whole = Message(
            message.name, header | message.fields, version=message.version, declared=message.declared
        )
        is_a_lookup = grammar.services().get(message.name) == "lookups"
        doubt = PeerError if is_a_lookup else OutcomeUnknownError
        status, body = self._post(encode(whole, self.version, on_loss=self._on_loss), doubt)
        try:
            reply = parse(body, largest=_LARGEST_REPLY)
        except DecodeError as error:
            if status in (401, 403):
                raise LoginError(f"{self._peer} refused our credentials (HTTP {status})") from None
            kind = PeerError if 300 <= status < 500 else doubt
            raise kind(f"{self._peer} answered HTTP {status}, and not in NCIP: {error}") from None
        if problems := reply.problems:
            is_about_us = status == 401 or problems[0].type.startswith(("Agency Authent", "System Authent"))
            raise (_NotLetIn if is_about_us else ProblemError)(reply)
        if reply.name != f"{message.name}Response":
            raise doubt(f"{self._peer} answered {message.name} with {reply.name[:100]}")
        return reply

    def _post(self, body: bytes, doubt: type[PeerError], **options: Any) -> tuple[int, bytes]:
        import httpx

        deadline, received = time.monotonic() + self._timeout, bytearray()
        try:
            with self._http.stream("POST", self._url, content=body, **options) as response:
                for chunk in response.iter_raw():
                    received += chunk
                    if len(received) > _LARGEST_REPLY:
                        break
                    if time.monotonic() > deadline:
                        raise httpx.ReadTimeout("timed out")
                return response.status_code, bytes(received)
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout) as error:
            raise PeerError(f"cannot connect to {self._peer}: {error or 'timed out'}") from None
        except httpx.TimeoutException:
            raise doubt(f"{self._peer} did not answer within {self._timeout:g} seconds") from None
        except httpx.HTTPError as error:
            raise doubt(f"{self._peer} broke off: {error}") from None

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
