"""Looks up partners in the settings, and checks that a message really comes from one."""

import ipaddress
import logging
import socket
import time
from collections.abc import Callable
from typing import NamedTuple

from shelfwire._support.addresses import is_within
from shelfwire.config.ill import Ill, Partner
from shelfwire.errors import LoginError
from shelfwire.interlending.model import InboundMessage, InvalidAction, Rejection
from shelfwire.store.accounts import Account

log = logging.getLogger(__name__)

_NAMES_FRESH_FOR = 60  # seconds


class Caller(NamedTuple):
    address: str  # empty where it cannot be trusted
    credentials: tuple[str, str] | None = None
    token: str = ""
    log_in: Callable[[str, str, str], Account] | None = None  # takes a name, a password and a token


class Partners:
    def __init__(self, settings: Ill) -> None:
        self._settings = settings
        self._symbols = {symbol.casefold(): symbol for symbol in settings.partners}
        self._resolved: dict[str, tuple[float, list[str]]] = {}

    def symbol(self, given: str) -> str:
        """Return a partner's symbol as the settings spell it, or an empty string if it is not a partner."""
        return self._symbols.get(given.strip().casefold(), "")

    def get(self, symbol: str) -> Partner | None:
        return self._settings.partners.get(self.symbol(symbol))

    def protocol_of(self, symbol: str) -> str:
        return partner.speaks if (partner := self.get(symbol)) else ""

    def required_symbol(self, given: str) -> str:
        """Return the symbol of a partner that staff have named, or raise InvalidAction."""
        if not self.symbol(given):
            known = ", ".join(self._settings.partners) or "none; see [ill.partners] in the settings"
            raise InvalidAction(422, f"{given!r:.60} is not a partner; the partners are {known}")
        return self.symbol(given)

    def authenticate(self, message: InboundMessage, caller: Caller) -> None:
        """Raise Rejection unless the message is for us, and comes from the partner that it names.

        An unknown symbol and a wrong login get the same words, so that symbols cannot be probed.
        """
        senders = [
            self.symbol(symbol)
            for symbol in (message.partner, message.forwarder)
            if self.protocol_of(symbol) == message.protocol
        ]
        if not self.symbol(message.partner) or not (
            any(self._is_at(sender, caller.address) for sender in senders)
            or any(self._has_logged_in(sender, caller, message.credentials) for sender in senders)
        ):
            log.warning(
                "ILL: refused a message from %s, since %s",
                caller.address or "behind a proxy",
                f"neither that address nor its login is {senders[0]}'s"
                if senders
                else f"it names no {message.protocol} partner",
            )
            raise Rejection(
                "stranger", "The sender is not known here, or not from this address or with this password."
            )
        if message.recipient and message.recipient.casefold() != self._settings.symbol.casefold():
            raise Rejection(
                "value", f"The message is for {message.recipient:.60}, and this is {self._settings.symbol}."
            )

    def may_be_partner(self, caller: Caller, protocol: str) -> bool:
        """Say whether the caller could be any partner, for an unreadable message, which names none."""
        symbols = [symbol for symbol in self._settings.partners if self.protocol_of(symbol) == protocol]
        return any(
            self._is_at(symbol, caller.address) or self._has_logged_in(symbol, caller) for symbol in symbols
        )

    def _is_at(self, symbol: str, address: str) -> bool:
        partner = self._settings.partners[symbol]
        return is_within(address, self._addresses(partner.host) if partner.allow is None else partner.allow)

    def _addresses(self, host: str) -> list[str]:
        """Return the IP addresses of a host in the settings. A name in a message is never looked up."""
        when, found = self._resolved.get(host, (None, []))
        if host and (when is None or time.monotonic() - when > _NAMES_FRESH_FOR):
            try:
                places = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
                found = [str(ipaddress.ip_address(str(place[4][0]).partition("%")[0])) for place in places]
            except (OSError, UnicodeError):
                log.warning("ILL: cannot look up %s", host)
            self._resolved[host] = (time.monotonic(), found)
        return found

    def _has_logged_in(self, symbol: str, caller: Caller, in_message: tuple[str, str] | None = None) -> bool:
        name = self._settings.partners[symbol].account or symbol
        given = caller.credentials or in_message
        account: Account | None = None
        try:
            if caller.log_in and (caller.token or (given and given[0] == name)):
                account = caller.log_in(*given or ("", ""), caller.token)
        except LoginError as error:
            log.warning("ILL: %s", error)
        return account is not None and (account.name, account.role) == (name, "partner")
