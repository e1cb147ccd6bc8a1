"""Gives the server the desk's lists, which a backend has if it declares `shares_store`."""

from shelfwire.backends.local import reports
from shelfwire.backends.local.reports import PATRON_COLUMNS, REPORTS, Line, as_csv, heading
from shelfwire.circulation import Backend, Desk, Reason, Refused
from shelfwire.config import Settings
from shelfwire.store import Store

__all__ = ["PATRON_COLUMNS", "REPORTS", "Line", "as_csv", "heading", "lines"]


def lines(
    backend: Backend, store: Store, settings: Settings, desk: Desk, name: str, library: str
) -> list[Line]:
    """Return a list for a library within the desk's reach, by the backend's clock."""
    if not backend.shares_store:
        raise Refused(Reason.UNSUPPORTED)
    return reports.run(store, settings, name, library, desk=desk, now=backend.now(desk))
