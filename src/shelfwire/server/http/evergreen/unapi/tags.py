"""Parses unAPI's ids: `tag::U2@class/id[limit,offset]{includes}/library/depth/path`, and the older form."""

import re
from typing import NamedTuple

from shelfwire.catalog.query import LONGEST_QUERY
from shelfwire.server.http.exchange import Refusal, number
from shelfwire.store.libraries import Libraries

MOST_IN_A_LIST = 1000

_AS_IN_THE_MANUAL = {"sis": "siss", "ssum": "sssum"}
_TAG = re.compile(
    r"tag:[^/]*:(?P<u2>U2@)?(?P<kind>[\w.-]+)/(?P<id>[^/\[\]{}]+)"
    r"(?:\[(?P<limit>[0-9]*)(?:,(?P<offset>[0-9]*))?\])?"
    r"(?:\{(?P<includes>[\w., ]*)\})?"
    r"(?:/(?P<library>[^/\[\]{}]*)(?:/(?P<depth>[0-9]*|-))?(?:/(?P<path>[A-Za-z]*))?)?",
    re.ASCII,
)


class Tag(NamedTuple):
    """Holds the parts of an unAPI id."""

    text: str
    is_u2: bool
    kind: str
    id: str
    window: slice  # of the outermost list in the answer
    includes: frozenset[str]
    library: str
    depth: int | None
    path: str

    @property
    def number(self) -> int:
        """Return the id as a number, or -1, which nothing has."""
        return number(self.id, -1)

    def unknown(self) -> Refusal:
        return Refusal(404, f"There is no {self.kind} “{self.id[:100]}”.")


def parse(text: str, libraries: Libraries) -> Tag:
    found = len(text) <= 10 * LONGEST_QUERY and _TAG.fullmatch(text)
    if not found:
        raise Refusal(
            400, f"“{text[:200]}” is not a tag such as tag::U2@bre/1[10,0]{{holdings_xml,acp}}/BR1/0."
        )
    part = found.groupdict("")
    library, path = part["library"].strip(), part["path"]
    if library == "barcode" and not libraries.id(library):
        library, path = "", library
    if path not in ("", "barcode") or (path and part["kind"] not in ("acp", "asset-copy")):
        raise Refusal(400, f"There is no path “{path[:100]}” for {part['kind']}.")
    offset, limit = number(part["offset"]), min(number(part["limit"], MOST_IN_A_LIST), MOST_IN_A_LIST)
    names = part["includes"].replace(",", " ").split()
    includes = frozenset(_AS_IN_THE_MANUAL.get(name, name) for name in names)
    kind = _AS_IN_THE_MANUAL.get(part["kind"], part["kind"])
    depth = number(part["depth"]) if part["depth"].isdigit() else None
    return Tag(
        text,
        bool(part["u2"]),
        kind,
        part["id"].strip(),
        slice(offset, offset + limit),
        includes,
        library,
        depth,
        path,
    )
