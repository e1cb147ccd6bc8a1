"""A report on a server, made only of requests that change nothing."""

import socket
import ssl
import statistics
import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any, Literal, NamedTuple

from msgspec.structs import asdict

from shelfwire import sip2
from shelfwire._support import charsets
from shelfwire.errors import DecodeError, LoginError, PeerError
from shelfwire.sip2 import logs
from shelfwire.sip2.departures import checksum_fault, departures
from shelfwire.sip2.scan import Scan, scan

_SAMPLES = 10
_PROBE_ITEM = "shelfwire-check-é"


class Finding(NamedTuple):
    """A finding is one line of the report."""

    topic: str
    verdict: Literal["ok", "note", "warning", "failed"]
    detail: str


class HealthCheck:
    """This tries a server's transport, login, checksums, PIN rule, encoding and latency."""

    def __init__(self, host: str, port: int, dialect: sip2.Dialect, **connection: Any) -> None:
        self._host, self._port, self._dialect, self._connection = host, port, dialect, connection
        self._client = sip2.Client(host, port, dialect=dialect, check_replies=False, **connection)
        self._institution: str = connection.get("institution", "")
        self._replies: list[bytes] = []

    def _ask(self, message: sip2.Message, sequence: int | None = 1) -> tuple[Scan, Any]:
        request = sip2.encode(message, self._dialect, sequence=sequence, fit=True)
        data = self._client._send_raw(request.rstrip(b"\r\n"))
        self._replies.append(data)
        text, dialect = logs.decoded(data, self._dialect)
        return scan(text, dialect), sip2.parse(text, dialect)

    def findings(self, patron: str | None, item: str | None) -> Iterator[Finding]:
        with closing(self._client):
            try:
                yield self._transport()
                yield self._login()
            except PeerError as error:
                topic = "login" if isinstance(error, LoginError) else "connection"
                yield Finding(topic, "failed", str(error))
                return
            steps = {
                "supported messages": self._status,
                "checksums": self._checksums,
                "blank PIN": lambda: self._blank_pin(patron),
                "encoding": lambda: self._encoding(item),
                "latency": self._latency,
            }
            for topic, step in steps.items():
                try:
                    yield from step()
                except (PeerError, DecodeError) as error:
                    yield Finding(topic, "failed", str(error))
                    if step == self._status:
                        return

    def _transport(self) -> Finding:
        context = self._connection.get("tls")
        try:
            with socket.create_connection((self._host, self._port), self._connection["timeout"]) as plain:
                if not context:
                    return Finding(
                        "TLS", "warning", "not used: PINs and patrons' details travel in clear text"
                    )
                with context.wrap_socket(plain, server_hostname=self._host) as secure:
                    expiry = ssl.cert_time_to_seconds(secure.getpeercert()["notAfter"])
                    days, version = int((expiry - time.time()) / 86400), secure.version()
        except OSError as error:
            cause = getattr(error, "verify_message", None) or error.strerror or error
            raise PeerError(f"{'TLS: ' * isinstance(error, ssl.SSLError)}{cause}") from None
        verdict: Literal["ok", "warning"] = "ok" if days > 14 else "warning"
        return Finding("TLS", verdict, f"{version}; the certificate is verified, and expires in {days} days")

    def _login(self) -> Finding:
        if not self._connection.get("username"):
            return Finding("login", "note", "not tried; give --username and --password")
        self._client.__enter__()
        return Finding("login", "ok", "accepted")

    def _status(self) -> Iterator[Finding]:
        found, status = self._ask(sip2.SCStatus())
        if not isinstance(status, sip2.ACSStatus):
            raise PeerError(f"the answer to SC Status was {status.name}")
        self._institution = self._institution or status.institution_id
        state = "online" if status.online_status else "offline"
        institution = status.institution_id or "not named"
        detail = f"{state}; version {status.protocol_version}; institution {institution}"
        yield Finding("status", "ok" if status.online_status else "failed", detail)
        flags = asdict(status.supported_messages or sip2.SupportedMessages())
        yes, no = (
            [name.replace("_", " ") for name, on in flags.items() if on is wanted] for wanted in (True, False)
        )
        lacking = f"; not {', '.join(no)}" if no else ""
        detail = ", ".join(yes) + lacking if yes else "not stated"
        yield Finding("supported messages", "ok" if yes else "warning", detail)
        for departure in departures(found, self._dialect):
            if "checksum" not in departure:
                yield Finding("standard", "warning", f"ACS Status: {departure}")

    def _checksums(self) -> Iterator[Finding]:
        found, _ = self._ask(sip2.SCStatus(), sequence=7)
        fault = checksum_fault(found, self._dialect)
        if found.checksum is None or found.sequence != 7:
            fault = fault or "a reply lacks its checksum, or the request's sequence number"
        yield Finding("checksums", "warning" if fault else "ok", fault or "replies carry right ones")
        try:
            answer = self._client._send_raw(b"9900802.00AY8AZ0000")
        except PeerError:
            answer = b""
        if answer.startswith(b"96"):
            yield Finding("checksums", "ok", "a wrong one gets a request to resend")
        else:
            outcome = "accepted" if answer else "not answered"
            yield Finding("checksums", "warning", f"a wrong one is {outcome}")

    def _blank_pin(self, patron: str | None) -> Iterator[Finding]:
        if patron is None:
            yield Finding("blank PIN", "note", "not tried; give --patron with the barcode of a test card")
            return
        request = sip2.PatronInformation(
            institution_id=self._institution, patron_identifier=patron, patron_password=""
        )
        _, reply = self._ask(request)
        if not getattr(reply, "valid_patron", False):
            yield Finding("blank PIN", "note", "not tried: the server does not call the card valid")
        elif reply.valid_patron_password:
            yield Finding("blank PIN", "failed", "gets in: the server calls it valid")
        elif reply.home_address or reply.email_address or reply.home_phone_number:
            yield Finding(
                "blank PIN", "warning", "refused as a PIN, but the reply holds the patron's contact details"
            )
        else:
            yield Finding("blank PIN", "ok", "refused, and no contact details are sent")

    def _encoding(self, item: str | None) -> Iterator[Finding]:
        stored = list(self._replies)
        self._ask(sip2.ItemInformation(institution_id=self._institution, item_identifier=item or _PROBE_ITEM))
        sample = b"".join(data for data in (self._replies if item else stored) if not data.isascii())
        if not sample:
            reply, _ = logs.decoded(self._replies[-1], self._dialect)
            echo = "comes back as sent" if _PROBE_ITEM in reply else "is changed"
            probe = "" if item else f"; an accent in a request {echo}"
            yield Finding(
                "encoding", "note", f"only ASCII seen{probe}; give --item with an accent in its title"
            )
        elif (likely := charsets.likely_encoding(sample)) != "utf-8":
            name = {"cp850": "CP850", "latin-1": "Latin-1"}[likely]
            yield Finding("encoding", "note", f"not UTF-8; it looks like {name}")
        else:
            yield Finding("encoding", "ok", "UTF-8")

    def _latency(self) -> Iterator[Finding]:
        taken = []
        for sequence in range(_SAMPLES):
            start = time.perf_counter()
            self._ask(sip2.SCStatus(), sequence)
            taken.append((time.perf_counter() - start) * 1000)
        median = statistics.median(taken)
        detail = f"median {median:.1f} ms, slowest {max(taken):.1f} ms, over {_SAMPLES} status requests"
        yield Finding("latency", "ok" if median < 1000 else "warning", detail)
