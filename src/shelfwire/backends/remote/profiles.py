"""A vendor's habits, as data: how it speaks SIP2 and NCIP, and the words by which it refuses."""

import re
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import msgspec

from shelfwire.backends.remote.ncip_habits import NcipHabits
from shelfwire.circulation import Reason
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.config import layers
from shelfwire.errors import ConfigError
from shelfwire.sip2 import profiles as sip2_profiles

_REASONS_BY_MESSAGE = {words: reason for reason, words in SCREEN_MESSAGES.items()}


class Profile(NcipHabits, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Says how one vendor's system writes its fields, dates and refusals."""

    sip2: sip2_profiles.Sip2Profile
    reasons: dict[Reason, tuple[str, ...]]

    @property
    def offline_messages(self) -> bool:
        """Say whether the system takes a loan or a return as one that has already happened."""
        return self.sip2.offline_messages

    def date(self, text: str) -> datetime | None:
        """Read a date in any of the vendor's forms. A day with no time means its end."""
        return self.sip2.date(text)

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
    tables = layers.merge(*(layers.read_toml(Path(__file__).with_name(name)) for name in names))
    return {name: tables.get(name, {}) for name in sip2_profiles.built_in()}


def load(name: str) -> Profile:
    """Return a built-in profile, or a file's, which adds to the profile that its `like` names."""
    try:
        (like, site), sip2 = sip2_profiles.read(name), sip2_profiles.load(name)
    except ConfigError as error:
        raise ConfigError(f"backend.profile: {error}") from None
    site = {key: value for key, value in site.items() if not sip2_profiles.is_sip2_key(key)}
    vendor = built_in()["standard"] | built_in()[like]
    try:
        profile = msgspec.convert(layers.merge(vendor, site) | {"sip2": sip2}, Profile, strict=False)
    except msgspec.ValidationError as error:
        raise ConfigError(f"backend.profile: {name}: {error}") from None
    # A site's phrases come first, and take nothing away.
    reasons = {Reason(key): () for key in site.get("reasons", {})} | profile.reasons
    usual = {Reason(key): tuple(phrases) for key, phrases in vendor["reasons"].items()}
    reasons = {key: (*phrases, *usual.get(key, ())) for key, phrases in reasons.items()}
    return msgspec.structs.replace(profile, reasons=reasons)
