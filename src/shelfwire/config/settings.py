"""Every setting and its default. docs/settings.md explains them."""

import re
from logging.handlers import SysLogHandler
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

from shelfwire._support.addresses import check_address, check_networks
from shelfwire.config.access import Access, Audit, check_services
from shelfwire.config.backends import DEFAULT, NamedBackend
from shelfwire.config.backends import Backend as Backend
from shelfwire.config.ill import Ill
from shelfwire.config.lending import Lending
from shelfwire.config.messages import Wording
from shelfwire.config.proxy_sign_in import ProxySignIn
from shelfwire.config.sip2 import Sip2


class Http(Struct, frozen=True, kw_only=True):
    address: str = "127.0.0.1:8080"
    public_url: str = ""  # for links that leave the site; empty to follow each request's Host
    tls_certificate: str = ""
    tls_key: str = ""
    proxy_protocol_from: tuple[str, ...] = ()  # the balancers' addresses and networks
    timeout: Annotated[float, Meta(gt=0, le=3600)] = 60  # for a client to send a request, or to read a reply

    def __post_init__(self) -> None:
        check_address(self.address)
        check_networks(self.proxy_protocol_from, "proxy_protocol_from")
        if self.public_url and not re.fullmatch(r"https?://[^/?#@\s]+/?", self.public_url):
            raise ValueError("public_url must be a scheme and a host, such as https://catalog.example.org")


class Catalog(Struct, frozen=True, kw_only=True):
    name: str = ""  # the top library's, if empty
    fields: str = ""  # a field map, over the built-in one and fields.toml in the data folder
    contact: Annotated[str, Meta(pattern=r"^\S+@\S+\.\S+$")] = "nobody@example.invalid"
    max_count: Annotated[int, Meta(ge=1, le=1000)] = 25
    max_feed: Annotated[int, Meta(ge=1, le=2000)] = 200
    jump_to_single_hit: bool = False
    session_minutes: Annotated[float, Meta(gt=0, le=100_000)] = 30
    refworks_url: str = "https://www.refworks.com/express/expressimport.asp"
    logo: str = ""  # a picture's file
    colour: str = ""  # of the pages' header
    help_url: str = ""
    privacy_url: str = ""

    def __post_init__(self) -> None:
        if self.colour and not re.fullmatch("#(?:[0-9A-Fa-f]{3}){1,2}", self.colour):
            raise ValueError(f'colour must be written like "#7a1f3d", not {self.colour!r}')
        if re.match("https?://", self.logo):
            raise ValueError("logo must name a file, since the pages load nothing from other hosts")
        for key in ("help_url", "privacy_url"):
            if (url := getattr(self, key)) and not re.fullmatch(
                r"(?i)(?:https?://|mailto:|/)[^/\\\s]\S*", url
            ):
                raise ValueError(f"{key} must start with https://, http://, mailto: or /, and have no blank")


class Oai(Struct, frozen=True, kw_only=True):
    repository: Annotated[str, Meta(pattern=r"^[A-Za-z][A-Za-z0-9.-]*$")] = "localhost"  # in every identifier
    page_size: Annotated[int, Meta(ge=1, le=2000)] = 50


class Log(Struct, frozen=True, kw_only=True):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"
    syslog: str = ""  # a socket's path, or HOST:PORT for UDP
    facility: str = "local6"
    wire: bool = False  # keeps the messages of devices and of library systems
    wire_masked: bool = True
    wire_days: Annotated[int, Meta(ge=1, le=36_500)] = 14
    wire_folder: str = ""  # empty for wire in the data folder

    def __post_init__(self) -> None:
        if self.facility.lower() not in SysLogHandler.facility_names:
            raise ValueError(f"facility must be a syslog facility such as local6, not {self.facility!r}")
        if self.syslog and not self.syslog.startswith("/"):
            check_address(self.syslog, 514)


class Metrics(Struct, frozen=True, kw_only=True):
    token: str = ""  # for a scraper that has no account


class Authentication(Struct, frozen=True, kw_only=True):
    kind: str = "local"  # or a plug-in's entry-point name
    options: dict[str, Any] = {}  # the plug-in's keyword arguments
    lockout_attempts: Annotated[int, Meta(ge=1, le=1_000_000)] = 5
    lockout_minutes: Annotated[float, Meta(gt=0, le=100_000)] = 5
    address_attempts: Annotated[int, Meta(ge=1, le=1_000_000)] = 20  # for a client that has not logged in
    sign_in_key_file: str = ""  # for remembered sign-ins; empty for sign-ins.key in the data folder
    sign_in_by_username: bool = False  # as well as by card, for the store's own patrons


class NcipAccount(Struct, frozen=True, kw_only=True):
    """Holds one account's table under [ncip.accounts]."""

    services: tuple[str, ...] = ()  # narrows what the role allows; empty for all of it
    allow_empty_pin: bool = True
    patron: str = ""  # the card that stands for the partner's own readers

    def __post_init__(self) -> None:
        check_services(self.services)


class Ncip(Struct, frozen=True, kw_only=True):
    accounts: dict[str, NcipAccount] = {}


class _Unwritten(Backend, frozen=True, kw_only=True):
    """Tells settings with no [backend] from those with one for the local store, in another process too."""


class Settings(Struct, frozen=True, kw_only=True):
    """Holds every setting. Each struct above is the table of that name in shelfwire.toml."""

    data: str = "shelfwire-data"  # only --data and SHELFWIRE_DATA set it, since a settings file lives there
    database: str = ""  # a PostgreSQL URL; empty for SQLite in the data folder
    workers: Annotated[int, Meta(ge=1, le=64)] = 1
    http: Http = Http()
    catalog: Catalog = Catalog()
    oai: Oai = Oai()
    log: Log = Log()
    metrics: Metrics = Metrics()
    authentication: Authentication = Authentication()
    proxy_sign_in: ProxySignIn = ProxySignIn()
    backend: Backend = _Unwritten()
    backends: dict[str, NamedBackend] = {}
    access: Access = field(default_factory=Access)
    audit: Audit = Audit()
    lending: Lending = Lending()
    sip2: Sip2 = field(default_factory=Sip2)
    ncip: Ncip = field(default_factory=Ncip)
    ill: Ill = field(default_factory=Ill)
    messages: dict[str, Any] = {}  # its keys are the messages' names and the languages' codes

    def __post_init__(self) -> None:
        Wording(self.messages)  # making one checks them

    @property
    def folder(self) -> Path:
        return Path(self.data)

    @property
    def all_backends(self) -> dict[str, Backend]:
        """Return each backend's table by its name. Beside others, [backend] counts only if it is written."""
        if self.backends and isinstance(self.backend, _Unwritten):
            return dict(self.backends)
        return {DEFAULT: self.backend, **self.backends}

    @property
    def is_gateway(self) -> bool:
        """Say whether another system holds some of the patrons and the loans."""
        return any(table.is_gateway for table in self.all_backends.values())
