"""Serves ISO 10161, which is bare BER over TCP. Each message gets a report, once it is on disk."""

import asyncio
import logging
import time
from contextlib import suppress
from functools import partial

from shelfwire import ill
from shelfwire._support import deadlines
from shelfwire.errors import DecodeError
from shelfwire.ill.iso10161 import codec
from shelfwire.ill.iso10161.apdus import NAMES
from shelfwire.ill.iso10161.ber import Splitter
from shelfwire.interlending.delivery import DeliveryAttempt
from shelfwire.interlending.iso10161 import reading, writing
from shelfwire.interlending.model import Rejection
from shelfwire.interlending.partners import Caller
from shelfwire.interlending.service import IllService
from shelfwire.server.http.exchange import Site
from shelfwire.server.pipeline import Pipeline, Pool
from shelfwire.server.runtime.traffic import OK, Exchange, Traffic

log = logging.getLogger(__name__)

_MOST_FROM_ONE_ADDRESS = 32
_MOST_CONNECTIONS = 256  # each may hold a megabyte


def _unreadable(service: IllService, error: DecodeError) -> bytes:
    refusal = writing.refusal(None, Rejection("unreadable", str(error)), service.now())
    return writing.encode(refusal, "standard", None)


def record_delivery(traffic: Traffic, attempt: DeliveryAttempt) -> None:
    exchange = Exchange(attempt.protocol, attempt.message, attempt.partner, outcome=attempt.outcome or OK)
    exchange.request, exchange.reply = attempt.request, attempt.reply
    exchange.is_outgoing, exchange.seconds = True, attempt.seconds
    traffic.add(exchange)


def _answer(service: IllService, pipeline: Pipeline, exchange: Exchange) -> bytes:
    address = exchange.client
    try:
        message, dialects = codec.read(exchange.request)
    except DecodeError as error:
        exchange.outcome = "unreadable"
        place = error.field or f"byte {error.offset}"
        log.warning("ILL: a message from %s cannot be read, at %s", address, place)
        return _unreadable(service, error)
    is_a_report = isinstance(message, ill.StatusOrErrorReport)
    inbound = reading.inbound_message(message, service.settings.symbol)
    partner = service.partners.get(inbound.partner)
    exchange.message, exchange.account = NAMES[type(message)], service.partners.symbol(inbound.partner)
    caller = Caller(address, log_in=partial(pipeline.logins.log_in_partner, address))
    try:
        transaction = service.receive(inbound, caller)
    except Rejection as rejection:
        exchange.outcome = rejection.kind
        if rejection.kind == "stranger":
            partner, exchange.account = None, ""
        reply = writing.refusal(message, rejection, service.now())
    else:
        if partner and not partner.acknowledges:
            return b""
        reply = writing.acknowledgement(message, transaction, service.settings, service.now())
    dialect = partner.form if partner and partner.form in dialects else dialects[0]
    # Two systems that each answered a report would never stop.
    return b"" if is_a_report else writing.encode(reply, dialect, partner)


class Iso10161Server:
    """Accepts partners' connections, and answers their messages in order."""

    def __init__(self, service: IllService, pipeline: Pipeline, traffic: Traffic) -> None:
        self._service, self._pipeline, self._traffic = service, pipeline, traffic
        self._in_thread = partial(pipeline.workers.run, Pool.PARTNERS)
        self._addresses: dict[asyncio.StreamWriter, str] = {}  # the one that was answered longest ago first
        self._in_flight: set[asyncio.StreamWriter] = set()

    def start(self) -> None:
        """Do nothing, since each connection has a task of its own."""

    def connection(self, port_number: int) -> asyncio.StreamReaderProtocol:
        return asyncio.StreamReaderProtocol(asyncio.StreamReader(), self._serve)

    def reconfigure(self, site: Site) -> None:
        """Do nothing, since each message goes by the settings that the service has then."""

    async def stop(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self._addresses:
                    for writer in self._addresses.keys() - self._in_flight:
                        writer.close()
                    await asyncio.sleep(0.05)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        address = (writer.get_extra_info("peername") or [""])[0]
        self._addresses[writer] = address
        self._make_room(address)
        try:
            await self._answer_messages(reader, writer, address)
        except OSError:  # TimeoutError is one
            writer.transport.abort()
        except Exception as error:
            log.error("ILL: a message from %s failed", address, exc_info=error)
        finally:
            self._addresses.pop(writer, None)
            writer.close()

    def _make_room(self, address: str) -> None:
        """Close the longest silent connection if there are too many, in all or from this address.

        The new one is not refused, since behind a balancer all partners have one address.
        """
        same_address = [writer for writer, client in self._addresses.items() if client == address]
        if len(same_address) > _MOST_FROM_ONE_ADDRESS or len(self._addresses) > _MOST_CONNECTIONS:
            candidates = same_address if len(same_address) > _MOST_FROM_ONE_ADDRESS else self._addresses
            oldest = next(writer for writer in candidates if writer not in self._in_flight)
            del self._addresses[oldest]
            oldest.transport.abort()

    async def _answer_messages(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, address: str
    ) -> None:
        splitter, loop, seconds = Splitter(), asyncio.get_running_loop(), self._service.settings.timeout
        deadline = loop.time() + seconds  # for a whole message, so that a trickle cannot keep its place
        try:
            while data := await asyncio.wait_for(reader.read(64 * 1024), deadline - loop.time()):
                for message in splitter.feed(data):
                    exchange = Exchange("iso10161", client=address, request=message)
                    writer.write(await self._reply(writer, exchange))
                    await asyncio.wait_for(writer.drain(), seconds)
                    seconds = self._service.settings.timeout  # a reload may have changed it
                    deadline = loop.time() + seconds
            if splitter.pending:
                raise DecodeError("the message is cut short")
        except DecodeError as error:
            log.warning("ILL: closed the connection of %s: %s", address, error)
            writer.write(reply := await self._in_thread(partial(_unreadable, self._service, error)))
            self._traffic.add(Exchange("iso10161", client=address, outcome="unreadable", reply=reply))

    async def _reply(self, writer: asyncio.StreamWriter, exchange: Exchange) -> bytes:
        deadlines.arrival.set(since := time.monotonic())
        self._in_flight.add(writer)
        try:
            reply = await self._in_thread(partial(_answer, self._service, self._pipeline, exchange))
        finally:
            self._in_flight.discard(writer)
            if writer in self._addresses:
                self._addresses[writer] = self._addresses.pop(writer)
        exchange.reply, exchange.seconds = reply, time.monotonic() - since
        self._traffic.add(exchange)
        return reply
