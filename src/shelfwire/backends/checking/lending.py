"""Lend the test item, renew it and take it back, and confirm each by a lookup."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from shelfwire.backends.checking.trial import Finding, Trial, answer, why
from shelfwire.circulation import Checkin, Item, ItemStatus, Loan, Reason, Refused, Standing, Wanted

_ON_THE_SHELF = (None, ItemStatus.AVAILABLE, ItemStatus.RESHELVING)
_NO_LOOKUP = "accepted, but the system has no lookup that could confirm it"
_BY_HAND = "see that the item is not left on the test card"


class _Seen(NamedTuple):
    """Holds what lookups of the item and the card tell. None is "they do not say"."""

    is_lent: bool | None
    due: date | None
    is_free: bool  # nobody has the item or waits for it


def _look(trial: Trial) -> _Seen:
    item, account = (
        answer(lambda: trial.backend.item(trial.desk, trial.item)),
        trial.account(trial.card, "loans"),
    )
    if not isinstance(item, Item):
        item = Item(barcode=trial.item, status=None)
    loans = account.loans if isinstance(account, Standing) else ()
    loan = next((loan for loan in loans if loan.item == trial.item), None)
    due = (loan and loan.due) or item.due
    is_lent = bool(loan) or (None if item.status is None else item.status is ItemStatus.CHECKED_OUT)
    is_free = not (is_lent or item.holds_waiting) and item.status in _ON_THE_SHELF
    return _Seen(is_lent, due.date() if due else None, is_free)


def check(trial: Trial) -> Iterator[Finding]:
    """Lend only an item that is free, and return it whatever happens in between."""
    backend, desk = trial.backend, trial.desk
    if not (backend.supports("checkout") and backend.supports("checkin")):
        yield Finding(
            "lending", "warning", "not tried, since the system does not offer both checkout and return"
        )
        return
    if not _look(trial).is_free:
        yield Finding(
            "lending", "warning", "not tried, since the item is on loan, held or away", "another --item"
        )
        return
    loan = answer(lambda: backend.checkout(desk, trial.card, trial.item))
    found = [_loan("checkout", loan, seen := _look(trial))]
    if isinstance(loan, Loan) or seen.is_lent or loan.reason is Reason.OUTCOME_UNKNOWN:
        try:
            if found[0].verdict in ("ok", "note"):
                renewed = answer(lambda: backend.renew(desk, trial.card, Wanted(item=trial.item)))
                found.append(_loan("renewal", renewed, _look(trial), seen.due))
        finally:
            found.append(_return(answer(lambda: backend.checkin(desk, trial.item)), _look(trial)))
    yield from found  # only now, so that a reader who stops leaves no loan behind


def _loan(topic: str, loan: Loan | Refused, seen: _Seen, due_before: date | None = None) -> Finding:
    if isinstance(loan, Refused) and loan.reason is Reason.UNSUPPORTED:
        return Finding(topic, "note", "the system does not offer it")
    if isinstance(loan, Refused):
        made = ", and yet the loan was made" * (topic == "checkout" and bool(seen.is_lent))
        return Finding(topic, "warning", f"refused ({why(loan)}){made}")
    if seen.is_lent is None:
        return Finding(topic, "note", _NO_LOOKUP)
    if not seen.is_lent:
        return Finding(topic, "unsafe", "accepted, but a lookup shows no loan", "profile")
    # A day either way is a time zone, and no sign that the change was dropped.
    if loan.due and seen.due and abs((loan.due.date() - seen.due).days) > 1:
        return Finding(topic, "unsafe", "accepted, but a lookup shows another due date", "profile")
    if topic == "renewal" and seen.due == due_before:
        shown = "the same due date, as it may on the day of the loan" if seen.due else "no due date"
        return Finding(topic, "note", f"accepted, and a lookup shows the loan with {shown}")
    if not loan.due:
        return Finding(topic, "warning", "confirmed, but its due date cannot be read", "dates, in a profile")
    return Finding(topic, "ok", "confirmed by a lookup")


def _return(checkin: Checkin | Refused, seen: _Seen) -> Finding:
    if isinstance(checkin, Refused) or (not checkin.changed and seen.is_lent):
        cause = why(checkin) if isinstance(checkin, Refused) else "not on loan"
        return Finding("return", "warning", f"refused ({cause})", _BY_HAND)
    if seen.is_lent:
        return Finding("return", "unsafe", "accepted, but a lookup still shows the loan", _BY_HAND)
    if seen.is_lent is None:
        return Finding("return", "note", _NO_LOOKUP, _BY_HAND)
    return Finding("return", "ok", "confirmed by a lookup")
