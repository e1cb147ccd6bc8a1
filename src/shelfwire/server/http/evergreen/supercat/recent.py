"""Serves the records that were last added or edited."""

from datetime import UTC, datetime

from shelfwire.catalog.scope import Scope
from shelfwire.server.http.evergreen.feeds import formats
from shelfwire.server.http.evergreen.feeds.feed import AUTHORITY, RECORD, Feed
from shelfwire.server.http.exchange import Parameters, Refusal, Reply, Request, Site, number, redirect
from shelfwire.store import records, tables

_TYPES = {"biblio": (tables.records, RECORD), "authority": (tables.authorities, AUTHORITY)}
_EVENTS = {"import": ("created_at", "create_date"), "edit": ("edited_at", "edit_date")}
_DEFAULT_LIMIT = 10


def _moment(text: str, scope: Scope) -> datetime:
    try:
        return scope.libraries.local(scope.id, datetime.fromisoformat(text)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise Refusal(400, f"“{text[:100]}” is not a date such as 2030-01-31.") from None


def freshmeat(site: Site, request: Request) -> Reply:
    name, type, event, date = request.part(0), request.part(1), request.part(2), request.part(4)
    for given, known in ((type, _TYPES), (event, _EVENTS)):
        if given not in known:
            raise Refusal(404, f"There is no feed of “{given[:100]}”. Choose {' or '.join(known)}.")
    (table, kind), (column, limiter) = _TYPES[type], _EVENTS[event]
    scope = site.catalog.root_scope().named(request.parameters.get("searchOrg"))
    limit = min(number(request.part(3), _DEFAULT_LIMIT), site.settings.catalog.max_feed)
    after = _moment(date, scope) if date else None
    if name == "opac" and type == "biblio":
        query = f"{limiter}({date},)" if date else "*"
        asked = Parameters().replacing(query=query, sort=f"{limiter}.descending", limit=limit)
        return redirect(asked.url("/eg/opac/results"))
    form, detail = formats.chosen(name)
    with site.store.reading() as db:
        ids = records.newest(db, table, column, limit, after)
    title = f"{limit} most recent {type} {event}s"
    if date:
        title = f"Up to {limit} recent {type} {event}s from {date} forward"
    feed = Feed(request, scope, title, site.catalog.entries(ids, table), detail, kind)
    return formats.reply(site, feed, form)
