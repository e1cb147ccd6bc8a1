"""Try a site's own library system through the gateway's backend, for `shelfwire backend check`."""

from collections.abc import Iterator
from contextlib import closing

from shelfwire.backends.checking import connection, eligibility, lending, lookups, pins
from shelfwire.backends.checking.pins import count_wrong_pins
from shelfwire.backends.checking.trial import Finding, Trial, chosen_backend

__all__ = ["Finding", "Trial", "chosen_backend", "count_wrong_pins", "findings"]


def findings(trial: Trial, *, lend: bool = False) -> Iterator[Finding]:
    """Yield what was found, as it is found. After a finding that `failed`, the rest may be left untried."""
    with closing(trial):
        for step in (
            connection.check,
            lookups.card,
            pins.check,
            lookups.check,
            eligibility.check,
            lending.check,
        ):
            if step is lending.check and not lend:
                yield Finding("lending", "note", "not tried; --lend tries a checkout, a renewal and a return")
            else:
                yield from step(trial)
            if trial.must_stop:
                return
