"""How a psycopg connection is set up. Only PostgreSQL's users have psycopg, so this is imported late."""

from typing import Any, Self, cast

import psycopg
from psycopg.types.numeric import Int8Dumper

from shelfwire.store.database import WAIT_SECONDS

# A node that has vanished loses its locks as soon. And a yes must mean that the commit is on disk.
_SETTINGS = f"""
SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 3; SET tcp_keepalives_count = 3;
SET lock_timeout = '{WAIT_SECONDS}s'; SET jit = off;
SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"""


class _CountingCursor(psycopg.Cursor[Any]):
    """Whatever is not a query counts as a write."""

    __slots__ = ()

    def execute(self, *arguments: Any, **named: Any) -> Self:
        super().execute(*arguments, **named)
        if not (self.statusmessage or "").startswith("SELECT"):
            self._count()
        return self

    def executemany(self, *arguments: Any, **named: Any) -> None:
        self._count()
        super().executemany(*arguments, **named)

    def copy(self, *arguments: Any, **named: Any) -> Any:
        self._count()
        return super().copy(*arguments, **named)

    def _count(self) -> None:
        cast(Any, self.connection).writes += 1


def set_up(driver: Any, record: object) -> None:
    driver.cursor_factory, driver.writes = _CountingCursor, 0
    # Or else a number's size picks its type, and a statement is planned anew for each mix of sizes.
    driver.adapters.register_dumper(int, Int8Dumper)
    driver.execute(_SETTINGS)
