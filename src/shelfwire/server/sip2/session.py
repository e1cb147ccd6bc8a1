"""One device's conversation: login, checksums and resending. It reads and writes no socket itself."""

import hashlib
import logging
import re
from collections.abc import Collection
from contextlib import suppress

from msgspec import Struct
from msgspec.structs import replace

from shelfwire import sip2
from shelfwire.circulation.refusals import TEMPORARY_FAILURES
from shelfwire.config.sip2 import Device, Listener
from shelfwire.errors import DecodeError, LoginError, StoreError
from shelfwire.server.pipeline import Caller, Credentials, TooMany
from shelfwire.server.runtime.traffic import OK
from shelfwire.server.sip2 import answers
from shelfwire.server.sip2.terminals import Terminal, Terminals
from shelfwire.sip2.dialect import for_reading
from shelfwire.sip2.fields import BY_ID, COMMON_EXTENSIONS
from shelfwire.store.accounts import Account

log = logging.getLogger(__name__)

_LOGIN_TRIES = 3
_TELNET_NOISE = re.compile(rb"\xff[\xfb-\xfe].|\xff\xfa.*?(?:\xff\xf0|\Z)|\xff[\xf0-\xf9]|\0", re.DOTALL)
_VERSION_1_FIELDS = {"AA", "AB", "AE", "AF", "AG", "AH", "AJ", "AM", "AN", "AO", "AQ"}
_NOT_IN_VERSION_1 = {*BY_ID, *COMMON_EXTENSIONS} - _VERSION_1_FIELDS
_VERSION_1_REPLIES = ("10", "12", "24", "98")
_LOOKUP_REPLIES = (b"18", b"24", b"64")


class Reply(Struct, frozen=True):
    """Holds the bytes to send, and what the connection does next."""

    data: bytes = b""
    close: bool = False
    is_passing: bool = False  # the same request may get another answer next time
    outcome: str = OK  # empty for a line of a telnet login, which is no message


_NO_REPEAT = (b"", Reply())


class Session:
    """Answers one connection's messages, one at a time."""

    def __init__(self, terminals: Terminals, listener: Listener, host: str) -> None:
        self._terminals, self._pipeline = terminals, terminals.pipeline
        self._listener = listener
        self._host = host
        self._terminal: Terminal | None = None
        self._failed_logins = 0
        self._telnet_name: bytes | None = None
        self._is_version_1 = False
        self._last_reply = b""
        self._repeat = _NO_REPEAT  # the digest of the last checksummed request, and its reply
        self._language = (0, set[str]())  # of the patron who is being served, with the card
        self._location = ""  # as its login named it
        self._has_given_password = False
        self._reloaded: tuple[Terminals, Listener] | None = None
        self._use(listener)

    def reconfigure(self, terminals: Terminals, listener: Listener) -> None:
        """Go by reloaded settings from the next message. The one in hand finishes by the old ones."""
        self._reloaded = terminals, listener

    def _follow_reload(self, terminals: Terminals, listener: Listener) -> None:
        """Work out the device's permissions and settings again, or raise LoginError if it has none now."""
        self._terminals, self._listener, self._reloaded = terminals, listener, None
        if not listener.admits(self._host):
            raise LoginError("the address is not allowed")
        if self._repeat[1].data[:2] in _LOOKUP_REPLIES:  # a change must still not be made twice
            self._repeat = _NO_REPEAT
        if self._terminal and self._has_given_password:
            caller = self._pipeline.logins.admit(self._terminal.caller.account, "sip2", self._host, listener)
            self._terminal = terminals.terminal(listener, caller, self._location)
        else:
            self._terminal = None  # the listener's own account is taken again, if it still has one
        self._use(self._terminal.device if self._terminal else listener)

    def _use(self, device: Device) -> None:
        self.device = device
        self.dialect = device.dialect()

    @property
    def is_logged_in(self) -> bool:
        return self._terminal is not None

    @property
    def account(self) -> str:
        return self._terminal.caller.account.name if self._terminal else ""

    @property
    def label(self) -> str:
        return f"{self.account} at {self._host}" if self._terminal else self._host

    def greeting(self) -> bytes:
        return b"login: " if self._listener.login == "telnet" else b""

    async def handle(self, data: bytes) -> Reply:
        """Return the reply to one message, or to one line of a telnet login."""
        try:
            return await self._handle(data)
        except StoreError as error:
            log.error("%s: closed: %s", self.label, error)
        except Exception:
            log.exception("%s: closed after an unexpected fault", self.label)
        is_a_password = self._listener.login == "telnet" and not self._terminal
        return Reply(close=True, outcome="" if is_a_password else "fault")

    async def _handle(self, data: bytes) -> Reply:
        if self._reloaded:
            try:
                self._follow_reload(*self._reloaded)
            except LoginError as error:
                log.warning("%s: closed after a reload: %s", self.label, error)
                return Reply(close=True, outcome="not_admitted" if self._terminal else "")
        if self._terminal is None:
            if self._listener.login == "telnet":
                return replace(await self._telnet(_TELNET_NOISE.sub(b"", data)), outcome="")
            if self._listener.account:
                account = await self._terminals.find(self._listener.account)
                with suppress(LoginError):
                    self._adopt(self._pipeline.logins.admit(account, "sip2", self._host, self._listener), "")
        elif not await self._terminals.is_in_force(self.account):
            log.warning("%s: closed, since the account is gone or has expired", self.label)
            return Reply(close=True, outcome="account_gone")
        digest = hashlib.blake2b(data, digest_size=16).digest()
        if digest == self._repeat[0]:
            self._last_reply = self._repeat[1].data
            return self._repeat[1]
        device = self.device
        try:
            if data.lstrip(b" \t\0").startswith(b"93"):
                device = await self._login_device(data)
            dialect = self.dialect if device is self.device else device.dialect()
            frame = _read(data, dialect)
        except DecodeError as error:
            log.warning("%s: asked to resend: %s", self.label, error)
            return self._ask_again(device, "unreadable")
        if not (_passes_checksum_rule(frame, device) or _sums_code_points(data, dialect)):
            log.warning("%s: asked to resend: the checksum is wrong or missing", self.label)
            return self._ask_again(device, "bad_checksum")
        reply = await self._answer(frame, device)
        if reply.data and not isinstance(frame.message, sip2.RequestACSResend):
            is_final = (
                frame.checksum
                and not reply.is_passing
                and not (isinstance(frame.message, sip2.Login) and not self._terminal)
            )
            self._repeat = (digest, reply) if is_final else _NO_REPEAT
        return reply

    async def _answer(self, frame: sip2.Frame, device: Device) -> Reply:
        request = frame.message
        if isinstance(request, sip2.RequestACSResend):
            return (
                Reply(self._last_reply) if self._last_reply else self._ask_again(device, "nothing_to_resend")
            )
        if isinstance(request, sip2.Login):
            ok = await self._log_in(
                request.login_user_id.strip(), request.login_password, request.location_code or ""
            )
            data = self._write(sip2.LoginResponse(ok=ok), frame, device.dialect())
            return Reply(
                data, close=self._failed_logins >= _LOGIN_TRIES, outcome=OK if ok else "login_refused"
            )
        terminal = self._terminal or await self._before_login(request)
        if terminal is None:
            log.warning("%s: closed, since it did not log in first", self.label)
            return Reply(close=True, outcome="not_logged_in")
        if isinstance(request, sip2.SCStatus):
            self._is_version_1 = request.protocol_version.startswith("1.")
        elif request.code not in answers.ROUTES:
            log.info("%s: ignored a message that is no SIP2 request", self.label)
            return Reply(outcome="ignored")
        response, reason = await answers.answer(self._pipeline, terminal, request, self._is_version_1)
        response = self._reworded(request, response)
        log.debug("%s: answered %s", self.label, request.name)
        is_passing = reason in TEMPORARY_FAILURES or isinstance(request, sip2.SCStatus)
        return Reply(self._write(response, frame, self.dialect), is_passing=is_passing, outcome=reason or OK)

    def _reworded(self, request: sip2.Message, response: sip2.Message) -> sip2.Message:
        """Return the response in the site's words, and in the language that its patron's session has."""
        card = getattr(request, "patron_identifier", "").strip()
        if hasattr(request, "language"):
            # After a user name, a device may go on with that or with the card that it was told.
            self._language = (request.language or 0, {card, getattr(response, "patron_identifier", card)})
        # Many patrons may take turns on one connection, such as a vendor's.
        language = self._language[0] if not card or card in self._language[1] else 0
        if isinstance(request, sip2.EndPatronSession):
            self._language = (0, set[str]())
        wording = self._pipeline.wording.for_account(self.account)
        if wording.is_standard or not (lines := getattr(response, "screen_message", ())):
            return response
        return replace(response, screen_message=wording.lines(lines, language))

    def _write(self, response: sip2.Message, request: sip2.Frame, dialect: sip2.Dialect) -> bytes:
        omit: Collection[str] = (
            self._terminal.caller.permissions if self._terminal else self.device
        ).withhold
        if "CQ" in omit and getattr(response, "valid_patron_password", None) is False:
            omit = set(omit) - {"CQ"}  # Palace takes a missing CQ for a yes
        if self._is_version_1 and response.code in _VERSION_1_REPLIES:
            omit = _NOT_IN_VERSION_1.union(omit)
        self._last_reply = sip2.encode(
            response, dialect, sequence=request.sequence, checksum=bool(request.checksum), fit=True, omit=omit
        )
        return self._last_reply

    def _ask_again(self, device: Device, outcome: str) -> Reply:
        self._last_reply = sip2.encode(sip2.RequestSCResend(), device.dialect(), checksum=True)
        return Reply(self._last_reply, outcome=outcome)

    async def _before_login(self, request: sip2.Message) -> Terminal | None:
        """Return who answers a status request that comes before login: the first account, as in SIPServer."""
        if not (isinstance(request, sip2.SCStatus) and self._listener.allow_sc_status_then_login):
            return None
        accounts = await self._pipeline.workers.look_up(self._pipeline.accounts.all)
        first = next(iter(accounts), Account("", "device", "", None))
        caller = self._pipeline.access.caller(first, "sip2", self._host, self._listener)
        return self._terminals.terminal(self._listener, caller, "")

    async def _login_device(self, data: bytes) -> Device:
        """Return the settings of the account that this login names, or else the nearest that can read it."""
        readable = None
        for dialect in self._terminals.dialects:
            try:
                login = _read(data, dialect).message
            except DecodeError:
                continue
            if isinstance(login, sip2.Login) and dialect.delimiter.encode() in data:
                if account := await self._terminals.find(login.login_user_id.strip()):
                    return self._terminals.device(self._listener, account)
                readable = readable or replace(
                    self._listener, delimiter=dialect.delimiter, encoding=dialect.encoding
                )
        return readable or self._listener

    async def _log_in(self, name: str, password: str, location: str) -> bool:
        try:
            given = Credentials(name, password)
            self._adopt(
                await self._pipeline.logins.log_in(given, "sip2", self._host, self._listener), location
            )
        except (LoginError, StoreError, TooMany) as error:
            cause = "too many wrong passwords from this address" if isinstance(error, TooMany) else error
            log.warning("%s: login refused: %s", self._host, cause)
            self._terminal = None
            self._failed_logins += 1
            self._use(self._listener)
        self._has_given_password, self._location = self.is_logged_in, location
        return self._terminal is not None

    def _adopt(self, caller: Caller, location: str) -> None:
        self._terminal = self._terminals.terminal(self._listener, caller, location)
        self._failed_logins = 0
        self._use(self._terminal.device)
        log.info("%s: logged in", self.label)

    async def _telnet(self, line: bytes) -> Reply:
        if not line:
            return Reply()
        if self._telnet_name is None:
            self._telnet_name = line.strip()
            return Reply(b"password: ")
        encoding = for_reading(self._telnet_name + line, self.dialect).encoding
        name, password = (text.decode(encoding, "replace") for text in (self._telnet_name, line))
        ok = await self._log_in(name, password, "")
        self._telnet_name = None
        if ok:
            return Reply(b"Login OK.  Initiating SIP\r\n")
        is_last = self._failed_logins >= _LOGIN_TRIES
        return Reply(b"Invalid login\r\n" + (b"" if is_last else self.greeting()), close=is_last)


def _read(data: bytes, dialect: sip2.Dialect) -> sip2.Frame:
    return sip2.parse_frame(data, for_reading(data, dialect))


def _sums_code_points(data: bytes, dialect: sip2.Dialect) -> bool:
    """Say whether the checksum is right as Palace and sip2-ruby sum it, where no other rule has been set."""
    is_default = isinstance(dialect.checksum_encoder, str) and dialect.checksum_encoder.upper() == "IDENTITY"
    return is_default and bool(_read(data, replace(dialect, checksum_encoder="CODEPOINTS")).checksum_ok)


def _passes_checksum_rule(frame: sip2.Frame, device: Device) -> bool:
    if device.checksum == "ignore" or isinstance(frame.message, sip2.UnknownMessage):
        return True
    return frame.checksum_ok or (frame.checksum is None and device.checksum == "check")
