"""An account's rules about which cards it may serve, and what each rule says of a card."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Annotated, NamedTuple

from msgspec import Meta, Struct, field

from shelfwire._support import days
from shelfwire.circulation import Patron, Reason, Standing, in_sip2

# The patron's detail that each rule asks about.
_DETAILS = {"allow_expired": "expires", "groups": "group", "libraries": "library", "min_age": "birth_date"}


class FieldTest(Struct, frozen=True, kw_only=True):
    """Tests an extension field by more than a list of its right values."""

    refused: str | tuple[str, ...] = field(name="not", default=())
    matches: str = ""  # a regular expression for the whole value

    def __post_init__(self) -> None:
        try:
            re.compile(self.matches)
        except re.error as error:
            raise ValueError(f"matches is not a regular expression: {error}") from None
        if not (self.refused or self.matches):
            raise ValueError("give `not` or `matches`")


class Eligibility(Struct, frozen=True, kw_only=True):
    """Holds the keys of an account's `eligibility` table."""

    max_owed: Decimal | None = None
    groups: tuple[str, ...] | None = None
    libraries: tuple[str, ...] | None = None
    min_age: Annotated[int, Meta(ge=0, le=150)] = 0
    allow_blocked: bool = False
    allow_expired: bool = False
    fields: dict[str, str | tuple[str, ...] | FieldTest] = {}  # by the ID of a SIP2 field

    def __post_init__(self) -> None:
        if self.max_owed is not None and not (self.max_owed.is_finite() and self.max_owed >= 0):
            raise ValueError('max_owed must be an amount such as "5.00"')
        for key, listed in {"groups": self.groups, "libraries": self.libraries, **self.fields}.items():
            if listed == ():
                raise ValueError(f"{key} is an empty list, which no card could meet")
        for id in self.fields:
            if not re.fullmatch("[A-Z0-9]{2}", id):
                raise ValueError(f"fields has {id!r}, which is not the ID of a SIP2 field such as PC")


class Finding(NamedTuple):
    """Says what one rule made of a card."""

    rule: str  # its key in the settings
    is_met: bool
    fact: str | None  # what the library system said, for staff; None if it did not say


def findings(rules: Eligibility, standing: Standing, today: date) -> Iterator[Finding]:
    """Yield what each rule says of the account. A rule whose fact is not given is not met."""
    patron, owed = standing.patron, standing.owed
    if not rules.allow_expired:
        is_expired = (
            Reason.CARD_EXPIRED in standing.blocks
            or (days.unless_placeholder(patron.expires) or today) < today
        )
        fact = "expired" if is_expired else None if standing.has_unread_expiry else "not expired"
        yield Finding("allow_expired", fact == "not expired", fact)
    if rules.max_owed is not None:
        yield Finding("max_owed", owed is not None and owed <= rules.max_owed, _said("owes", owed))
    if not rules.allow_blocked:
        yield Finding(
            "allow_blocked", not is_blocked(standing), "not " * (not is_blocked(standing)) + "blocked"
        )
    if rules.groups:
        yield Finding("groups", _is_among(patron.group, rules.groups), _said("group", patron.group))
    if rules.libraries:
        yield Finding(
            "libraries", _is_among(patron.library, rules.libraries), _said("library", patron.library)
        )
    if rules.min_age:
        age = _age(born, today) if (born := days.unless_placeholder(patron.birth_date)) else None
        yield Finding("min_age", age is not None and age >= rules.min_age, _said("age", age))
    for id, test in rules.fields.items():
        values = field_values(standing, id)
        is_met = bool(values) and _passes(values, test)
        yield Finding(f"fields.{id}", is_met, _said(id, ", ".join(values)))


def failed_rule(rules: Eligibility, standing: Standing, today: date) -> str:
    """Return the first rule that the account does not meet, or an empty string."""
    return next((finding.rule for finding in findings(rules, standing, today) if not finding.is_met), "")


def rule_names(rules: Eligibility) -> list[str]:
    """Return the keys of the rules that are in force."""
    return [finding.rule for finding in findings(rules, Standing(patron=Patron(barcode="")), date.min)]


def rules_in_words(rules: Eligibility) -> list[str]:
    """Return the rules that are in force, for staff to read."""
    words = {
        "allow_expired": "not expired",
        "allow_blocked": "not blocked",
        "max_owed": f"owes {rules.max_owed} at most",
        "groups": f"group {' or '.join(rules.groups or ())}",
        "libraries": f"library {' or '.join(rules.libraries or ())}",
        "min_age": f"age {rules.min_age} or more",
    }
    return [words.get(name, name) for name in rule_names(rules)]


def needed_facts(all_rules: Sequence[Eligibility], standing: Standing) -> Standing:
    """Return the account with only its status flags, and the facts that some of these rules ask about."""
    rules = {name for eligibility in all_rules for name in rule_names(eligibility)}
    details = {detail for rule in rules if (detail := _DETAILS.get(rule))}
    if standing.extensions is None:
        details |= {detail for id, detail in in_sip2.PATRON_EXTENSIONS.items() if f"fields.{id}" in rules}
    return Standing(
        patron=Patron(
            barcode=standing.patron.barcode, **{name: getattr(standing.patron, name) for name in details}
        ),
        blocks=standing.blocks,
        may_borrow=standing.may_borrow,
        may_renew=standing.may_renew,
        may_hold=standing.may_hold,
        owed=standing.owed if "max_owed" in rules else None,
        has_unread_expiry=standing.has_unread_expiry,
        has_lists=False,
        extensions=standing.extensions
        and tuple(pair for pair in standing.extensions if f"fields.{pair[0]}" in rules),
    )


def is_blocked(standing: Standing) -> bool:
    """Say whether the card is barred or lost, as far as its library system tells."""
    if Reason.CARD_BLOCKED in standing.blocks or standing.card_retained:
        return True
    # SIP2 has no flag for a bar, so one may hide behind a flag about fines or overdue items.
    is_all_denied = not (standing.may_borrow or standing.may_renew or standing.may_hold)
    return standing.extensions is not None and is_all_denied and Reason.CARD_EXPIRED not in standing.blocks


def field_values(standing: Standing, id: str) -> list[str]:
    """Return the values of a SIP2 extension field. Without SIP2 behind it, they are those we would send."""
    if standing.extensions is not None:
        return [text.strip() for field_id, text in standing.extensions if field_id == id and text.strip()]
    return [text for field_id, text in in_sip2.patron_extensions(standing.patron) if field_id == id]


def _said(what: str, value: object) -> str | None:
    return None if value in (None, "") else f"{what} {value}"


def _is_among(value: str, listed: str | Sequence[str]) -> bool:
    entries = [listed] if isinstance(listed, str) else listed
    return bool(value) and value.strip().casefold() in (entry.strip().casefold() for entry in entries)


def _age(born: date, today: date) -> int:
    return today.year - born.year - ((today.month, today.day) < (born.month, born.day))


def _passes(values: Sequence[str], test: str | tuple[str, ...] | FieldTest) -> bool:
    if not isinstance(test, FieldTest):
        return any(_is_among(value, test) for value in values)
    fits = not test.matches or any(re.fullmatch(test.matches, value) for value in values)
    return fits and not any(_is_among(value, test.refused) for value in values)
