"""The settings of a library system: [backend], and each table under [backends]."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct
from msgspec.structs import asdict, replace

from shelfwire._support import streams
from shelfwire._support.addresses import check_address
from shelfwire.errors import ConfigError

DEFAULT = "default"  # the name that [backend] goes by
SECRETS = ("password", "terminal_password", "agency_password", "url")  # each has a `_file` and an `_env` key
SELECTORS = ("card_prefixes", "item_prefixes", "institutions")


class Login(Struct, frozen=True, kw_only=True):
    """Says who the gateway is to a library system, and where."""

    username: str = ""
    password: str = ""
    password_file: str = ""
    password_env: str = ""
    institution: str = ""

    location: str = ""
    terminal_password: str = ""
    terminal_password_file: str = ""
    terminal_password_env: str = ""

    url: str = ""  # it may hold a token
    url_file: str = ""
    url_env: str = ""
    agency: str = ""
    agency_password: str = ""
    agency_password_file: str = ""
    agency_password_env: str = ""


class Backend(Login, frozen=True, kw_only=True):
    """Holds the keys of [backend]."""

    kind: str = "local"  # or sip2, ncip, or a plug-in's entry-point name
    options: dict[str, Any] = {}  # the plug-in's keyword arguments

    profile: str = "standard"  # or a file
    connections: Annotated[int, Meta(ge=1, le=100)] = 4
    timeout: Annotated[float, Meta(gt=0, le=600)] = 8  # below the ten seconds that many devices wait
    tls_authority: str = ""
    allow_blank_pin: bool = False
    standby: str | tuple[str, ...] = ()  # other addresses or URLs of the same system
    logins: dict[str, Login] = {}  # by account
    remember_sign_ins_hours: Annotated[float, Meta(ge=0, le=24 * 31)] = 0
    queue_offline: bool = False
    record_id_field: str = ""  # where the catalogue's records have the system's own id, such as 999c
    queue_limit: Annotated[int, Meta(ge=1, le=1_000_000)] = 10_000

    address: str = ""
    tls: bool = False
    encoding: str = ""  # empty writes UTF-8, and reads that or else CP850
    delimiter: str = "|"
    terminator: Literal["CR", "LF", "CRLF"] = "CR"
    login: Literal["sip", "telnet"] = "sip"
    checksums: bool | None = None  # None for the profile's
    check_replies: bool = False
    check_echo: bool = True

    version: Annotated[int, Meta(ge=0, le=2)] = 0  # 0 for the profile's

    def __post_init__(self) -> None:
        for address in (self.address, *(self.standbys if self.kind == "sip2" else ())):
            if address:
                check_address(address, 6001)
        if not re.fullmatch("(00[1-9]|(?!00)[0-9]{3}[a-z0-9])?", self.record_id_field):
            raise ValueError("record_id_field must be a tag and a subfield, such as 999c, or 001")

    @property
    def is_gateway(self) -> bool:
        """Say whether another system holds the patrons and the loans."""
        return self.kind != "local"

    @property
    def standbys(self) -> tuple[str, ...]:
        return tuple(filter(None, [self.standby] if isinstance(self.standby, str) else self.standby))

    def with_login(self, login: Login) -> "Backend":
        """Return the table as one account uses it. Another user name does not get this one's password."""
        given = {key: value for key, value in asdict(login).items() if value}
        replaced = [secret for secret in SECRETS if given.keys() & _sources(secret)]
        replaced += ["password"] * bool(login.username)
        blanks = {key: "" for secret in replaced for key in _sources(secret)}
        return replace(self, **blanks | given)

    def with_secrets(self, place: str) -> "Backend":
        """Return the table with each secret read from its file or variable. `place` names it in errors."""
        return replace(self, **{secret: _secret(self, secret, place) for secret in SECRETS})


class NamedBackend(Backend, frozen=True, kw_only=True):
    """Holds one table under [backends], which also says whose requests it takes."""

    card_prefixes: tuple[str, ...] = ()
    item_prefixes: tuple[str, ...] = ()
    institutions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in SELECTORS:
            if not all(map(str.strip, getattr(self, key))):
                raise ValueError(f"{key} has an empty entry; [backend] takes what fits no other")
            if pattern := next((entry for entry in getattr(self, key) if set(entry) & set("*?,")), None):
                raise ValueError(f'{key} has {pattern!r}; list each as plain text, such as ["2100", "2101"]')


def _sources(secret: str) -> tuple[str, str, str]:
    return secret, f"{secret}_file", f"{secret}_env"


def _secret(table: Backend, secret: str, place: str) -> str:
    written, file, variable = (str(getattr(table, key)) for key in _sources(secret))
    if sum(map(bool, (written, file, variable))) > 1:
        raise ConfigError(f"{place}: give only one of {', '.join(_sources(secret))}")
    if variable and not os.environ.get(variable):
        raise ConfigError(f"{place}.{secret}_env: the variable {variable} is not set")
    if not file:
        return os.environ[variable] if variable else written
    try:
        lines = streams.saved_text(Path(file).read_bytes()).rstrip("\x1a").strip().splitlines()
    except OSError as error:
        raise ConfigError(f"{place}.{secret}_file: {file}: {error.strerror}") from None
    if len(lines) != 1:
        raise ConfigError(f"{place}.{secret}_file: {file} must hold one line, and has {len(lines)}")
    return lines[0]


def place_of(name: str) -> str:
    """Return the path of the table that the backend of this name has in the settings."""
    return "backend" if name == DEFAULT else f"backends.{name}"


def about_table(text: str, place: str) -> str:
    """Return a message about [backend] and its keys as one about the table at `place`."""
    return re.sub(r"(?<![\w./`-])backend(?=\.[a-z]|[]:])", lambda _: place, text)


def check_backends(tables: Mapping[str, Backend]) -> None:
    """Raise ConfigError for keys that cannot work together, in one table or across them."""
    takers: dict[tuple[str, str], str] = {}
    for name, table in tables.items():
        place = place_of(name)
        for key in SELECTORS:
            for entry in getattr(table, key, ()):
                if (taker := takers.setdefault((key, entry.strip().casefold()), place)) != place:
                    raise ConfigError(f"{place}.{key} has {entry!r}, and so has {taker}.{key}")
        needless = ("standby", "logins") * (table.kind not in ("sip2", "ncip"))
        needless += ("remember_sign_ins_hours", "queue_offline") * (not table.is_gateway)
        needless += ("record_id_field",) * (table.kind in ("local", "sip2"))  # SIP2 holds go by barcode
        for key in needless:
            if getattr(table, key):
                raise ConfigError(f'{place}.{key} has no meaning with kind = "{table.kind}"')
