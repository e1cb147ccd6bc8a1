"""One device's conversation: login, checksums and resending. It does no I/O of its own.

`handle` may be run again in a slower lane, so it changes the session only after its last call to the store.
"""

import hashlib
import logging
import re
from collections.abc import Collection, Generator
from contextlib import suppress
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from shelfwire import lanes, sip2
from shelfwire.circulation.refusals import PASSING
from shelfwire.config.sip2 import Device, Listener
from shelfwire.errors import DecodeError, LoginError, StoreError
from shelfwire.lanes import Lane
from shelfwire.server.sip2 import answers
from shelfwire.server.sip2.context import Terminal
from shelfwire.server.sip2.services import Services
from shelfwire.server.traffic import OK
from shelfwire.sip2.conversation import CHANGES_NOTHING
from shelfwire.sip2.dialect import for_reading
from shelfwire.sip2.fields import BY_ID, COMMON_EXTENSIONS
from shelfwire.store.accounts import Account

log = logging.getLogger(__name__)

_CHANGING = {code.encode() for code in answers.ROUTES if code not in CHANGES_NOTHING}
_LOGIN_TRIES = 3
_TELNET_NOISE = re.compile(rb"\xff[\xfb-\xfe].|\xff\xfa.*?\xff\xf0|\xff[\xf0-\xf9]|\0", re.DOTALL)
_VERSION_1_FIELDS = {"AA", "AB", "AE", "AF", "AG", "AH", "AJ", "AM", "AN", "AO", "AQ"}
_NOT_IN_VERSION_1 = {*BY_ID, *COMMON_EXTENSIONS} - _VERSION_1_FIELDS
_VERSION_1_REPLIES = ("10", "12", "24", "98")


class Reply(Struct, frozen=True):
    data: bytes = b""
    close: bool = False
    is_passing: bool = False  # the same request may get another answer next time
    outcome: str = OK  # empty for a line of a telnet login, which is no message


# It pauses with the request once that is read, and with the response before that is written.
Steps = Generator[sip2.Message, None, Reply]

_NO_REPEAT = (b"", Reply())


class Session:
    def __init__(self, services: Services, listener: Listener, host: str) -> None:
        self._services = services
        self._listener = listener
        self._host = host
        self._terminal: Terminal | None = None
        self._failed_logins = 0
        self._telnet_name: bytes | None = None
        self._is_version_1 = False
        self._last_reply = b""
        self._repeat = _NO_REPEAT  # the digest of the last checksummed request, and its reply
        self._use(listener)

    def _use(self, device: Device) -> None:
        self.device = device
        self.dialect = device.dialect()

    @property
    def is_logged_in(self) -> bool:
        return self._terminal is not None

    def first_lane(self, data: bytes) -> Lane:
        """Trying a quicker one would most likely be in vain."""
        settings = self._services.settings
        if self._terminal and settings.backend.is_remote:
            return Lane.WAITING
        if self._terminal and data[:2] in _CHANGING:
            return Lane.WRITING
        return Lane.READING if settings.database else Lane.EVENT_LOOP

    @property
    def account(self) -> str:
        return self._terminal.account if self._terminal else ""

    @property
    def label(self) -> str:
        return f"{self._terminal.account} at {self._host}" if self._terminal else self._host

    def greeting(self) -> bytes:
        return b"login: " if self._listener.login == "telnet" else b""

    def handle(self, data: bytes) -> Steps:
        try:
            return (yield from self._handle(data))
        except StoreError as error:
            log.error("%s: closed: %s", self.label, error)
        except Exception:
            log.exception("%s: closed after an unexpected fault", self.label)
        is_a_password = self._listener.login == "telnet" and not self._terminal
        return Reply(close=True, outcome="" if is_a_password else "fault")

    def _handle(self, data: bytes) -> Steps:
        if self._terminal is None:
            if self._listener.login == "telnet":
                return replace(self._telnet(_TELNET_NOISE.sub(b"", data)), outcome="")
            if self._listener.account:
                self._adopt(self._services.accounts.find(self._listener.account), "")
        elif not self._services.is_in_force(self._terminal.account):
            log.warning("%s: closed, since the account is gone or has expired", self.label)
            return Reply(close=True, outcome="account_gone")
        digest = hashlib.blake2b(data, digest_size=16).digest()
        if digest == self._repeat[0]:
            self._last_reply = self._repeat[1].data
            return self._repeat[1]
        device = self.device
        try:
            if data.lstrip(b" \t\0").startswith(b"93"):
                device = self._login_device(data)
            dialect = self.dialect if device is self.device else device.dialect()
            frame = _read(data, dialect)
        except DecodeError as error:
            log.warning("%s: asked to resend: %s", self.label, error)
            return self._ask_again(device, "unreadable")
        if not _passes_checksum_rule(frame, device):
            log.warning("%s: asked to resend: the checksum is wrong or missing", self.label)
            return self._ask_again(device, "bad_checksum")
        yield frame.message
        reply = yield from self._answer(frame, device)
        if reply.data and not isinstance(frame.message, sip2.RequestACSResend):
            is_final = (
                frame.checksum
                and not reply.is_passing
                and not (isinstance(frame.message, sip2.Login) and not self._terminal)
            )
            lanes.when_final(partial(setattr, self, "_repeat", (digest, reply) if is_final else _NO_REPEAT))
        return reply

    def _answer(self, frame: sip2.Frame, device: Device) -> Steps:
        request = frame.message
        if isinstance(request, sip2.RequestACSResend):
            return (
                Reply(self._last_reply) if self._last_reply else self._ask_again(device, "nothing_to_resend")
            )
        if isinstance(request, sip2.Login):
            ok = self._log_in(
                request.login_user_id.strip(), request.login_password, request.location_code or ""
            )
            data = self._write(sip2.LoginResponse(ok=ok), frame, device.dialect())
            return Reply(
                data, close=self._failed_logins >= _LOGIN_TRIES, outcome=OK if ok else "login_refused"
            )
        terminal = self._terminal or self._visitor(request)
        if terminal is None:
            log.warning("%s: closed, since it did not log in first", self.label)
            return Reply(close=True, outcome="not_logged_in")
        is_version_1 = self._is_version_1
        if isinstance(request, sip2.SCStatus):
            is_version_1 = request.protocol_version.startswith("1.")
        response, reason = answers.answer(terminal, request, is_version_1=is_version_1)
        self._is_version_1 = is_version_1
        if response is None:
            log.info("%s: ignored a message that is no SIP2 request", self.label)
            return Reply(outcome="ignored")
        yield response
        log.debug("%s: answered %s", self.label, request.name)
        is_passing = reason in PASSING or isinstance(request, sip2.SCStatus)
        return Reply(self._write(response, frame, self.dialect), is_passing=is_passing, outcome=reason or OK)

    def _write(self, response: sip2.Message, request: sip2.Frame, dialect: sip2.Dialect) -> bytes:
        omit: Collection[str] = self.device.withhold
        if self._is_version_1 and response.code in _VERSION_1_REPLIES:
            omit = _NOT_IN_VERSION_1.union(omit)
        self._last_reply = sip2.encode(
            response, dialect, sequence=request.sequence, checksum=bool(request.checksum), fit=True, omit=omit
        )
        return self._last_reply

    def _ask_again(self, device: Device, outcome: str) -> Reply:
        self._last_reply = sip2.encode(sip2.RequestSCResend(), device.dialect(), checksum=True)
        return Reply(self._last_reply, outcome=outcome)

    def _visitor(self, request: sip2.Message) -> Terminal | None:
        """Who answers a status request that comes before login: the first account, as in SIPServer."""
        if not (isinstance(request, sip2.SCStatus) and self._listener.allow_sc_status_then_login):
            return None
        first = next(iter(self._services.accounts.all()), Account("", "device", "", None))
        return self._new_terminal(first, "")

    def _login_device(self, data: bytes) -> Device:
        """The settings of the account that this login names, or else the nearest that can read it."""
        readable = None
        for dialect in self._services.dialects:
            try:
                login = _read(data, dialect).message
            except DecodeError:
                continue
            if isinstance(login, sip2.Login) and dialect.delimiter.encode() in data:
                if account := self._services.accounts.find(login.login_user_id.strip()):
                    return self._services.device(self._listener, account)
                readable = readable or replace(
                    self._listener, delimiter=dialect.delimiter, encoding=dialect.encoding
                )
        return readable or self._listener

    def _log_in(self, name: str, password: str, location: str) -> bool:
        try:
            accounts = self._services.accounts
            # The address first, so that a stranger cannot lock the account by guessing.
            if account := accounts.find(name):
                self._check_welcome(account)
            self._adopt(accounts.log_in(name, password), location)
        except (LoginError, StoreError) as error:
            log.warning("%s: login refused: %s", self._host, error)
            self._terminal = None
            self._failed_logins += 1
            self._use(self._listener)
        return self._terminal is not None

    def _check_welcome(self, account: Account) -> None:
        if account.role == "partner":
            raise LoginError(
                f"the account {account.name} is a partner's; SIP2 needs a device or staff account"
            )
        if not self._services.device(self._listener, account).admits(self._host):
            raise LoginError(f"the account {account.name} is not allowed from this address")

    def _adopt(self, account: Account | None, location: str) -> None:
        if account is None or account.has_expired:
            return
        with suppress(LoginError):
            self._check_welcome(account)
            self._terminal = self._new_terminal(account, location)
            self._failed_logins = 0
            self._use(self._terminal.device)
            log.info("%s: logged in", self.label)

    def _new_terminal(self, account: Account, location: str) -> Terminal:
        terminal = self._services.terminal(self._listener, account)
        location = (location if terminal.device.client_location_code else "") or terminal.location
        return replace(terminal, client=self._host, location=location)

    def _telnet(self, line: bytes) -> Reply:
        if not line:
            return Reply()
        if self._telnet_name is None:
            self._telnet_name = line.strip()
            return Reply(b"password: ")
        encoding = for_reading(self._telnet_name + line, self.dialect).encoding
        ok = self._log_in(self._telnet_name.decode(encoding, "replace"), line.decode(encoding, "replace"), "")
        self._telnet_name = None
        if ok:
            return Reply(b"Login OK.  Initiating SIP\r\n")
        is_last = self._failed_logins >= _LOGIN_TRIES
        return Reply(b"Invalid login\r\n" + (b"" if is_last else self.greeting()), close=is_last)


def _read(data: bytes, dialect: sip2.Dialect) -> sip2.Frame:
    return sip2.parse_frame(data, for_reading(data, dialect))


def _passes_checksum_rule(frame: sip2.Frame, device: Device) -> bool:
    if device.checksum == "ignore" or isinstance(frame.message, sip2.UnknownMessage):
        return True
    return frame.checksum_ok or (frame.checksum is None and device.checksum == "check")
