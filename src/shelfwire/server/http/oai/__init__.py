"""Serves OAI-PMH 2.0, for the catalogue and for authorities."""

from shelfwire.server.http.exchange import EXTRAS, Route
from shelfwire.server.http.oai import verbs

ROUTES = [Route(f"{EXTRAS}/oai/*", verbs.answer, ("GET", "HEAD", "POST"))]
