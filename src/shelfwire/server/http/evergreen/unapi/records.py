"""Writes the U2 elements for records and works, with their attributes and holdings."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

from shelfwire._support.xmltext import escape, extended
from shelfwire.catalog import documents, holdings, works
from shelfwire.catalog.entries import Entry, Link, merged
from shelfwire.catalog.fieldmap import LIMITER
from shelfwire.catalog.labels import value_label
from shelfwire.catalog.normalisers import NORMALISERS
from shelfwire.marc.record import article_of
from shelfwire.server.http.evergreen.feeds import formats, holdings_xml
from shelfwire.server.http.evergreen.feeds.feed import XHTML
from shelfwire.server.http.evergreen.feeds.holdings_xml import HOLDINGS, timestamp
from shelfwire.server.http.evergreen.unapi.copies import ALL, CopyWriter
from shelfwire.server.http.evergreen.unapi.serials import SerialWriter
from shelfwire.server.http.evergreen.unapi.view import Includes, View, u2

_INDEXING = "http://open-ils.org/spec/indexing/v1"
_BIBLIO = "http://open-ils.org/spec/biblio/v1"
_OTHER_NAMES = {"pubdate": "date1"}  # as a limiter


class RecordWriter:
    """Writes records and works, with what the includes ask for."""

    def __init__(self, view: View) -> None:
        self._view, self._extractor = view, view.site.catalog.extractor
        self.copies = CopyWriter(view, lambda id, includes: self.record(view.entries[id], includes))
        self.serials = SerialWriter(view)

    def source(self, entry: Entry) -> str:
        if not entry.source:
            return ""
        ident = self._view.source_ids[entry.source]
        return self._view.element(
            "bib_source", escape(entry.source), ident=ident, transcendant=False, can_have_copies=True
        )

    def attributes(self, entries: Sequence[Entry], *, of_a_work: bool) -> str:
        """Write the entries' values for the limiters and sort keys of the field map."""
        view, fields = self._view, self._view.site.catalog.fields.fields
        having: dict[tuple[int, str, bool], list[str]] = defaultdict(list)
        for entry in entries:
            picked, article = self._extractor.values(entry.record), article_of(entry.record)
            for n, field in enumerate(fields):
                values = picked[field.column] if field.kind == LIMITER else []
                codes = dict.fromkeys(chain(*map(NORMALISERS[field.normalise], values)))
                for code in list(codes)[: 1 if field.is_number else None]:
                    having[n, code, False].append(str(entry.id))
                if (
                    field.sort
                    and entry is entries[0]
                    and (key := documents.sort_key(field, picked[field.column], article))
                ):
                    having[n, key, True] = []
        children = []
        for (n, value, is_sort_key), ids in sorted(having.items(), key=lambda pair: pair[0][0]):
            field = fields[n]
            label = "" if is_sort_key else value_label(field, value)
            facts = {"coded-value": label * (label != value), "source_list": ",".join(ids) * of_a_work}
            name = field.name if is_sort_key else _OTHER_NAMES.get(field.name, field.name)
            roles = {"filter": not is_sort_key, "sorter": is_sort_key}
            children.append(view.element("field", escape(value), name=name, **facts, **roles))
        id = entries[0].id
        identifiers = (
            {"metarecord": u2("mmr", id)} if of_a_work else {"id": u2("mra", id), "record": u2("bre", id)}
        )
        return view.element("attributes", *children, xmlns=_INDEXING, **identifiers)

    def holdings(self, entries: Sequence[Entry], includes: Includes, window: slice, kind: str = "bre") -> str:
        """Write the entries' holdings. `kind` is bre or mmr, whichever the entries are."""
        view, scope, is_named = self._view, self._view.scope, kind in includes
        includes = includes - {"holdings_xml", "mmr_holdings_xml", "bre", "mmr"}
        copies = [copy for entry in entries for copy in view.copies[entry.id]]
        shelved = [volume for entry in entries for volume in holdings.volumes(view.copies[entry.id])]
        shown: list[holdings.Volume | Link] = [
            *shelved,
            *(link for entry in entries for link in entry.web_links(scope)),
        ]
        volumes = (
            self.copies.volume(volume_or_link, includes)
            if isinstance(volume_or_link, holdings.Volume)
            else self.copies.uri_volume(volume_or_link, includes)
            for volume_or_link in shown[window]
        )
        children = [holdings_xml.counts(holdings.counts(copies, scope))]
        if "bmp" in includes and kind == "bre":
            parts = {copy.row.part: copy for copy in copies}.values()
            written = (self.copies.part(copy, includes - {"acp"}) for copy in parts)
            children.append(view.element("monograph_parts", *written))
        children.append(view.element("volumes", *volumes))
        if "ssub" in includes:
            near = (serial for entry in entries for serial in view.serials[entry.id] if serial.is_in_scope)
            subscriptions = (self.serials.subscription(serial, includes) for serial in near)
            children.append(view.element("subscriptions", *subscriptions))
        if "acp" in includes and kind == "bre":
            children.append(view.element("foreign_copies"))
        return view.element(
            "holdings",
            *children,
            xmlns=HOLDINGS,
            id=u2(kind, f"{entries[0].id}/{scope.code}") if is_named else None,
            has_holdable=any(copy.is_holdable for copy in copies),
        )

    def _extern(self, entry: Entry) -> str:
        key = works.keys(entry.id, self._extractor.values(entry.record), article_of(entry.record)).work
        return self._view.element(
            "extern",
            xmlns=_BIBLIO,
            create_date=timestamp(entry.created_at),
            edit_date=timestamp(entry.edited_at),
            fingerprint=f"{key:014x}",
            tcn_source=entry.record.value("901b:003").strip(),
            tcn_value=(entry.record.value("901a") or entry.record.value("001")).strip() or entry.id,
            active=True,
            deleted=False,
        )

    def record(self, entry: Entry, includes: Includes, window: slice = ALL) -> str:
        view, includes = self._view, includes - {"bre"}
        mark = {"xmlns": XHTML, "class": "unapi-id", "title": u2("bre", f"{entry.id}/{view.scope.code}")}
        more = [
            self.source(entry) if "cbs" in includes else "",
            self.attributes([entry], of_a_work=False) if "mra" in includes else "",
            self.holdings([entry], includes, window) if "holdings_xml" in includes else "",
            view.element("abbr", **mark) if "bre.unapi" in includes else "",
            self._extern(entry) if "bre.extern" in includes else "",
        ]
        return extended(view.counted(formats.bare(view.form, entry)), "".join(more))

    def work(self, entries: Sequence[Entry], includes: Includes, window: slice) -> str:
        view, includes = self._view, includes - {"mmr"}
        more = [
            self.attributes(entries, of_a_work=True) if includes & {"mra", "mmr_mra"} else "",
            self.holdings(entries, includes, window, "mmr")
            if includes & {"holdings_xml", "mmr_holdings_xml"}
            else "",
        ]
        return extended(formats.bare(view.form, merged(entries, with_constituents=False)), "".join(more))
