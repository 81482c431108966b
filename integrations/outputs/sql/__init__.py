"""The SQL output. It keeps readings in plain tables in the user's PostgreSQL or SQLite database."""

import threading
from collections.abc import Sequence
from contextlib import closing

from pydantic import SecretStr

from codec.base import Json
from integrations.outputs.destination import DONE, Destination, Host, Item, Verdict, Verdicts
from integrations.outputs.rows import write_in_batches
from integrations.outputs.settings import OutputSettings
from integrations.outputs.sql.database import Database, WriteError
from integrations.outputs.sql.postgresql import PostgreSql
from integrations.outputs.sql.sqlite import Sqlite
from integrations.outputs.sql.tables import create_tables, try_writing, write_items


class Settings(OutputSettings):
    url: SecretStr


def _database_of(settings: Settings) -> Database:
    url = settings.url.get_secret_value()
    if url.startswith(("postgresql://", "postgres://")):
        return PostgreSql(url, settings.timeout_s)
    if url.startswith("sqlite:///"):
        return Sqlite(url, settings.timeout_s)
    raise ValueError(".url: must start with postgresql:// or sqlite:///")


class Sql(Destination):
    window = 500
    wants_readings = True
    #: A device can be renamed or deleted without an event.
    follows_state = True

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._database = _database_of(settings)
        self._in_use = threading.Lock()
        self._is_stopped = False

    def start(self, host: Host) -> None:
        self._is_stopped = False

    def stop(self) -> None:
        self._is_stopped = True
        # A write that is still running closes the connection when it ends.
        if self._in_use.acquire(blocking=False):
            self._database.close()
            self._in_use.release()

    def deliver(self, items: Sequence[Item]) -> Verdicts:
        yield from write_in_batches(items, self._write)

    def send_test(self, by: str, console_url: str) -> list[Json]:
        error = None
        try:
            with closing(_database_of(self._settings)) as database, database.transaction():
                create_tables(database)
                try_writing(database)
        except WriteError as failure:
            error = failure.verdict.reason
        return [{"url": self._database.shown_url, "error": error}]

    def status(self) -> Json:
        return {"url": self._database.shown_url}

    def _write(self, items: Sequence[Item]) -> Verdict:
        try:
            with self._in_use, self._database.transaction():
                # The user may drop or change a table at any time.
                create_tables(self._database)
                write_items(self._database, items)
        except WriteError as failure:
            return failure.verdict
        finally:
            if self._is_stopped:
                self.stop()
        return DONE


DESTINATION = Sql
