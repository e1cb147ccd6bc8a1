"""What an account may learn about patrons. Each protocol leaves the rest out of its replies."""

from msgspec.structs import replace

from shelfwire.circulation import Patron
from shelfwire.circulation.model import PATRON_DETAILS
from shelfwire.config.access import ALL, AUTHENTICATE_ONLY, Grant

_NOBODY = Patron(barcode="")


class Privacy:
    """Says which patron fields an account may see, as in `"email" in privacy`."""

    def __init__(self, grant: Grant) -> None:
        self.sees_all = grant.preset == ALL
        self.only_authenticates = grant.preset == AUTHENTICATE_ONLY
        self.fields = frozenset(() if grant.preset else grant.patron_fields)

    def __contains__(self, field: object) -> bool:
        return self.sees_all or field in self.fields

    def of(self, patron: Patron) -> Patron:
        """Return the patron without the details that the account may not see."""
        if self.sees_all:
            return patron
        hidden = [name for name, field in PATRON_DETAILS.items() if field not in self]
        return replace(patron, **{name: getattr(_NOBODY, name) for name in hidden})
