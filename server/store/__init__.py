"""The database: connections, tables, migrations, and all SQL, with one module for each kind of record."""

from server.store.database import Store
from server.store.tables import MAX_ROW_ID

__all__ = ["MAX_ROW_ID", "Store"]
