"""Put an imitation's listeners in front of a running server."""

import socketserver
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from shelfwire.circulation import Backend
from shelfwire.sip2 import Dialect
from shelfwire.testing.imitations import Imitation, ncip_listener, sip2_listener

Address = tuple[str, int]


class _Listener(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 128


def _listen(stack: ExitStack, handler: Callable[..., Any]) -> Address:
    listener = stack.enter_context(_Listener(("127.0.0.1", 0), handler))
    threading.Thread(target=listener.serve_forever, args=[0.05], daemon=True).start()
    stack.callback(listener.shutdown)
    return "127.0.0.1", listener.server_address[1]


def serve(
    stack: ExitStack,
    imitation: Imitation,
    ordinary: dict[str, Address],
    backend: Backend,
    dialect: Dialect | None = None,
    *,
    prompts: bool = False,
) -> dict[str, Address]:
    """Serve until the stack closes, and return the addresses that stand in for the `ordinary` ones."""
    dialect = dialect or imitation.sip2.dialect
    handlers: dict[str, Callable[..., Any]] = {
        "sip2": sip2_listener.handler(imitation.sip2, ordinary["sip2"], backend, dialect, prompts=prompts)
    }
    if imitation.ncip:
        handlers["http"] = ncip_listener.handler(imitation.ncip, ordinary["http"], backend)
    return ordinary | {name: _listen(stack, handler) for name, handler in handlers.items()}
