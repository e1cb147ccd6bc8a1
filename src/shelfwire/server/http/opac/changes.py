"""Describes what a button of the account asks for, with its warnings, and carries it out.

The lending rules are the backend's. Where it does not say that a renewal would fail, the patron may try.
"""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from shelfwire._support import days
from shelfwire.circulation import (
    Backend,
    Card,
    Desk,
    Hold,
    HoldStatus,
    Loan,
    Reason,
    Refused,
    Standing,
    Wanted,
)
from shelfwire.circulation.parts import with_part
from shelfwire.server.http.exchange import Parameters
from shelfwire.server.http.opac import patron
from shelfwire.server.http.opac.outcomes import Outcome
from shelfwire.server.http.opac.page import Page


def title_of(entry: Loan | Hold) -> str:
    return with_part(entry.title, entry.part) if entry.title else entry.item


def renewal_refusal(backend: Backend, standing: Standing, loan: Loan) -> Reason | None:
    """Return why the loan is known not to be renewable."""
    if loan.renewal_terms:
        return loan.renewal_terms.refusal
    if loan.recalled:
        return Reason.RECALLED
    if not backend.supports("renew"):
        return Reason.UNSUPPORTED
    if not standing.may_renew:
        return next(iter(patron.card_blocks(standing)), Reason.DECLINED)
    return Reason.NO_RENEWALS_LEFT if loan.item in standing.not_renewable else None


def _may_be_fined(loan: Loan) -> bool:
    return bool(loan.renewal_terms.fine) if loan.renewal_terms else loan.overdue


class Change(NamedTuple):
    """Holds a button's name and value, and the loans or the hold that it is about, if they are listed."""

    name: str
    value: str
    loans: Sequence[Loan] = ()
    hold: Hold | None = None

    @property
    def needs_warning(self) -> bool:
        return any(map(_may_be_fined, self.loans)) or bool(
            self.hold and self.hold.status is not HoldStatus.WAITING
        )

    @property
    def state(self) -> str:
        """Return a digest of what a page shows about it, by which a form from an older page is known."""
        loans = sorted(
            ascii(
                (
                    loan.item,
                    loan.due and loan.due.date(),
                    loan.renewals,
                    loan.renewal_terms and loan.renewal_terms.fine,
                )
            )
            for loan in self.loans
        )
        return hashlib.shake_128(ascii((loans, self.hold and self.hold.status)).encode()).hexdigest(8)


def described(backend: Backend, standing: Standing, name: str, value: str) -> Change:
    if name == "cancel":
        return Change(name, value, hold=next((hold for hold in standing.holds if hold.id == value), None))
    loans = [loan for loan in standing.loans if name == "renew_all" or loan.item == value]
    return Change(name, value, [loan for loan in loans if not renewal_refusal(backend, standing, loan)])


def asked_for(backend: Backend, standing: Standing, given: Parameters) -> Change:
    name = next((name for name in ("renew", "renew_all") if given.get(name)), "cancel")
    return described(backend, standing, name, given.get(name))


def carry_out(
    page: Page, backend: Backend, desk: Desk, card: Card, standing: Standing, change: Change
) -> Outcome:
    titles = {loan.item: title_of(loan) for loan in standing.loans}

    def renewed(loan: Loan) -> tuple[str, str]:
        due = f"Now due {days.in_words(loan.due)}." if loan.due else "Renewed."
        fine = f" A fine of {loan.fine} {standing.currency} was charged." if loan.fine else ""
        return titles.get(loan.item) or title_of(loan), due + fine

    if change.name == "renew":
        with patron.refusals_naming(titles.get(change.value, "")):
            loan = backend.renew(desk, card, Wanted(item=change.value))
        return Outcome("Renewed.", [renewed(loan)], is_done=True)
    if change.name == "renew_all":
        done = backend.renew_all(desk, card)
        refused = [
            (titles.get(loan.item) or title_of(loan), f"Not renewed. {patron.problem(page, reason)}")
            for loan, reason in done.refused
        ]
        if not done.renewed:
            return Outcome("None of your loans could be renewed.", refused)
        count = len(done.renewed)
        headline = f"Renewed {count} of your {count + len(refused)} loans." if refused else "Renewed."
        return Outcome(headline, [*map(renewed, done.renewed), *refused], is_done=not refused)
    if not (hold := change.hold):
        raise Refused(Reason.UNKNOWN_HOLD)
    with patron.refusals_naming(title_of(hold)):
        backend.cancel_hold(desk, card, Wanted(item=hold.item, title=hold.record, hold=hold.id))
    return Outcome("Your hold is cancelled.", [(title_of(hold), "")], is_done=True)
