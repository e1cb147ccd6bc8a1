"""The ids that partners give their requests."""

from datetime import datetime, timedelta

import sqlalchemy as sa

from shelfwire.circulation import Reference
from shelfwire.store import rows
from shelfwire.store.lending_rows import RequestRow, select_row
from shelfwire.store.tables import holds, requests

_KEPT_FOR = timedelta(days=365)


def named(db: sa.Connection, account: str, request: Reference) -> list[RequestRow]:
    """Return the requests with this id, newest first. Brokers may omit the agency, so it only breaks ties."""
    query = select_row(RequestRow, requests).filter_by(account=account, reference=request.id)
    found = [RequestRow(**row._asdict()) for row in db.execute(query.order_by(requests.c.id.desc()))]
    exact = [row for row in found if row.agency == request.agency]
    return exact or (found if len({row.agency for row in found}) == 1 else [])


def repeated(db: sa.Connection, account: str, kind: str, request: Reference) -> RequestRow | None:
    """Return the request that this one repeats, if any. Two agencies may use one id for different ones."""
    for row in named(db, account, request):
        if row.kind == kind and (row.agency == request.agency or "" in (row.agency, request.agency)):
            return row
    return None


def add(
    db: sa.Connection, account: str, kind: str, request: Reference, now: datetime, item_id: int | None = None
) -> int:
    is_in_use = sa.exists().where(holds.c.request_id == requests.c.id)
    db.execute(requests.delete().where(requests.c.made_at < now - _KEPT_FOR, ~is_in_use))
    values = {"account": account, "kind": kind, "reference": request.id, "agency": request.agency}
    return rows.add(db, requests, **values, item_id=item_id, made_at=now)
