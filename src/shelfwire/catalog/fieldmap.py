"""The field map: fields.toml beside this file, and a site's own over it."""

import hashlib
import re
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from shelfwire._support import suggestions
from shelfwire.catalog import media
from shelfwire.catalog.normalisers import NORMALISERS
from shelfwire.config import Settings, layers
from shelfwire.errors import ConfigError, DecodeError
from shelfwire.marc import spec

FILE_NAME = "fields.toml"
CLASSES = ("keyword", "title", "author", "subject", "series", "identifier")
LIMITER = "limiter"

# Raise it when the same record and map would give another document, so that indexes are rebuilt.
_INDEXING_VERSION = 2
_NAME = re.compile("[a-z][a-z0-9_]{0,39}")


class _Entry(Struct, frozen=True, kw_only=True):
    """The keys of one table in fields.toml."""

    marc: str = ""
    derive: str = ""
    normalise: str = "words"
    weight: Annotated[float, Meta(ge=0, le=100)] = 1
    exact: bool = False
    facet: bool = False
    browse: bool = False
    sort: bool = False
    show: bool = False
    label: str = ""


class MapField(_Entry, frozen=True, kw_only=True):
    """One field of the map: where its values come from, and how they are searched and shown."""

    kind: str  # a class, or LIMITER
    name: str

    @property
    def id(self) -> str:
        """Return the field's name in a query."""
        return f"{self.kind}|{self.name}"

    @property
    def column(self) -> str:
        """Return the field's name in the index and in Solr."""
        return f"{self.kind}_{self.name}"

    @property
    def has_words(self) -> bool:
        return self.normalise in ("words", "filing") and self.kind != LIMITER

    @property
    def is_searched(self) -> bool:
        return self.weight > 0 or self.kind == LIMITER

    @property
    def is_number(self) -> bool:
        return self.normalise == "year"


class FieldMap:
    """All the fields. Its `signature` changes whenever the index must be rebuilt."""

    def __init__(self, fields: list[MapField]) -> None:
        self.fields = fields
        self.by_id = {field.id: field for field in fields}
        self.sorts = {field.name: field for field in fields if field.sort}
        self.facets = [field for field in fields if field.facet]
        self.with_headings = [field for field in fields if field.facet or field.browse]
        self.limiters = {field.name: field for field in fields if field.kind == LIMITER}
        definition = msgspec.json.encode([_INDEXING_VERSION, fields])
        self.signature = hashlib.blake2b(definition, digest_size=6).hexdigest()

    def searched(self, where: str) -> list[MapField]:
        """Return the searched fields of a class, or those that `class|one|another` names."""
        kind, *names = where.split("|")
        found = [field for field in self.fields if field.is_searched and field.kind != LIMITER]
        if names:
            return [field for field in found if field.kind == kind and field.name in names]
        return [field for field in found if kind in ("keyword", field.kind)]


def load(settings: Settings) -> FieldMap:
    """Return the built-in map, with the data folder's file and then `catalog.fields` laid over it."""
    site_file = settings.folder / FILE_NAME
    paths = [Path(__file__).with_name(FILE_NAME), *[site_file] * site_file.exists()]
    entries: dict[tuple[str, str], dict[str, Any]] = {}
    for path in [*paths, *[Path(settings.catalog.fields)] * bool(settings.catalog.fields)]:
        table = layers.read_toml(path)
        try:
            _add(entries, table)
        except ValueError as error:
            raise ConfigError(f"{path}: {error}") from None
    fields = [_field(*key, entry) for key, entry in entries.items()]
    return FieldMap([field for field in fields if field.marc or field.derive])


def _add(entries: dict[tuple[str, str], dict[str, Any]], table: dict[str, Any]) -> None:
    for kind, named in table.items():
        _check_choice(f"the class {kind}", kind, [*CLASSES, LIMITER])
        if not (isinstance(named, dict) and all(isinstance(entry, dict) for entry in named.values())):
            raise ValueError(f"{kind} must hold only tables, such as [{kind}.name]")
        for name, entry in named.items():
            if (kind, name) not in entries and not (entry.get("marc") or entry.get("derive")):
                known = [other for its_kind, other in entries if its_kind == kind]
                guess = suggestions.did_you_mean(name, known, 0.6)
                raise ValueError(f"{kind}.{name} is new, so it needs `marc`{guess}")
            not_derived = {"derive": ""} if "marc" in entry else {}
            entries[kind, name] = entries.get((kind, name), {}) | not_derived | entry
            try:
                _field(kind, name, entries[kind, name])
            except (ValueError, msgspec.ValidationError, DecodeError) as error:
                raise ValueError(f"{kind}.{name}: {error}".replace("`$.", "`")) from None
    sorts = [name for (_, name), entry in entries.items() if entry.get("sort")]
    if twice := [name for name in sorts if sorts.count(name) > 1]:
        raise ValueError(f"two sort keys are named {twice[0]}")


def _field(kind: str, name: str, entry: dict[str, Any]) -> MapField:
    if not _NAME.fullmatch(name) or name.endswith(("_facet", "_sort")):
        raise ValueError("a name is lower-case letters, digits and _, and does not end in _facet or _sort")
    for key in entry:
        _check_choice(f"the key {key}", key, list(_Entry.__struct_fields__))
    label = name.replace("_", " ").capitalize()
    field = msgspec.convert({"label": label} | entry | {"kind": kind, "name": name}, MapField, strict=False)
    _check_choice(f"the normaliser {field.normalise}", field.normalise, list(NORMALISERS))
    if field.derive:
        _check_choice(f"the derivation {field.derive}", field.derive, list(media.DERIVED))
    elif field.marc:
        spec.compiled(field.marc)
    return field


def _check_choice(what: str, given: str, known: list[str]) -> None:
    if given not in known:
        raise ValueError(f"{what} is unknown{suggestions.advice(given.lower(), known)}")
