"""Serve an NCIP imitation at /ncip, and pass every other address on to the ordinary server."""

import http.client
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler

from shelfwire.circulation import Backend
from shelfwire.testing.imitations.ncip_filter import Answer, NcipFilter

_ABOUT_THE_CONNECTION = ("connection", "content-length", "transfer-encoding", "expect")


def handler(
    system: type[NcipFilter], server: tuple[str, int], backend: Backend
) -> type[BaseHTTPRequestHandler]:
    """Return what serves one connection."""

    class Handler(_Proxy):
        ordinary = server

        def do_POST(self) -> None:
            if self.path.partition("?")[0].split("/")[1:2] != ["ncip"]:
                self.pass_on()
                return
            answer = system(self.post, backend).answer(self.body())
            self.send_response(answer.status)
            self.send_header("Content-Type", "application/xml; charset=utf-8")
            self.send_header("Content-Length", str(len(answer.body)))
            if answer.status == 401:
                self.send_header("WWW-Authenticate", 'Basic realm="NCIP"')
            self.end_headers()
            self.wfile.write(answer.body)

    return Handler


class _Proxy(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    ordinary: tuple[str, int]

    def handle(self) -> None:
        with suppress(OSError, http.client.HTTPException):
            super().handle()

    def log_message(self, format: str, *args: object) -> None:
        """Log nothing, since the ordinary server does."""

    def body(self) -> bytes:
        if self.headers.get("Transfer-Encoding", "").lower() != "chunked":
            return self.rfile.read(int(self.headers.get("Content-Length") or 0))
        chunks = []
        while size := int(self.rfile.readline().partition(b";")[0], 16):
            chunks.append(self.rfile.read(size + 2)[:size])
        self.rfile.readline()
        return b"".join(chunks)

    def _send(
        self, connection: http.client.HTTPConnection, body: bytes, *without: str
    ) -> http.client.HTTPResponse:
        left_out = (*_ABOUT_THE_CONNECTION, *without)
        headers = {name: value for name, value in self.headers.items() if name.lower() not in left_out}
        connection.request(self.command, self.path, body or None, headers)
        return connection.getresponse()

    def post(self, body: bytes) -> Answer:
        with closing(http.client.HTTPConnection(*self.ordinary)) as connection:
            response = self._send(connection, body, "accept-encoding")
            return Answer(response.status, response.read())

    def pass_on(self) -> None:
        """Copy the ordinary server's answer as it comes, since it may be a stream."""
        with closing(http.client.HTTPConnection(*self.ordinary)) as connection:
            response = self._send(connection, self.body())
            self.send_response_only(response.status)
            for name, value in response.getheaders():
                if name.lower() not in ("connection", "transfer-encoding"):
                    self.send_header(name, value)
            self.send_header("Connection", "close")
            self.end_headers()
            while data := response.read1(65536):
                self.wfile.write(data)

    do_GET = do_HEAD = do_PUT = do_PATCH = do_DELETE = do_OPTIONS = pass_on
