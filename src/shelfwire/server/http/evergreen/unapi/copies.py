"""Writes the U2 elements for volumes, copies and what hangs on them.

In this package each function drops its own class from the includes that it hands down, which ends cycles.
"""

from collections.abc import Callable, Sequence

from shelfwire._support.xmltext import escape
from shelfwire.catalog.entries import Link, parent_of, part_id
from shelfwire.catalog.holdings import Copy, Volume, status_name
from shelfwire.catalog.normalisers import shelf_key
from shelfwire.circulation import ItemStatus
from shelfwire.server.http.evergreen.feeds.holdings_xml import ACTORS, URI_LABEL, URI_VOLUMES, timestamp
from shelfwire.server.http.evergreen.unapi import lookup
from shelfwire.server.http.evergreen.unapi.view import Includes, View, u2
from shelfwire.store import Row

ALL = slice(None)


def library(view: View, role: str, row: Row | None) -> str:
    if row is None:
        return ""
    return view.element(
        role, xmlns=ACTORS, id=u2("aou", row.id), shortname=row.code, name=row.name, opac_visible=True
    )


def status(view: View, state: ItemStatus, name: str = "") -> str:
    return view.element(
        "status",
        escape(name or status_name(state)),
        ident=state.value,
        holdable=state.is_holdable,
        opac_visible=state.is_visible,
    )


def location(view: View, id: int | None, name: str, *, holdable: bool) -> str:
    return view.element("location", escape(name), ident=id, holdable=holdable, opac_visible=True)


def status_and_location(view: View, item: Row | None, place: str, row: Row | None) -> list[str]:
    """Return the children that every copy starts with. A serial's piece may have no item."""
    circlib = view.element("circlib", escape(row.name), xmlns=ACTORS, ident=row.id) if row else ""
    if item is None:
        stated = [status(view, ItemStatus.AVAILABLE), location(view, None, place, holdable=True)]
    else:
        stated = [
            status(view, ItemStatus(item.status), item.made_up_status),
            location(view, item.location_id, place, holdable=item.location_is_holdable is not False),
        ]
    return [*stated, library(view, "circ_lib", row), circlib]


def copy_attributes(item: Row | None, barcode: str, added: str) -> dict[str, object]:
    lends, is_reference, holds = (
        (item.is_lendable, item.reference, item.is_holdable) if item else (True, False, True)
    )
    return {
        **{"create_date": added, "edit_date": added, "circulate": lends},
        **{"deposit": False, "ref": is_reference, "holdable": holds, "deleted": False},
        **{"deposit_amount": "0.00", "barcode": barcode, "opac_visible": True},
    }


class CopyWriter:
    """Writes volumes and copies. `record` writes the record with a given id, for the `bre` include."""

    def __init__(self, view: View, record: Callable[[int, Includes], str]) -> None:
        self._view, self._record = view, record

    def _bre(self, id: int, includes: Includes) -> str:
        return self._record(id, includes) if "bre" in includes else ""

    def _copies(self, copies: Sequence[Copy], includes: Includes) -> str:
        if "acp" not in includes:
            return ""
        return self._view.element("copies", *(self.copy(copy, includes) for copy in copies))

    def affix(self, end: str, volume: Volume | None) -> str:
        label = getattr(volume.first.row, f"call_number_{end}") if volume else ""
        owner = u2("aou", volume.first.library.id) if volume and label else None
        ident = volume.id if volume and label else -1
        return self._view.element(
            f"call_number_{end}", ident=ident, label=label, owning_lib=owner, label_sortkey=label.lower()
        )

    def _volume(
        self, id: int, record_id: int, owner: Row | None, label: str, children: list[str], includes: Includes
    ) -> str:
        return self._view.element(
            "volume",
            library(self._view, "owning_lib", owner),
            *children,
            self._bre(record_id, includes),
            id=u2("acn", id),
            vol_id=id,
            lib=owner and owner.code,
            opac_visible=True,
            deleted=False,
            label=label,
            label_sortkey=shelf_key(label),
            label_class=_label_class(label),
            record=record_id,
        )

    def volume(self, volume: Volume, includes: Includes, window: slice = ALL) -> str:
        includes, row = includes - {"acn"}, volume.first.row
        children = [
            self._copies(volume.copies[window], includes),
            self._view.element("uris"),
            self.affix("prefix", volume),
            self.affix("suffix", volume),
        ]
        return self._volume(
            volume.id, row.record_id, volume.first.library, row.call_number, children, includes
        )

    def uri_volume(self, link: Link, includes: Includes) -> str:
        includes, view = includes - {"acn"}, self._view
        children = [
            self._copies([], includes),
            view.element("uris", self.uri(link, includes)),
            self.affix("prefix", None),
            self.affix("suffix", None),
        ]
        return self._volume(
            URI_VOLUMES + link.id, parent_of(link.id), link.owner(view.scope), URI_LABEL, children, includes
        )

    def uri(self, link: Link, includes: Includes) -> str:
        volumes = ""
        if "acn" in includes:
            volumes = self._view.element("copies", self.uri_volume(link, includes - {"auri"}))
        return self._view.element(
            "uri",
            volumes,
            id=u2("auri", link.id),
            use_restriction=link.note,
            href=link.url,
            label=link.label or link.url,
        )

    def note(self, copy: Copy) -> str:
        row = copy.row
        if not row.note:
            return ""
        added = timestamp(row.created_at)
        return self._view.element(
            "copy_note", escape(row.note), id=u2("acpn", row.id), date=added, title="Note"
        )

    def statistics(self, copy: Copy) -> list[str]:
        return [
            self._view.element(
                "statcat",
                escape(value),
                id=u2("ascecm", part_id(copy.row.id, n)),
                name=name,
                opac_visible=True,
            )
            for n, (name, value) in enumerate(copy.stats.items())
        ]

    def part(self, copy: Copy, includes: Includes, window: slice = ALL) -> str:
        """Write the copy's monograph part, whose id is that of its oldest copy."""
        includes, label, record_id = includes - {"bmp"}, copy.row.part, copy.row.record_id
        if not label:
            return ""
        alike = [other for other in self._view.copies[record_id] if other.row.part == label]
        id = min(other.row.id for other in alike)
        near = [other for other in alike if other.is_in_scope][window]
        return self._view.element(
            "monograph_part",
            self._copies(near, includes),
            self._bre(record_id, includes),
            id=u2("bmp", id),
            ident=id,
            label=label,
            label_sortkey=shelf_key(label),
            record=u2("bre", record_id),
        )

    def loan(self, copy: Copy, includes: Includes) -> str:
        includes, view, row = includes - {"circ"}, self._view, copy.row
        if not copy.due:
            return ""
        return view.element(
            "circ",
            library(view, "circ_lib", view.scope.libraries.by_id[row.lender_id]) if "aou" in includes else "",
            self.copy(copy, includes) if "acp" in includes else "",
            id=u2("circ", row.loan_id),
            xact_start=timestamp(row.lent_at),
            due_date=timestamp(copy.due),
        )

    def copy(self, copy: Copy, includes: Includes) -> str:
        includes, view, row = includes - {"acp"}, self._view, copy.row
        lists: dict[str, tuple[str, Callable[[], list[str]]]] = {
            "acpn": ("copy_notes", lambda: [self.note(copy)]),
            "acpt": ("copy_tags", list),
            "ascecm": ("statcats", lambda: self.statistics(copy)),
            "bre": ("foreign_records", list),
            "bmp": ("monograph_parts", lambda: [self.part(copy, includes)]),
            "circ": ("current_circulation", lambda: [self.loan(copy, includes)]),
        }
        return view.element(
            "copy",
            *status_and_location(view, row, row.location or "", copy.library),
            self.volume(lookup.volume_of(view, copy), includes) if "acn" in includes else "",
            *(view.element(name, *write()) for kind, (name, write) in lists.items() if kind in includes),
            id=u2("acp", row.id),
            copy_id=row.id,
            **copy_attributes(row, row.barcode, timestamp(row.created_at)),
            circ_modifier=row.type,
        )


def _label_class(label: str) -> int:
    """Return Evergreen's id for a generic, Dewey or LC call number."""
    start = shelf_key(label)[:1]
    return 2 if start.isdigit() else 3 if start.isalpha() else 1
