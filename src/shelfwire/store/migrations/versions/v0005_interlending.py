"""Interlibrary loan: transactions, their ids and their messages."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _texts(names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text(), nullable=False, server_default="") for name in names.split()]


def _numbered(name: str, *columns: Any, indexed: str) -> None:
    key = sa.PrimaryKeyConstraint("id", name=f"{name}_key")
    op.create_table(name, sa.Column("id", _ID, nullable=False), *columns, key, sqlite_autoincrement=True)
    for column in indexed.split():
        op.create_index(f"{name}_by_{column}", name, [column])


def _of_a_transaction(table: str) -> sa.Column[int]:
    link = sa.ForeignKey("ill_transactions.id", name=f"{table}_has_transaction_id")
    return sa.Column("transaction_id", _ID, link, nullable=False)


def upgrade() -> None:
    _numbered(
        "ill_transactions",
        *_texts("role state partner library item"),
        sa.Column("is_open", sa.Boolean(), nullable=False),
        sa.Column("wake_at", sa.DateTime()),
        *_texts("details"),
        indexed="item is_open wake_at",
    )
    op.create_table(
        "ill_references",
        *[sa.Column(name, sa.Text(), nullable=False) for name in ("role", "partner", "reference")],
        _of_a_transaction("ill_references"),
        sa.PrimaryKeyConstraint("role", "partner", "reference", name="ill_references_key"),
    )
    _numbered(
        "ill_messages",
        _of_a_transaction("ill_messages"),
        *_texts("direction partner reference state digest stamp delivery error"),
        sa.Column("made_at", sa.DateTime(), nullable=False),
        *[
            sa.Column(name, sa.Integer(), nullable=False, server_default="0")
            for name in ("tries", "stumbles")
        ],
        sa.Column("next_at", sa.DateTime()),
        sa.Column("after_id", _ID),
        *_texts("event snapshot body"),
        indexed="transaction_id delivery",
    )
