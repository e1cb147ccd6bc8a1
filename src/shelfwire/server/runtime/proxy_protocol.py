"""Reads the PROXY protocol's header, version 1 or 2, in which a balancer names its client.

It reads no byte beyond the header, so that TLS can start on the same socket.
"""

import ipaddress
import re
import struct
from collections.abc import Awaitable, Callable

from shelfwire.errors import DecodeError

Client = tuple[str, int]
Reader = Callable[[int], Awaitable[bytes]]  # returns exactly that many bytes

NO_CLIENT = b"PROXY UNKNOWN\r\n"  # the header of a connection that is the sender's own

_V1_START = b"PROXY"
_V1_LINE = re.compile(rb"PROXY TCP([46]) ([0-9A-Fa-f:.]+) [0-9A-Fa-f:.]+ (\d{1,5}) \d{1,5}\r\n")
_V1_LONGEST = 107
_V2_SIGNATURE = b"\r\n\r\n\0\r\nQUIT\n"
_V2_LOCAL, _V2_PROXY = 0x20, 0x21
_V2_ADDRESSES = {0x11: struct.Struct("!4s4xH2x"), 0x21: struct.Struct("!16s16xH2x")}  # TCP on IPv4, on IPv6


async def read_header(read: Reader) -> Client | None:
    """Return the client's host and port, or None if the header names none, as a health check's does."""
    start = await read(len(_V1_START))
    if start == _V1_START:
        return await _version_1(read)
    if _V2_SIGNATURE.startswith(start) and start + await read(7) == _V2_SIGNATURE:
        return await _version_2(read)
    raise DecodeError("it did not begin with one")


async def _version_1(read: Reader) -> Client | None:
    line = _V1_START
    while not line.endswith(b"\n") and len(line) < _V1_LONGEST:
        line += await read(1)
    if re.fullmatch(rb"PROXY UNKNOWN( .*)?\r\n", line):
        return None
    if not (found := _V1_LINE.fullmatch(line)) or int(found[3]) > 65_535:
        raise DecodeError("its line is not one of version 1")
    family = ipaddress.IPv4Address if found[1] == b"4" else ipaddress.IPv6Address
    try:
        return _shown(family(found[2].decode())), int(found[3])
    except ValueError:
        raise DecodeError("its client's address cannot be read") from None


async def _version_2(read: Reader) -> Client | None:
    command, family, length = struct.unpack("!BBH", await read(4))
    if command not in (_V2_LOCAL, _V2_PROXY):
        raise DecodeError("its version or command is unknown")
    body = await read(length)  # what follows the addresses is of no use here
    if command == _V2_LOCAL or not (layout := _V2_ADDRESSES.get(family)):
        return None
    if length < layout.size:
        raise DecodeError("its addresses are cut short")
    host, port = layout.unpack_from(body)
    return _shown(ipaddress.ip_address(host)), port


def _shown(address: ipaddress.IPv4Address | ipaddress.IPv6Address) -> str:
    """Return one spelling of an address, whichever kind of socket the balancer took it on."""
    return str(getattr(address, "ipv4_mapped", None) or address)
