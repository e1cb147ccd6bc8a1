"""The [lending] settings."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta, Struct
from msgspec.structs import asdict, replace

Count = Annotated[int, Meta(ge=0, le=9999)]


def time_zone(name: str) -> ZoneInfo | None:
    """Return the named zone, or None for the machine's own, as `datetime.astimezone` takes it."""
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone such as America/New_York") from None


def _check_money(values: Struct) -> None:
    for name, amount in asdict(values).items():
        if isinstance(amount, Decimal) and not (
            amount.is_finite() and 0 <= amount < 10**9 and amount * 100 % 1 == 0
        ):
            raise ValueError(f"{name} must be an amount such as 0.25")


class Policy(Struct, frozen=True, kw_only=True):
    """Holds the terms and limits of lending, for one kind of patron and of item, at one library."""

    lendable: bool = True
    loan_days: Count = 21
    loan_hours: Count = 0  # if above 0, in place of the days
    renewals: Count = 2
    fine_per_day: Decimal = Decimal("0.10")
    max_fine: Decimal = Decimal("5.00")  # for one loan
    grace_days: Count = 0
    max_loans: Count = 50
    max_holds: Count = 25
    max_overdue: Count = 10  # more than this blocks
    max_owed: Decimal = Decimal("10.00")  # more than this blocks
    hold_shelf_days: Count = 7


class Rule(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Changes the policy for the loans that have all that it names."""

    group: str | None = None
    type: str | None = None
    library: str | None = None  # and those below it
    location: str | None = None
    lendable: bool | None = None
    loan_days: Count | None = None
    loan_hours: Count | None = None
    renewals: Count | None = None
    fine_per_day: Decimal | None = None
    max_fine: Decimal | None = None
    grace_days: Count | None = None
    max_loans: Count | None = None
    max_holds: Count | None = None
    max_overdue: Count | None = None
    max_owed: Decimal | None = None
    hold_shelf_days: Count | None = None

    def __post_init__(self) -> None:
        _check_money(self)
        if self.type and (self.max_holds, self.max_overdue, self.max_owed) != (None, None, None):
            raise ValueError(
                "max_holds, max_overdue and max_owed are a patron's, so their rule cannot name a type"
            )
        if self.location is not None and (self.max_holds, self.max_overdue, self.max_owed) != (None,) * 3:
            raise ValueError(
                "max_holds, max_overdue and max_owed are a patron's, so their rule cannot name a location"
            )
        if self.loan_hours and self.loan_days is not None:
            raise ValueError("a rule gives loan_days or loan_hours, not both")

    def covers_item(self, type: str | None, location: str | None) -> bool:
        return _is_named(self.type, type) and _is_named(self.location, location)

    def changes(self) -> dict[str, object]:
        """Return the keys that it sets. Its `loan_days` replace the hours of a wider rule."""
        given = {
            name: value for name in Policy.__struct_fields__ if (value := getattr(self, name)) is not None
        }
        return given if self.loan_days is None else given | {"loan_hours": 0}


def _is_named(wanted: str | None, name: str | None) -> bool:
    return wanted is None or wanted.casefold() == (name or "").casefold()


class Lending(Policy, frozen=True, kw_only=True):
    """Holds the [lending] settings: the default policy, and the rules that change it."""

    currency: Annotated[str, Meta(pattern="^[A-Z]{3}$")] = "USD"
    timezone: str = ""  # for libraries that have none
    rules: tuple[Rule, ...] = ()

    def __post_init__(self) -> None:
        _check_money(self)
        time_zone(self.timezone)

    def rules_for(
        self, group: str, type: str | None, location: str | None, libraries: Sequence[str]
    ) -> list[Rule]:
        """Return the rules that apply, widest first. `libraries` are a code, its parent's, and so on up.

        A location counts for more than a type, that for more than a group, and that for more than a library.
        """
        depths = {code.casefold(): depth for depth, code in enumerate(reversed(libraries), 1)}
        ranked = []
        for rule in self.rules:
            depth = 0 if rule.library is None else depths.get(rule.library.strip().casefold())
            if depth is not None and _is_named(rule.group, group) and rule.covers_item(type, location):
                rank = (rule.location is not None, rule.type is not None, rule.group is not None, depth)
                ranked.append((rank, rule))
        return [rule for _, rule in sorted(ranked, key=lambda pair: pair[0])]

    def policy(
        self, group: str, type: str | None = None, location: str | None = None, libraries: Sequence[str] = ()
    ) -> Policy:
        """Return the policy. For each key the narrowest rule wins, and among equals the later."""
        if not self.rules:
            return self
        changes: dict[str, object] = {}
        for rule in self.rules_for(group, type, location, libraries):
            changes |= rule.changes()
        return replace(self, **changes) if changes else self
