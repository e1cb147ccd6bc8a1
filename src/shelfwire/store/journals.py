"""Journals' table-of-contents feeds."""

from collections.abc import Collection

import sqlalchemy as sa

from shelfwire.store.rows import Row
from shelfwire.store.tables import journals


def by_issn(db: sa.Connection, issns: Collection[str]) -> list[Row]:
    either = journals.c.issn.in_(issns) | journals.c.eissn.in_(issns)
    return list(db.execute(journals.select().where(either).order_by(journals.c.id))) if issns else []
