"""Finding the spools in the data folder that no process is using, such as the one from before a failover."""

import logging
import shlex
from pathlib import Path

from server.store.identity import StoreMarks
from server.store.spool import SpoolUnavailable, waiting
from server.store.spool.file import FoundSpool, SpoolInUse, is_at_address_of
from server.store.spool.folder import belongs_to, other_spools

log = logging.getLogger(__name__)


class SpoolSearch:
    """A spool that another process has open is left alone, since that process feeds it."""

    def __init__(self, own: Path, data: Path) -> None:
        """It looks beside the process's `own` spool, and in the folder `data`."""
        self._own = own
        self._data = data
        #: The store's spools that were found. They are locked until `release`.
        self.found: list[FoundSpool] = []
        #: Why a file is not fed, and what to do about it.
        self.problems: dict[Path, str] = {}

    def paths(self) -> list[Path]:
        return other_spools(self._own, self._data)

    def run(self, store: StoreMarks) -> None:
        """Open those of the files that belong to the store, and note the problems of the others."""
        self.release()
        paths = self.paths()
        self.problems = {path: problem for path, problem in self.problems.items() if path in paths}
        for path in paths:
            try:
                self._examine(FoundSpool(path, alone=True), store)
            except SpoolInUse:
                self.solved(path)  # If it is only another worker's search, that worker reports it.
            except SpoolUnavailable as error:
                self.note_damage(path, error)

    def release(self) -> None:
        found, self.found = self.found, []
        for file in found:
            file.close()

    def note_damage(self, path: Path, error: SpoolUnavailable) -> None:
        self._note(path, f"cannot be fed: {error}. Repair it, or move it out of the folder")

    def solved(self, path: Path) -> None:
        self.problems.pop(path, None)

    def _examine(self, file: FoundSpool, store: StoreMarks) -> None:
        try:
            if belongs_to(file, store, has_its_address=is_at_address_of(self._own, file.path)):
                self.found = [*self.found, file]
            elif waiting.totals(file).entries:
                self._note(file.path, describe_foreign(file.path))
            else:
                self.solved(file.path)
        finally:
            if file not in self.found:
                file.close()

    def _note(self, path: Path, problem: str) -> None:
        if self.problems.get(path) != problem:
            log.warning("%s %s", path, problem)
        self.problems[path] = problem


def describe_foreign(path: Path) -> str:
    """Return what to say after the name of a spool that holds entries for another store."""
    return (
        "holds frames that were accepted for another store, or for an unknown one. To store them, run "
        f"`fieldcodec spool feed {shlex.quote(str(path))}` with the --config of the store that needs them"
    )
