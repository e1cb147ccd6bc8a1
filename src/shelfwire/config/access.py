"""The [access] and [audit] settings: what an account may see, how often it may ask, and the log."""

import re
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

PATRON_FIELDS = (
    *("name", "address", "email", "phone", "birth_date", "library", "group", "expires", "internet_access"),
    *("blocks", "loans", "holds", "fees", "barcode", "messages"),
)
ALL, AUTHENTICATE_ONLY = "all", "authenticate only"


class Grant(Struct, frozen=True, kw_only=True):
    patron_fields: str | tuple[str, ...] = ALL
    requests_per_minute: Annotated[int, Meta(ge=0)] = 0  # 0 for no limit

    def __post_init__(self) -> None:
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
        """Empty for a list."""
        return re.sub("[-_]", " ", self.patron_fields.lower()) if isinstance(self.patron_fields, str) else ""


class Access(Grant, frozen=True, kw_only=True):
    accounts: dict[str, dict[str, Any]] = {}  # some of the keys of Grant

    def grant(self, account: str) -> Grant:
        usual = {name: getattr(self, name) for name in Grant.__struct_fields__}
        return msgspec.convert(usual | self.accounts.get(account, {}), Grant, strict=False)


class Audit(Struct, frozen=True, kw_only=True):
    keep: Literal["gateway", "always", "never"] = "gateway"
    days: Annotated[int, Meta(ge=1, le=36_500)] = 90
