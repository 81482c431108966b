"""Sharing an output among replicas. One process owns it, and the others help while it has a backlog."""

import threading
from collections.abc import Iterable
from functools import partial

import sqlalchemy as sa

from integrations.outputs.destination import Destination, Host
from server.base import clock
from server.base.periodic import PeriodicTask
from server.config.tables import Opened
from server.outputs.runner import OutputRunner
from server.store import Store
from server.store.notes import read_notes, save_note
from server.store.outbox import has_more_entries_than
from server.store.ownership import SingleOwner, process_name
from server.store.partitions import Partitions

#: The owner sends a backlog of up to this many windows without help.
_BUSY_WINDOWS = 2
#: A helper stops when it has not been needed for this long, and counts as dead if its note is this old.
_HELPER_TIMEOUT = 5 * clock.SECOND
_STOP_WITHIN_S = 1


class SharedOutput(SingleOwner):
    """Runs an output as its owner or as a helper. Helpers need PostgreSQL and a shareable destination."""

    def __init__(self, store: Store, opened: Opened[Destination], host: Host) -> None:
        self._settings = opened.settings
        self._destination = opened.made
        self._host = host
        self._is_shared = self._destination.can_be_shared and not store.is_sqlite
        self._helper_count = 0
        # Each runner has its own locks, since a helper may still be sending when its process becomes owner.
        self._new_partitions = partial(Partitions, store, self._settings.name, lambda: self._helper_count)
        partitions = self._new_partitions() if self._is_shared else None
        runner = OutputRunner(store, self._settings, self._destination, host, partitions)
        super().__init__(store, f"output {self._settings.name}", runner, runner.status)
        #: Each helper keeps a note here, with its process as the key and the time as the value.
        self._notes_part = f"helpers of {self._settings.name}"
        self._helper: OutputRunner | None = None
        self._helper_lock = threading.Lock()
        self._help_needed_at = 0
        self._sharing_task = PeriodicTask("sharing", self._share, interval_s=1)

    def start(self) -> None:
        super().start()
        if self._is_shared:
            self._sharing_task.start()

    def stop(self) -> None:
        self._sharing_task.stop(_STOP_WITHIN_S)
        super().stop()
        self._set_helping(False)

    def _share(self) -> Iterable[None]:
        """Start or stop this process's helper, and count the helpers of all processes."""
        with self._store.read() as connection:
            helper_times = read_notes(connection, self._notes_part)
            if not self.is_owner and self._owner_needs_help(connection):
                self._help_needed_at = clock.now()
        cutoff = clock.now() - _HELPER_TIMEOUT
        self._set_helping(not self.is_owner and self._help_needed_at > cutoff)
        self._update_helper_notes(helper_times, cutoff)
        return ()

    def _owner_needs_help(self, connection: sa.Connection) -> bool:
        status = self.status(connection)
        if status["state"] != "running":
            return False  # The receiver is unavailable, and more senders would not change that.
        held = [hold["device"] for hold in status["held"]]
        size = _BUSY_WINDOWS * self._destination.window
        return has_more_entries_than(connection, self._settings.name, held, size)

    def _update_helper_notes(self, helper_times: dict[str, int], cutoff: int) -> None:
        """Renew or delete this process's note, and delete the notes that are older than `cutoff`."""
        this_process = process_name()
        changes: dict[str, int | None] = {
            process: None
            for process, time in helper_times.items()
            if time < cutoff or process == this_process
        }
        if self._helper:
            changes[this_process] = clock.now()
        self._helper_count = sum(time is not None for time in (helper_times | changes).values())
        if changes:
            with self._store.write() as connection:
                # All processes write in the same order, so that they cannot deadlock.
                for process in sorted(changes):
                    save_note(connection, self._notes_part, process, changes[process])

    def _set_helping(self, should_help: bool) -> None:
        with self._helper_lock:
            if should_help and not (self._helper or self._is_stopped):
                destination = self._destination.for_other_process()
                self._helper = OutputRunner(
                    self._store, self._settings, destination, self._host, self._new_partitions()
                )
                self._helper.start()
            elif self._helper and not should_help:
                self._helper.stop()
                self._helper = None
