"""The table in grammar.txt, compiled for each edition."""

import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Literal, NamedTuple

Edition = Literal["1.0", "1.01", "2"]
EDITIONS: tuple[Edition, ...] = ("1.0", "1.01", "2")
NAMESPACE = "http://www.niso.org/2008/ncip"
DISCOVERY = ("LookupVersion", "LookupVersionResponse")
NUMBERS = ("integer", "count", "ordinal")

_MARKS = {"": EDITIONS, "1.0": EDITIONS[:1], "1": EDITIONS[:2], "1.01+": EDITIONS[1:], "2": EDITIONS[2:]}
_SERVICES = ("lookups", "updates", "notifications")
_TOKEN = re.compile(r"([$\w]+|[(|)])([?*+]?)(?:@([\d.]+\+?))?")


class Slot(NamedTuple):
    """A slot is the place of one child in an element's content model."""

    name: str
    is_optional: bool
    repeats: bool


class Choice(NamedTuple):
    """A choice is a group of content models, of which one applies."""

    options: tuple["Model", ...]
    is_optional: bool


Model = tuple[Slot | Choice, ...]


@cache
def _rows() -> dict[str, list[tuple[str, str]]]:
    """Return the left and right side of each row of grammar.txt, by section."""
    text = re.sub(r"#.*|\n {4}", " ", files(__package__).joinpath("grammar.txt").read_text())
    _, *parts = re.split(r"\[(\w+)\]", text)
    return {
        section: re.findall(r"(?m)^ *(->|\S[^:\n]*):? (.*)", rows)
        for section, rows in zip(parts[::2], parts[1::2], strict=True)
    }


def _names(text: str, edition: Edition) -> list[str]:
    return [name for name, _, mark in _TOKEN.findall(text) if edition in _MARKS[mark]]


def _options(tokens: Iterator[tuple[str, str, str]], edition: Edition) -> Choice:
    """Parse tokens up to the closing bracket, or the end."""
    options: list[list[Slot | Choice]] = [[]]
    for word, times, mark in tokens:
        if word == ")":
            return Choice(tuple(map(tuple, filter(None, options))), times == "?")
        if word == "|":
            options.append([])
        elif word == "(":
            options[-1].append(_options(tokens, edition))
        elif edition in _MARKS[mark]:
            options[-1].append(Slot(word, times in ("?", "*"), times in ("*", "+")))
    return Choice((tuple(options[0]),), False)


def _model(text: str, edition: Edition) -> Model:
    short = dict(_rows()["abbreviations"])
    whole = re.sub(r"\$\w+", lambda found: short[found[0]].strip(), text)
    return _options(iter(_TOKEN.findall(whole)), edition).options[0]


def _messages(edition: Edition) -> Iterator[tuple[str, str]]:
    conditions = {name: text for names, text in _rows()["conditions"] for name in names.split()}
    asking, answering = "InitiationHeader@1 InitiationHeader?@2", "ResponseHeader@1 ResponseHeader?@2"
    for section in _SERVICES:
        service: list[str] = []
        for left, right in _rows()[section]:
            service = service if left == "->" else _names(left, edition)
            for name in service:
                if left == "->":
                    problems = f"Problem@1 Problem+@2 {conditions.get(name, '')}"
                    yield f"{name}Response", f"{answering} ({problems} | {right})"
                    continue
                yield name, f"{asking} {'MandatedAction?' * (section == 'updates')} {right}"
                if section == "notifications":
                    yield f"{name}Response", f"{answering} MessagingError*@1 Problem*@2"


@cache
def elements(edition: Edition) -> dict[str, Model | str]:
    """Return what each element holds: other elements, or a kind of value."""

    def section(name: str) -> Iterator[tuple[str, str]]:
        return ((element, right) for left, right in _rows()[name] for element in _names(left, edition))

    extensible = [*_messages(edition), *section("structures")]
    closed = [*section("closed"), *(section("discovery") if edition != "2" else ())]
    return {
        **{name: _model(f"{text} Ext?@2", edition) for name, text in extensible},
        **{name: _model(text, edition) for name, text in closed},
        **{name: kind for kind, names in _rows()["values"] for name in _names(names, edition)},
    }


def slots(model: Model) -> Iterator[Slot]:
    for part in model:
        if isinstance(part, Slot):
            yield part
        else:
            for option in part.options:
                yield from slots(option)


@cache
def _all_editions() -> dict[str, tuple[str, dict[str, bool]]]:
    found: dict[str, tuple[str, dict[str, bool]]] = {}
    for edition in reversed(EDITIONS):
        for name, model in elements(edition).items():
            _, repeats = found.setdefault(name, (model if isinstance(model, str) else "structure", {}))
            for slot in () if isinstance(model, str) else slots(model):
                repeats[slot.name] = repeats.get(slot.name, False) or slot.repeats
    return found


def kind(name: str) -> str:
    """Return an element's kind in whichever edition has it, or an empty string if none does."""
    return _all_editions().get(name, ("", {}))[0]


def children(name: str) -> dict[str, bool]:
    """Return the children that any edition allows an element, and whether each repeats."""
    return _all_editions().get(name, ("", {}))[1]


@cache
def services() -> dict[str, str]:
    """Return each service of any edition, with its section: lookups, updates or notifications."""
    listed = {left.partition("@")[0]: section for section in _SERVICES for left, _ in _rows()[section]}
    return {"LookupVersion": "lookups"} | {name: section for name, section in listed.items() if name != "->"}


def is_message(name: str) -> bool:
    return name.removesuffix("Response") in services()


def is_in_version(name: str, version: int) -> bool:
    return name in elements("2" if version == 2 else "1.01")
