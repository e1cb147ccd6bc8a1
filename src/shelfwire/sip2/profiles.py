"""How a vendor's system speaks SIP2, as data. The built-in profiles are in profiles.toml."""

import re
import tomllib
from datetime import date, datetime
from functools import cache
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct

from shelfwire._support import days, streams
from shelfwire.errors import ConfigError
from shelfwire.sip2 import timestamps
from shelfwire.sip2.message import Message

_DATES = ("expires", "birth_date")
# What a vendor's field may hold. These are the names by which the server's privacy rules know them.
MEANINGS = (
    *("name", "library", "group", "expires", "internet_access", "email", "phone", "address", "birth_date"),
    *("blocks", "loans", "holds", "fees", "barcode", "messages"),
)
Operation = Literal[
    "block_patron",
    "enable_patron",
    "item",
    "set_item_properties",
    "checkout",
    "checkin",
    "renew",
    "renew_all",
    "place_hold",
    "change_hold",
    "cancel_hold",
    "pay",
]


class PatronDetails(Struct, frozen=True, kw_only=True):
    """These details of a patron have no field in the standard. Each is None if the reply does not give it."""

    expires: date | None = None
    birth_date: date | None = None
    patron_type: str | None = None
    library: str | None = None


class Sip2Profile(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Says what one vendor's fields mean, how it writes dates, and where it departs from the standard."""

    fields: dict[str, str]  # the ID of an extension field, and the patron field that it holds
    dates: tuple[str, ...] = ()
    checksums: bool = True
    login_after_prompts: bool = False
    offline_messages: bool = True
    omits_zero_balance: bool = False
    ignores_pin_in_changes: bool = False
    unsupported: tuple[Operation, ...] = ()
    lists_may_be_short: bool = False
    overdue_loans_come_last: bool = False
    lists_waiting_holds: bool = True
    fee_amount_comes_last: bool = False
    extended_fees: bool = False

    def __post_init__(self) -> None:
        for id, meaning in self.fields.items():
            if meaning not in MEANINGS:
                raise ValueError(f"fields.{id} is {meaning!r}; choose from {', '.join(MEANINGS)}")
        for pattern in self.dates:
            try:
                datetime.strptime(datetime(2000, 1, 2).strftime(pattern), pattern)
            except (ValueError, re.error):
                raise ValueError(f'dates has {pattern!r}, which is no pattern such as "%d/%m/%Y"') from None

    def date(self, text: str) -> datetime | None:
        """Read a date in any of the vendor's forms. A day with no time means its end."""
        # An ILS pads its numbers. strptime would take 1234 for a date.
        for pattern in self.dates if len(text.strip()) > 7 or not text.strip().isdigit() else ():
            try:
                moment = datetime.strptime(text.strip(), pattern)
            except ValueError:
                continue
            has_a_time = re.search("%[HI]", pattern)
            return moment if has_a_time else days.end_of(moment)
        found = timestamps.read_due_date(text)
        return found if isinstance(found, datetime) else None

    def meaning(self, id: str, text: str) -> str:
        """Return the patron field that a SIP2 field holds. Sites put other things in one meant for a date."""
        meaning = self.fields.get(id, "")
        return "" if meaning in _DATES and not self.date(text) else meaning

    def patron_fields(self, reply: Message) -> dict[str, Any]:
        """Return the text or date in each of the vendor's fields of a reply, by its meaning."""
        found: dict[str, Any] = {}
        for id in reversed(self.fields):  # the first choice wins
            text = (reply.extension(id) or "").strip()
            if text and (name := self.meaning(id, text)):
                moment = self.date(text) if name in _DATES else None
                found[name] = moment.date() if moment else text
        return found


@cache
def built_in() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("profiles.toml").read_text("utf-8"))


def read(name: str) -> tuple[str, dict[str, Any]]:
    """Return the name of the built-in profile that a name or a file stands for, and the file's other keys."""
    site: dict[str, Any] = {"like": name}
    try:
        if name.lower().endswith(".toml"):
            text = streams.saved_text(Path(name).read_bytes())
            site = tomllib.loads(re.sub("\r+\n?", "\n", text).rstrip("\x1a"))
    except (OSError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise ConfigError(f"{name}: {getattr(error, 'strerror', error)}") from None
    like = str(site.pop("like", "standard")).lower()
    if like not in built_in():
        names = ", ".join(built_in())
        raise ConfigError(f"there is no profile {like!r}; choose from {names}, or a .toml file")
    return like, site


def is_sip2_key(key: str) -> bool:
    """Say whether a key of a profile's file belongs here. The gateway reads the others."""
    return key != "reasons" and not key.startswith("ncip_")


def load(name: str) -> Sip2Profile:
    """Return a built-in profile, or a file's, which adds to the profile that its `like` names."""
    like, site = read(name)
    vendor = built_in()["standard"] | built_in()[like]
    keys = vendor | {key: value for key, value in site.items() if is_sip2_key(key)}
    if isinstance(keys["fields"], dict):
        keys["fields"] = vendor["fields"] | keys["fields"]
    try:
        return msgspec.convert(keys, Sip2Profile, strict=False)
    except msgspec.ValidationError as error:
        raise ConfigError(f"{name}: {error}") from None
