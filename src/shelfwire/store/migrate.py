"""Bring a store's tables up to date, with Alembic. A revision's id is the number in its file's name."""

import threading
from pathlib import Path

import sqlalchemy as sa

from shelfwire.errors import StoreError

FOLDER = Path(__file__).with_name("migrations")
REVISIONS = sorted(path.name[1:5] for path in (FOLDER / "versions").glob("v[0-9]*.py"))

_ALEMBIC = threading.Lock()  # it keeps the connection in a global


def revision(db: sa.Connection) -> str | None:
    if not sa.inspect(db).has_table("alembic_version"):
        return None
    return db.scalar(sa.select(sa.column("version_num")).select_from(sa.table("alembic_version")))


def is_current(db: sa.Connection, name: str) -> bool:
    found = revision(db)
    if found and found not in REVISIONS:
        raise StoreError(
            f"{name} was made by a newer version of shelfwire (schema {found}; this version knows up to "
            f"{REVISIONS[-1]}). It was not changed. Upgrade shelfwire to open it"
        )
    return found == REVISIONS[-1]


def upgrade(db: sa.Connection, name: str, to: str = "head") -> None:
    """Migrate in the caller's transaction, so that a store is migrated wholly or not at all."""
    if is_current(db, name):
        return  # another process was quicker
    from alembic import command, config  # slow to import, and seldom needed

    settings = config.Config(attributes={"connection": db})
    settings.set_main_option("script_location", str(FOLDER).replace("%", "%%"))
    with _ALEMBIC:
        command.upgrade(settings, to)
