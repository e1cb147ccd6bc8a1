"""Makes the demo's MARC records. The works are real; the ISBNs and call numbers are made up."""

import csv
import re
from importlib.resources import files

from stdnum import ean

from shelfwire import marc
from shelfwire.marc import Field, Record

Work = dict[str, str]

_RECORD_TYPES = {"audiobook": "i", "cd": "j", "dvd": "g"}
_ARTICLE = re.compile("(?:The|An?|Les?|La|Die|Et) |al-|")


def works() -> list[Work]:
    text = files(__package__).joinpath("works.txt").read_text("utf-8")
    return list(csv.DictReader(text.splitlines(), delimiter="|", restval=""))


def _article_length(title: str) -> str:
    found = _ARTICLE.match(title)
    return str(found.end() if found else 0)


def record(number: int, work: Work) -> Record:
    title, script, original = work["title"], work["title in its own script"], work["original title"]
    isbn = f"978199999{number:03}"
    audience = "j" if work["type"] == "children" else " "
    fields = [
        Field("001", data=f"demo{number}"),
        Field("008", data=f"000101s{work['year']}    xx     {audience}            {work['language']} d"),
        Field("020", "  ", [("a", isbn + ean.calc_check_digit(isbn))]),
        Field("100", "1 " if "," in work["author"] else "0 ", [("a", work["author"])]),
        Field("245", "1" + _article_length(title), [("6", "880-01")] * bool(script) + [("a", title)]),
        Field("264", " 1", [("c", work["year"])]),
        *(Field("650", " 4", [("a", subject)]) for subject in work["subject"].split("; ")),
    ]
    made = Record(fields, f"00000n{_RECORD_TYPES.get(work['type'], 'a')}m a2200000 c 4500")
    if original:
        made.add(Field("240", "1" + _article_length(original), [("a", original)]))
    if script:
        made.add(Field("880", "10", [("6", "245-01"), ("a", script)]))
    return made


def others() -> list[Record]:
    """Return a serial with its holdings, an e-book and an authority."""
    return list(marc.read(files(__package__).joinpath("others.mrk").read_bytes(), strict=True))


def call_number(work: Work) -> str:
    shelf = {"children": "J", "book": "FIC"}.get(work["type"], work["type"].upper())
    return f"{shelf} {work['author'][:3].upper()} {work['year']}"
