"""The U2 elements for serials. A holdings record is a subscription, a distribution and a stream of one id."""

from collections.abc import Iterable
from datetime import date

import msgspec

from shelfwire.catalog.serials import Issue, Serial
from shelfwire.circulation import ItemStatus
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
    def __init__(self, view: View) -> None:
        self._view = view

    def _list(self, name: str, kind: str, includes: Includes, children: Iterable[str]) -> str:
        return self._view.element(name, *children) if kind in includes else ""

    def subscription(self, one: Serial, includes: Includes, window: slice = ALL) -> str:
        includes = includes - {"ssub"}
        return self._view.element(
            "subscription",
            self._list(
                "distributions",
                "sdist",
                includes,
                (self.distribution(own, includes, window) for own in [one]),
            ),
            id=u2("ssub", one.id),
            owning_lib=one.library and one.library.id,
            start=_day(min(filter(None, (issue.published for issue in one.issues)), default=None))
            or timestamp(one.row.created_at),
        )

    def distribution(self, one: Serial, includes: Includes, window: slice = ALL) -> str:
        includes, view = includes - {"sdist"}, self._view
        return view.element(
            "distribution",
            copies.library(view, "holding_lib", one.library),
            self.subscription(one, includes) if "ssub" in includes else "",
            self._list("streams", "sstr", includes, (self.stream(own, includes, window) for own in [one])),
            view.element(
                "summaries", *(self.summary(one, kind, includes) for kind in SUMMARIES if kind in includes)
            ),
            id=u2("sdist", one.id),
            receive_call_number=one.call_number,
            label=one.location or (one.library and one.library.name),
            summary_method="merge_with_sre",
        )

    def stream(self, one: Serial, includes: Includes, window: slice = ALL) -> str:
        includes = includes - {"sstr"}
        return self._view.element(
            "stream",
            self.distribution(one, includes) if "sdist" in includes else "",
            self._list(
                "items", "sitem", includes, (self.item(one, issue, includes) for issue in one.issues[window])
            ),
            id=u2("sstr", one.id),
            routing_label=one.location,
        )

    def summary(self, one: Serial, kind: str, includes: Includes) -> str:
        includes = includes - {kind}
        coverage, statements = one.coverage(SUMMARIES[kind]), one.statements(SUMMARIES[kind])
        if not (coverage or statements):
            return ""
        return self._view.element(
            "serial_summary",
            self.distribution(one, includes) if "sdist" in includes else "",
            id=u2("sbsum", one.id),  # for all three kinds, as Evergreen has it
            type=kind,
            generated_coverage=_json(coverage),
            textual_holdings="; ".join(statements),
            show_generated=bool(coverage),
        )

    def issuance(self, one: Serial, issue: Issue, includes: Includes) -> str:
        includes = includes - {"siss"}
        return self._view.element(
            "issuance",
            self.subscription(one, includes) if "ssub" in includes else "",
            self._list("items", "sitem", includes, (self.item(one, own, includes) for own in [issue])),
            id=u2("siss", issue.id),
            create_date=timestamp(one.row.created_at),
            edit_date=timestamp(one.row.edited_at),
            label=issue.label,
            date_published=_day(issue.published),
            holding_code=_json(issue.code),
            holding_type=issue.kind,
            holding_link_id=issue.link,
        )

    def item(self, one: Serial, issue: Issue, includes: Includes) -> str:
        """A holdings record says that an issue is held, but not when it came."""
        includes = includes - {"sitem"}
        return self._view.element(
            "serial_item",
            self.issuance(one, issue, includes) if "siss" in includes else "",
            self.stream(one, includes) if "sstr" in includes else "",
            self.unit(one, issue) if "sunit" in includes else "",
            id=u2("sitem", issue.id),
            issuance=u2("siss", issue.id),
            date_expected=_day(issue.published),
        )

    def unit(self, one: Serial, issue: Issue) -> str:
        """The piece with the issue's barcode, with the id of its first issue. An item gives its status."""
        view, piece = self._view, self._view.pieces.get(issue.barcode)
        state = ItemStatus(piece.status) if piece else ItemStatus.AVAILABLE
        if not (issue.barcode and state.is_visible):
            return ""
        bound = one.bound_with(issue)
        labels = [other.label for other in bound]
        return view.element(
            "serial_unit",
            *copies.whereabouts(
                view, state, (piece.location_id if piece else None, one.location), one.library
            ),
            id=u2("sunit", bound[0].id),
            **copies.copy_attributes(state, issue.barcode, timestamp(one.row.created_at)),
            detailed_contents=", ".join(labels),
            summary_contents=" - ".join(dict.fromkeys([labels[0], labels[-1]])),
            sort_key=f"{bound[0].id:012}",
        )
