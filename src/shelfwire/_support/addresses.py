"""HOST:PORT, as people write it."""

import ipaddress
import itertools
from collections.abc import Iterable

from shelfwire.errors import ConfigError


def parse_address(text: str, default_port: int | None = None) -> tuple[str, int]:
    """Return the host and port. A port alone (`6001`, `:6001`) is on loopback. IPv6 goes in brackets."""
    host, colon, port = text.strip().rpartition(":")
    if default_port and (port.endswith("]") or not (colon or port.isdigit())):
        host, port = text.strip(), str(default_port)
    bracketed = host.startswith("[") and host.endswith("]")
    is_port = port.isascii() and port.isdigit() and len(port) <= 5 and int(port) < 65536
    if not is_port or (":" in host and not bracketed):
        raise ConfigError(f"{text!r} is not an address such as 127.0.0.1:6001 or [::1]:6001")
    return host.strip("[]") or "127.0.0.1", int(port)


def check_address(text: str, default_port: int | None = None, *, key: str = "") -> None:
    """Check a setting's address, and raise ValueError, to which msgspec adds the setting's place."""
    try:
        parse_address(text, default_port)
    except ConfigError as error:
        raise ValueError(f"{key}: {error}" if key else str(error)) from None


def check_networks(networks: Iterable[str], key: str) -> None:
    """Raise ValueError for an entry of a setting that is no IP address or network."""
    for network in networks:
        try:
            ipaddress.ip_network(network, strict=False)
        except ValueError:
            raise ValueError(
                f"{key} has {network!r}, which is no address or network such as 10.0.0.0/24"
            ) from None


def is_within(host: str, networks: Iterable[str]) -> bool:
    """Say whether the host is an IP address in one of the networks."""
    try:
        address = ipaddress.ip_address(host.partition("%")[0])
    except ValueError:
        return False
    address = getattr(address, "ipv4_mapped", None) or address
    return any(address in ipaddress.ip_network(network, strict=False) for network in networks)


def overlap(networks: Iterable[str], others: Iterable[str]) -> bool:
    """Say whether some address is within both lists of networks."""
    parsed = (
        [ipaddress.ip_network(network, strict=False) for network in side] for side in (networks, others)
    )
    return any(first.overlaps(second) for first, second in itertools.product(*parsed))


def show_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
