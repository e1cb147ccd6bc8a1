"""Partners' request ids, temporary items, and tokens."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _text(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.Text(), nullable=False, server_default="")


def upgrade() -> None:
    op.add_column("items", _text("created_by"))
    op.add_column("items", sa.Column("return_by", sa.DateTime()))
    op.add_column("items", sa.Column("renewable", sa.Boolean(), nullable=False, server_default=sa.true()))
    op.add_column("holds", sa.Column("request_id", _ID))
    op.create_index("holds_by_request_id", "holds", ["request_id"])
    op.add_column("accounts", sa.Column("token_digest", sa.LargeBinary()))
    op.create_index("accounts_by_token_digest", "accounts", ["token_digest"])
    op.create_table(
        "requests",
        sa.Column("id", _ID, nullable=False),
        *map(_text, ["account", "reference", "kind", "agency"]),
        sa.Column("item_id", _ID),
        sa.Column("made_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="requests_key"),
        sa.UniqueConstraint("account", "reference", "kind", "agency", name="requests_one_account"),
        sqlite_autoincrement=True,
    )
    op.create_index("requests_by_made_at", "requests", ["made_at"])
