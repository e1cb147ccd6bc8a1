"""The [lending] settings."""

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
    """Holds the terms and limits of lending, for one patron group and item type."""

    lendable: bool = True
    loan_days: Count = 21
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
    """Changes the policy for a patron group, an item type, or the two together."""

    group: str | None = None
    type: str | None = None
    lendable: bool | None = None
    loan_days: Count | None = None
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

    def covers(self, group: str, type: str | None) -> bool:
        return (self.group is None or self.group.casefold() == group.casefold()) and (
            self.type is None or self.type.casefold() == (type or "").casefold()
        )


class Lending(Policy, frozen=True, kw_only=True):
    """Holds the [lending] settings: the default policy, and the rules that change it."""

    currency: Annotated[str, Meta(pattern="^[A-Z]{3}$")] = "USD"
    timezone: str = ""  # for libraries that have none
    rules: tuple[Rule, ...] = ()

    def __post_init__(self) -> None:
        _check_money(self)
        time_zone(self.timezone)

    def policy(self, group: str, type: str | None = None) -> Policy:
        """Return the policy. The narrower rule wins (both, type, group), and among equals the later."""
        if not self.rules:
            return self
        rules = [rule for rule in self.rules if rule.covers(group, type)]
        changes = {
            name: value
            for rule in sorted(rules, key=lambda rule: (rule.type is not None, rule.group is not None))
            for name, value in asdict(rule).items()
            if value is not None and name not in ("group", "type")
        }
        return replace(self, **changes) if changes else self
