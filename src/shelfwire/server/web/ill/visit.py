"""What one staff account may see and do of interlibrary loan."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from shelfwire.circulation import Desk
from shelfwire.interlending import views
from shelfwire.interlending.actions import NewRequest
from shelfwire.interlending.model import Mistake, Transaction
from shelfwire.server.gate import Entry, TooMany
from shelfwire.server.web.exchange import Refusal, Request, Site, too_many
from shelfwire.store.accounts import Account

S = TypeVar("S", bound=views.Summary)


class Visit:
    def __init__(self, site: Site, account: Account, entry: Entry | None) -> None:
        self.office, self._account, self._entry = site.office, account, entry
        self._privacy = site.gate.privacy(account.name)
        self._libraries = None  # those whose patrons' requests it may see; None for all
        if site.settings.backend.kind == "local":
            tree = site.catalog.whole().libraries
            own = tree.id(account.library)
            self._libraries = [account.library, *map(tree.code, tree.descendants(own) if own else ())]

    def _reaches(self, library: str) -> bool:
        return self._libraries is None or library.casefold() in map(str.casefold, ["", *self._libraries])

    def transaction(self, id: int) -> Transaction:
        """One that is out of reach is unknown."""
        found = self.office.find(id)
        if not self._reaches(found.library):
            raise Mistake(404, f"there is no transaction {id}")
        return found

    def newest(self, only: views.Filter) -> list[views.Summary]:
        return list(map(self._screened, views.newest(self.office, only, self._libraries)))

    def whole(self, transaction: Transaction) -> views.Whole:
        shown = self._screened(views.whole(self.office, transaction))
        for step in () if self._privacy.sees_all else shown.history:
            step.message = None  # it may name the partner's patron
        return shown

    def ask(self, new: NewRequest) -> Transaction:
        if self._entry:
            self._entry.cards.append(new.patron)
        if not self._reaches(new.pickup.strip()):
            raise Mistake(422, "the pickup library is not this account's, or one below it")
        return self.office.request(
            new, Desk(account=self._account.name, library=self._account.library, role="staff")
        )

    def _screened(self, shown: S) -> S:
        if self._entry and "barcode" in self._privacy:
            self._entry.cards.append(shown.patron)
        else:
            shown.patron = ""
        return shown


@contextmanager
def visiting(site: Site, request: Request, account: Account, *, hides_cards: bool = False) -> Iterator[Visit]:
    """Counts the request, and records the cards that it learns. One that is shown none is not counted."""
    if account.role != "staff" or site.gate.privacy(account.name).only_authenticates:
        raise Refusal(403, "Interlibrary loan needs a staff account.")
    what = f"{request.method} transactions"
    try:
        with site.gate.entered(
            account.name, request.client, "ill", what, is_counted=not hides_cards
        ) as entry:
            yield Visit(site, account, None if hides_cards else entry)
    except TooMany as refused:
        raise too_many(refused) from None
    except Mistake as mistake:
        raise Refusal(mistake.status, str(mistake)) from None
