"""Limits interlibrary loan to what one staff account may see and do."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from msgspec.structs import replace

from shelfwire.circulation import Desk
from shelfwire.interlending import views
from shelfwire.interlending.actions import NewRequest
from shelfwire.interlending.model import InvalidAction, Transaction
from shelfwire.server.http.exchange import Refusal, Request, Site
from shelfwire.server.pipeline import Caller

S = TypeVar("S", bound=views.Summary)


class StaffAccess:
    """Shows an account its transactions, and adds their cards to `cards`. With no list, it hides them."""

    def __init__(self, site: Site, caller: Caller, cards: list[str] | None) -> None:
        account = caller.account
        self.service, self._account, self._privacy, self._cards = site.ill, account, caller.privacy, cards
        self._allow_empty_pin = caller.allow_empty_pin
        self._libraries = None  # those whose patrons' requests it may see; None for all
        if site.pipeline.backends.default.shares_store:
            tree = site.catalog.root_scope().libraries
            library_id = tree.id(account.library)
            below = tree.descendants(library_id) if library_id else ()
            self._libraries = [account.library, *map(tree.code, below)]

    def _may_see(self, library: str) -> bool:
        return self._libraries is None or library.casefold() in map(str.casefold, ["", *self._libraries])

    def transaction(self, id: int) -> Transaction:
        """Return a transaction. One that the account may not see is refused as unknown."""
        found = self.service.find(id)
        if not self._may_see(found.library):
            raise InvalidAction(404, f"there is no transaction {id}")
        return found

    def newest(self, only: views.Filter) -> list[views.Summary]:
        return list(map(self._filtered, views.newest(self.service, only, self._libraries)))

    def with_history(self, transaction: Transaction) -> views.Whole:
        shown = self._filtered(views.with_history(self.service, transaction))
        for step in () if self._privacy.sees_all else shown.history:
            step.message = None  # it may name the partner's patron
        return shown

    def request(self, new: NewRequest) -> Transaction:
        if self._cards is not None:
            self._cards.append(new.patron)
        if new.patron and not self._allow_empty_pin:
            raise InvalidAction(403, "this account must give a patron's PIN, so it cannot ask for one here")
        if not self._may_see(new.pickup.strip()):
            raise InvalidAction(422, "the pickup library is not this account's, or one below it")
        desk = Desk(account=self._account.name, library=self._account.library, role="staff")
        return self.service.request(new, desk)

    def _filtered(self, shown: S) -> S:
        if self._cards is not None and "barcode" in self._privacy:
            self._cards.append(shown.patron)
        else:
            shown.patron = ""
        return shown


@contextmanager
def staff_access(
    site: Site, request: Request, caller: Caller, *, hides_cards: bool = False
) -> Iterator[StaffAccess]:
    """Count the request, and record the cards that it learns. One that is shown no cards is not counted."""
    if not caller.is_staff:
        raise Refusal(403, "Interlibrary loan needs a staff account.")
    if not hides_cards:
        site.pipeline.access.count_request(caller)
    cards, outcome = list[str](), "refused"
    try:
        yield StaffAccess(site, caller, None if hides_cards else cards)
        outcome = "ok"
    except InvalidAction as invalid:
        raise Refusal(invalid.status, str(invalid)) from None
    finally:
        site.pipeline.record(
            replace(caller, protocol="ill"), f"{request.method} transactions", cards, outcome
        )
