"""The [messages] settings: a site's own words for screen messages, and its rewrites of a library system's.

Messages are reworded last, from their text, once a reply is filtered. So two replies that must not be told
apart, such as for a wrong PIN and an ineligible card, stay alike whatever a site writes.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from shelfwire._support import suggestions
from shelfwire.circulation.messages import NOTICES, SCREEN_MESSAGES

STANDARD = {str(reason): text for reason, text in SCREEN_MESSAGES.items()} | NOTICES

_BLANK = re.compile(r"\{(\w+)\}")
_LANGUAGE = re.compile("[0-9]{1,3}")
_ANY = 0  # SIP2's code for an unknown language
_LONGEST = 255  # as SIP2 has it
_RULE_KEYS = ("pattern", "text", "message", "language")

_NAMES = {text: name for name, text in STANDARD.items()}
_WITH_BLANKS = {
    name: re.compile(re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>.{1,64})", re.escape(text)))
    for name, text in STANDARD.items()
    if _BLANK.search(text)
}


class _Rule(NamedTuple):
    pattern: re.Pattern[str]
    text: str
    message: str
    language: int


class Wording:
    """Puts screen messages in a site's words. Making one raises ValueError if the table has a fault."""

    def __init__(self, table: Mapping[str, Any]) -> None:
        self._texts: dict[tuple[str, int], str] = {}
        self._rules: list[_Rule] = []
        self._except_accounts: list[str] = []
        for key, value in table.items():
            if key == "rewrite":
                rows = enumerate(_list_of(dict, value, "messages.rewrite", "[[messages.rewrite]] tables"), 1)
                self._rules = [_rule(row, f"messages.rewrite[{number}]") for number, row in rows]
            elif key == "except_accounts":
                self._except_accounts = _list_of(str, value, f"messages.{key}", "a list of accounts")
            elif isinstance(value, dict):
                language = _language(key, f"[messages.{key}]")
                for name, text in value.items():
                    self._texts[name, language] = _message(name, text, f"messages.{key}.{name}")
            else:
                self._texts[key, _ANY] = _message(key, value, f"messages.{key}")
        self.is_standard = not (self._texts or self._rules)

    def for_account(self, account: str) -> "Wording":
        return UNCHANGED if self.is_standard or account in self._except_accounts else self

    def all_texts(self) -> list[str]:
        return [*self._texts.values(), *(rule.text for rule in self._rules)]

    def named(self, name: str, language: int = _ANY) -> str:
        """Return the site's words for a reason or a notice, or an empty string if it has none."""
        return self._texts.get((name, language)) or self._texts.get((name, _ANY), "")

    def line(self, text: str, language: int = _ANY) -> str:
        """Return one of our messages, or a library system's, in the site's words. A rule may empty it."""
        if name := _NAMES.get(text):
            return self.named(name, language) or text
        for name, pattern in _WITH_BLANKS.items():
            if found := pattern.fullmatch(text):
                return _filled(self.named(name, language), found.groupdict()) or text
        for rule in self._rules:
            if rule.language in (_ANY, language) and (found := rule.pattern.search(text[: 4 * _LONGEST])):
                if rule.message:
                    return self.named(rule.message, language) or STANDARD[rule.message]
                return found.expand(rule.text)
        return text

    def lines(self, texts: Iterable[str], language: int) -> tuple[str, ...]:
        return tuple(filter(None, (self.line(text, language) for text in texts)))


UNCHANGED = Wording({})


def _filled(text: str, values: Mapping[str, str]) -> str:
    return _BLANK.sub(lambda blank: values[blank[1]], text)


def _list_of(kind: type, value: Any, place: str, expected: str) -> list[Any]:
    if not isinstance(value, list | tuple) or not all(isinstance(part, kind) for part in value):
        raise ValueError(f"{place} must be {expected}")
    return list(value)


def _language(code: object, place: str) -> int:
    if not _LANGUAGE.fullmatch(str(code)):
        raise ValueError(
            f"{place}: a language is SIP2's code for it, such as 002 for French or 008 for Spanish"
        )
    return int(str(code))


def _one_line(text: Any, place: str) -> str:
    if not isinstance(text, str) or len(text) > _LONGEST or re.search(r"[\x00-\x1f]", text):
        raise ValueError(f"{place} must be one line of text, of {_LONGEST} characters at most")
    return text


def _check_name(name: Any, place: str) -> None:
    if not isinstance(name, str) or name not in STANDARD:
        nearest = suggestions.nearest(str(name).lower(), [*STANDARD, "rewrite", "except_accounts"], 0)
        raise ValueError(f"{place}: there is no such message; the nearest is {nearest}")


def _message(name: str, value: Any, place: str) -> str:
    _check_name(name, place)
    if not (text := _one_line(value, place)).strip():
        raise ValueError(f"{place} is empty; leave it out to keep the standard words")
    blanks = _BLANK.findall(STANDARD[name])
    if unknown := [blank for blank in _BLANK.findall(text) if blank not in blanks]:
        known = " and ".join(f"{{{blank}}}" for blank in blanks) or "none"
        raise ValueError(f"{place} has {{{unknown[0]}}}, and this message can fill in {known}")
    return text


def _rule(row: dict[str, Any], place: str) -> _Rule:
    if unknown := [key for key in row if key not in _RULE_KEYS]:
        raise ValueError(f"unknown setting {place}.{unknown[0]}; choose from {', '.join(_RULE_KEYS)}")
    if "pattern" not in row or ("text" in row) == ("message" in row):
        raise ValueError(f"{place} needs a pattern, and either a text or a message")
    text, message = _one_line(row.get("text", ""), f"{place}.text"), row.get("message", "")
    if "message" in row:
        _check_name(message, f"{place}.message")
        if message in _WITH_BLANKS:
            raise ValueError(
                f"{place}.message: {message} has a blank that a pattern cannot fill; give a text"
            )
    try:
        pattern = re.compile(_one_line(row["pattern"], f"{place}.pattern"), re.IGNORECASE)
        pattern.sub(text, "")  # which checks the groups that the text names
    except (re.error, IndexError, OverflowError) as error:
        raise ValueError(f"{place}: {error}") from None
    return _Rule(pattern, text, message, _language(row.get("language", _ANY), f"{place}.language"))
