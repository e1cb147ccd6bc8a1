"""Let payments share an id, order off-line events, mark devices' blocks, and repair hex dumps."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_DUMPED_DIGEST_LENGTH = len(r"\x") + 2 * 16


def _text(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.Text(), nullable=False, server_default="")


def _repair_hex_dumps() -> None:
    """Decode what PostgreSQL stored as text while `standard_conforming_strings` was off."""
    db = op.get_bind()
    for name in ("records", "authorities", "holdings"):
        table = sa.table(name, sa.column("id"), *(sa.column(c, sa.LargeBinary) for c in ("digest", "marc")))
        dumped = sa.select(table.c.id).where(sa.func.length(table.c.digest) == _DUMPED_DIGEST_LENGTH)
        for id in db.scalars(dumped).all():
            row = db.execute(table.select().where(table.c.id == id)).one()
            digest, marc = (bytes.fromhex(dump[2:].decode()) for dump in (row.digest, row.marc))
            db.execute(table.update().where(table.c.id == id).values(digest=digest, marc=marc))


def upgrade() -> None:
    _repair_hex_dumps()
    with op.batch_alter_table("payments", table_kwargs={"sqlite_autoincrement": True}) as payments:
        payments.drop_constraint("payments_one_patron_id", type_="unique")
        payments.add_column(_text("fee"))
    op.create_index("payments_by_patron_id", "payments", ["patron_id"])
    op.add_column("items", sa.Column("handled_at", sa.DateTime()))
    op.add_column("loans", sa.Column("renewed_at", sa.DateTime()))
    op.execute("UPDATE loans SET renewed_at = changed_at WHERE previous_due IS NOT NULL")
    op.add_column("patrons", sa.Column("device_block", sa.Text()))
    op.execute("UPDATE patrons SET device_block = block WHERE card_retained")
    op.create_table(
        "offline_conflicts",
        sa.Column("id", _ID, nullable=False),
        sa.Column("item", sa.Text(), nullable=False),
        *map(_text, ("card", "event", "account", "library", "reason")),
        sa.Column("happened_at", sa.DateTime(), nullable=False),
        sa.Column("received_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="offline_conflicts_key"),
        sqlite_autoincrement=True,
    )
    op.create_index("offline_conflicts_by_item", "offline_conflicts", ["item"])
