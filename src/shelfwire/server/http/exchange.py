"""Defines a request, its reply and its route, as the handlers see them."""

import base64
import io
import re
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from http import HTTPStatus
from itertools import islice
from typing import NamedTuple, Self
from urllib.parse import quote, unquote_to_bytes, urlencode

import msgspec
import multipart

from shelfwire._support import streams, xmltext
from shelfwire.catalog.catalog import Catalog
from shelfwire.circulation.messages import SCREEN_MESSAGES
from shelfwire.config import Settings
from shelfwire.config.branding import Branding
from shelfwire.interlending.service import IllService
from shelfwire.server.pipeline import Pipeline, Pool, TooMany
from shelfwire.server.runtime.status import NodeStatus
from shelfwire.server.runtime.traffic import Exchange
from shelfwire.store import Store
from shelfwire.store.sessions import SessionStore

EXTRAS = "/opac/extras"
CHALLENGE = {"www-authenticate": 'Basic realm="shelfwire", charset="UTF-8"'}
NOT_STORED = {"cache-control": "no-cache, no-store"}
MOST_PARAMETERS = 1000


class Site(NamedTuple):
    """Holds the parts of one running server, for its protocols to use."""

    settings: Settings
    store: Store
    catalog: Catalog
    pipeline: Pipeline
    sessions: SessionStore
    ill: IllService
    status: NodeStatus
    branding: Branding = Branding()


class Refusal(Exception):
    """Ends a request with an error status. The message is shown to whoever asked."""

    def __init__(self, status: int, message: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.status, self.headers = status, dict(headers or {})


def too_many(refused: TooMany, words: str = "") -> Refusal:
    return Refusal(429, words or SCREEN_MESSAGES[refused.reason], refused.headers)


def sentence(fault: object) -> str:
    return f"{str(fault)[:1].upper()}{str(fault)[1:].rstrip('.')}."


def decoded(raw: bytes) -> str:
    """Decode part of a URL or a form, which an old page may send in Windows-1252."""
    return streams.lenient_text(unquote_to_bytes(raw)).replace("\0", " ")


def number(text: str, default: int = 0) -> int:
    """Return the text's whole number, or else the default. One too long for the store is cut down."""
    text = text.strip()
    if not (text.isascii() and text.isdigit()):
        return default
    return int(text) if len(text) < 19 else 2**62


class Parameters:
    """Holds parameters as Evergreen reads them: `;` separates like `&`, and an empty value is none."""

    def __init__(self, pairs: Iterable[tuple[str, str]] = ()) -> None:
        self.pairs = list(pairs)

    @classmethod
    def parse(cls, raw: bytes) -> Self:
        """Read a query string or a form. Raises a Refusal if it has too many parameters."""
        parts = [part[0] for part in islice(re.finditer(b"[^&;]+", raw), MOST_PARAMETERS + 1)]
        if len(parts) > MOST_PARAMETERS:
            raise Refusal(400, f"A query or a form has at most {MOST_PARAMETERS:,} parameters.")
        split = (part.replace(b"+", b" ").partition(b"=") for part in parts)
        return cls((decoded(name), decoded(value)) for name, _, value in split)

    def __contains__(self, name: str) -> bool:
        return any(key == name for key, _ in self.pairs)

    def in_order(self, name: str) -> list[str]:
        """Return a parameter's values, empty ones too, for those that are matched by position."""
        return [value for key, value in self.pairs if key == name]

    def all(self, name: str) -> list[str]:
        return [value.strip() for value in self.in_order(name) if value.strip()]

    def get(self, *names: str) -> str:
        return next((value for name in names for value in self.all(name)), "")

    def without(self, *names: str) -> Self:
        return type(self)(pair for pair in self.pairs if pair[0] not in names)

    def replacing(self, **values: object) -> Self:
        added = [(name, str(value)) for name, value in values.items() if value not in ("", None)]
        return type(self)([*self.without(*values).pairs, *added])

    def url(self, path: str) -> str:
        return f"{path}?{urlencode(self.pairs, safe=':')}" if self.pairs else path


@dataclass
class Request:
    """Holds an HTTP request, with its whole body."""

    method: str
    origin: str  # the scheme and host that links start with
    segments: list[str]  # of the whole path
    rest: list[str]  # those after the route's own
    parameters: Parameters
    headers: Mapping[str, str]
    cookies: Mapping[str, str]
    body: bytes = b""
    client: str = ""  # its network address
    peer: str = ""  # the address at the socket's other end, whoever a proxy says that the client is
    exchange: Exchange = field(default_factory=lambda: Exchange(""))  # a route adds what it learns

    @property
    def path(self) -> str:
        return "/" + "/".join(quote(segment, safe=":,") for segment in self.segments)

    @property
    def host(self) -> str:
        return re.sub(r"\A\w+://|:\d+\Z", "", self.origin)

    @cached_property
    def form(self) -> Parameters:
        return Parameters.parse(self.body)

    @cached_property
    def parts(self) -> dict[str, bytes]:
        """Return a form's fields as bytes, whether or not it was one that can hold files."""
        kind, options = multipart.parse_options_header(self.headers.get("content-type", ""))
        if kind != "multipart/form-data":
            return {name: value.encode() for name, value in self.form.pairs}
        boundary, size = options.get("boundary", ""), len(self.body)  # with these limits, never on disk
        try:
            parser = multipart.MultipartParser(
                io.BytesIO(self.body), boundary, spool_limit=size, memory_limit=size
            )
            return {part.name: part.raw for part in parser}
        except (multipart.MultipartError, ValueError) as error:
            raise Refusal(400, f"The form cannot be read: {error}.") from None

    @property
    def basic(self) -> tuple[str, str] | None:
        """Return the name and password of HTTP Basic, if used. Both are empty if they cannot be read."""
        scheme, _, encoded = self.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "basic":
            return None
        try:
            name, _, password = streams.lenient_text(base64.b64decode(encoded)).partition(":")
        except ValueError:
            return "", ""
        return name.replace("\0", " "), password

    @property
    def bearer(self) -> str:
        scheme, _, token = self.headers.get("authorization", "").partition(" ")
        return token.strip() if scheme.lower() == "bearer" else ""

    def refuse_other_sites(self) -> None:
        """Refuse another site's form, since a browser sends a password that it knows along with any."""
        if self.method != "GET" and self.headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            raise Refusal(403, "A page on another site may not send this.")

    def part(self, position: int) -> str:
        return self.rest[position].strip() if position < len(self.rest) else ""


class Cookie(NamedTuple):
    """Describes a cookie that scripts cannot read, and that other sites' forms do not send."""

    name: str
    value: str  # empty to remove it
    path: str
    secure: bool


@dataclass
class Reply:
    """Holds an HTTP response."""

    body: bytes | str
    content_type: str = "text/plain"
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)
    cookies: list[Cookie] = field(default_factory=list)


def xml(document: str, content_type: str = "application/xml", status: int = 200) -> Reply:
    return Reply(xmltext.DECLARATION + document + "\n", content_type, status)


def redirect(url: str, status: int = 302) -> Reply:
    return Reply("", status=status, headers={"location": url})


def attachment(name: str) -> dict[str, str]:
    return {"content-disposition": f"attachment; filename={name}"}


def plain_text(refusal: Refusal) -> Reply:
    """Return a refusal as a line of text."""
    return Reply(f"{refusal}\n", status=refusal.status, headers=refusal.headers)


def plain_refusal(site: Site, request: Request, refusal: Refusal) -> Reply:
    return plain_text(refusal)


def json_reply(body: object, status: int, headers: dict[str, str], kind: str = "application/json") -> Reply:
    return Reply(msgspec.json.encode(body) + b"\n", kind, status, headers)


def problem(refusal: Refusal) -> Reply:
    """Return a refusal as problem+json (RFC 9457)."""
    status, title = refusal.status, HTTPStatus(refusal.status).phrase
    body = {"type": "about:blank", "title": title, "status": status, "detail": str(refusal)}
    return json_reply(body, status, NOT_STORED | refusal.headers, "application/problem+json")


class Route(NamedTuple):
    """Ties a path to its handler, its limits and the form of its refusals."""

    path: str  # a final /* takes any further segments
    answer: Callable[[Site, Request], Reply | Awaitable[Reply]]  # a coroutine chooses its own threads
    methods: Sequence[str] = ("GET", "HEAD")
    refuse: Callable[[Site, Request, Refusal], Reply] = plain_refusal
    largest_body: int = 64 * 1024
    protocol: str = "web"  # which is counted and not kept. Empty for neither
    fallback: Callable[[Refusal], Reply] = plain_text  # when `refuse` fails, or no thread is free for it
    pool: Pool = Pool.PAGES
