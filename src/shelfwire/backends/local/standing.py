"""A patron's account, and what it blocks."""

from decimal import Decimal

from shelfwire.backends.local.visit import Visit
from shelfwire.circulation import Fee, FeeType, Patron, Reason, Standing
from shelfwire.store import Row, lending
from shelfwire.store.libraries import Libraries

# In the order in which they are given as the reason.
_BLOCKS_ALL = (Reason.CARD_BLOCKED, Reason.CARD_EXPIRED, Reason.OWES_TOO_MUCH)
BLOCKS_RENEWAL = _BLOCKS_ALL  # renewing is how a patron clears overdue items
BLOCKS_LOAN = (*_BLOCKS_ALL, Reason.TOO_MANY_OVERDUE, Reason.TOO_MANY_LOANS)
BLOCKS_HOLD = (*_BLOCKS_ALL, Reason.TOO_MANY_HOLDS)


def as_patron(patron: Row, libraries: Libraries) -> Patron:
    return Patron(
        barcode=patron.barcode,
        first_name=patron.first_name,
        last_name=patron.last_name,
        library=libraries.code(patron.library_id),
        group=patron.patron_group,
        expires=patron.expires,
        internet_access=patron.internet_access,
        email=patron.email,
        phone=patron.phone,
        address=patron.address,
        birth_date=patron.birth_date,
    )


def _as_fee(visit: Visit, patron: Row, fee: Row) -> Fee:
    return Fee(
        id=str(fee.id),
        type=FeeType(fee.type),
        owed=fee.owed,
        note=fee.note,
        item=fee.barcode or "",
        title=fee.title or "",
        author=fee.author or "",
        charged=visit.libraries.local(patron.library_id, fee.charged_at),
    )


def standing(visit: Visit, patron: Row) -> Standing:
    loans = tuple(map(visit.as_loan, lending.items_lent_to(visit.db, patron.id, visit.now)))
    holds = tuple(map(visit.as_hold, lending.holds_of(visit.db, patron.id, visit.now)))
    fees = tuple(_as_fee(visit, patron, fee) for fee in lending.fees_of(visit.db, patron.id))
    owed = sum((fee.owed for fee in fees), Decimal("0.00"))
    policy = visit.policy(patron)
    applies = {
        Reason.CARD_BLOCKED: patron.block is not None,
        Reason.CARD_EXPIRED: patron.expires and patron.expires < visit.today(patron.library_id),
        Reason.OWES_TOO_MUCH: owed > policy.max_owed,
        Reason.TOO_MANY_OVERDUE: sum(loan.overdue for loan in loans) > policy.max_overdue,
        Reason.TOO_MANY_LOANS: len(loans) >= policy.max_loans,
        Reason.TOO_MANY_HOLDS: len(holds) >= policy.max_holds,
    }
    blocks = frozenset(reason for reason, holds_true in applies.items() if holds_true)
    return Standing(
        patron=as_patron(patron, visit.libraries),
        blocks=blocks,
        may_borrow=blocks.isdisjoint(BLOCKS_LOAN),
        may_renew=blocks.isdisjoint(BLOCKS_RENEWAL),
        may_hold=blocks.isdisjoint(BLOCKS_HOLD),
        card_retained=patron.card_retained,
        owed=owed,
        currency=visit.rules.currency,
        loans=loans,
        holds=holds,
        fees=fees,
        max_loans=policy.max_loans,
        max_holds=policy.max_holds,
        max_overdue=policy.max_overdue,
        max_owed=policy.max_owed,
    )
