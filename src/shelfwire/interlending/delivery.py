"""Delivers one message to one partner, at the address that the settings give."""

import ssl
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from shelfwire import ill
from shelfwire._support.addresses import parse_address
from shelfwire._support.httppeer import client_tls_context
from shelfwire.config.ill import PORT, Partner
from shelfwire.errors import DecodeError, PeerError
from shelfwire.ill import client
from shelfwire.ill.iso10161 import codec
from shelfwire.ill.iso10161.apdus import NAMES
from shelfwire.ill.iso18626 import message as xml
from shelfwire.interlending.iso10161 import reading as reading_ber
from shelfwire.interlending.iso10161 import writing as writing_ber
from shelfwire.interlending.iso18626 import reading as reading_xml
from shelfwire.interlending.iso18626 import writing as writing_xml
from shelfwire.interlending.model import OutboundMessage, Rejection, TransientPeerError
from shelfwire.interlending.service import IllService


@dataclass
class DeliveryAttempt:
    """An attempt records one try at sending a message, for the Traffic page and the metrics."""

    partner: str
    protocol: str
    message: str = ""  # empty if nothing was sent
    request: bytes | None = None
    reply: bytes | None = None
    outcome: str = ""  # empty if it was taken
    seconds: float = 0


def read_tls(symbol: str, partner: Partner) -> ssl.SSLContext | None:
    """Return the context for a partner that has an https URL."""
    is_secure = partner.url.lower().startswith("https")
    return client_tls_context(partner.tls_authority, f"ill.partners.{symbol}") if is_secure else None


tls_for = cache(read_tls)  # until a reload clears it


def deliver(service: IllService, outbound: OutboundMessage, attempt: DeliveryAttempt) -> dict[str, Any]:
    """Send the message and return it as JSON, or raise PeerError, TransientPeerError or PeerRejected."""
    partner = service.partners.get(outbound.to)
    if not (partner and partner.host):
        raise PeerError(f"the settings give no address or url for {outbound.to}")
    return ill.to_json(
        (_post if partner.speaks == "iso18626" else _exchange)(service, outbound, partner, attempt)
    )


def _post(
    service: IllService, outbound: OutboundMessage, partner: Partner, attempt: DeliveryAttempt
) -> ill.Iso18626:
    message = writing_xml.message(outbound, service.settings, partner)
    data = ill.encode(writing_xml.with_login(message, partner))
    attempt.message, attempt.request = message.name, data
    tls, timeout = tls_for(outbound.to, partner), service.settings.timeout
    with client.Poster(partner.url, partner.username, partner.password, tls, timeout) as peer:
        status, body = peer.post(data)
    attempt.reply, reply = body, None
    with suppress(DecodeError):
        reply = xml.read(body)
    reading_xml.check_reply(status, reply)
    return xml.read(ill.encode(message))


def _exchange(
    service: IllService, outbound: OutboundMessage, partner: Partner, attempt: DeliveryAttempt
) -> ill.Apdu:
    message, settings = writing_ber.message(outbound, service.settings), service.settings
    data = writing_ber.encode(message, partner.form, partner, logs_in=True)
    attempt.message, attempt.request = NAMES[type(message)], data
    expects_reply = partner.acknowledges and not isinstance(message, ill.StatusOrErrorReport)
    attempt.reply = answer = client.exchange(
        *parse_address(partner.address, PORT), data, settings.timeout, expects_reply=expects_reply
    )
    if answer is None:
        return message
    try:
        reply = codec.read(answer)[0]
    except DecodeError as error:
        raise TransientPeerError(f"the reply cannot be read: {error}") from None
    reading_ber.check_reply(reply, outbound.transaction.reference)
    # Some lenders answer a request at once, on the same connection.
    if not isinstance(reply, ill.StatusOrErrorReport) or isinstance(message, ill.StatusQuery):
        inbound = reading_ber.inbound_message(reply, settings.symbol)._replace(
            partner=outbound.to, role=outbound.transaction.role
        )
        try:
            service.receive(inbound, None)
        except Rejection as rejection:
            if rejection.kind == "busy":
                raise PeerError(str(rejection)) from None
    return message
