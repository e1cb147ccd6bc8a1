"""Writes holdings as SuperCat does. Prices, hidden copies and staff counts are left out."""

from collections.abc import Iterable
from datetime import datetime

from shelfwire._support.xmltext import element, escape
from shelfwire.catalog.entries import Entry, Link
from shelfwire.catalog.holdings import Copy, Count, Volume
from shelfwire.catalog.normalisers import shelf_key
from shelfwire.catalog.scope import Scope
from shelfwire.catalog.serials import Serial
from shelfwire.server.http.evergreen.feeds.feed import AUTHORITY, Feed
from shelfwire.store import Row

HOLDINGS = "http://open-ils.org/spec/holdings/v1"
ACTORS = "http://open-ils.org/spec/actors/v1"
URI_LABEL = "##URI##"
# A link stands in a volume of its own, whose id is the link's plus this, to keep clear of copies' ids.
URI_VOLUMES = 10**14


def timestamp(moment: datetime) -> str:
    return moment.isoformat(timespec="seconds").replace("+00:00", "Z")


def _tag(kind: str, id: int) -> str:
    return f"tag:open-ils.org:{kind}/{id}"


def _flag(value: bool) -> str:
    return "t" if value else "f"


def counts(found: Iterable[Count]) -> str:
    lines = (
        element(
            "count",
            type="public",
            count=count.copies,
            available=count.available,
            unshadow=count.copies,
            transcendant=0,
            org_unit=count.scope.id or 0,
            depth=depth,
        )
        for depth, count in enumerate(found)
    )
    return element("counts", "".join(lines))


def _library(role: str, library: Row) -> str:
    return element(
        role,
        xmlns=ACTORS,
        id=_tag("actor-org_unit", library.id),
        shortname=library.code,
        name=library.name,
        opac_visible="t",
    )


def copy(copy: Copy, *, xmlns: str | None = None) -> str:
    row, added = copy.row, timestamp(copy.row.created_at)
    part = element("monograph_part", escape(row.part), record=row.record_id, sortkey=shelf_key(row.part))
    stats = (element("statcat", escape(value), name=name) for name, value in copy.stats.items())
    children = [
        element("status", escape(copy.status_name), ident=copy.status.value, opac_visible="t"),
        element("location", escape(row.location or ""), ident=row.location_id, opac_visible="t"),
        element("circlib", escape(copy.library.name), ident=copy.library.id, opac_visible="t"),
        _library("circ_lib", copy.library),
        element("monograph_parts", part * bool(row.part)),
        element(
            "copy_notes", element("copy_note", escape(row.note), date=added, title="Note") * bool(row.note)
        ),
        element("copy_tags"),
        element("statcats", "".join(stats)),
    ]
    return element(
        "copy",
        "".join(children),
        xmlns=xmlns,
        id=_tag("asset-copy", row.id),
        create_date=added,
        edit_date=added,
        copy_number="",
        circulate=_flag(copy.is_lendable),
        deposit="f",
        ref=_flag(row.reference),
        holdable=_flag(copy.is_holdable),
        deleted="f",
        deposit_amount="0.00",
        price="",
        barcode=row.barcode,
        circ_modifier=row.type,
        circ_as_type="",
        opac_visible="t",
    )


def _affix(name: str, label: str, volume_id: int) -> str:
    id = volume_id if label else -1
    return element(
        name, escape(label), ident=id, id=_tag(f"asset-call_number_{name}", id), label_sortkey=label.lower()
    )


def _volume(id: int, library: Row | None, label: str, children: list[str], xmlns: str | None = None) -> str:
    return element(
        "volume",
        "".join(children) + (_library("owning_lib", library) if library else ""),
        xmlns=xmlns,
        id=_tag("asset-call_number", id),
        lib=library and library.code,
        opac_visible="t",
        deleted="f",
        label=label,
    )


def volume(volume: Volume, *, xmlns: str | None = None) -> str:
    row = volume.first.row
    children = [
        element("copies", "".join(map(copy, volume.copies))),
        element("uris"),
        _affix("prefix", row.call_number_prefix, volume.id),
        _affix("suffix", row.call_number_suffix, volume.id),
    ]
    return _volume(volume.id, volume.first.library, row.call_number, children, xmlns)


def uri(link: Link, *, xmlns: str | None = None) -> str:
    return element(
        "uri",
        xmlns=xmlns,
        id=_tag("asset-uri", link.id),
        use_restriction=link.note,
        label=link.label or link.url,
        href=link.url,
    )


def uri_volume(link: Link, scope: Scope, *, xmlns: str | None = None) -> str:
    children = [
        element("copies"),
        element("uris", uri(link)),
        _affix("prefix", "", 0),
        _affix("suffix", "", 0),
    ]
    return _volume(URI_VOLUMES + link.id, link.owner(scope), URI_LABEL, children, xmlns)


def _subscription(run: Serial) -> str:
    summaries = (
        element("serial_summary", escape("; ".join(held)), type=kind) for kind, held in run.held().items()
    )
    distribution = element(
        "distribution",
        (_library("holding_lib", run.library) if run.library else "")
        + element("summaries", "".join(summaries)),
        id=_tag("serial-distribution", run.id),
        label=run.location,
    )
    distributions = element("distributions", distribution)
    return element("subscription", distributions, id=_tag("serial-subscription", run.id))


def write(feed: Feed, entry: Entry) -> str:
    if not feed.detail or feed.kind == AUTHORITY:
        return ""
    volumes = [
        *map(volume, feed.volumes(entry)),
        *(uri_volume(link, feed.scope) for link in feed.uris(entry)),
    ]
    parts = [
        counts(feed.counts(entry)),
        element("volumes", "".join(volumes)),
        element("subscriptions", "".join(map(_subscription, feed.runs(entry)))),
    ]
    return element("holdings", "".join(parts), xmlns=HOLDINGS)
