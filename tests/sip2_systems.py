"""SIP2 servers with the habits of real ones, for the client and the gateway."""

import re
import socket
from contextlib import suppress

from sites import PASSWORD
from upstreams import HANG_UP, Upstream, account, field


class Prompting(Upstream):
    """It asks for a name and a password as telnet does. Then it may want a Login too, as SIPServer does."""

    def __init__(self, greeting=b"", welcome=b"Login OK.  Initiating SIP\r\n", wants_login=False):
        self._greeting, self._welcome, self._wants_login = greeting, welcome, wants_login
        super().__init__()

    def _serve(self, connection):
        with suppress(OSError), connection:
            connection.sendall(self._greeting)
            while (_answer(connection, b"login: "), _answer(connection, b"password: ")) != (
                "gateway",
                PASSWORD,
            ):
                connection.sendall(b"Invalid login\r\n")
            connection.sendall(self._welcome)
            if not self._wants_login or connection.recv(2, socket.MSG_PEEK) == b"93":
                super()._serve(connection)


def _answer(connection, prompt):
    connection.sendall(prompt)
    line = b""
    while not line.endswith(b"\n"):
        if not (byte := connection.recv(1)):
            raise ConnectionResetError
        line += byte
    return line.decode().strip()


def wanting_a_status_first():
    """Return a script that hangs up unless 99 follows the login."""
    last = {}

    def script(request, connection):
        before, last[connection] = last.get(connection), request[:2]
        return HANG_UP if before == "93" and request[:2] != "99" else None

    return script


def trimming(pin):
    """Return a script that cuts punctuation from a line's end, and takes a blank PIN for a right one."""

    def script(request, connection):
        line = re.sub(r"[^A-Za-z0-9]+\Z", "", request)
        if line[-9:-7] == "AY" and not re.search(r"AY\dAZ....\Z", line):
            return "96"
        if request[:2] == "93":
            return f"94{int(field(line + '|', 'CO') == PASSWORD + '!')}"
        if request[:2] in ("23", "63"):
            return account(request, f"BLY|CQ{'NY'[field(line + '|', 'AD') in (pin, '')]}|")
        return None

    return script


def without_error_detection(request, connection):
    """Answer a request that has a checksum in prose, as FOLIO does by default."""
    if re.search(r"AY\dAZ....\Z", request):
        return b"Problems handling the request: Field does not contain a valid delimiter: AY\r"
    return None
