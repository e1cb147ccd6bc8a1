"""A plain TCP balancer on loopback. With one server behind it, it is a cable that can be pulled."""

import select
import socket
import threading
from contextlib import ExitStack, suppress
from itertools import cycle


class Balancer(ExitStack):
    def __init__(self, *ports):
        super().__init__()
        self.is_down = False
        self.is_paused = False  # it takes connections and bytes, and passes nothing on
        self.stalled = []  # connections on which it does that anyway
        self.cut_at = None  # bytes which, once passed on to the server, end their connection
        self._turns, self._open = cycle(ports), []
        self._listening = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.port = self._listening.getsockname()[1]
        self.callback(self._listening.shutdown, socket.SHUT_RDWR)
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        while self._open:
            with suppress(OSError):
                self._open.pop().shutdown(socket.SHUT_RDWR)

    def stall(self):
        self.stalled = list(self._open)

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._listening.accept()[0]
                threading.Thread(target=self._carry, args=[client, next(self._turns)], daemon=True).start()

    def _carry(self, client, port):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", port)) as server:
            self._open.append(client)
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not self.is_down:
                source = select.select([client, server], [], [])[0][0]
                if not (data := source.recv(65536)):
                    return
                if self.is_paused or client in self.stalled:
                    continue
                (server if source is client else client).sendall(data)
                if self.cut_at and source is client and self.cut_at in data:
                    server.recv(65536)
                    return
