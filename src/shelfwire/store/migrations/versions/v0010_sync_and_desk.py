"""Add items' flags, closed days, what a sync needs to know of each row, and the desk's search for patrons."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from shelfwire.store import patron_search

revision = "0010"
down_revision = "0009"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

# Earlier stores did not say where a row came from, but for these it can be told. For patrons it cannot.
_MARK_IMPORTED = (
    "UPDATE loans SET source = '' WHERE changed_at IS NULL AND renewed_at IS NULL",
    # A partner's key for a charge is a JSON array.
    "UPDATE fees SET source = '', imported_balance = amount WHERE import_key NOT LIKE '[%'",
    # An import gives all its holds one time, to the microsecond.
    "UPDATE holds SET source = '' WHERE request_id IS NULL"
    " AND placed_at IN (SELECT placed_at FROM holds GROUP BY placed_at HAVING count(*) > 1)",
)


def _text(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.Text(), nullable=False, server_default="")


def _flags() -> list[sa.Column[bool]]:
    names = ("lendable", "holdable", "public")
    return [sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.true()) for name in names]


def _source() -> sa.Column[str]:
    return sa.Column("source", sa.Text())


def _new_columns() -> dict[str, list[sa.Column[Any]]]:
    return {
        "libraries": [_source()],
        "locations": [*_flags(), _source()],
        "journals": [_source()],
        "items": [
            *_flags(),
            sa.Column("reference", sa.Boolean(), nullable=False, server_default=sa.false()),
            *map(_text, ("collection", "status_name")),
            sa.Column("withdrawn_at", sa.DateTime()),
            _source(),
            sa.Column("imported_status", sa.Integer()),
            sa.Column("imported_from", sa.BigInteger()),
        ],
        "patrons": [
            sa.Column("blocked_until", sa.Date()),
            *map(_text, ("username", "username_key", "search_key", "created_by")),
            *(sa.Column(name, sa.DateTime()) for name in ("withdrawn_at", "erased_at")),
            _source(),
            *(sa.Column(name, sa.Text()) for name in ("imported_barcode", "imported_pin", "imported_block")),
        ],
        "loans": [_source()],
        "holds": [_text("part"), _source()],
        "fees": [_source(), sa.Column("imported_balance", sa.BigInteger())],
    }


def _fill_search_keys() -> None:
    db = op.get_bind()
    found = db.execute(sa.text("SELECT id, first_name, last_name, email, phone FROM patrons")).mappings()
    if keys := [{"id": row["id"], **patron_search.keys(dict(row))} for row in found]:
        db.execute(sa.text("UPDATE patrons SET search_key = :search_key WHERE id = :id"), keys)


def upgrade() -> None:
    for table, columns in _new_columns().items():
        for column in columns:
            op.add_column(table, column)
    for statement in _MARK_IMPORTED:
        op.execute(statement)
    _fill_search_keys()
    for name in ("imported_barcode", "search_key", "username_key"):
        op.create_index(f"patrons_by_{name}", "patrons", [name])
    op.create_table(
        "closures",
        sa.Column("id", _ID, nullable=False),
        sa.Column("library_id", _ID, nullable=False),
        *(sa.Column(name, sa.Date()) for name in ("first_day", "last_day")),
        sa.Column("weekday", sa.Integer()),
        _text("note"),
        _source(),
        sa.PrimaryKeyConstraint("id", name="closures_key"),
        sa.ForeignKeyConstraint(["library_id"], ["libraries.id"], name="closures_has_library_id"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "record_imports",
        sa.Column("id", _ID, nullable=False, autoincrement=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("fingerprint", sa.BigInteger(), nullable=False),
        sa.Column("item_count", sa.Integer(), nullable=False, server_default="0"),
        sa.PrimaryKeyConstraint("id", name="record_imports_key"),
    )
    op.create_table(
        "submissions",
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("sealed", sa.LargeBinary()),
        sa.Column("expires_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name="submissions_key"),
    )
    op.create_index("submissions_by_expires_at", "submissions", ["expires_at"])
