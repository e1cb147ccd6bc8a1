"""Work out what one account may do, from every table that speaks of it.

A restriction holds on every protocol, wherever it is written. What is written for the account itself comes
before any default, and among equals the strictest wins. The defaults under [sip2] hold on SIP2 for all, and
on the other protocols for devices, or a kiosk could get round them there.
"""

from collections.abc import Sequence
from typing import Any

from msgspec import Struct

from shelfwire._support.addresses import is_within
from shelfwire.config.access import AUTHENTICATE_ONLY, Grant
from shelfwire.config.eligibility import rules_in_words
from shelfwire.config.settings import NcipAccount, Settings
from shelfwire.config.sip2 import REQUESTS, Device, Listener
from shelfwire.ncip import grammar

_SIP2_MESSAGES = frozenset(REQUESTS) - {"93", "97", "99"}  # those three are always answered
_PROTOCOLS_OF_ROLES = {"device": ("sip2", "ncip", "rest"), "partner": ("ncip", "rest", "ill")}


class Permissions(Struct, frozen=True, kw_only=True):
    """Says what one account may do."""

    grant: Grant  # for its patron fields and its rate
    protocols: tuple[str, ...]  # that its settings leave open, whatever its role allows
    networks: tuple[tuple[str, ...], ...]  # its address must be within each of these lists
    allow_empty_pin: bool
    offline: bool
    refused_messages: frozenset[str]  # SIP2's codes, and NCIP's services
    withhold: frozenset[str]  # the IDs of SIP2 fields
    may_erase: bool
    may_override: bool

    def admits(self, address: str) -> bool:
        """Say whether the account may be used from this address."""
        return all(is_within(address, networks) for networks in self.networks)


def permissions(
    settings: Settings, name: str, role: str, library: str, listener: Listener | None = None
) -> Permissions:
    """Return an account's permissions on this SIP2 listener or, without one, on the other protocols."""
    grant, ncip = settings.access.grant(name), settings.ncip.accounts.get(name) or NcipAccount()
    in_access, in_sip2 = settings.access.accounts.get(name, {}), settings.sip2.accounts.get(name, {})
    listeners = [listener] if listener else settings.sip2.all_listeners()
    device = _most_lenient([settings.sip2.device(port, name, library) for port in listeners])
    takes_sip2_defaults = bool(listener) or role == "device"

    def values(key: str) -> list[Any]:
        tables = ((grant, in_access), (device, in_sip2))
        written = [getattr(table, key) for table, keys in tables if key in keys]
        return written or [getattr(grant, key), *[getattr(device, key)] * takes_sip2_defaults]

    withhold = frozenset[str]().union(*values("withhold"))
    messages = _SIP2_MESSAGES - _SIP2_MESSAGES.intersection(*values("allowed_messages"))
    every_service = frozenset(grammar.services())
    services = every_service - every_service.intersection(*filter(None, [grant.services, ncip.services]))

    protocols = grant.protocols
    if (messages or withhold or services) and "protocols" not in in_access:
        has_table = {
            "sip2": name in settings.sip2.accounts or messages or withhold,
            **dict.fromkeys(("ncip", "rest"), name in settings.ncip.accounts or services),
            "ill": any(
                name == (partner.account or symbol) for symbol, partner in settings.ill.partners.items()
            ),
        }
        protocols = tuple(filter(has_table.get, protocols))
    return Permissions(
        grant=grant,
        protocols=protocols,
        networks=tuple(filter(None, values("allow"))),
        allow_empty_pin=ncip.allow_empty_pin and all(values("allow_empty_pin")),
        offline=all(values("offline")),
        refused_messages=messages | services,
        withhold=withhold,
        may_erase=grant.may_erase and role != "device",
        may_override=grant.may_override and role == "staff",
    )


def _most_lenient(devices: Sequence[Device]) -> Device:
    """Return the restrictions that hold on every listener, since an account could use any of them."""
    networks = [device.allow for device in devices]
    return Device(
        allow=tuple(dict.fromkeys(sum(networks, ()))) if all(networks) else (),
        allow_empty_pin=any(device.allow_empty_pin for device in devices),
        offline=any(device.offline for device in devices),
        allowed_messages=tuple({code for device in devices for code in device.allowed_messages}),
        withhold=tuple(set(devices[0].withhold).intersection(*(device.withhold for device in devices))),
    )


def describe(settings: Settings, name: str, role: str, library: str) -> list[str]:
    """Return what an account can do, as the lines that `config check` prints."""
    found = permissions(settings, name, role, library)
    by_role = _PROTOCOLS_OF_ROLES.get(role, found.grant.protocols)
    usable = [protocol for protocol in found.protocols if protocol in by_role]
    granted = [protocol for protocol in found.grant.protocols if protocol in by_role]
    closed = [protocol for protocol in granted if protocol not in usable]
    fields, rate = found.grant.patron_fields, found.grant.requests_per_minute
    refused, only_authenticates = found.refused_messages, found.grant.preset == AUTHENTICATE_ONLY
    ports = _most_lenient(settings.sip2.all_listeners()).allow if "sip2" in usable else ()
    facts = {
        "protocols": ", ".join(usable) or "none",
        "closed, since it is narrowed elsewhere": ", ".join(closed),
        "from": ", and within ".join(map(" ".join, found.networks)) or "any address",
        "SIP2's ports admit only": " ".join(ports) * (ports not in found.networks),
        "PIN": "may be left out" if found.allow_empty_pin and not only_authenticates else "required",
        "off-line loans": ""
        if only_authenticates
        else "allowed"
        if found.offline
        else "judged like any other",
        "SIP2 messages": _remaining(_SIP2_MESSAGES, refused),
        "SIP2 fields withheld": " ".join(sorted(found.withhold)),
        "NCIP and REST services": _remaining(frozenset(grammar.services()), refused),
        "patron fields": found.grant.preset or ", ".join(fields) or "none",
        "requests a minute": str(rate or ""),
        "erasing patrons": "allowed" * found.may_erase,
        "overriding refusals at the desk": "allowed" * found.may_override,
        "backend": found.grant.backend,
        "cards must meet": ", ".join(rules_in_words(found.grant.eligibility))
        if found.grant.eligibility
        else "",
    }
    return [f"{fact}: {value}" for fact, value in facts.items() if value]


def _remaining(messages: frozenset[str], refused: frozenset[str]) -> str:
    """List those that are not refused, or return an empty string if none is."""
    return (" ".join(sorted(messages - refused)) or "none") if messages & refused else ""
