"""Take non-sort marks out of the titles and authors that loans, holds and fees show."""

import sqlalchemy as sa
from alembic import op

from shelfwire.marc.marks import without_marks

revision = "0011"
down_revision = "0010"

_NAMES = ("title", "author")
_MARKS = ("<<", "\x88", "\x89", "\x98", "\x9c")


def upgrade() -> None:
    db = op.get_bind()
    records = sa.table("records", sa.column("id"), *(sa.column(name, sa.Text()) for name in _NAMES))
    is_marked = sa.or_(*((records.c.title + records.c.author).contains(mark) for mark in _MARKS))
    rows = db.execute(sa.select(records).where(is_marked)).mappings()
    if plain := [{"id": row["id"], **{name: without_marks(row[name]) for name in _NAMES}} for row in rows]:
        db.execute(sa.text("UPDATE records SET title = :title, author = :author WHERE id = :id"), plain)
