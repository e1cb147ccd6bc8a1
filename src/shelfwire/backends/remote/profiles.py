"""A vendor's habits, as data. The built-in ones are in profiles.toml."""

import re
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import msgspec

from shelfwire._support import days
from shelfwire.backends.remote.ncip_habits import NcipHabits
from shelfwire.circulation import Reason
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.circulation.model import PATRON_DATES
from shelfwire.config import layers
from shelfwire.config.access import PATRON_FIELDS
from shelfwire.errors import ConfigError
from shelfwire.sip2 import timestamps

_REASONS_BY_MESSAGE = {words: reason for reason, words in SCREEN_MESSAGES.items()}


class Profile(NcipHabits, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Says how one vendor's system writes its fields, dates and refusals."""

    fields: dict[str, str]  # the ID of a SIP2 extension field, and the patron field that it holds
    dates: tuple[str, ...]
    reasons: dict[Reason, tuple[str, ...]]

    def __post_init__(self) -> None:
        for id, meaning in self.fields.items():
            if meaning not in PATRON_FIELDS:
                raise ValueError(f"fields.{id} is {meaning!r}; choose from {', '.join(PATRON_FIELDS)}")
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
        return "" if meaning in PATRON_DATES and not self.date(text) else meaning

    def reason(self, message: str) -> Reason | None:
        """Return the reason that a screen message seems to give, if any."""
        if exact := next((reason for words, reason in _REASONS_BY_MESSAGE.items() if words in message), None):
            return exact
        plain = " ".join(re.sub(r"[\W_]+", " ", message.lower()).split())
        for reason, phrases in self.reasons.items():
            if any(phrase.lower() in plain for phrase in phrases):
                return reason
        return None


@cache
def built_in() -> dict[str, Any]:
    names = ("profiles.toml", "ncip_habits.toml")
    return layers.merge(*(layers.read_toml(Path(__file__).with_name(name)) for name in names))


def load(name: str) -> Profile:
    """Return a built-in profile, or a file's, which adds to the profile that its `like` names."""
    try:
        site = layers.read_toml(Path(name)) if name.lower().endswith(".toml") else {"like": name}
    except OSError as error:
        raise ConfigError(f"backend.profile: {name}: {error.strerror}") from None
    like = str(site.pop("like", "standard")).lower()
    if like not in built_in():
        names = ", ".join(built_in())
        raise ConfigError(
            f"backend.profile: there is no profile {like!r}; choose from {names}, or a .toml file"
        )
    vendor = built_in()["standard"] | built_in()[like]
    try:
        profile = msgspec.convert(layers.merge(vendor, site), Profile, strict=False)
    except msgspec.ValidationError as error:
        raise ConfigError(f"backend.profile: {name}: {error}") from None
    # A site's phrases come first, and take nothing away.
    reasons = {Reason(key): () for key in site.get("reasons", {})} | profile.reasons
    usual = {Reason(key): tuple(phrases) for key, phrases in vendor["reasons"].items()}
    reasons = {key: (*phrases, *usual.get(key, ())) for key, phrases in reasons.items()}
    return msgspec.structs.replace(profile, reasons=reasons)
