"""What a name's relator terms and codes mean for a citation, in the languages that catalogues use."""

import re
from functools import lru_cache

from shelfwire._support.folding import words

# A term is folded, and must match whole: the author of a preface is no author. Numbers are UNIMARC's codes.
_TERMS = {
    "author": (
        "aut|cre|cmp|dis|070|230|(?:joint |co ?|corporate (?:co ?)?|supposed )?authors?|creator"
        "|composer|writer|dissertant|(?:mit)?verf(?:asser)?|komponist|geistiger schopfer"
        "|(?:co ?)?aut(?:eur|eure|rice|or|ora|ore)|composit(?:eur|rice|or|ora|ore)|forfatt[ae]re?"
        "|kirjoittaja|szerzo|yazar|авт(?:ор)?|مولف|מחבר|著(?:者)?|撰"
    ),
    "editor": (
        "edt|edc|com|pbd|220|340|651|(?:joint |co ?|general )?(?:eds?|editors?)|editor of compilation"
        "|comp(?:iler)?|publishing director|(?:mit)?herausgeber|hrsg|hg|zusammenstellende[rn]?"
        "|edit(?:eur|rice)(?: scientifique| intellectuel(?:le)?)?"
        "|direct(?:eur|rice) de (?:la )?publication|editora|editora? literari[oa]"
        "|ed (?:lit|scientifique)|compila(?:teur|trice|dor|dora|tore)|coord(?:inadora?)?"
        "|director de (?:la )?publicacion|cura(?:tore|trice)|a cura di|org(?:anizadora?)?"
        "|red(?:acteur|aktor)?|toim(?:ittaja)?|ред(?:актор)?|сост(?:авитель)?|կազմ|محرر|עורך"
        "|(?:主)?[編编](?:者)?"
    ),
    "translator": (
        "trl|730|tr|trans|translator|ubers(?:etzer)?|uebersetzer"
        "|trad(?:ucteur|uctrice|uctora?|uttore|uttrice|utora?)?|vertaler|over(?:sattare|setter)?"
        "|kaant(?:aja)?|tl(?:um(?:acz)?)?|пер(?:еводчик)?|مترجم|מתרגם|[訳譯译](?:者)?"
    ),
    # These stand in the author's place where a work has no author or editor.
    "maker": (
        "isb|drt|fmd|fmk|ctg|pht|art|prf|ive|res|enj|issuing (?:body|agency)|enacting jurisdiction"
        "|(?:film )?director|filmmaker|cartographer|photographer|artist|performer|interviewee"
        "|researcher|herausgebendes organ|(?:film)?regisseur|kartograf|fotograf[oa]?|kunstler"
        "|organisme de publication|collectivite editrice|realisat(?:eur|rice)|cartographe|photographe"
        "|artiste|interprete|entidad editora|regista|cartografo|artista|itr|sng|voc|spk"
        "|instrumentalist|singer|speaker"
    ),
}
_PATTERNS = {role: re.compile(f"(?:{terms})(?:in|innen)?") for role, terms in _TERMS.items()}
_GENDER_ENDING = re.compile(r"[/*:_(·]-?(?:in|innen|a|e|rice|trice)\b\)?")
_BETWEEN_TERMS = re.compile(r"[,;&/]| (?:and|und|et|y|e) ")
_UNSPACED_BLANK = re.compile("(?<=[\u3400-\u9fff]) ")

# The words before a name in a statement of responsibility.
_STATED = (
    ("translat|traduc|traduit|tradott|traduz|übersetz|übertragen", "translator"),
    (r"edit|édit|\bed\.|hrsg|herausg|a cura d|sous la dir|bajo la dir", "editor"),
    ("illustr|ilustr|introdu|foreword|pr[eé]fa[cz]|prólogo|vorwort|nachwort|ph?otogra|fotogra", ""),
)


@lru_cache(1024)
def _roles_of(relator: str) -> frozenset[str]:
    text = relator.rpartition("/")[2] if "://" in relator else _GENDER_ENDING.sub("", relator.lower())
    terms = [_UNSPACED_BLANK.sub("", " ".join(words(part))) for part in _BETWEEN_TERMS.split(text)]
    return frozenset(role for role, pattern in _PATTERNS.items() if any(map(pattern.fullmatch, terms)))


def role_of(relators: list[str]) -> str:
    """Return "author", "editor", "translator" or "maker", in that order of rank, or else an empty string."""
    found = {role for relator in relators for role in _roles_of(relator)}
    return next((role for role in _TERMS if role in found), "")


def stated_role(statement: str, surname: str) -> str:
    """Return the role that a statement of responsibility gives to a name. It is empty for a minor one."""
    surname = surname.casefold()
    clause = next((part for part in statement.casefold().split(";") if surname in part), "")
    before = clause.partition(surname)[0]
    return next((role for pattern, role in _STATED if re.search(pattern, before)), "author")
