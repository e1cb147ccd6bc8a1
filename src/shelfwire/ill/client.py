"""Sends one message to a partner, and takes its reply. A failure raises PeerError."""

import socket
import time

from shelfwire._support.addresses import show_address
from shelfwire._support.httppeer import HttpPeer
from shelfwire.errors import DecodeError, PeerError
from shelfwire.ill.iso10161.ber import Splitter

_SECONDS_FOR_AN_ERROR_REPORT = 1


def exchange(host: str, port: int, message: bytes, timeout: float, *, expects_reply: bool) -> bytes | None:
    """Send an ISO 10161 message on a connection of its own, and return the reply if one comes."""
    peer, splitter, is_sent = show_address(host, port), Splitter(), False
    try:
        with socket.create_connection((host, port), timeout) as connection:
            connection.sendall(message)
            is_sent = True
            deadline = time.monotonic() + (timeout if expects_reply else _SECONDS_FOR_AN_ERROR_REPORT)
            while True:
                connection.settimeout(max(0.001, deadline - time.monotonic()))
                if not (data := connection.recv(64 * 1024)):
                    break
                for reply in splitter.feed(data):
                    return reply
                if time.monotonic() > deadline:
                    break
    except DecodeError as error:
        raise PeerError(f"{peer} does not answer in ISO 10161: {error}") from None
    except (OSError, UnicodeError) as error:
        if not (is_sent and isinstance(error, TimeoutError)):
            cause = getattr(error, "strerror", None) or error
            raise PeerError(
                f"{peer} broke off: {cause}" if is_sent else f"cannot connect to {peer}: {cause}"
            ) from None
    if expects_reply:
        raise PeerError(f"{peer} did not acknowledge the message; if it never does, set acknowledges = false")
    return None


class Poster(HttpPeer):
    def post(self, message: bytes) -> tuple[int, bytes]:
        """Post an ISO 18626 message, and return the reply's HTTP status and body."""
        return self._post(message, PeerError)
