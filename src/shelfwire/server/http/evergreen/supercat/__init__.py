"""Serves SuperCat: records by id or ISBN, related ISBNs, new records, and browsing."""

from shelfwire.server.http.evergreen.supercat import browse, recent, retrieve
from shelfwire.server.http.exchange import EXTRAS, Route

ROUTES = [
    Route(f"{EXTRAS}/supercat/formats/*", retrieve.format_list),
    Route(f"{EXTRAS}/supercat/retrieve/*", retrieve.retrieve),
    Route(f"{EXTRAS}/oisbn/*", retrieve.related_isbns),
    Route(f"{EXTRAS}/feed/freshmeat/*", recent.freshmeat),
    Route(f"{EXTRAS}/browse/*", browse.browse),
    Route(f"{EXTRAS}/startwith/*", browse.browse),
]
