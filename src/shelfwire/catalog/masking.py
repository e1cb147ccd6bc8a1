"""Words with CQL's masks, ? for one character and * for any number, as a query of the index."""

import re

from tantivy import Query

from shelfwire._support.folding import words
from shelfwire.catalog.documents import END, START
from shelfwire.catalog.query import QueryError, Text
from shelfwire.catalog.snapshot import Snapshot, any_of

# Folding drops punctuation, so a mask passes through it as letters that no word has.
_AS_LETTERS = {"?": "qzxonexzq", "*": "qzxanyxzq"}
_FIRST_MASK = re.compile("|".join(_AS_LETTERS.values()))
_SHORTEST_STEM = 2


def _pattern(word: str, shortest_stem: int) -> str:
    """Return the regular expression for a folded word, in which nothing else is special."""
    if (mask := _FIRST_MASK.search(word)) and not mask.start():
        raise QueryError("A word cannot start with a mask.", "mask position")
    if mask and mask.start() < shortest_stem and word.isascii():
        raise QueryError(f"Type at least {shortest_stem} letters before a mask.", "short stem")
    pattern = word.replace(_AS_LETTERS["?"], ".").replace(_AS_LETTERS["*"], ".*")
    # In `What is life?` the character that the mask stands for is the question mark, which is not indexed.
    return re.sub(r"(?<![.*])\.\Z", ".?", pattern)


def query(index: Snapshot, node: Text) -> Query:
    """Return the query for words that adjoin, some of which have masks."""
    folded = words(node.text.translate(str.maketrans(_AS_LETTERS)))
    # Each character of Chinese is a word, so a ? among them is one too.
    patterns = [
        "." if n and word == _AS_LETTERS["?"] else _pattern(word, 1 if folded[1:] else _SHORTEST_STEM)
        for n, word in enumerate(folded)
    ]
    marked = [*[re.escape(START)] * node.starts, *patterns, *[re.escape(END)] * node.ends]
    plain = [word for word in folded if not _FIRST_MASK.search(word)]
    found = []
    try:
        for field in index.fields.searched(node.where):
            if not (field.has_words and all(index.has(field.column, word) for word in plain)):
                continue
            if marked[1:]:
                in_field = Query.regex_phrase_query(index.schema, field.column, list(marked))
            else:
                in_field = Query.regex_query(index.schema, field.column, marked[0])
            found.append(Query.boost_query(in_field, field.weight))
        index.count(any_of(found))  # only running it shows whether it stands for too many words
    except ValueError:
        raise QueryError("These masks stand for too many words. Type more letters.", "short stem") from None
    return any_of(found)
