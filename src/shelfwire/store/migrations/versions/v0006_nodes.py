"""What nodes must agree on: a gateway's count of wrong PINs, and when the store was last restored."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "guesses",
        sa.Column("id", _ID, nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("made_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="guesses_key"),
        sqlite_autoincrement=True,
    )
    op.create_index("guesses_by_digest", "guesses", ["digest"])
    op.create_index("guesses_by_made_at", "guesses", ["made_at"])
    op.create_table(
        "restores",
        sa.Column("id", _ID, nullable=False),
        sa.Column("made_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="restores_key"),
        sqlite_autoincrement=True,
    )
