"""The settings of [proxy_sign_in]: the proxies that sign people in, and the headers that name them."""

import ipaddress
import re
from typing import Literal

from msgspec import Struct

from shelfwire._support.addresses import check_networks

# Browsers and proxies send these for other purposes.
_TAKEN = re.compile(
    "authorization|connection|cookie|forwarded|host|origin|referer|user-agent|via|x-real-ip"
    "|accept.*|content-.*|sec-.*|x-forwarded-(for|host|port|proto)"
)


class ProxySignIn(Struct, frozen=True, kw_only=True):
    """Holds the keys of [proxy_sign_in]. It is off unless a header is named."""

    trusted: tuple[str, ...] = ()  # the proxies' addresses and networks
    staff_header: str = ""
    patron_header: str = ""
    patron_header_holds: Literal["card", "username"] = "card"
    logout_url: str = ""

    def __post_init__(self) -> None:
        check_networks(self.trusted, "trusted")
        for network in self.trusted:
            if not ipaddress.ip_network(network, strict=False).prefixlen:
                raise ValueError(f"trusted has {network!r}, which would let anyone sign in as anyone")
        for key in ("staff_header", "patron_header"):
            if not re.fullmatch("[A-Za-z0-9_-]*", name := getattr(self, key)):
                raise ValueError(f"{key} must be a header's name, such as X-Remote-User")
            if _TAKEN.fullmatch(name.lower()):
                raise ValueError(f"{key} cannot be {name}, which has another meaning")
        if self.staff_header and self.staff_header.lower() == self.patron_header.lower():
            raise ValueError("staff_header and patron_header must differ, or a patron could pass for staff")
        if not re.fullmatch(r"((https?://|/)[!#-&(-~]*)?", self.logout_url):
            raise ValueError("logout_url must be a URL or a path, such as /Shibboleth.sso/Logout")

    @property
    def is_on(self) -> bool:
        return bool(self.staff_header or self.patron_header)
