"""The queries about the hashes of patrons' PINs."""

import zlib

import sqlalchemy as sa

from shelfwire.store.prepared import Prepared
from shelfwire.store.tables import patrons

_LAST_ID = sa.select(sa.func.max(patrons.c.id)).correlate(None).scalar_subquery()
_SAMPLE = Prepared(
    sa.select(patrons.c.pin_hash)
    .where(
        patrons.c.id > sa.bindparam("number", type_=sa.BigInteger) % _LAST_ID, patrons.c.erased_at.is_(None)
    )
    .order_by(patrons.c.id)
    .limit(1)
)


def replace(db: sa.Connection, id: int, old: str, new: str) -> None:
    """Replace a patron's hash, unless the PIN has been changed or the patron erased meanwhile."""
    db.execute(patrons.update().where(patrons.c.id == id, patrons.c.pin_hash == old).values(pin_hash=new))


def sample(db: sa.Connection, card: str) -> str | None:
    """Return the hash of some patron, and of the same one each time that this card is asked for."""
    found = _SAMPLE.first(db, number=zlib.crc32(card.encode(errors="surrogatepass")))
    return found.pin_hash if found else None
