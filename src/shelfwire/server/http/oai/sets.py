"""Names sets as Evergreen does: COPIES:CONS:SYS1:BR1, SOURCES:name, and several joined by `!`."""

import re
from collections.abc import Iterable

from shelfwire.catalog.scope import Scope
from shelfwire.server.http.oai.arguments import OaiError
from shelfwire.store.harvests import Selection

_COPIES, _SOURCES = "COPIES", "SOURCES"
_NOT_ALLOWED = re.compile("[^A-Za-z0-9_.*'()-]")


def _spec(*parts: str) -> str:
    """Return a setSpec. A character that it cannot hold is written as ~ and its bytes in hex."""
    return ":".join(
        _NOT_ALLOWED.sub(lambda found: "~" + found[0].encode().hex("~").upper(), part) for part in parts
    )


class Sets:
    """Holds a repository's sets: one for each library, and one for each source."""

    def __init__(self, scope: Scope, sources: Iterable[str], *, is_empty: bool = False) -> None:
        self._libraries = scope.libraries
        self._by_library = {
            id: _spec(_COPIES, *map(scope.libraries.code, list(scope.libraries.lineage(id))[::-1]))
            for id in scope.tree()
            if not is_empty
        }
        self._by_source = {name: _spec(_SOURCES, name) for name in sources if not is_empty}

    def listed(self) -> list[tuple[str, str]]:
        """Return each set's spec and name."""
        libraries = [(spec, self._libraries.by_id[id].name) for id, spec in self._by_library.items()]
        sources = [(spec, name) for name, spec in self._by_source.items()]
        return [
            *[(_COPIES, "Records with copies")] * bool(libraries),
            *libraries,
            *[(_SOURCES, "Records with a source")] * bool(sources),
            *sources,
        ]

    def of(self, library_ids: Iterable[int], source: str) -> list[str]:
        found = [self._by_library.get(id) for id in sorted(set(library_ids))]
        return list(filter(None, [*found, self._by_source.get(source)]))

    def narrowed(self, wanted: Selection, asked: str) -> Selection:
        if not self.listed():
            raise OaiError("noSetHierarchy", "This repository has no sets.")
        libraries, sources = [], []
        for spec in dict.fromkeys(asked.split("!")):
            near = [id for id, known in self._by_library.items() if f"{known}:".startswith(f"{spec}:")]
            named = [name for name, known in self._by_source.items() if f"{known}:".startswith(f"{spec}:")]
            if not (near or named):
                raise OaiError("noRecordsMatch", f"There is no set {spec[:100]}.")
            libraries += [near] * bool(near)
            sources += [named] * bool(named)
        return wanted._replace(libraries=libraries, sources=sources)
