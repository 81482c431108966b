"""The database: its tables, transactions and migrations."""

from server.store.database import Store
from server.store.tables import MAX_ROW_ID

__all__ = ["MAX_ROW_ID", "Store"]
