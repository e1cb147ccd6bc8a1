"""Writes the U2 elements for serials."""

from datetime import date

import msgspec

from shelfwire.catalog.serials import Issue, Serial
from shelfwire.server.http.evergreen.feeds.holdings_xml import timestamp
from shelfwire.server.http.evergreen.unapi import copies
from shelfwire.server.http.evergreen.unapi.copies import ALL
from shelfwire.server.http.evergreen.unapi.view import Includes, View, u2

SUMMARIES = {"sbsum": "basic", "sisum": "index", "sssum": "supplement"}


def _json(values: list[str]) -> str:
    return msgspec.json.encode(values).decode() if values else ""


def _day(day: date | None) -> str:
    return f"{day}T00:00:00Z" if day else ""


class SerialWriter:
    """Writes a holdings record as a subscription, a distribution and a stream, which share its id."""

    def __init__(self, view: View) -> None:
        self._view = view

    def subscription(self, serial: Serial, includes: Includes, window: slice = ALL) -> str:
        includes, view = includes - {"ssub"}, self._view
        return view.element(
            "subscription",
            view.element("distributions", self.distribution(serial, includes, window))
            if "sdist" in includes
            else "",
            id=u2("ssub", serial.id),
            owning_lib=serial.library and serial.library.id,
            start=_day(min(filter(None, (issue.published for issue in serial.issues)), default=None))
            or timestamp(serial.row.created_at),
        )

    def distribution(self, serial: Serial, includes: Includes, window: slice = ALL) -> str:
        includes, view = includes - {"sdist"}, self._view
        return view.element(
            "distribution",
            copies.library(view, "holding_lib", serial.library),
            self.subscription(serial, includes) if "ssub" in includes else "",
            view.element("streams", self.stream(serial, includes, window)) if "sstr" in includes else "",
            view.element(
                "summaries", *(self.summary(serial, kind, includes) for kind in SUMMARIES if kind in includes)
            ),
            id=u2("sdist", serial.id),
            receive_call_number=serial.call_number,
            label=serial.location or (serial.library and serial.library.name),
            summary_method="merge_with_sre",
        )

    def stream(self, serial: Serial, includes: Includes, window: slice = ALL) -> str:
        includes = includes - {"sstr"}
        items = (self.item(serial, issue, includes) for issue in serial.issues[window])
        return self._view.element(
            "stream",
            self.distribution(serial, includes) if "sdist" in includes else "",
            self._view.element("items", *items) if "sitem" in includes else "",
            id=u2("sstr", serial.id),
            routing_label=serial.location,
        )

    def summary(self, serial: Serial, kind: str, includes: Includes) -> str:
        includes = includes - {kind}
        coverage, statements = serial.coverage(SUMMARIES[kind]), serial.statements(SUMMARIES[kind])
        if not (coverage or statements):
            return ""
        return self._view.element(
            "serial_summary",
            self.distribution(serial, includes) if "sdist" in includes else "",
            id=u2("sbsum", serial.id),  # for all three kinds, as Evergreen has it
            type=kind,
            generated_coverage=_json(coverage),
            textual_holdings="; ".join(statements),
            show_generated=bool(coverage),
        )

    def issuance(self, serial: Serial, issue: Issue, includes: Includes) -> str:
        includes = includes - {"siss"}
        return self._view.element(
            "issuance",
            self.subscription(serial, includes) if "ssub" in includes else "",
            self._view.element("items", self.item(serial, issue, includes)) if "sitem" in includes else "",
            id=u2("siss", issue.id),
            create_date=timestamp(serial.row.created_at),
            edit_date=timestamp(serial.row.edited_at),
            label=issue.label,
            date_published=_day(issue.published),
            holding_code=_json(issue.code),
            holding_type=issue.kind,
            holding_link_id=issue.link,
        )

    def item(self, serial: Serial, issue: Issue, includes: Includes) -> str:
        """Write an issue's item. A holdings record says that an issue is held, but not when it came."""
        includes = includes - {"sitem"}
        return self._view.element(
            "serial_item",
            self.issuance(serial, issue, includes) if "siss" in includes else "",
            self.stream(serial, includes) if "sstr" in includes else "",
            self.unit(serial, issue) if "sunit" in includes else "",
            id=u2("sitem", issue.id),
            issuance=u2("siss", issue.id),
            date_expected=_day(issue.published),
        )

    def unit(self, serial: Serial, issue: Issue) -> str:
        """Write the piece with the issue's barcode, under its first issue's id and its item's status."""
        view, piece = self._view, self._view.pieces.get(issue.barcode)
        if not issue.barcode or (piece and not piece.is_visible):
            return ""
        bound = serial.bound_with(issue)
        labels = [other.label for other in bound]
        return view.element(
            "serial_unit",
            *copies.status_and_location(view, piece, serial.location, serial.library),
            id=u2("sunit", bound[0].id),
            **copies.copy_attributes(piece, issue.barcode, timestamp(serial.row.created_at)),
            detailed_contents=", ".join(labels),
            summary_contents=" - ".join(dict.fromkeys([labels[0], labels[-1]])),
            sort_key=f"{bound[0].id:012}",
        )
