"""Take one letter to one partner."""

import ssl
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from shelfwire import ill
from shelfwire.addresses import parse_address
from shelfwire.config.ill import PORT, Partner
from shelfwire.errors import DecodeError, PeerError
from shelfwire.httppeer import trust
from shelfwire.ill import client
from shelfwire.ill.iso10161 import codec
from shelfwire.ill.iso10161.apdus import NAMES
from shelfwire.ill.iso18626 import message as xml
from shelfwire.interlending.iso10161 import reading as reading_ber
from shelfwire.interlending.iso10161 import writing as writing_ber
from shelfwire.interlending.iso18626 import reading as reading_xml
from shelfwire.interlending.iso18626 import writing as writing_xml
from shelfwire.interlending.model import Letter, Rejection, Stumble
from shelfwire.interlending.office import Office


@dataclass
class Trip:
    """One try, for those who watch."""

    partner: str
    protocol: str
    message: str = ""  # empty if nothing was sent
    request: bytes | None = None
    reply: bytes | None = None
    outcome: str = ""  # empty if it was taken
    seconds: float = 0


@cache
def tls_for(symbol: str, partner: Partner) -> ssl.SSLContext | None:
    is_secure = partner.url.lower().startswith("https")
    return trust(partner.tls_authority, f"ill.partners.{symbol}") if is_secure else None


def deliver(office: Office, letter: Letter, trip: Trip) -> dict[str, Any]:
    """Gives the message in JSON, or raises PeerError, Stumble or Objection. The settings alone say where."""
    partner = office.partners.get(letter.to)
    if not (partner and partner.host):
        raise PeerError(f"the settings give no address or url for {letter.to}")
    return ill.to_json((_post if partner.speaks == "iso18626" else _exchange)(office, letter, partner, trip))


def _post(office: Office, letter: Letter, partner: Partner, trip: Trip) -> ill.Iso18626:
    message = writing_xml.message(letter, office.settings, partner)
    data = ill.encode(writing_xml.with_login(message, partner))
    trip.message, trip.request = message.name, data
    tls, timeout = tls_for(letter.to, partner), office.settings.timeout
    with client.Poster(partner.url, partner.username, partner.password, tls, timeout) as peer:
        status, body = peer.post(data)
    trip.reply, reply = body, None
    with suppress(DecodeError):
        reply = xml.read(body)
    reading_xml.check_reply(status, reply)
    return xml.read(ill.encode(message))


def _exchange(office: Office, letter: Letter, partner: Partner, trip: Trip) -> ill.Apdu:
    message, own = writing_ber.message(letter, office.settings), office.settings
    data = writing_ber.wire(message, partner.form, partner, logs_in=True)
    trip.message, trip.request = NAMES[type(message)], data
    expects_reply = partner.acknowledges and not isinstance(message, ill.StatusOrErrorReport)
    trip.reply = answer = client.exchange(
        *parse_address(partner.address, PORT), data, own.timeout, expects_reply=expects_reply
    )
    if answer is None:
        return message
    try:
        reply = codec.read(answer)[0]
    except DecodeError as error:
        raise Stumble(f"the reply cannot be read: {error}") from None
    reading_ber.check_reply(reply, letter.transaction.reference)
    # Some lenders answer a request at once, on the same connection.
    if not isinstance(reply, ill.StatusOrErrorReport) or isinstance(message, ill.StatusQuery):
        heard = reading_ber.heard(reply, own.symbol)._replace(partner=letter.to, role=letter.transaction.role)
        try:
            office.hear(heard, None)
        except Rejection as rejection:
            if rejection.kind == "busy":
                raise PeerError(str(rejection)) from None
    return message
