"""The term of a CQL clause, with its masks, anchors and escapes, as a node of a query."""

import re
from collections.abc import Sequence

from shelfwire._support.folding import words
from shelfwire.catalog import query
from shelfwire.catalog.fieldmap import MapField
from shelfwire.catalog.normalisers import NORMALISERS, class_letters
from shelfwire.catalog.query import And, Limit, Node, Not, Or, QueryError, Text

PHRASES = ("=", "exact", "scr", "adj")
NO_RECORD = Limit("record_list", ("0",))
EVERY_RECORD = Not(NO_RECORD)

_NUMBER = re.compile(r"[0-9xX*?-]{10,}")
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _unescaped(term: str) -> str:
    """Return the term with only its real masks and anchors. Escaped, they are punctuation like any other."""
    plain = re.sub(r"\\(.?)", lambda found: " " if found[1] in "*?^\\" else found[1], term, flags=re.DOTALL)
    if not term.strip():
        raise QueryError("A term is empty.", "empty")
    return re.sub(r"(?<![^\s!])\?+(?![^\s!^])", " ", plain).strip()  # as French sets a question mark


def text_clause(where: str, relation: str, term: str, fields: Sequence[MapField] = ()) -> Node:
    """Return the node for a term of words or numbers. Without `fields`, the only mask is a final *."""
    if relation not in (*PHRASES, "==", "<>", "all", "any"):
        raise QueryError(f"The relation {relation} is not supported here.", "relation")
    text = _unescaped(term)
    if text == "*" and where in ("keyword", "title") and relation != "<>":
        return EVERY_RECORD
    has_words = any(field.has_words for field in fields)
    is_plain = not re.search(r"[?^]|\*\S", text)
    if relation == "any" or (relation == "all" and not is_plain):
        parts = [_text(where, word, fields, is_phrase=False) for word in text.split()]
        found = query.joined(Or if relation == "any" else And, (part for part in parts if part != NO_RECORD))
        return found or NO_RECORD
    if relation in ("==", "<>"):
        text = f"^{text.removeprefix('^').removesuffix('^')}^"
    if relation == "all" and (has_words or not fields) and words(text.replace("&", " ")):
        for word in text.split():
            _text(where, word, fields, is_phrase=False)
        return Text(where, text)
    node = _text(where, text, fields, is_phrase=relation in ("==", "<>") or " " in text)
    return Not(node) if relation == "<>" else node


def _text(where: str, anchored: str, fields: Sequence[MapField], *, is_phrase: bool) -> Node:
    starts, ends = anchored.startswith("^"), anchored.endswith("^")
    text = anchored.removeprefix("^").removesuffix("^").strip()
    if "^" in text:
        raise QueryError("The anchor ^ can stand only at the start or the end of a term.", "anchor position")
    if not re.search("[*?]", text):
        return Text(where, text, is_phrase, starts, ends) if words(text.replace("&", " ")) else NO_RECORD
    is_truncated = bool(re.fullmatch(r"[^*?]*[^\s*?]\*", text)) and not ends
    if not any(field.has_words for field in fields):
        _check_truncation(where, text, fields, is_truncated=is_truncated)
    elif where == "keyword" and _NUMBER.fullmatch(text):
        raise QueryError("A number with a mask needs its own index, such as eg.isbn.", "masking")
    elif not (is_truncated and text[:-1].isalnum() and (len(text) > 2 or not text.isascii())):
        return Text(where, text, True, starts, ends, is_masked=True)
    return Text(where, text, is_phrase, starts, ends)


def _check_truncation(where: str, text: str, fields: Sequence[MapField], *, is_truncated: bool) -> None:
    """Refuse a mask where only the start of a value can be looked for."""
    if "?" in text or where in ("id", "identifier|bibid"):
        raise QueryError("This index does not take this mask. Write \\? for a question mark.", "masking")
    if not is_truncated or not words(text):
        raise QueryError("In this index, * can stand only at the end of the term.", "mask position")
    if fields and not any(_can_start(field, text) for field in fields):
        raise QueryError("More of the number must stand before the *.", "short stem")


def _can_start(field: MapField, text: str) -> bool:
    if field.normalise == "isbn" and not text.startswith("97"):  # each is indexed with 13 digits
        return False
    return bool(
        NORMALISERS[field.normalise](text) or (field.normalise == "callnumber" and class_letters(text))
    )


def limit_clause(name: str, relation: str, term: str) -> Node:
    """Return the node for a limiter or an option, whose values are codes or numbers."""
    term = _unescaped(term)
    if "^" in term:
        raise QueryError(f"The index {name} takes no anchor.", "anchoring")
    if re.search("[*?]", term):
        raise QueryError(f"The index {name} takes no mask.", "masking")
    values = tuple(filter(None, re.split(r"[,\s]+", term)))
    if not values:
        raise QueryError("A term is empty.", "empty")
    if name == "available" and relation in (*PHRASES, "==", "any", "all", "<>"):
        if term.lower() not in _TRUTHS:
            raise QueryError(f"available takes true or false, not “{term[:100]}”.")
        return (
            Limit("#available") if _TRUTHS[term.lower()] != (relation == "<>") else Not(Limit("#available"))
        )
    if relation in (*PHRASES, "==", "any"):
        return Limit(name, values)
    if relation == "all":
        return And(tuple(Limit(name, (value,)) for value in values))
    if relation == "<>":
        return Not(Limit(name, values))
    if name == "pubdate" and relation == "within":
        return Limit("between", values)
    if name == "pubdate" and relation in ("<", ">", "<=", ">="):
        year = query.whole_number(term, name) + {"<": -1, ">": 1}.get(relation, 0)
        return Limit("before" if relation[0] == "<" else "after", (str(year),))
    raise QueryError(f"The relation {relation} is not supported here.", "relation")
