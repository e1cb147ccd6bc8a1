"""Which records are editions and translations of one work.

A record has two keys: its `stem` is the author and the title proper, and its `work` adds the subtitle.
Records with the same `work` belong together. A uniform title has no subtitle, so it draws in every record
with its stem.
"""

import hashlib
import re
from typing import NamedTuple

from shelfwire._support.folding import words
from shelfwire.marc.spec_reader import SpecValues, first

# What `keys` reads. The names cannot clash with a field's.
SPECS = {
    "work's person": "100a",
    "work's body": "110ab:111adn",
    "work's others": "700a:710ab:711a",
    "work's publisher": "260b:264b",
    "work's uniform title": "130akmnpr:240akmnpr",
    "work's title": "245a",
    "work's subtitle": "245b",
    "work's part": "245np",
}

_KEY_BYTES = 7
KEYS = 256**_KEY_BYTES  # how many there can be

_SMALL_WORDS = frozenset(["a", "an", "and", "the"])
# Uniform titles that many different books of one author share.
_COLLECTIVE = re.compile(
    r"(?:complete |selected |prose |poetical )?(?:works|novels|poems|plays|essays|(?:short )?stories"
    r"|correspondence|speeches|songs|laws etc|treaties etc|(?:\w+ )?music)\Z|(?:.* )?selections\Z"
)
# Subtitles that tell of the genre or the edition, and not of another work.
_ABOUT_THE_EDITION = re.compile(
    r"(?:\w+ )?(?:novel|novela|roman|romanzo|romance|play|tragedy|comedy|memoir)(?:\Z| in )|level \d"
    r"|(?:\w+ ){0,4}(?:text|edition|unabridged|annotated|illustrated)\b|with "
)


class Keys(NamedTuple):
    """The hashes by which a record is grouped with others."""

    work: int
    stem: int
    is_uniform: bool


def significant(text: str) -> list[str]:
    found = words(text)
    return [word for word in found if word not in _SMALL_WORDS] or found


def _author(by_spec: SpecValues) -> str:
    """Return the author's key. A person's is a surname and an initial, since the fuller name varies."""
    if not by_spec["work's person"]:
        return "".join(significant(first(by_spec["work's body"])))
    surname, _, forenames = by_spec["work's person"][0].partition(",")
    return "".join(words(surname)) + first(words(forenames))[:1]


def _number(author: str, title: list[str]) -> int:
    digest = hashlib.blake2b(f"{author} {''.join(title)}".encode(), digest_size=_KEY_BYTES).digest()
    return int.from_bytes(digest)


def keys(id: int, by_spec: SpecValues, article: str) -> Keys:
    author = _author(by_spec)
    uniform = significant(by_spec["work's uniform title"][0]) if by_spec["work's uniform title"] else []
    if uniform and not _COLLECTIVE.match(" ".join(uniform)):
        key = _number(author, uniform)
        return Keys(key, key, True)
    proper, subtitle = first(by_spec["work's title"]).removeprefix(article), first(by_spec["work's subtitle"])
    if proper.endswith(" ;"):  # several works in one volume
        proper, subtitle = f"{proper} {subtitle}", ""
    title = significant(f"""{proper} {first(by_spec["work's part"])}""") or [str(id)]
    more = significant(subtitle.partition("=")[0]) if subtitle and not proper.endswith("=") else []
    if more and _ABOUT_THE_EDITION.match(" ".join(more)):
        more = []
    if not author:  # many bodies have an "Annual report"
        more += words(first(by_spec["work's others"] or by_spec["work's publisher"]))
    stem = _number(author, title)
    return Keys(_number(author, title + more) if more else stem, stem, False)
