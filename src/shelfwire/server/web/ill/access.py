"""Limits interlibrary loan to what one staff account may see and do."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from shelfwire.circulation import Desk
from shelfwire.interlending import views
from shelfwire.interlending.actions import NewRequest
from shelfwire.interlending.model import InvalidAction, Transaction
from shelfwire.server.gate import Entry, TooMany
from shelfwire.server.web.exchange import Refusal, Request, Site, too_many
from shelfwire.store.accounts import Account

S = TypeVar("S", bound=views.Summary)


class StaffAccess:
    def __init__(self, site: Site, account: Account, entry: Entry | None) -> None:
        self.service, self._account, self._entry = site.ill, account, entry
        self._privacy = site.gate.privacy(account.name)
        self._libraries = None  # those whose patrons' requests it may see; None for all
        if site.settings.backend.kind == "local":
            tree = site.catalog.whole().libraries
            library_id = tree.id(account.library)
            self._libraries = [
                account.library,
                *map(tree.code, tree.descendants(library_id) if library_id else ()),
            ]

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
        if self._entry:
            self._entry.cards.append(new.patron)
        if not self._may_see(new.pickup.strip()):
            raise InvalidAction(422, "the pickup library is not this account's, or one below it")
        return self.service.request(
            new, Desk(account=self._account.name, library=self._account.library, role="staff")
        )

    def _filtered(self, shown: S) -> S:
        if self._entry and "barcode" in self._privacy:
            self._entry.cards.append(shown.patron)
        else:
            shown.patron = ""
        return shown


@contextmanager
def staff_access(
    site: Site, request: Request, account: Account, *, hides_cards: bool = False
) -> Iterator[StaffAccess]:
    """Count the request, and record the cards that it learns. One that is shown no cards is not counted."""
    if account.role != "staff" or site.gate.privacy(account.name).only_authenticates:
        raise Refusal(403, "Interlibrary loan needs a staff account.")
    what = f"{request.method} transactions"
    try:
        with site.gate.entered(
            account.name, request.client, "ill", what, is_counted=not hides_cards
        ) as entry:
            yield StaffAccess(site, account, None if hides_cards else entry)
    except TooMany as refused:
        raise too_many(refused) from None
    except InvalidAction as invalid:
        raise Refusal(invalid.status, str(invalid)) from None
