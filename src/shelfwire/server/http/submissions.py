"""Makes a form take effect once, in spite of a double click, a reload, or Back and send.

Each rendered form carries a random token. A submission is that token with the form's address and values, so
the same form with another barcode in it is another submission. The first request claims it in the store,
which all workers and nodes share, and leaves its outcome there. Any repeat waits for that outcome.

The browser is always answered with a redirect, so a reload sends nothing. The address holds only a receipt.
With it and the session, the next request opens what the outcome has to show: a whole page, or a note for a
page to word. The store has neither the receipt nor the session's token, so it cannot be read there.

A request without a token, such as a program's, is answered directly.
"""

import hashlib
import logging
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import msgspec

from shelfwire._support import sealing
from shelfwire.catalog.index import NotIndexed
from shelfwire.errors import StoreError
from shelfwire.server.http.exchange import Cookie, Refusal, Reply, Request, Site, redirect
from shelfwire.server.pipeline import TooMany
from shelfwire.store import submissions as stored

log = logging.getLogger(__name__)

FIELD = "submission"
RECEIPT = "sent"

_CLAIM_LASTS = timedelta(hours=12)
_OUTCOME_LASTS = timedelta(minutes=5)
_LONGEST_WAIT = timedelta(seconds=60)
_SENT_BEFORE = "This form has been sent before. Look whether it took effect, before you fill it in again."


@dataclass
class RedirectWithNote(Reply):
    """Sends the browser to a page, with a note for that page which stays out of the address."""

    note: bytes = b""


class _Outcome(msgspec.Struct):
    """Holds what came of a submission. Without a location, it failed."""

    location: str = ""
    cookies: list[Cookie] = []
    note: bytes = b""
    page: tuple[str, str, int, dict[str, str]] | None = None  # a reply's body, type, status and headers
    shown_with: dict[str, str] = {}  # the cookies without which the page is no longer shown


def new_token() -> str:
    return secrets.token_urlsafe(18)


def redirect_with_note(location: str, note: object) -> Reply:
    """Return the answer to a form whose next page reads `note` with `Submissions.note`."""
    return RedirectWithNote("", status=303, headers={"location": location}, note=msgspec.json.encode(note))


def _digest(*parts: object) -> bytes:
    return hashlib.shake_256(ascii(parts).encode()).digest(32)


class Submissions:
    """Answers one request of someone who is signed in. `secret` is their session's token."""

    def __init__(self, site: Site, request: Request, secret: str) -> None:
        self._store, self._request, self._secret = site.store, request, secret

    def answer(self, handle: Callable[[], Reply], *, may_claim: bool = True) -> Reply:
        """Return the handler's reply, or what came of the same submission before.

        Without `may_claim` nothing is stored, but a form that has ended its own session is still known again.
        """
        request = self._request
        if request.method != "POST":
            return self._stored_page() or handle()
        # The only form with files is the inspector's, which changes nothing and must not be stored.
        if request.headers.get("content-type", "").startswith("multipart/") or not request.form.get(FIELD):
            reply = handle()
            return self._keep(new_token(), reply) if isinstance(reply, RedirectWithNote) else reply
        receipt = _digest(self._secret, request.path, request.body).hex()[:32]
        claim = self._derived(receipt, "claim")
        while True:
            if claimed := stored.find(self._store, claim):
                if outcome := self._outcome(receipt):
                    return self._redirect(outcome)
                if datetime.now(UTC) > claimed[1] - _CLAIM_LASTS + _LONGEST_WAIT:
                    raise Refusal(409, _SENT_BEFORE)
                time.sleep(0.05)
            elif not may_claim:
                return handle()
            elif stored.add(self._store, claim, None, datetime.now(UTC) + _CLAIM_LASTS):
                return self._carry_out(receipt, handle)

    def note(self) -> bytes:
        """Return the JSON that the form before this page left for it, or nothing."""
        outcome = self._named_outcome()
        return outcome.note if outcome else b""

    def _derived(self, receipt: str, purpose: str) -> bytes:
        return _digest(purpose, self._secret, receipt)

    def _carry_out(self, receipt: str, handle: Callable[[], Reply]) -> Reply:
        try:
            reply = handle()
        except Exception as error:
            if isinstance(error, (TooMany, NotIndexed)) or (
                isinstance(error, Refusal) and error.status < 500
            ):
                stored.remove(self._store, self._derived(receipt, "claim"))  # nothing was done
            else:
                self._save(receipt, _Outcome())
            raise
        return self._keep(receipt, reply)

    def _keep(self, receipt: str, reply: Reply) -> Reply:
        """Store the reply as the outcome, and return the redirect that leads to it."""
        outcome = _Outcome(reply.headers.get("location", ""), reply.cookies)
        if isinstance(reply, RedirectWithNote):
            outcome.note = reply.note
            outcome.location += f"{'&' if '?' in outcome.location else '?'}{RECEIPT}={receipt}"
        elif not outcome.location and isinstance(reply.body, str):
            outcome.page = (reply.body, reply.content_type, reply.status, reply.headers)
            outcome.shown_with = self._our_cookies(reply.cookies)
            outcome.location = self._request.parameters.replacing(**{RECEIPT: receipt}).url(
                self._request.path
            )
        if self._save(receipt, outcome) and outcome.location:
            return self._redirect(outcome)
        return reply

    def _redirect(self, outcome: _Outcome) -> Reply:
        if not outcome.location:
            raise Refusal(409, _SENT_BEFORE)
        return replace(redirect(outcome.location, 303), cookies=outcome.cookies)

    def _save(self, receipt: str, outcome: _Outcome) -> bool:
        sealed = sealing.seal(self._derived(receipt, "key"), msgspec.json.encode(outcome), b"outcome")
        try:
            until = datetime.now(UTC) + _OUTCOME_LASTS
            return stored.add(self._store, self._derived(receipt, "outcome"), sealed, until)
        except StoreError as error:  # the claim still stops a repeat
            log.error("a form's outcome cannot be kept: %s", error)
            return False

    def _outcome(self, receipt: str) -> _Outcome | None:
        sealed, _ = stored.find(self._store, self._derived(receipt, "outcome")) or (None, None)
        plain = sealed and sealing.unseal(self._derived(receipt, "key"), sealed, b"outcome")
        return msgspec.json.decode(plain, type=_Outcome) if plain else None

    def _named_outcome(self) -> _Outcome | None:
        receipt = self._request.parameters.get(RECEIPT)
        return self._outcome(receipt) if receipt else None

    def _our_cookies(self, changes: list[Cookie]) -> dict[str, str]:
        cookies = dict(self._request.cookies) | {cookie.name: cookie.value for cookie in changes}
        return {name: value for name, value in cookies.items() if value and name.startswith("shelfwire_")}

    def _stored_page(self) -> Reply | None:
        """Return the page that answered a form, unless someone has signed in or out since."""
        outcome = None if "x-watching" in self._request.headers else self._named_outcome()
        is_shown = outcome and outcome.shown_with == self._our_cookies([])
        return Reply(*outcome.page) if outcome and outcome.page and is_shown else None
