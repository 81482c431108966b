"""An output among replicas: one owns it, and the others help while it is busy."""

import threading
from collections.abc import Iterable
from functools import partial

import sqlalchemy as sa

from codec.base import Json
from integrations.outputs.destination import Destination, Host
from server.base import clock
from server.base.periodic import PeriodicTask
from server.config.tables import Opened
from server.outputs.runner import OutputRunner
from server.store import Store
from server.store.notes import save_note
from server.store.outbox import has_more_than
from server.store.ownership import SingleOwner, process_name
from server.store.partitions import Partitions
from server.store.tables import notes

#: Fewer entries than so many of its windows are the owner's alone.
_BUSY_WINDOWS = 2
#: A helper that has not said so for this long is gone, and one that has had nothing to do leaves.
_LASTS = 5 * clock.SECOND
_STOP_WITHIN_S = 1


class SharedOutput(SingleOwner):
    """Where the store or the destination cannot be shared, it is only owned."""

    def __init__(self, store: Store, opened: Opened[Destination], host: Host) -> None:
        self._opened, self._host = opened, host
        self._is_shared = opened.made.can_be_shared and not store.is_sqlite
        self._helpers = 0
        #: Each runner has its own, since a helper may still be sending when its process becomes the owner.
        self._new_lanes = partial(Partitions, store, opened.settings.name, lambda: self._helpers)
        runner = OutputRunner(
            store, opened.settings, opened.made, host, self._new_lanes() if self._is_shared else None
        )
        super().__init__(store, f"output {opened.settings.name}", runner, runner.status)
        self._helpers_part = f"helpers of {opened.settings.name}"
        self._helper: OutputRunner | None = None
        self._needed_at = 0
        self._helping = threading.Lock()
        self._sharing = PeriodicTask("sharing", self._share, interval_s=1)

    def start(self) -> None:
        super().start()
        if self._is_shared:
            self._sharing.start()

    def stop(self) -> None:
        self._sharing.stop(_STOP_WITHIN_S)
        super().stop()
        self._help(False)

    def _share(self) -> Iterable[None]:
        with self._store.read() as connection:
            noted = sa.select(notes.c.key, notes.c.value).filter_by(part=self._helpers_part)
            times = {row.key: row.value for row in connection.execute(noted)}
            if not self.is_owner and self._is_needed(connection, self.status(connection)):
                self._needed_at = clock.now()
        lately, own = clock.now() - _LASTS, process_name()
        self._help(not self.is_owner and self._needed_at > lately)
        changes: Json = {name: None for name, time in times.items() if time < lately or name == own}
        if self._helper:
            changes[own] = clock.now()
        self._helpers = sum(time is not None for time in (times | changes).values())
        if changes:
            with self._store.write() as connection:
                for name in sorted(changes):
                    save_note(connection, self._helpers_part, name, changes[name])
        return ()

    def _is_needed(self, connection: sa.Connection, status: Json) -> bool:
        """Not while the receiver is away, which more tries would not bring back."""
        held = [one["device"] for one in status["held"]]
        size = _BUSY_WINDOWS * self._opened.made.window
        return status["state"] == "running" and has_more_than(
            connection, self._opened.settings.name, held, size
        )

    def _help(self, is_wanted: bool) -> None:
        with self._helping:
            if is_wanted and not (self._helper or self._is_stopped):
                destination = self._opened.made.for_other_process()
                self._helper = OutputRunner(
                    self._store, self._opened.settings, destination, self._host, self._new_lanes()
                )
                self._helper.start()
            elif self._helper and not is_wanted:
                self._helper.stop()
                self._helper = None
