"""What a server says outside SIP2: login prompts, banners and complaints."""

import re
from collections.abc import Generator
from contextlib import suppress
from typing import Any, Literal

from shelfwire.sip2.message import Message
from shelfwire.sip2.requests import Login, SCStatus

# Bytes are sent, and start the clock. A number leaves at most so many seconds on it. "read" gives what comes.
PromptStep = bytes | float | Literal["read"]

PROMPT = re.compile(rb"(?i)(?:log ?in|user(?: ?name)?|password) ?: *\Z")
_TELNET_COMMANDS = re.compile(rb"\xff[\xfb-\xfe].|\xff\xfa.*?\xff\xf0|\xff[\xf0-\xf9]|\0", re.DOTALL)
_REPLY = re.compile(rb"[^A-Za-z0-9]*[0-9]{2}")
_REFUSAL = re.compile(rb"(?im)^\W*(?:invalid|incorrect|access denied|login (?:incorrect|failed|invalid))")
_COMPLAINT = re.compile(rb"(?i)\A\W*(?:problem|error|invalid|unknown|unrecogni|cannot|fail|bad |http/|ssh-)")
_FOLIO = b"Problems handling the request"
_SECONDS_AFTER_A_COMPLAINT = 0.25
_SECONDS_FOR_A_VERDICT = 1.0  # some servers say nothing to a right password
_KEPT_BYTES = 1000


def is_prose(line: bytes) -> bool:
    """Say whether a line does not start with a message's code."""
    return not _REPLY.match(line)


def patience(line: bytes, timeout: float) -> float:
    """Return how many seconds to go on waiting for the reply after this line, which may be a banner."""
    is_final = _COMPLAINT.match(line) or PROMPT.search(line)
    return _SECONDS_AFTER_A_COMPLAINT if is_final else timeout / 2


def explain(line: bytes, request: Message, *, telnet: str, no_checksums: str) -> str:
    """Say that the answer was prose, and name the setting that may mend it, if the caller gives one."""
    # Prose may repeat the request or name a patron. So only first words are quoted, and only at the start.
    is_quotable = isinstance(request, Login | SCStatus) or line.startswith(_FOLIO)
    words = re.split(r"[^A-Za-z ,.'-]", line[:60].decode("latin-1").strip())[0] * is_quotable
    if password := getattr(request, "login_password", ""):
        words = words.partition(re.split("[^A-Za-z]", password)[0] or password)[0]
    said = f'it answered "{words.strip()}", which is not SIP2' if words.strip() else "its answer is not SIP2"
    remedy = telnet if PROMPT.search(line) else no_checksums
    return f"{said}; try {remedy}" if remedy else said


def answer_prompts(login: Login, encoding: str) -> Generator[PromptStep, Any, bool]:
    """Give the name and the password when asked, and return False if the server refuses them."""
    yield b""
    for answer in (login.login_user_id, login.login_password):
        heard = b""
        try:
            while not PROMPT.search(heard):
                heard = yield from _read_more(heard)
        except TimeoutError:
            raise ConnectionError("it did not prompt for a login, as a telnet server does") from None
        yield answer.encode(encoding) + b"\r\n"  # Koha reads up to the CR, and SIPServer up to the LF
    yield _SECONDS_FOR_A_VERDICT
    heard = b""
    with suppress(TimeoutError):
        while not (re.search(rb"\S.*[\r\n]", heard) or PROMPT.search(heard)):
            heard = yield from _read_more(heard)
    return not (_REFUSAL.search(heard) or PROMPT.search(heard))


def _read_more(heard: bytes) -> Generator[PromptStep, Any, bytes]:
    return _TELNET_COMMANDS.sub(b"", heard + (yield "read"))[-_KEPT_BYTES:]
