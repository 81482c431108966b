"""The spool, a SQLite file on the local disk: waiting frames, unreadable bodies and a copy of the tokens."""

from server.store.spool.file import SpoolFile, SpoolUnavailable, spool_path

__all__ = ["SpoolFile", "SpoolUnavailable", "spool_path"]
