"""The [ill] settings: who we are to other libraries, and who they are."""

import ipaddress
from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta, Struct

from shelfwire._support.addresses import check_address, check_networks, parse_address
from shelfwire.errors import ConfigError

PORT = 1611

_OneLine = Annotated[str, Meta(max_length=200, pattern=r"\A(?:\S(?:[^\x00-\x1f]*\S)?)?\Z")]


class Partner(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Says how to reach one other library, and how to know it."""

    name: _OneLine = ""
    protocol: str = ""  # iso18626 if there is a url, and else iso10161
    address: str = ""
    url: str = ""
    dialect: str | int = "standard"  # an edition may be written as a number
    encoding: str = "utf-8"
    acknowledges: bool = True
    agency_type: _OneLine = "ISIL"
    tls_authority: str = ""
    username: _OneLine = ""  # ours, at the partner
    password: str = ""

    allow: tuple[str, ...] | None = None  # the host of `address` or `url`, if not given
    account: str = ""  # its own, here; the symbol if empty
    patron: str = ""  # the card that its loans are on

    def __post_init__(self) -> None:
        if self.protocol not in ("", "iso10161", "iso18626"):
            raise ValueError("protocol must be one of iso10161, iso18626")
        check_address(self.address or ":0", PORT, key="address")
        if self.url and not (self.url.lower().startswith(("http://", "https://")) and self.host):
            raise ValueError("url must be such as https://ill.example.org/iso18626")
        for network in self.allow or ():
            ipaddress.ip_network(network, strict=False)
        try:
            "a".encode(self.encoding)
        except LookupError:
            raise ValueError(f"unknown encoding {self.encoding!r}") from None

    @property
    def speaks(self) -> str:
        return self.protocol or ("iso18626" if self.url else "iso10161")

    @property
    def form(self) -> str:
        """Return the dialect, or for ISO 18626 the edition."""
        return "2017" if (self.speaks, self.dialect) == ("iso18626", "standard") else str(self.dialect)

    @property
    def host(self) -> str:
        if self.url:
            return urlsplit(self.url).hostname or ""
        return parse_address(self.address, PORT)[0] if self.address else ""

    def fault(self) -> str:
        """Return what is wrong with the partner, of the faults that no single layer of settings shows."""
        is_xml = self.speaks == "iso18626"
        forms = ("2017", "2021") if is_xml else ("standard", "biblio", "biblio-2003")
        if self.form not in forms:
            return f"the dialect of {self.speaks} is one of {', '.join(forms)}"
        if self.address if is_xml else self.url:
            return f"{self.speaks} takes {'a url, not an address' if is_xml else 'an address, not a url'}"
        if self.username and self.form.startswith("biblio"):
            return "Biblio's dialects have no place for a username"
        return ""


class Ill(Struct, frozen=True, kw_only=True):
    """Holds the [ill] settings."""

    symbol: _OneLine = ""
    address: str = ""  # port 1611 on loopback, if empty
    proxy_protocol_from: tuple[str, ...] = ()  # the balancers' addresses and networks
    agency_type: _OneLine = "ISIL"
    name: _OneLine = ""
    street: _OneLine = ""
    city: _OneLine = ""
    region: _OneLine = ""
    postal_code: _OneLine = ""
    country: _OneLine = ""
    auto_answer: bool = False
    timeout: Annotated[float, Meta(gt=0, le=600)] = 30
    longest_wait: Annotated[float, Meta(gt=0, le=86_400)] = 300
    forget_days: Annotated[int, Meta(ge=0, le=36_500)] = 30
    partners: dict[str, Partner] = {}

    def __post_init__(self) -> None:
        check_address(self.address or ":0", PORT, key="address")
        check_networks(self.proxy_protocol_from, "proxy_protocol_from")

    def check(self) -> None:
        if self.partners and not self.symbol:
            raise ConfigError(
                "ill.symbol is needed, since there are partners: it is what they call this library"
            )
        seen = {self.symbol.casefold()}
        for symbol, partner in self.partners.items():
            fault = partner.fault()
            if symbol.casefold() in seen:
                fault = "the symbol is our own or another partner's; case does not count"
            if not (symbol.isprintable() and 0 < len(symbol.strip()) == len(symbol) <= 200):
                fault = "a symbol is one line, with no blank at either end"
            if fault:
                raise ConfigError(f"ill.partners.{symbol}: {fault}")
            seen.add(symbol.casefold())
