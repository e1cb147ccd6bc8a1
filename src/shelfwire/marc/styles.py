"""A record's entry for a bibliography, in APA 7, MLA 9 and Chicago 18."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import quote

from shelfwire.marc import style_text
from shelfwire.marc.description import Description, Genre
from shelfwire.marc.names import NameParts
from shelfwire.marc.references import Reference, one_line, reference_to
from shelfwire.marc.style_text import direct, initialled, inverted, listed

# An entry is built as one string, with these around its italics. A reference holds no control characters.
_OPEN, _CLOSE = "\1", "\2"
_STOP_AFTER_A_STOP = re.compile("(?<=[.?!])([\2”]?)\3")
_MEDIA: dict[Genre, str] = {
    **{"map": "Map", "score": "Musical score", "music": "Album", "sound": "Audio recording"},
    **{"video": "Video", "image": "Image", "software": "Computer software"},
}


class Span(NamedTuple):
    """A span is a run of an entry's text."""

    text: str
    is_italic: bool


def _italic(text: str) -> str:
    return text and f"{_OPEN}{text}{_CLOSE}"


def _joined(between: str, *parts: str) -> str:
    return between.join(filter(None, parts))


def _sentences(*parts: str) -> str:
    """Join the parts, each with a full stop, unless it has one or another closing mark."""
    text = _STOP_AFTER_A_STOP.sub(r"\1", " ".join(f"{part}\3" for part in parts if part))
    return text.replace("”\3", ".”").replace("\3", ".")


def _labelled(before: str, text: str, after: str = "") -> str:
    return text and f"{before}{text}{after}"


def _plural(names: list[NameParts]) -> str:
    return "s" * (len(names) > 1)


def _is_the_author(cited: Reference) -> bool:
    """Say whether the publisher is the author, who is then named once."""
    return cited.authors == [NameParts(cited.publisher)]


def _apa_names(names: list[NameParts]) -> str:
    written = [inverted(initialled(name)) for name in names]
    if len(written) > 20:
        return f"{', '.join(written[:19])}, … {written[-1]}"
    return listed(written, "&", comma_for_two=any(name.given for name in names[:1]))


def _apa_helpers(names: list[NameParts], label: str, form: str = "{}, {}") -> str:
    return form.format(listed([direct(initialled(name)) for name in names], "&"), label) if names else ""


def _apa(cited: Reference, link: str) -> str:
    editors = cited.editors if cited.authors else []
    editor_label = f"Ed{_plural(cited.editors)}."
    creators = _apa_names(cited.authors) or _labelled("", _apa_names(cited.editors), f" ({editor_label})")
    date, medium = f"({cited.year or 'n.d.'})", _MEDIA.get(cited.genre, "")
    publisher = "" if _is_the_author(cited) else cited.publisher
    translators = _apa_helpers(cited.translators, "Trans.")
    if cited.host and cited.genre == "article":
        title = _joined(" ", cited.title, _labelled("(", translators, ")"))
        issue = _italic(cited.volume) + _labelled("(", cited.number, ")")
        source = [_joined(", ", _italic(cited.host), issue, cited.pages)]
    elif cited.host:
        details = _joined("; ", translators, _joined(", ", cited.edition, style_text.paged(cited.pages)))
        book = _joined(" ", _italic(cited.host), _labelled("(", details, ")"))
        book = _joined(", ", _apa_helpers(editors, editor_label, "{} ({})"), book)
        title, source = cited.title, [f"In {book}", publisher]
    else:
        if cited.genre == "thesis":
            degree = "Master’s thesis" if cited.is_for_masters else "Doctoral dissertation"
            medium, publisher = _joined(", ", degree, cited.school), ""
        details = _joined("; ", _apa_helpers(editors, editor_label), translators, cited.edition)
        title = _joined(" ", _italic(cited.title), _labelled("(", details, ")"), _labelled("[", medium, "]"))
        source = [publisher]
    opening = [creators, date, title] if creators else [title, date]
    return _joined(" ", _sentences(*opening, *source), link)


def _leading_names(cited: Reference, most: int, before_et_al: int, editor_label: str) -> str:
    """Return the authors or else the editors, with the first one inverted."""
    names = cited.authors or cited.editors
    written = [inverted(name) for name in names[:1]] + [direct(name) for name in names[1:]]
    is_inverted = any(name.given for name in names[:1])
    if len(names) > most:
        text = ", ".join(written[:before_et_al]) + "," * (is_inverted or before_et_al > 1) + " et al."
    else:
        text = listed(written, "and", comma_for_two=is_inverted)
    return text if cited.authors else _labelled("", text, f", {editor_label}")


def _helpers(cited: Reference, most: int, before_et_al: int) -> list[str]:
    """Return "edited by" and "translated by", with their names."""

    def written(names: list[NameParts]) -> str:
        if len(names) <= most:
            return listed(list(map(direct, names)), "and")
        return ", ".join(map(direct, names[:before_et_al])) + "," * (before_et_al > 1) + " et al."

    editors = cited.editors if cited.authors else []
    return [
        _labelled("edited by ", written(editors)),
        _labelled("translated by ", written(cited.translators)),
    ]


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _mla(cited: Reference, link: str) -> str:
    creators = _leading_names(cited, 2, 1, f"editor{_plural(cited.editors)}") * (not _is_the_author(cited))
    title = style_text.quoted(cited.title) if cited.host else _italic(cited.title)
    if cited.genre == "thesis":
        degree = "Master’s thesis" if cited.is_for_masters else "PhD dissertation"
        return _sentences(creators, title, cited.year, _joined(", ", cited.school, degree), link)
    details = _capitalised(
        _joined(
            ", ",
            _italic(cited.host),
            *_helpers(cited, 2, 1),
            cited.edition,
            _labelled("vol. ", cited.volume),
            _labelled("no. ", cited.number),
        )
    )
    publisher = "" if cited.host and cited.genre == "article" else cited.publisher
    facts = _joined(", ", details, publisher, cited.year, style_text.paged(cited.pages), link)
    return _sentences(creators, title, facts, _MEDIA.get(cited.genre, ""))


def _chicago(cited: Reference, link: str) -> str:
    creators = _leading_names(cited, 6, 3, f"ed{_plural(cited.editors)}.")
    helpers, year = _helpers(cited, 6, 3), cited.year or "n.d."
    # Only a book from before 1900 is cited with its place.
    place = cited.place if (cited.year and cited.year < "1900") or not cited.publisher else ""
    imprint = _joined(", ", _joined(": ", place, cited.publisher), year)
    title = style_text.quoted(cited.title)
    if cited.genre == "thesis":
        degree = "Master’s thesis" if cited.is_for_masters else "PhD diss."
        rest = [_joined(", ", degree, cited.school, year)]
    elif cited.host and cited.genre == "article":
        issue = _joined(
            ", ", _joined(" ", _italic(cited.host), cited.volume), _labelled("no. ", cited.number)
        )
        rest = [*map(_capitalised, helpers), _joined(": ", f"{issue} ({year})", cited.pages)]
    elif cited.host:
        rest = [_joined(", ", f"In {_italic(cited.host)}", cited.edition, *helpers), imprint]
    else:
        title, rest = _italic(cited.title), [*map(_capitalised, [cited.edition, *helpers]), imprint]
    return _sentences(creators, title, *rest, _MEDIA.get(cited.genre, ""), link)


# Each style's writer, and how it capitalises an English title.
_STYLES: dict[str, tuple[Callable[[Reference, str], str], Callable[[str], str]]] = {
    "APA": (_apa, str),
    "MLA": (_mla, style_text.in_title_case),
    "Chicago": (_chicago, style_text.in_title_case),
}


def _link(work: Description, cited: Reference) -> str:
    """Return the address of the work itself, and not of its cover or its table of contents."""
    if cited.doi:
        return "https://doi.org/" + quote(re.sub(r"\A\S*doi\.org/|\Adoi: ?", "", cited.doi), safe="/%():;")
    addresses = (field.get("u") for field in work.record.find("856", "4", "0") if "3" not in field)
    return one_line(next((url for url in addresses if url.startswith(("http://", "https://"))), ""))


def entries(work: Description) -> dict[str, list[Span]]:
    """Return the work's entry in each style, by the style's name."""
    cited = reference_to(work)
    is_english, link = work.languages[:1] in ([], ["eng"]), _link(work, cited)
    title = style_text.with_subtitles(cited.title, is_english=is_english) or "Untitled"
    host = style_text.with_subtitles(cited.host, is_english=is_english)
    cited = replace(cited, edition=style_text.edition(cited.edition), pages=cited.pages.replace("-", "–"))
    written = {}
    for name, (write, capitalise) in _STYLES.items():
        case = capitalise if is_english else str
        # A journal's title is a name, so every style capitalises it.
        host_case = style_text.in_title_case if is_english and cited.genre == "article" else case
        parts = re.split(
            f"[{_OPEN}{_CLOSE}]", write(replace(cited, title=case(title), host=host_case(host)), link)
        )
        written[name] = [Span(text, at % 2 == 1) for at, text in enumerate(parts) if text]
    return written
