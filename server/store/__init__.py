"""The database: its tables, transactions and migrations."""

from server.store.database import Store

__all__ = ["Store"]
