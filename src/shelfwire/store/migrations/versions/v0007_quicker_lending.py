"""Less work for each change to an item or a record."""

from alembic import op

revision = "0007"
down_revision = "0006"

# PostgreSQL keeps the plans of a PL/pgSQL function, and plans an SQL one again at each call.
# The lock lasts until the commit, so a reader that has seen an id has seen every lower one.
_NOTE_IN_POSTGRES = """
CREATE OR REPLACE FUNCTION note_change(changed bigint) RETURNS void LANGUAGE plpgsql AS $$BEGIN
    PERFORM pg_advisory_xact_lock(1397245261);
    INSERT INTO changes (record_id, changed_at) VALUES (changed, clock_timestamp() AT TIME ZONE 'UTC')
    ON CONFLICT (record_id) DO UPDATE SET id = excluded.id, changed_at = excluded.changed_at;
END$$"""


def upgrade() -> None:
    db = op.get_bind()
    if db.dialect.name != "sqlite":
        db.exec_driver_sql(_NOTE_IN_POSTGRES)
