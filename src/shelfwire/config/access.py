"""The [access] and [audit] settings: what an account may do and see, how often, and the log."""

import re
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from shelfwire.circulation.model import PATRON_DETAILS
from shelfwire.config.eligibility import Eligibility
from shelfwire.config.sip2 import REQUESTS, Device, check_choices
from shelfwire.ncip import grammar

_BESIDE_DETAILS = ("blocks", "loans", "holds", "fees", "barcode", "messages")
PATRON_FIELDS = (*dict.fromkeys(PATRON_DETAILS.values()), *_BESIDE_DETAILS)
ALL, AUTHENTICATE_ONLY = "all", "authenticate only"
PROTOCOLS = ("sip2", "ncip", "rest", "ill", "phonelist", "workbench", "metrics")


def check_services(names: tuple[str, ...]) -> None:
    """Raise ValueError for a name that is no NCIP service."""
    for name in names:
        if name not in grammar.services():
            raise ValueError(f"services has {name!r}, which is not an NCIP service such as LookupUser")


class Grant(Struct, frozen=True, kw_only=True):
    """One account's keys. permissions.py joins them with those under [sip2] and [ncip]."""

    protocols: tuple[str, ...] = PROTOCOLS
    allow: tuple[str, ...] = ()  # addresses and networks; empty allows all
    allow_empty_pin: bool = True
    offline: bool = True
    allowed_messages: tuple[str, ...] = REQUESTS
    withhold: tuple[str, ...] = ()
    services: tuple[str, ...] = ()  # empty for all
    patron_fields: str | tuple[str, ...] = ALL
    requests_per_minute: Annotated[int, Meta(ge=0)] = 0  # 0 for no limit
    backend: str = ""  # the name of the one that takes all its requests
    eligibility: Eligibility | None = None
    may_erase: bool = False  # patrons
    may_override: bool = False  # a refusal, at the circulation desk

    def __post_init__(self) -> None:
        check_choices("protocols", self.protocols, PROTOCOLS)
        check_services(self.services)
        # Making a Device checks these keys.
        Device(allow=self.allow, allowed_messages=self.allowed_messages, withhold=self.withhold)
        if isinstance(self.patron_fields, str):
            if self.preset not in (ALL, AUTHENTICATE_ONLY):
                raise ValueError(
                    f'patron_fields is "{ALL}", "{AUTHENTICATE_ONLY}" or a list such as ["name"]'
                )
            return
        for name in self.patron_fields:
            if name not in PATRON_FIELDS and not re.fullmatch("[A-Z0-9]{2}", name):
                raise ValueError(
                    f"patron_fields has {name!r}; choose from {', '.join(PATRON_FIELDS)}, "
                    "or give the ID of a vendor's SIP2 field"
                )

    @property
    def preset(self) -> str:
        """Return the preset that `patron_fields` names, or an empty string for a list."""
        return re.sub("[-_]", " ", self.patron_fields.lower()) if isinstance(self.patron_fields, str) else ""


class Access(Grant, frozen=True, kw_only=True):
    """Holds the [access] settings: the default grant, and each account's changes to it."""

    accounts: dict[str, dict[str, Any]] = {}  # some of the keys of Grant

    def grant(self, account: str) -> Grant:
        usual = {name: getattr(self, name) for name in Grant.__struct_fields__}
        written = self.accounts.get(account, {})
        if self.eligibility and "eligibility" in written:  # its rules change the default ones key by key
            written = written | {
                "eligibility": msgspec.to_builtins(self.eligibility) | written["eligibility"]
            }
        return msgspec.convert(usual | written, Grant, strict=False)

    def all_eligibility(self) -> list[Eligibility]:
        """Return the eligibility rules of every account that has some."""
        return [rules for account in ("", *self.accounts) if (rules := self.grant(account).eligibility)]


class Audit(Struct, frozen=True, kw_only=True):
    keep: Literal["gateway", "always", "never"] = "gateway"
    days: Annotated[int, Meta(ge=1, le=36_500)] = 90
