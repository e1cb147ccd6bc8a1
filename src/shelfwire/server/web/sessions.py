"""Who is signed in. The browser holds only a random token.

A backend may want the PIN with each request, so the session keeps it, masked with a stream drawn from the
token. The store has only the token's digest, so a copy of the store gives away no card, PIN or session.
"""

import hashlib
import hmac
import re
import secrets
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import msgspec

from shelfwire.circulation import Card
from shelfwire.server.web.exchange import Refusal, Request, Site
from shelfwire.store import sessions

_TOKEN = re.compile("[A-Za-z0-9_-]{43}")
_SEALED_SIZE = 128  # at least, so that the size says nothing of the PIN's


class Jar(NamedTuple):
    """A cookie. What a session holds is checked whenever it is used, so one kind cannot pass for another."""

    name: str
    path: str


CATALOGUE = Jar("shelfwire_session", "/eg")


class Session(NamedTuple):
    token: str  # one is given out with the sign-in form already, to tie that form to its browser
    card: Card | None = None

    @property
    def csrf(self) -> str:
        return _derived(self.token, "csrf").hex()


def _derived(token: str, purpose: str, size: int = 32) -> bytes:
    return hashlib.shake_256(f"{purpose} {token}".encode()).digest(size)


def _masked(token: str, data: bytes) -> bytes:
    return bytes(a ^ b for a, b in zip(data, _derived(token, "mask", len(data)), strict=True))


def _lifetime(site: Site) -> timedelta:
    return timedelta(minutes=site.settings.catalog.session_minutes)


def fresh() -> Session:
    return Session(secrets.token_urlsafe(32))


def given(request: Request, jar: Jar) -> Session | None:
    """The token alone, which may not be signed in."""
    token = request.cookies.get(jar.name, "")
    return Session(token) if _TOKEN.fullmatch(token) else None


def current(site: Site, request: Request, jar: Jar = CATALOGUE) -> Session | None:
    if not (session := given(request, jar)):
        return None
    token, now = session.token, datetime.now(UTC)
    with site.store.reading() as db:
        row = sessions.find(db, _derived(token, "digest"), now)
    if row is None:
        return Session(token)
    if row.expires_at - now < 0.9 * _lifetime(site):  # not on every page, since a write may have to wait
        with site.store.writing() as db:
            sessions.extend(db, row.digest, now + _lifetime(site))
    return Session(token, Card(*msgspec.json.decode(_masked(token, row.sealed))))


def start(site: Site, card: Card) -> Session:
    """Always with a new token, so that one planted beforehand is worthless."""
    token, now = fresh().token, datetime.now(UTC)
    sealed = _masked(token, msgspec.json.encode([card.barcode, card.pin]).ljust(_SEALED_SIZE))
    with site.store.writing() as db:
        sessions.add(db, _derived(token, "digest"), sealed, now, now + _lifetime(site))
    return Session(token, card)


def end(site: Site, session: Session) -> None:
    with site.store.writing() as db:
        sessions.remove(db, _derived(session.token, "digest"))


def check_form(request: Request, session: Session | None) -> None:
    """Refuse a form that another site made the browser send."""
    is_ours = session and hmac.compare_digest(request.parts.get("csrf", b""), session.csrf.encode())
    if not is_ours or request.headers.get("sec-fetch-site", "same-origin") not in ("same-origin", "none"):
        raise Refusal(
            403, "This form is out of date, or cookies are turned off. Reload the page and try again."
        )


def cookie(request: Request, session: Session | None, jar: Jar = CATALOGUE) -> dict[str, str]:
    """The header that sets it, or removes it."""
    value = session.token if session else "; Max-Age=0"
    secure = "; Secure" * request.origin.startswith("https:")
    return {"set-cookie": f"{jar.name}={value}; Path={jar.path}; HttpOnly; SameSite=Lax{secure}"}
