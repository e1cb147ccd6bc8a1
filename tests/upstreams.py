"""Library systems on loopback that answer, or misbehave, as a test tells them to."""

import re
import socket
import socketserver
import threading
from contextlib import ExitStack, suppress

from sites import PASSWORD, STAMP
from support import reserve_port

STATUS = f"98YYYYYY600003{STAMP}2.00AOILS|AMTown Library|BX{'Y' * 16}|"
HANG_UP = object()


def field(request, id):
    return next(iter(re.findall(rf"(?:\||[ 0-9YN]){id}([^|]*)\|", request)), None)


def account(request, rest="BLY|CQY|", flags=" " * 14, counts="0000" * 6):
    card = field(request, "AA")
    start = f"64{flags}001{STAMP}{counts}" if request.startswith("63") else f"24{flags}001{STAMP}"
    return f"{start}AOILS|AA{card}|AEName of {card}|{rest}"


def usual_sip2(request):
    ids = f"AOILS|AA{field(request, 'AA')}|AB{field(request, 'AB')}|"
    return {
        "93": "941",
        "99": STATUS,
        "11": f"121NNY{STAMP}{ids}AJEmma|AH20270125    235959|",
        "29": f"301YNN{STAMP}{ids}AJEmma|AH20270125    235959|",
        "09": f"101YNN{STAMP}AOILS|AB{field(request, 'AB')}|AQBR1|",
        "17": f"18030201{STAMP}AB{field(request, 'AB')}|AJEmma|",
        "35": f"36Y{STAMP}AOILS|AA{field(request, 'AA')}|",
        "37": f"38Y{STAMP}AOILS|AA{field(request, 'AA')}|",
    }.get(request[:2]) or account(request)


def ncip_reply(service, content):
    return f'<NCIPMessage xmlns="http://www.niso.org/2008/ncip"><{service}Response>{content}</{service}Response></NCIPMessage>'


def usual_ncip(request):
    service = re.search(r"<(\w+)>", request)[1]
    card = re.search(r"<(?:UserIdentifierValue|AuthenticationInputData)>([^<]*)|$", request)[1]
    name = f"<UnstructuredPersonalUserName>Name of {card}</UnstructuredPersonalUserName>"
    return ncip_reply(
        service,
        f"<UserId><UserIdentifierValue>{card}</UserIdentifierValue></UserId><DateDue>2027-01-25T23:59:59Z</DateDue>"
        f"<UserOptionalFields><NameInformation><PersonalNameInformation>{name}"
        "</PersonalNameInformation></NameInformation></UserOptionalFields>",
    )


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True


class Upstream(ExitStack):
    """`script(request, connection)` gives the reply: text, raw bytes, HANG_UP, or None for the usual one."""

    def __init__(self, kind="sip2", tls=None):
        super().__init__()
        self.kind, self.port, self._tls = kind, reserve_port(self), tls
        self._open, self._server = set(), None
        self.reset()
        self.start()
        self.callback(self.stop)

    def reset(self):
        self.script = lambda request, connection: None
        self.requests, self.most_at_once, self.headers = [], 0, ""

    def on(self, start, *replies):
        """These answer the next requests with this code or service. The last one stays."""
        waiting = list(replies)

        def script(request, connection):
            if self._is(start, request):
                reply = waiting.pop(0) if waiting[1:] else waiting[0]
                return reply(request, connection) if callable(reply) else reply
            return None

        self.script = script

    def _is(self, start, request):
        return request.startswith(start) or f"<{start}>" in request

    def got(self, start):
        return [one for one in self.requests if self._is(start, one)]

    def table(self, **more):
        """The gateway's [backend]."""
        place = {"address": f"127.0.0.1:{self.port}"}
        if self.kind == "ncip":
            place = {"url": f"http{'s' * bool(self._tls)}://127.0.0.1:{self.port}/ncip"}
        return {
            "kind": self.kind,
            **place,
            "username": "gateway",
            "password": PASSWORD,
            "institution": "ILS",
        } | more

    def start(self):
        self._server = _Server(("127.0.0.1", self.port), lambda connection, *_: self._serve(connection))
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None
        self.drop_connections()

    @property
    def is_running(self):
        return bool(self._server)

    def drop_connections(self):
        for connection in list(self._open):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _serve(self, connection):
        with suppress(OSError):
            connection = self._tls.wrap_socket(connection, server_side=True) if self._tls else connection
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._open.add(connection)
            self.most_at_once = max(self.most_at_once, len(self._open))
            with connection, connection.makefile("rb") as incoming:
                while request := self._read(incoming):
                    self.requests.append(request)
                    if (reply := self.script(request, connection)) is HANG_UP:
                        break
                    connection.sendall(reply if isinstance(reply, bytes) else self.framed(request, reply))
        self._open.discard(connection)

    def _read(self, incoming):
        data, end = b"", b"\r" if self.kind == "sip2" else b"\r\n\r\n"
        while not data.endswith(end):
            if not (byte := incoming.read(1)):
                return ""
            data += byte
        if self.kind == "ncip":
            self.headers = data.decode().lower()
            data = incoming.read(int(re.search(r"content-length: (\d+)", self.headers)[1]))
        return data.decode().removesuffix("\r")

    def framed(self, request, reply=None):
        if self.kind == "ncip":
            return http((reply or usual_ncip(request)).encode())
        sequence = re.search(r"AY\dAZ(?=....\Z)", request)
        data = ((reply or usual_sip2(request)) + (sequence[0] if sequence else "")).encode()
        return data + (b"%04X\r" % (-sum(data) & 0xFFFF) if sequence else b"\r")


def http(body, status="200 OK", headers=""):
    return f"HTTP/1.1 {status}\r\n{headers}content-length: {len(body)}\r\n\r\n".encode() + body
