"""Keeps track of who is signed in. The browser holds only a random token.

A backend may want the PIN with each request, so a patron's session keeps it, encrypted with a key drawn from
the token. The store has only the token's digest, so a copy of the store gives away no card, PIN or session.
A staff session keeps no password at all.
"""

import hashlib
import hmac
import re
import secrets
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import msgspec

from shelfwire._support import sealing
from shelfwire.circulation import Card
from shelfwire.server.http.exchange import Cookie, Refusal, Reply, Request, Site
from shelfwire.store.sessions import StoredSession

_TOKEN = re.compile("[A-Za-z0-9_-]{43}")
_RANDOM_PART = 22  # characters, of a token that is made for a name


class SessionCookie(NamedTuple):
    """Names a cookie and its path. A session opens only under the name that it was started with."""

    name: str
    path: str


CATALOGUE = SessionCookie("shelfwire_session", "/eg")


class StaffLogin(NamedTuple):
    """Identifies a staff account that has signed in."""

    name: str
    fingerprint: str  # of the password's hash at the time, to tell when it changes


class Session(NamedTuple):
    """Holds a browser's token, and the patron or staff account that has signed in with it."""

    token: str  # one is given out with the sign-in form already, to tie that form to its browser
    card: Card | None = None
    staff: StaffLogin | None = None
    is_by_proxy: bool = False  # a trusted header names the person, and nothing is stored

    @property
    def csrf(self) -> str:
        return _derived(self.token, "csrf").hex()


def _derived(token: str, purpose: str) -> bytes:
    return hashlib.shake_256(f"{purpose} {token}".encode()).digest(32)


def _sealed(session: Session, cookie: SessionCookie) -> bytes:
    """Return who is signed in, encrypted."""
    card = session.card and (session.card.barcode, session.card.pin)
    plain = msgspec.json.encode([card, session.staff])
    return sealing.seal(_derived(session.token, "key"), plain, cookie.name.encode())


def _unsealed(token: str, sealed: bytes, cookie: SessionCookie) -> Session | None:
    """Return the session, or None if it was altered or sealed in another way."""
    if not (plain := sealing.unseal(_derived(token, "key"), sealed, cookie.name.encode())):
        return None
    card, staff = msgspec.json.decode(plain)
    return Session(token, Card(*card) if card else None, StaffLogin(*staff) if staff else None)


def _lifetime(site: Site) -> timedelta:
    return timedelta(minutes=site.settings.catalog.session_minutes)


def fresh() -> Session:
    return Session(secrets.token_urlsafe(32))


def from_cookie(request: Request, cookie: SessionCookie) -> Session | None:
    """Return a session with the cookie's token alone, which may not be signed in."""
    token = request.cookies.get(cookie.name, "")
    return Session(token) if _TOKEN.fullmatch(token) else None


def current(site: Site, request: Request, cookie: SessionCookie = CATALOGUE) -> Session | None:
    if not (session := from_cookie(request, cookie)):
        return None
    token, now = session.token, datetime.now(UTC)
    row = site.sessions.find(digest := _derived(token, "digest"), now)
    if row is None or not (session := _unsealed(token, row.sealed, cookie)):
        return Session(token)
    if row.expires_at - now < 0.9 * _lifetime(site):  # not on every page, since it costs a commit
        site.sessions.save(digest, row._replace(expires_at=now + _lifetime(site)))
    return session


def _token_for(name: str, random: str) -> str:
    return random + _derived(f"{random} {name}", "proxy").hex()[: 43 - len(random)]


def by_proxy(site: Site, request: Request, name: str, cookie: SessionCookie = CATALOGUE) -> Session:
    """Return the session of the person whom a trusted proxy names. The reply must set its cookie.

    Its token is made for that name. So under another name, the last person's forms and pages are useless.
    """
    session = current(site, request, cookie)
    if session and (session.card or session.staff):
        end(site, session)
    is_theirs = session and session.token == _token_for(name, session.token[:_RANDOM_PART])
    random = (session if session and is_theirs else fresh()).token[:_RANDOM_PART]
    return Session(_token_for(name, random), is_by_proxy=True)


def start(site: Site, who: Card | StaffLogin, cookie: SessionCookie = CATALOGUE) -> Session:
    """Sign in under a new token, so that one planted beforehand is worthless."""
    token, now = fresh().token, datetime.now(UTC)
    session = Session(token, staff=who) if isinstance(who, StaffLogin) else Session(token, card=who)
    stored = StoredSession(_sealed(session, cookie), now + _lifetime(site), is_new=True)
    site.sessions.save(_derived(token, "digest"), stored)
    return session


def end(site: Site, session: Session) -> None:
    site.sessions.end(_derived(session.token, "digest"))


def is_from_another_site(request: Request) -> bool:
    """Say whether the browser tells that another site made it send this."""
    return request.headers.get("sec-fetch-site", "same-origin") not in ("same-origin", "none")


def is_our_form(request: Request, session: Session | None) -> bool:
    has_token = session and hmac.compare_digest(request.parts.get("csrf", b""), session.csrf.encode())
    return bool(has_token) and not is_from_another_site(request)


def check_form(request: Request, session: Session | None) -> None:
    """Refuse a form that another site made the browser send."""
    if not is_our_form(request, session):
        raise Refusal(
            403,
            "This form is out of date, or cookies are turned off. Nothing was changed. Open its page anew.",
        )


def set_cookie(
    reply: Reply, request: Request, session: Session | None, cookie: SessionCookie = CATALOGUE
) -> None:
    """Make the reply give the browser the session's token, or take it away."""
    token = session.token if session else ""
    reply.cookies.append(Cookie(cookie.name, token, cookie.path, request.origin.startswith("https:")))
