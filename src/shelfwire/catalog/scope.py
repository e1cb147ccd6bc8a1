"""Which libraries' copies a search or a page is about."""

from collections.abc import Iterable
from functools import cached_property
from typing import Self

from shelfwire._support.numerals import whole_number
from shelfwire.catalog.query import QueryError
from shelfwire.store.libraries import Libraries


class UnknownLibrary(QueryError):
    """No library has this code or id."""

    def __init__(self, name: str) -> None:
        super().__init__(f"There is no library “{name[:100]}”.")


class Scope:
    """A library and all below it. Where the libraries have no one top, `id` is None for all of them."""

    def __init__(self, libraries: Libraries, title: str = "", ids: Iterable[int] = ()) -> None:
        self.libraries, self._title = libraries, title
        tops = [row.id for row in libraries.by_id.values() if row.parent_id is None]
        self._top = tops[0] if len(tops) == 1 else None
        ids = list(ids)
        self.id = ids[0] if ids else self._top
        self.is_root = not ids or self._top in ids
        below = [libraries.by_id] if self.is_root else map(libraries.descendants, ids)
        self.members = frozenset[int]().union(*below)

    @property
    def code(self) -> str:
        return self.libraries.code(self.id) or "-"

    @property
    def name(self) -> str:
        library = str(self.libraries.by_id[self.id].name) if self.id else ""
        return (self._title or library or "Library catalogue") if self.is_root else library

    @property
    def root(self) -> Self:
        return self if self.is_root else self.at()

    @cached_property
    def ancestry(self) -> list[Self]:
        """Return the scopes from the whole consortium down to this one."""
        below_the_top = [self.at(id) for id in self.libraries.lineage(self.id) if id != self._top]
        return [self.root, *reversed(below_the_top)]

    def at(self, *ids: int) -> Self:
        return type(self)(self.libraries, self._title, ids)

    def library_id(self, name: str, *, by_id_first: bool = False) -> int:
        """Return the id of the library that has this code, in any case, or this id."""
        number = whole_number(name)
        by_id, by_code = number if number in self.libraries.by_id else None, self.libraries.id(name)
        found = (by_id or by_code) if by_id_first else (by_code or by_id)
        if found is None:
            raise UnknownLibrary(name)
        return found

    def named(self, *names: str) -> Self:
        """Return the scope of these libraries. `-` and an empty name mean the whole consortium."""
        return self.root if {"", "-"} & set(names) else self.at(*map(self.library_id, names))

    def widened(self, depth: int) -> Self:
        """Return the ancestor at this depth, where the top's is 0, or else this scope."""
        return self.ancestry[depth] if depth < len(self.ancestry) - 1 else self

    def depth(self, id: int | None) -> int:
        return len(self.libraries.lineage(id)) - (self._top is not None)

    def tree(self) -> list[int]:
        """Return every library's id, each before those below it, and otherwise by name."""
        by_id, lineage = self.libraries.by_id, self.libraries.lineage
        return sorted(by_id, key=lambda id: [(by_id[up].name.casefold(), up) for up in lineage(id)][::-1])
