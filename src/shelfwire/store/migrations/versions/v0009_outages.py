"""Add a gateway's remembered sign-ins, and its queue of off-line events."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _text(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.Text(), nullable=False, server_default="")


def upgrade() -> None:
    op.create_table(
        "sign_ins",
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        *map(_text, ("backend", "pin_hash")),
        sa.Column("sealed", sa.LargeBinary(), nullable=False),
        sa.Column("accepted_at", sa.DateTime(), nullable=False),
        sa.Column("expires_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name="sign_ins_key"),
    )
    op.create_index("sign_ins_by_expires_at", "sign_ins", ["expires_at"])
    op.create_table(
        "queued_events",
        sa.Column("id", _ID, nullable=False),
        *map(_text, ("backend", "state", "item", "card", "event", "digest", "reason", "message")),
        sa.Column("received_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="queued_events_key"),
        sqlite_autoincrement=True,
    )
    op.create_index("queued_events_by_item", "queued_events", ["item"])
    op.create_index("queued_events_by_state", "queued_events", ["state", "backend", "id"])
