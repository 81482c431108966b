"""Keeping this process in line with the stored settings, whichever replica has changed them."""

import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from server.base.errors import StoreUnavailable
from server.base.periodic import PeriodicTask
from server.config import Config
from server.model.setting import Setting
from server.service.running import RunningTables
from server.settings.key import Key
from server.settings.stored import StoredTable, current_key
from server.store import Store
from server.store.settings import read_settings, read_versions
from server.store.spool import SpoolFile
from server.store.spool.settings import read_copy, replace_copy

#: A table that has failed is tried again after this long. Its serial port may have been plugged in.
_RETRY_S = 10


def settings_at_start(store: Store, spool: SpoolFile) -> list[Setting]:
    """Return the stored settings, or while the store is unavailable, this host's copy of them."""
    with suppress(StoreUnavailable), store.read() as connection:
        return read_settings(connection)
    with suppress(StoreUnavailable, ValueError, TypeError):
        return read_copy(spool) if spool.path.exists() else []
    return []


class Follower:
    def __init__(
        self,
        store: Store,
        spool: SpoolFile,
        tables: RunningTables,
        config: Callable[[], Config],
        changing: threading.Lock,
        apply: Callable[[list[StoredTable]], object],
    ) -> None:
        """`apply` runs the given tables. Its caller must hold `changing`."""
        self._store, self._spool, self._tables = store, spool, tables
        self._config, self.changing, self._apply = config, changing, apply
        #: The key with which the running tables were decrypted.
        self._key_id = self._id_of_key()
        self._claimed: str | None = None
        self._claiming = threading.Lock()
        self._copied: set[str] | None = None
        self._retry_at = time.monotonic() + _RETRY_S
        self._task = PeriodicTask("settings", self._work, interval_s=0.5)

    def start(self) -> None:
        self._task.start()

    def stop(self) -> None:
        self._task.stop(1)
        self._claim(None)

    def catch_up(self) -> None:
        """Read the stored settings and run them. The caller holds `changing`."""
        with self._store.read() as connection:
            self.run(read_settings(connection))

    def run(self, rows: list[Setting]) -> None:
        """Run these settings. The caller holds `changing`."""
        key_id = self._id_of_key()
        self.run_tables(self._tables.usable(rows, self._config()), key_id)

    def run_tables(self, tables: list[StoredTable], key_id: str | None) -> None:
        """Run the tables that were decrypted with this key. The caller holds `changing`."""
        self._key_id = key_id
        self._apply(tables)
        self._keep_copy()

    def step(self) -> None:
        """Apply what has changed in the store or in the key file."""
        self._keep_copy()
        with suppress(StoreUnavailable):  # The listener reports that. What runs goes on running.
            self._claim(self._id_of_key())
            is_current = self._is_current()
            # Whoever holds the lock may be waiting for this job to stop.
            if (not is_current or self._is_retry_worthwhile()) and self.changing.acquire(blocking=False):
                try:
                    self.catch_up()
                finally:
                    self.changing.release()

    def refresh(self) -> None:
        """Catch up now if another process has made a change."""
        with suppress(StoreUnavailable):
            if not self._is_current():
                with self.changing:
                    self.catch_up()

    def announce(self, key: Key) -> None:
        """Let the other replicas know that a running process has this key."""
        self._claim(key.id)

    def is_key_elsewhere(self, key_id: str) -> bool:
        """Return whether another running process has the key with this ID."""
        with self._claiming:
            is_free = self._store.claims.hold(_claim_name(key_id))
            self._store.claims.release(_claim_name(key_id))
        return not is_free

    def _claim(self, key_id: str | None) -> None:
        with self._claiming:
            if self._claimed and self._claimed != key_id:
                self._store.claims.release(_claim_name(self._claimed))
            self._claimed = key_id
            if key_id:  # It is enough if one of the processes with this key holds the claim.
                self._store.claims.hold(_claim_name(key_id))

    def _work(self) -> Iterable[None]:
        self.step()
        return ()

    def _id_of_key(self) -> str | None:
        key, _ = current_key(self._config())
        return key.id if key else None

    def _is_current(self) -> bool:
        with self._store.read() as connection:
            versions = read_versions(connection)
        own = {table.row.version for table in self._tables.stored}
        return versions == own and self._id_of_key() == self._key_id

    def _is_retry_worthwhile(self) -> bool:
        if time.monotonic() < self._retry_at or not any(table.error for table in self._tables.stored):
            return False
        self._retry_at = time.monotonic() + _RETRY_S
        return self._tables.would_differ(self._config())

    def _keep_copy(self) -> None:
        rows = [table.row for table in self._tables.stored]
        if (versions := {row.version for row in rows}) != self._copied:
            with suppress(StoreUnavailable):  # The check of the spool reports that.
                if rows or self._spool.path.exists():
                    replace_copy(self._spool, rows)
                self._copied = versions


def _claim_name(key_id: str) -> str:
    return f"settings key {key_id}"
