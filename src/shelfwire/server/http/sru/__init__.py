"""Serves SRU 1.1 and 1.2, by GET, POST and SOAP."""

from shelfwire.server.http.exchange import EXTRAS, Route
from shelfwire.server.http.sru import operations

_METHODS = ("GET", "HEAD", "POST")

ROUTES = [
    Route(f"{EXTRAS}/sru/*", operations.bibliographic, _METHODS),
    Route(f"{EXTRAS}/sru_auth", operations.authority, _METHODS),
]
