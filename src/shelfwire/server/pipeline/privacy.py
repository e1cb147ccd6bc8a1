"""What an account may learn about patrons. Each protocol leaves the rest out of its replies."""

from msgspec.structs import replace

from shelfwire.circulation import Patron
from shelfwire.config.access import ALL, AUTHENTICATE_ONLY, Grant

_DETAILS = [name for name in Patron.__struct_fields__ if name != "barcode"]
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
        hidden = (name for name in _DETAILS if ("name" if name.endswith("_name") else name) not in self)
        return (
            patron if self.sees_all else replace(patron, **{name: getattr(_NOBODY, name) for name in hidden})
        )
