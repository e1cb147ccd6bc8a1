"""Take the values of many specs from a record in one pass. Loading and indexing spend their time here."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from shelfwire.marc import spec
from shelfwire.marc.field import SUBFIELD
from shelfwire.marc.record import Record

SpecValues = defaultdict[str, list[str]]

_MOST_TAGS = 4096


class _Plan(NamedTuple):
    """A plan says what to take from one tag's fields. Specs that name the same values share one reading."""

    slices: list[tuple[str, slice]]
    subfields: Sequence[tuple[list[str], Callable[[str], list[str]], spec.Selector | None, bool]]


class _Plans(dict[str, Any]):
    """This maps each tag to its plan, which is made on first use."""

    def __init__(self, specs: Mapping[str, str]) -> None:
        self._specs = {name: spec.compiled(text) for name, text in specs.items()}

    def __missing__(self, tag: str) -> _Plan | None:
        found = [
            (name, selector) for name, compiled in self._specs.items() for selector in compiled.for_tag(tag)
        ]
        alike: dict[tuple[str, str], tuple[spec.Selector, list[str]]] = {}
        for name, selector in found:
            if not selector.positions:
                alike.setdefault((selector.indicators, selector.codes), (selector, []))[1].append(name)
        subfields = [
            (names, selector.subfields, None if indicators == "**" else selector, len(codes) == 1)
            for (indicators, codes), (selector, names) in alike.items()
        ]
        plan = _Plan([(name, selector.positions or slice(None)) for name, selector in found], subfields)
        if len(self) < _MOST_TAGS:
            self[tag] = plan if found else None
        return plan


class SpecReader:
    """Called with a record, this returns the values of each of `specs`, under the spec's name."""

    def __init__(self, specs: Mapping[str, str], *, linked: bool = False) -> None:
        """With `linked`, an 880 counts as the field that it stands for, after all others."""
        self._plans = _Plans(specs)
        self._linked = linked

    def __call__(self, record: Record) -> SpecValues:
        by_spec: SpecValues = defaultdict(list)
        tags, bodies = record._parts()
        tags, bodies = ["LDR", *tags], [record.leader, *bodies]
        if self._linked and "880" in tags:
            others = [body for tag, body in zip(tags, bodies, strict=True) if tag == "880"]
            tags += map(spec.linked_tag, others)
            bodies += others
        for plan, body in zip(map(self._plans.__getitem__, tags), bodies, strict=True):
            if plan is None:
                continue
            if SUBFIELD not in body:
                for name, positions in plan[0]:
                    if text := body[positions]:
                        by_spec[name].append(text)
                continue
            for names, find, selector, is_single_code in plan[1]:
                found = selector.values(body) if selector else find(body)
                if not found:
                    continue
                if len(found) > 1 and not is_single_code:
                    found = [" ".join(filter(None, map(str.strip, found)))]
                for text in found:
                    if text := text.strip():
                        for name in names:
                            by_spec[name].append(text)
        return by_spec


def first(values: Iterable[str]) -> str:
    for value in values:
        return value
    return ""
