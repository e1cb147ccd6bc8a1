"""The database: tables, migrations and queries. No other package holds SQL."""

from sqlalchemy import Connection

from shelfwire.store.engine import Store
from shelfwire.store.rows import Row

__all__ = ["Connection", "Row", "Store"]
