"""The log of changes that search follows, journal feeds, and patrons' sessions."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

# For each table and event, the records that it touches.
_WATCHED = {
    ("records", "insert"): ["NEW.id"],
    ("records", "update"): ["NEW.id"],
    ("records", "delete"): ["OLD.id"],
    ("items", "insert"): ["NEW.record_id"],
    ("items", "update"): ["OLD.record_id", "NEW.record_id"],
    ("items", "delete"): ["OLD.record_id"],
}

# The lock lasts until the commit, so a reader that has seen an id has seen every lower one.
_NOTE_IN_POSTGRES = """
CREATE FUNCTION note_change(changed bigint) RETURNS void LANGUAGE sql AS $$
    SELECT pg_advisory_xact_lock(1397245261);
    INSERT INTO changes (record_id, changed_at) VALUES (changed, clock_timestamp() AT TIME ZONE 'UTC')
    ON CONFLICT (record_id) DO UPDATE SET id = excluded.id, changed_at = excluded.changed_at;
$$"""
_NOTE_IN_SQLITE = """
DELETE FROM changes WHERE record_id = {0};
INSERT INTO changes (record_id, changed_at) VALUES ({0}, strftime('%Y-%m-%d %H:%M:%f000', 'now'));"""


def _text(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.Text(), server_default="", nullable=False)


def upgrade() -> None:
    op.create_table(
        "changes",
        sa.Column("id", _ID, nullable=False),
        sa.Column("record_id", _ID, nullable=False),
        sa.Column("changed_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="changes_key"),
        sa.UniqueConstraint("record_id", name="changes_one_record_id"),
        sqlite_autoincrement=True,
    )
    op.execute("INSERT INTO changes (record_id, changed_at) SELECT id, edited_at FROM records ORDER BY id")
    _watch()
    op.create_table(
        "journals",
        sa.Column("id", _ID, nullable=False),
        *map(_text, ["code", "title", "url", "issn", "eissn"]),
        sa.PrimaryKeyConstraint("id", name="journals_key"),
        sqlite_autoincrement=True,
    )
    op.create_index("journals_by_issn", "journals", ["issn"])
    op.create_index("journals_by_eissn", "journals", ["eissn"])
    op.create_table(
        "sessions",
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("sealed", sa.LargeBinary(), nullable=False),
        sa.Column("expires_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name="sessions_key"),
    )
    op.create_index("sessions_by_expires_at", "sessions", ["expires_at"])


def _watch() -> None:
    db = op.get_bind()
    if db.dialect.name != "sqlite":
        db.exec_driver_sql(_NOTE_IN_POSTGRES)
    for (table, event), ids in _WATCHED.items():
        name = f"{table}_note_{event}"
        if db.dialect.name == "sqlite":
            notes = "".join(map(_NOTE_IN_SQLITE.format, ids))
            db.exec_driver_sql(f"CREATE TRIGGER {name} AFTER {event} ON {table} BEGIN {notes} END")
            continue
        notes = "".join(f"PERFORM note_change({id}); " for id in ids)
        db.exec_driver_sql(
            f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN {notes}RETURN NULL; END$$"
        )
        # Deferred, so that the lock is the last that a transaction takes, and is held briefly.
        db.exec_driver_sql(
            f"CREATE CONSTRAINT TRIGGER {name} AFTER {event} ON {table} DEFERRABLE INITIALLY DEFERRED "
            f"FOR EACH ROW EXECUTE FUNCTION {name}()"
        )
