"""A gateway's count of wrong PINs, when the store was restored, and less work for each loan."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


_NOTE_IN_POSTGRES = """
CREATE OR REPLACE FUNCTION items_note_update() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN
    IF OLD.record_id <> NEW.record_id THEN PERFORM note_change(OLD.record_id); END IF;
    PERFORM note_change(NEW.record_id);
    RETURN NULL;
END$$"""
_NOTE_IN_SQLITE = """
CREATE TRIGGER {name} AFTER UPDATE {when} BEGIN
    DELETE FROM changes WHERE record_id = {id};
    INSERT INTO changes (record_id, changed_at) VALUES ({id}, strftime('%Y-%m-%d %H:%M:%f000', 'now'));
END"""


def _note_an_item_once() -> None:
    """Its old record was noted too, even where that is the same."""
    db = op.get_bind()
    if db.dialect.name != "sqlite":
        db.exec_driver_sql(_NOTE_IN_POSTGRES)
        return
    db.exec_driver_sql("DROP TRIGGER items_note_update")
    for name, when, id in (
        ("items_note_update", "ON items", "NEW.record_id"),
        ("items_note_move", "OF record_id ON items WHEN OLD.record_id <> NEW.record_id", "OLD.record_id"),
    ):
        db.exec_driver_sql(_NOTE_IN_SQLITE.format(name=name, when=when, id=id))


def upgrade() -> None:
    _note_an_item_once()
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
