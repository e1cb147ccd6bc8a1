"""Keeps a visitor's list of records in a cookie that ends with the browser's session. Nothing is stored."""

from collections.abc import Iterable, Sequence

from shelfwire.server.http.exchange import Cookie, Reply, Request, number

MOST_RECORDS = 100

_COOKIE = "shelfwire_list"


def ids_in(texts: Iterable[str]) -> list[int]:
    """Return the record ids among the texts, each once."""
    return list(dict.fromkeys(filter(None, map(number, texts))))


def read(request: Request) -> list[int]:
    return ids_in(request.cookies.get(_COOKIE, "").split("."))[:MOST_RECORDS]


def write(reply: Reply, request: Request, ids: Sequence[int]) -> None:
    reply.cookies.append(Cookie(_COOKIE, ".".join(map(str, ids)), "/eg", request.origin.startswith("https:")))
