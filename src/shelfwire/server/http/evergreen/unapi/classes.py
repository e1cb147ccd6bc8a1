"""Answers a tag of each U2 class."""

from collections.abc import Callable

from shelfwire._support.xmltext import extended
from shelfwire.catalog.entries import MOST_PARTS, parent_of
from shelfwire.circulation import ItemStatus
from shelfwire.server.http.evergreen.feeds.formats import MARCXML
from shelfwire.server.http.evergreen.feeds.holdings_xml import HOLDINGS
from shelfwire.server.http.evergreen.unapi import copies, lookup
from shelfwire.server.http.evergreen.unapi.records import RecordWriter
from shelfwire.server.http.evergreen.unapi.serials import SUMMARIES
from shelfwire.server.http.evergreen.unapi.tags import Tag
from shelfwire.server.http.evergreen.unapi.view import View
from shelfwire.server.http.exchange import Refusal, number
from shelfwire.store import tables

Answer = Callable[[View, RecordWriter, Tag], str]


def _record(view: View, write: RecordWriter, tag: Tag) -> str:
    entry = lookup.record(view, tag)
    if view.is_holdings_alone:
        return write.holdings([entry], tag.includes, tag.window)
    return write.record(entry, tag.includes, tag.window)


def _feed(view: View, write: RecordWriter, tag: Tag) -> str:
    """Write several records. Ids that no record has are passed over, unless that is all of them."""
    ids = list(dict.fromkeys(number(id, -1) for id in tag.id.strip(",").split(",")))
    if len(ids[tag.window]) > (most := view.site.settings.catalog.max_feed):
        raise Refusal(400, f"A feed can have at most {most} records. Use fewer ids, or [limit,offset].")
    entries = view.open(ids[tag.window])
    if ids[tag.window] and not entries:
        raise tag.unknown()
    if view.is_holdings_alone:
        parts = (write.holdings([entry], tag.includes, copies.ALL) for entry in entries)
        return view.element("hxml", *parts, xmlns="http://open-ils.org/spec/feed-xml/v1")
    root = "modsCollection" if "mods" in view.form.namespace else "records"
    if view.form.namespace == MARCXML:
        root = "collection"
    records = (write.record(entry, tag.includes) for entry in entries)
    return view.element(root, *records, xmlns=view.form.namespace * (root != "records"))


def _work(view: View, write: RecordWriter, tag: Tag) -> str:
    members = lookup.work(view, tag)
    if view.is_holdings_alone:
        return write.holdings(members, tag.includes, tag.window, "mmr")
    return write.work(members, tag.includes, tag.window)


def _volume(view: View, write: RecordWriter, tag: Tag) -> str:
    if lookup.is_a_links_volume(tag):
        return write.copies.uri_volume(lookup.link(view, tag), tag.includes)
    return write.copies.volume(lookup.volume(view, tag), tag.includes, tag.window)


def _affix(end: str) -> Answer:
    def answer(view: View, write: RecordWriter, tag: Tag) -> str:
        if tag.id == "-1":  # Evergreen's id for having none
            return write.copies.affix(end, None)
        volume = lookup.volume(view, tag)
        return write.copies.affix(end, volume) if getattr(volume.first.row, f"call_number_{end}") else ""

    return answer


def _statistic(view: View, write: RecordWriter, tag: Tag) -> str:
    place = (tag.number - 1) % MOST_PARTS
    return "".join(write.copies.statistics(lookup.copy(view, tag, parent_of(tag.number)))[place : place + 1])


def _location(view: View, write: RecordWriter, tag: Tag) -> str:
    row = lookup.row(view, tag, tables.locations.c.id, tag.number)
    return copies.location(view, row.id, row.name, holdable=row.holdable) if row.public else ""


def _loan(view: View, write: RecordWriter, tag: Tag) -> str:
    copy = lookup.copy(view, tag, lookup.row(view, tag, tables.loans.c.id, tag.number).item_id)
    return write.copies.loan(copy, tag.includes) if copy.row.loan_id == tag.number else ""


def _summary(kind: str) -> Answer:
    return lambda view, write, tag: write.serials.summary(lookup.serial(view, tag), kind, tag.includes)


# These state their own namespace, or have none.
_WHOLE: dict[str, Answer] = {
    "bre": _record,
    "biblio_record_entry_feed": _feed,
    "mmr": _work,
    "holdings_xml": lambda view, write, tag: write.holdings(
        [lookup.record(view, tag)], tag.includes, tag.window
    ),
    "mmr_holdings_xml": lambda view, write, tag: write.holdings(
        lookup.work(view, tag), tag.includes, tag.window, "mmr"
    ),
    "mra": lambda view, write, tag: write.attributes([lookup.record(view, tag)], of_a_work=False),
    "mmr_mra": lambda view, write, tag: write.attributes(lookup.work(view, tag), of_a_work=True),
    "cbs": lambda view, write, tag: write.source(lookup.record(view, tag)),
    "aou": lambda view, write, tag: copies.library(view, "aou", view.scope.libraries.by_id.get(tag.number)),
}
_OF_HOLDINGS: dict[str, Answer] = {
    "acn": _volume,
    "acnp": _affix("prefix"),
    "acns": _affix("suffix"),
    "acp": lambda view, write, tag: write.copies.copy(lookup.copy(view, tag), tag.includes),
    "acpn": lambda view, write, tag: write.copies.note(lookup.copy(view, tag)),
    "ascecm": _statistic,
    "acl": _location,
    "ccs": lambda view, write, tag: "".join(
        copies.status(view, status) for status in ItemStatus if status == tag.number
    ),
    "auri": lambda view, write, tag: write.copies.uri(lookup.link(view, tag), tag.includes),
    "bmp": lambda view, write, tag: write.copies.part(lookup.copy(view, tag), tag.includes, tag.window),
    "circ": _loan,
    "ssub": lambda view, write, tag: write.serials.subscription(
        lookup.serial(view, tag), tag.includes, tag.window
    ),
    "sdist": lambda view, write, tag: write.serials.distribution(
        lookup.serial(view, tag), tag.includes, tag.window
    ),
    "sstr": lambda view, write, tag: write.serials.stream(lookup.serial(view, tag), tag.includes, tag.window),
    "siss": lambda view, write, tag: write.serials.issuance(*lookup.issue(view, tag), tag.includes),
    "sitem": lambda view, write, tag: write.serials.item(*lookup.issue(view, tag), tag.includes),
    "sunit": lambda view, write, tag: write.serials.unit(*lookup.issue(view, tag)),
    **{kind: _summary(kind) for kind in SUMMARIES},
}

NAMES = sorted([*_WHOLE, *_OF_HOLDINGS])


def answer(view: View, tag: Tag) -> str:
    document = (_WHOLE | _OF_HOLDINGS)[tag.kind](view, RecordWriter(view), tag)
    if not document:
        raise tag.unknown()
    return document if tag.kind in _WHOLE else extended(document, xmlns=HOLDINGS)
