"""What happens to a replica's data folder, to the store's address, and to the store's rows."""

import shutil
import sqlite3
from contextlib import closing

from tests.simulation.faults import CLONED, DAMAGED_ROW, NEW_ADDRESS, ROLLED_BACK


class Accidents:
    """Call `follow` at every instant of a run."""

    def __init__(self, folder, replicas, faults, outcome):
        self._folder = folder
        self._replicas = replicas
        self._faults = faults
        self._outcome = outcome

    def follow(self, now):
        for number, fault in enumerate(self._faults):
            replica = self._replicas[(fault.replica or 0) % len(self._replicas)]
            snapshot = self._folder / f"snapshot-{number}"
            if now == fault.start and fault.kind in (CLONED, ROLLED_BACK):
                source = replica if fault.kind == ROLLED_BACK else self._replicas[replica.number - 1]
                shutil.copytree(source.data, snapshot)
            if now != fault.end:
                continue
            if fault.kind in (CLONED, ROLLED_BACK):
                _replace_folder(replica, snapshot)
            elif fault.kind == NEW_ADDRESS:
                _change_address(replica)
            elif fault.kind == DAMAGED_ROW:
                self._damage_newest_event()

    def _damage_newest_event(self):
        with closing(sqlite3.connect(self._folder / "store.db")) as store, store:
            for event, packed in store.execute("SELECT id, packed FROM events ORDER BY id DESC LIMIT 1"):
                middle = len(packed) // 2
                damaged = packed[:middle] + bytes([packed[middle] ^ 0x10]) + packed[middle + 1 :]
                store.execute("UPDATE events SET packed = ? WHERE id = ?", (damaged, event))
                self._outcome.damaged.add(event)


def _replace_folder(replica, snapshot):
    """Restart a replica on another data folder, unless its own may hold the only copy of a frame."""
    if replica.service and not replica.service.writer.is_behind:
        replica.stop(is_killed=False)
        shutil.rmtree(replica.data)
        snapshot.rename(replica.data)


def _change_address(replica):
    if replica.service:
        replica.stop(is_killed=False)
    replica.host = f"standby-of-{replica.host}"
