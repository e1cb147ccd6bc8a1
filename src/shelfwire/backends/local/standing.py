"""A patron's account, and what it blocks."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from msgspec.structs import replace

from shelfwire.backends.local.context import CirculationContext, public_record
from shelfwire.circulation import Fee, FeeType, Loan, Patron, Reason, Standing
from shelfwire.config.lending import Policy
from shelfwire.store.lending import Lists
from shelfwire.store.lending_rows import FeeRow, ListedLoanRow, PatronRow
from shelfwire.store.libraries import Libraries

_NOTHING = Decimal("0.00")
# In the order in which they are given as the reason.
_BLOCKS_ALL = (Reason.CARD_BLOCKED, Reason.CARD_EXPIRED, Reason.OWES_TOO_MUCH)
BLOCKS_RENEWAL = _BLOCKS_ALL  # renewing is how a patron clears overdue items
BLOCKS_LOAN = (*_BLOCKS_ALL, Reason.TOO_MANY_OVERDUE, Reason.TOO_MANY_LOANS)
BLOCKS_HOLD = (*_BLOCKS_ALL, Reason.TOO_MANY_HOLDS)


def as_patron(patron: PatronRow, libraries: Libraries) -> Patron:
    return replace(patron.details, library=libraries.code(patron.library_id))


def _as_fee(context: CirculationContext, patron: PatronRow, fee: FeeRow) -> Fee:
    return Fee(
        id=str(fee.id),
        type=FeeType(fee.type),
        owed=fee.owed,
        note=fee.note,
        item=fee.barcode or "",
        title=fee.title or "",
        author=fee.author or "",
        charged=context.libraries.local(patron.library_id, fee.charged_at),
        record=public_record(fee.record_id),
    )


def _not_renewable(
    context: CirculationContext, patron: PatronRow, loans: list[ListedLoanRow]
) -> frozenset[str]:
    """Return the items whose loans' own terms forbid a renewal. A waiting hold is not looked for."""
    kinds = {(loan.type, loan.location, loan.library_id): loan for loan in loans}
    limits = {kind: context.policy(patron, loan, loan.library_id).renewals for kind, loan in kinds.items()}

    def is_renewable(loan: ListedLoanRow) -> bool:
        lender_agrees = loan.renewable and (loan.return_by is None or loan.return_by > loan.due)
        has_more = loan.renewals < limits[loan.type, loan.location, loan.library_id]
        return loan.is_lendable and lender_agrees and loan.recalled_at is None and has_more

    return frozenset(loan.barcode for loan in loans if not is_renewable(loan))


def _blocks(
    context: CirculationContext,
    patron: PatronRow,
    policy: Policy,
    loans: Sequence[Loan],
    holds: int,
    owed: Decimal,
) -> Iterator[Reason]:
    if patron.block is not None:
        yield Reason.CARD_BLOCKED
    if (expires := patron.details.expires) and expires < context.today(patron.library_id):
        yield Reason.CARD_EXPIRED
    if owed > policy.max_owed:
        yield Reason.OWES_TOO_MUCH
    if len(loans) > policy.max_overdue and sum(loan.overdue for loan in loans) > policy.max_overdue:
        yield Reason.TOO_MANY_OVERDUE
    if len(loans) >= policy.max_loans:
        yield Reason.TOO_MANY_LOANS
    if holds >= policy.max_holds:
        yield Reason.TOO_MANY_HOLDS


def standing(
    context: CirculationContext, patron: PatronRow, lists: Lists | None = None, *, pin_valid: bool = False
) -> Standing:
    """Return the patron's account. `patron` must have been read since the last change to its lists."""
    lists, policy = lists or context.lists(patron), context.policy(patron)
    loans = tuple([context.as_loan(loan, loan) for loan in lists.loans])
    holds = tuple(map(context.as_hold, lists.holds))
    fees = tuple([_as_fee(context, patron, fee) for fee in lists.fees])
    owed = sum((fee.owed for fee in fees), _NOTHING) if fees else _NOTHING
    blocks = frozenset(_blocks(context, patron, policy, loans, len(holds), owed))
    return Standing(
        patron=as_patron(patron, context.libraries),
        pin_valid=pin_valid,
        blocks=blocks,
        may_borrow=blocks.isdisjoint(BLOCKS_LOAN),
        may_renew=blocks.isdisjoint(BLOCKS_RENEWAL),
        may_hold=blocks.isdisjoint(BLOCKS_HOLD),
        card_retained=patron.card_retained,
        owed=owed,
        currency=context.rules.currency,
        loans=loans,
        holds=holds,
        fees=fees,
        max_loans=policy.max_loans,
        max_holds=policy.max_holds,
        max_overdue=policy.max_overdue,
        max_owed=policy.max_owed,
        not_renewable=_not_renewable(context, patron, lists.loans) if loans else frozenset(),
        block_message=(patron.block or "") if context.desk.role == "staff" else "",
    )
