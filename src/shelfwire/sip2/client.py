"""The two clients. They move bytes; conversation.py decides what to send."""

import asyncio
import socket
import ssl
import threading
import time
from collections import deque
from os import PathLike, fspath
from typing import Any, Literal, Self

from shelfwire._support.addresses import show_address
from shelfwire.errors import ConfigError, DecodeError, EncodeError
from shelfwire.sip2 import profiles
from shelfwire.sip2.calls import Calls
from shelfwire.sip2.conversation import Conversation, Step, Steps, seconds_left
from shelfwire.sip2.dialect import DEFAULT, Dialect
from shelfwire.sip2.line_ends import ReplySplitter
from shelfwire.sip2.message import Message
from shelfwire.sip2.profiles import PatronDetails
from shelfwire.sip2.requests import Login

_CLOSED = "it closed the connection"


def _unless_closed(data: bytes) -> bytes:
    if not data:
        raise ConnectionResetError(_CLOSED)
    return data


class _Base(Calls):
    """This holds the settings and the buffers that both clients have."""

    def __init__(
        self,
        host: str,
        port: int = 6001,
        *,
        username: str | None = None,
        password: str = "",
        institution: str = "",
        location: str = "",
        terminal_password: str = "",
        tls: bool | ssl.SSLContext = False,
        timeout: float = 10,
        retries: int = 2,
        dialect: Dialect = DEFAULT,
        checksums: bool | None = None,
        check_replies: bool = True,
        login: Literal["sip", "telnet"] = "sip",
        profile: str | PathLike[str] = "standard",
    ) -> None:
        """It connects and logs in when first needed, and again after the server has closed the connection.

        `tls=True` verifies against the system's certificates; pass a context for a private authority.
        `timeout` is in seconds, to connect and for each reply. `retries` bounds resends and reconnections. A
        request that changes something and gets no answer raises OutcomeUnknownError, and is not sent again.
        `login="telnet"` answers a server's prompts. `profile` names a vendor or a .toml file, which says what
        `patron_details` reads, and whether `checksums` are sent if that is not given.
        """
        if login not in ("sip", "telnet"):
            raise ConfigError(f'login is "sip" or "telnet", not {login!r}')
        if login == "telnet" and not username:
            raise ConfigError("a telnet login needs a username")
        self._profile, self._dialect = profiles.load(fspath(profile)), dialect
        self._host, self._port, self._timeout = host, port, timeout
        self._tls = ssl.create_default_context() if tls is True else tls or None
        message = Login(login_user_id=username or "", login_password=password, location_code=location or None)
        defaults = {
            "institution_id": institution,
            "current_location": location,
            "terminal_password": terminal_password,
        }
        self._conversation = Conversation(
            show_address(host, port),
            message if username else None,
            defaults,
            dialect,
            timeout=timeout,
            retries=max(0, retries),
            checksums=self._profile.checksums if checksums is None else checksums,
            check_replies=check_replies,
            is_prompted=login == "telnet",
            login_after_prompts=self._profile.login_after_prompts,
        )
        self._splitter = ReplySplitter(self._dialect)
        self._frames: deque[bytes] = deque()
        self._deadline = 0.0
        self._thread_lock, self._task_lock = threading.Lock(), asyncio.Lock()

    def patron_details(self, reply: Message) -> PatronDetails:
        """Return the expiry, birth date, patron type and library in a reply, as the profile reads them."""
        found = self._profile.patron_fields(reply)
        return PatronDetails(
            expires=found.get("expires"),
            birth_date=found.get("birth_date"),
            patron_type=found.get("group"),
            library=found.get("library"),
        )

    def _feed(self, data: bytes) -> None:
        self._frames.extend(self._splitter.feed(_unless_closed(data)))

    def _clear_buffers(self) -> None:
        self._splitter = ReplySplitter(self._dialect)
        self._frames.clear()


class Client(_Base):
    """This client talks SIP2 over TCP or TLS. Threads may share one; their requests take turns."""

    _socket: socket.socket | None = None

    def send(self, message: Message) -> Message:
        """Send any request. An empty institution, location or terminal password becomes the client's."""
        reply: Message = self._run(self._conversation.request(message))
        return reply

    def _send_raw(self, data: bytes) -> bytes:
        reply: bytes = self._run(self._conversation.raw(data))
        return reply

    def close(self) -> None:
        """Close the connection. The next request opens another."""
        if self._socket:
            self._socket.close()
        self._socket = None
        self._clear_buffers()

    def __enter__(self) -> Self:
        self._run(self._conversation.open())
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _run(self, steps: Steps) -> Any:
        with self._thread_lock:
            try:
                step = next(steps)
                while True:
                    try:
                        result = self._do(step)
                    except (OSError, DecodeError) as error:
                        step = steps.throw(error)
                    else:
                        step = steps.send(result)
            except StopIteration as done:
                return done.value
            except EncodeError:
                raise
            except BaseException:
                self.close()  # a reply may still come, and must not be taken for the next request's
                raise

    def _open_socket(self) -> socket.socket:
        return socket.create_connection((self._host, self._port), self._timeout)

    def _do(self, step: Step) -> Any:
        if step == "connect":
            self._socket = self._open_socket()
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls:
                self._socket = self._tls.wrap_socket(self._socket, server_hostname=self._host)
        elif step == "close" or self._socket is None:
            self.close()
        elif step == "probe":
            self._socket.settimeout(0)
            try:
                while not self._frames:
                    self._feed(self._socket.recv(4096))
            except (OSError, DecodeError) as error:
                return isinstance(error, BlockingIOError | ssl.SSLWantReadError)
        elif isinstance(step, float):
            self._deadline = min(self._deadline, time.monotonic() + step)
        elif isinstance(step, bytes):
            self._deadline = time.monotonic() + self._timeout
            self._socket.settimeout(self._timeout)
            self._socket.sendall(step)
        elif step == "read":
            self._socket.settimeout(seconds_left(self._deadline))
            return _unless_closed(self._socket.recv(4096))
        else:
            seconds_left(self._deadline)  # a stream of frames that are not ours must end too
            while not self._frames:
                self._socket.settimeout(self._splitter.patience(seconds_left(self._deadline)))
                try:
                    self._feed(self._socket.recv(65536))
                except TimeoutError:
                    self._frames.extend(self._splitter.settle())
            return self._frames.popleft()
        return None


class AsyncClient(_Base):
    """This is `Client` for asyncio: each method is awaited. Tasks may share one, and take turns."""

    _streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    async def send(self, message: Message) -> Message:
        """Send any request. An empty institution, location or terminal password becomes the client's."""
        reply: Message = await self._run(self._conversation.request(message))
        return reply

    async def close(self) -> None:
        """Close the connection. The next request opens another."""
        self._drop()
        await asyncio.sleep(0)  # the loop closes the socket on its next turn

    def _drop(self) -> None:
        if self._streams:
            self._streams[1].transport.abort()
        self._streams = None
        self._clear_buffers()

    async def __aenter__(self) -> Self:
        await self._run(self._conversation.open())
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def _run(self, steps: Steps) -> Any:
        async with self._task_lock:
            try:
                step = next(steps)
                while True:
                    try:
                        result = await self._do(step)
                    except (OSError, DecodeError) as error:
                        step = steps.throw(error)
                    else:
                        step = steps.send(result)
            except StopIteration as done:
                return done.value
            except EncodeError:
                raise
            except BaseException:
                self._drop()  # also on cancellation: the reply must not be taken for the next request's
                raise

    async def _do(self, step: Step) -> Any:
        if step == "connect":
            async with asyncio.timeout(self._timeout):
                self._streams = await asyncio.open_connection(self._host, self._port, ssl=self._tls)
        elif step == "close" or self._streams is None:
            self._drop()
        elif step == "probe":
            try:
                while not self._frames:
                    # Long enough for the loop to look at the socket, even if it has been blocked.
                    async with asyncio.timeout(0.001):
                        self._feed(await self._streams[0].read(4096))
            except (OSError, DecodeError) as error:
                return isinstance(error, TimeoutError) and not self._streams[0].at_eof()
        elif isinstance(step, float):
            self._deadline = min(self._deadline, time.monotonic() + step)
        elif isinstance(step, bytes):
            self._deadline = time.monotonic() + self._timeout
            self._streams[1].write(step)
        elif step == "read":
            async with asyncio.timeout(seconds_left(self._deadline)):
                return _unless_closed(await self._streams[0].read(4096))
        else:
            seconds_left(self._deadline)
            while not self._frames:
                try:
                    async with asyncio.timeout(self._splitter.patience(seconds_left(self._deadline))):
                        self._feed(await self._streams[0].read(65536))
                except TimeoutError:
                    self._frames.extend(self._splitter.settle())
            return self._frames.popleft()
        return None
