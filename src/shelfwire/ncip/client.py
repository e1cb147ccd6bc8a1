"""Send messages to a server over HTTP."""

import ssl
from collections.abc import Callable

from shelfwire._support.httppeer import LARGEST_REPLY, HttpPeer
from shelfwire.errors import ConfigError, DecodeError, LoginError, OutcomeUnknownError, PeerError
from shelfwire.ncip import grammar
from shelfwire.ncip.calls import Calls
from shelfwire.ncip.message import Message, ProblemError
from shelfwire.ncip.reading import parse
from shelfwire.ncip.writing import encode


class _LoginProblemError(ProblemError, LoginError):
    """The peer's Problem is about our credentials."""


class Client(Calls, HttpPeer):
    """This client talks NCIP 1 or 2 over HTTP or HTTPS. Threads may share one.

    Each method raises ProblemError if the peer says no. A `pin` of None asks as a trusted system.
    """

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
        try:
            if version not in (1, 2):
                raise ValueError
            super().__init__(url, username, password, tls, timeout)
        except ValueError:
            raise ConfigError("an NCIP client needs an http or https address, and version 1 or 2") from None
        self.version, self._on_loss = version, on_loss
        self._agencies = {
            "FromAgencyId": {"AgencyId": agency},
            "ToAgencyId": {"AgencyId": to_agency or agency},
        }
        self._header = self._agencies | {"FromAgencyAuthentication": agency_password or None}

    def send(self, message: Message) -> Message:
        """Send any request, in the client's version. One with no header gets the client's."""
        header = self._agencies if message.name in grammar.DISCOVERY else {"InitiationHeader": self._header}
        request = Message(
            message.name, header | message.fields, version=message.version, declared=message.declared
        )
        is_a_lookup = grammar.services().get(message.name) == "lookups"
        no_answer = PeerError if is_a_lookup else OutcomeUnknownError
        status, body = self._post(encode(request, self.version, on_loss=self._on_loss), no_answer)
        try:
            reply = parse(body, largest=LARGEST_REPLY)
        except DecodeError as error:
            if status in (401, 403):
                raise LoginError(f"{self._peer} refused our credentials (HTTP {status})") from None
            kind = PeerError if 300 <= status < 500 else no_answer
            raise kind(f"{self._peer} answered HTTP {status}, and not in NCIP: {error}") from None
        if problems := reply.problems:
            is_about_login = problems[0].type.startswith(("Agency Authent", "System Authent"))
            raise (_LoginProblemError if status == 401 or is_about_login else ProblemError)(reply)
        if reply.name != f"{message.name}Response":
            raise no_answer(f"{self._peer} answered {message.name} with {reply.name[:100]}")
        return reply
