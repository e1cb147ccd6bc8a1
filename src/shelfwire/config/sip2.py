"""The [sip2] settings. Names that Evergreen or Koha already use are theirs."""

import ipaddress
import re
from datetime import datetime
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from shelfwire._support.addresses import check_address, check_networks, is_within
from shelfwire.circulation.refusals import OVERRIDABLE
from shelfwire.errors import ConfigError
from shelfwire.sip2 import Dialect
from shelfwire.sip2.layout import LAYOUTS

Seconds = Annotated[float, Meta(gt=0, le=7 * 86400)]
ThreeDigits = Annotated[int, Meta(ge=0, le=999)]
Overrides = dict[str, Any]  # some of the keys of Device

TERMINATORS = {"CR": "\r", "LF": "\n", "CRLF": "\r\n"}
SORT_BINS = {"shelf": "1", "hold": "2", "transit": "3", "exception": "4"}
REQUESTS = tuple(sorted(code for code, layout in LAYOUTS.items() if layout.is_request))


class Device(Struct, frozen=True, kw_only=True):
    """Holds the settings that can differ from one account to the next."""

    encoding: str = "ascii"
    delimiter: str = "|"
    terminator: str = "CR"
    checksum: Literal["check", "require", "ignore"] = "check"
    checksum_encoder: str = "IDENTITY"

    allow: tuple[str, ...] = ()  # addresses and networks; empty allows all
    idle_timeout: Seconds = 900
    allowed_messages: tuple[str, ...] = REQUESTS
    withhold: tuple[str, ...] = ()
    allow_empty_pin: bool = True

    institution: str = ""  # the account's library if empty
    location_code: str = ""
    client_location_code: bool = False
    renewal: bool = True
    status_update: bool = True
    offline: bool = True
    timeout: ThreeDigits = 600
    retries: ThreeDigits = 3

    due_date_format: str = "sip"
    av_format: Literal["eg_legacy", "3m", "swyer_a", "swyer_b"] = "eg_legacy"
    msg64_summary_datatype: Literal["barcode", "title"] = "barcode"
    msg64_hold_datatype: Literal["barcode", "title"] = "title"
    msg64_hold_items_available: bool = False
    want_patron_ok: bool = True
    patron_status_always_permit_loans: bool = False
    patron_calculate_recal_ok: bool = True
    relais_extensions_to_msg24: bool = False
    phone_ext_to_msg10: bool = False
    magnetic_media: bool = True
    security_inhibit: bool = False
    checked_in_ok: bool = False
    sort_bins: dict[str, str] = {}
    ct_always_send: bool = False
    cv_send_00_on_success: bool = False
    checkin_hold_as_transit: bool = False
    checkout_override: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.terminator.upper() not in TERMINATORS and self.terminator not in TERMINATORS.values():
            raise ValueError(f"terminator must be CR, LF or CRLF, not {self.terminator!r}")
        try:
            self.dialect()
        except ConfigError as error:
            raise ValueError(str(error)) from None
        for network in self.allow:
            ipaddress.ip_network(network, strict=False)
        check_choices("allowed_messages", self.allowed_messages, REQUESTS)
        check_choices("checkout_override", self.checkout_override, sorted(OVERRIDABLE))
        if not all(re.fullmatch("[A-Z0-9]{2}", id) for id in self.withhold):
            raise ValueError('withhold takes field IDs, such as ["BD", "PB"]')
        for key in self.sort_bins:
            if key not in SORT_BINS and not key.startswith(("to:", "location:", "type:")):
                raise ValueError(
                    f"sort_bins has {key!r}; use {', '.join(SORT_BINS)}, to:CODE, location:NAME or type:NAME"
                )
        if self.due_date_format != "sip" and "%" not in self.due_date_format:
            raise ValueError('due_date_format is "sip" or a strftime pattern such as "%Y-%m-%d %H:%M:%S"')
        datetime.now().strftime(self.due_date_format)

    def dialect(self) -> Dialect:
        return Dialect(
            encoding=self.encoding,
            delimiter=self.delimiter,
            terminator=TERMINATORS.get(self.terminator.upper(), self.terminator),
            checksum_encoder=self.checksum_encoder,
        )

    def admits(self, host: str) -> bool:
        return not self.allow or is_within(host, self.allow)

    def overridden(self, *layers: Overrides) -> "Device":
        values = {name: getattr(self, name) for name in Device.__struct_fields__}
        for layer in layers:
            values |= layer
        return msgspec.convert(values, Device, strict=False)


def check_choices(name: str, chosen: tuple[str, ...], choices: Any) -> None:
    """Raise ValueError for a value that is not among the choices."""
    for value in chosen:
        if value not in choices:
            raise ValueError(f"{name} has {value!r}; choose from {', '.join(choices)}")


class Listener(Device, frozen=True, kw_only=True):
    """Holds one port's settings, and the defaults for the devices that use it."""

    address: str = "127.0.0.1:6001"
    tls_certificate: str = ""
    tls_key: str = ""  # may be left out if the certificate's file holds it
    proxy_protocol_from: tuple[str, ...] = ()  # the balancers' addresses and networks
    login: Literal["sip", "telnet"] = "sip"
    login_timeout: Seconds = 30
    allow_sc_status_then_login: bool = False
    account: str = ""  # devices that cannot log in act as this one

    def __post_init__(self) -> None:
        super().__post_init__()
        check_address(self.address, key="address")
        check_networks(self.proxy_protocol_from, "proxy_protocol_from")


# A further listener takes the rest of its defaults from [sip2], and never these.
_NOT_INHERITED = ("address", "tls_certificate", "tls_key", "proxy_protocol_from", "login", "account")


class Sip2(Listener, frozen=True, kw_only=True):
    """Holds the [sip2] settings, which are also the first listener's."""

    listeners: tuple[Overrides, ...] = ()
    institutions: dict[str, Overrides] = {}
    accounts: dict[str, Overrides] = {}

    def all_listeners(self) -> list[Listener]:
        shared = {
            name: getattr(self, name) for name in Listener.__struct_fields__ if name not in _NOT_INHERITED
        }
        return [
            self,
            *(msgspec.convert(shared | overrides, Listener, strict=False) for overrides in self.listeners),
        ]

    def device(self, listener: Listener, account: str, library: str) -> Device:
        """Return an account's settings. Its own win, then its institution's, then the listener's."""
        overrides = self.accounts.get(account, {})
        institution = overrides.get("institution") or listener.institution or library
        return listener.overridden(
            self.institutions.get(institution, {}), overrides, {"institution": institution}
        )
