"""Deleted records, lists by date, the link from holdings to their record, and phone lists."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    for table in ("records", "authorities", "holdings"):
        op.add_column(table, sa.Column("deleted_at", sa.DateTime()))
    for table in ("records", "authorities"):
        op.create_index(f"{table}_by_created_at", table, ["created_at", "id"])
        op.create_index(f"{table}_by_edited_at", table, ["edited_at", "id"])
    op.create_index("records_by_source", "records", ["source", "id"])
    op.create_index("changes_by_changed_at", "changes", ["changed_at", "record_id"])
    op.create_index("loans_by_due", "loans", ["due"])
    op.create_index("holds_by_ready_at", "holds", ["ready_at"])
    op.create_table(
        "calls",
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("subject_id", _ID, nullable=False),
        sa.Column("since", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("topic", "subject_id", "since", name="calls_key"),
    )
    op.create_table(
        "call_lists",
        sa.Column("library_id", _ID, nullable=False),
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("made_at", sa.DateTime(), nullable=False),
        sa.Column("csv", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("library_id", "topic", name="call_lists_key"),
    )
    _link_holdings()


def _link_holdings() -> None:
    db = op.get_bind()
    keys = {
        (field[3:].replace("\0", "").strip()[:200], id)
        for id, marc in db.execute(sa.text("SELECT id, marc FROM holdings"))
        for field in bytes(marc).decode().split("\x1e")[1:]
        if field.startswith("004") and "\x1f" not in field
    }
    if keys:
        add = (
            "INSERT INTO record_keys (scheme, value, kind, record_id) VALUES ('004', :value, 'holdings', :id)"
        )
        db.execute(sa.text(add), [{"value": value, "id": id} for value, id in keys])
