"""The spool files in a folder: which store each belongs to, and what one takes over from another."""

import os
import uuid
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path

from server.store.identity import StoreMarks
from server.store.spool import unreadable, waiting
from server.store.spool.file import FoundSpool, SpoolFile, SpoolUnavailable
from server.store.spool.tokens import TokenCopy, read_copy, replace_copy

#: The note with the identity of the spool's store. It is missing until the store has been reached.
_STORE = "store"
#: This note is set while the copy of the tokens comes from other spools.
_BORROWED = "tokens are borrowed"
#: Each process that uses the spool leaves a note whose key begins like this.
USED_BY = "used by "


def other_spools(own: Path, data: Path) -> list[Path]:
    """Return the spool files beside `own` and in the data folder, without `own`."""
    found = set()
    for folder in (own.parent, data):
        with suppress(OSError):  # The check of the own spool reports a folder that cannot be used.
            found |= {path.resolve() for path in folder.glob("*-spool") if _has_content(path)}
    return sorted(found - {own.resolve()})


def belongs_to(file: SpoolFile, store: StoreMarks, *, has_its_address: bool) -> bool:
    """Return whether the spool's entries were accepted for this store.

    `has_its_address` means that the file's name comes from the store's address. That counts only if the spool
    does not know its store: because it has never reached one, or because release 0.1 wrote it.
    """
    if identity := file.note(_STORE):
        return bool(identity == store.identity)
    if file.note(_BORROWED):
        used = waiting.tokens_used(file)
        return used <= store.tokens and (has_its_address or bool(used))
    shares_a_token = not store.tokens.isdisjoint(read_copy(file) or ())
    return has_its_address or shares_a_token or file.note("name") in store.spools


def assign(own: SpoolFile, store: StoreMarks) -> None:
    """Make this the store's spool. Entries that were accepted for another store move to a new file."""
    if own.note(_STORE) == store.identity:
        return
    # The transaction keeps other workers from adding entries meanwhile.
    with own.transaction() as connection:
        if waiting.totals(own).entries and not belongs_to(own, store, has_its_address=True):
            with closing(SpoolFile(_new_path(own.path.parent, "other"))) as apart:
                apart.save_note(_STORE, own.note(_STORE) or "unknown")
                with apart.transaction() as target:
                    rows = connection.execute("SELECT * FROM waiting")
                    target.executemany("INSERT INTO waiting VALUES (?, ?, ?, ?, ?)", rows)
            connection.execute("DELETE FROM waiting")
        connection.execute("REPLACE INTO notes VALUES (?, ?)", (_STORE, store.identity))
        connection.execute("DELETE FROM notes WHERE key = ?", (_BORROWED,))


def borrow_tokens(own: SpoolFile, others: Iterable[Path]) -> None:
    """Give a spool that has no copy of the tokens those of the other spools, and their notes.

    This is for a start at a new address while the store is unavailable. `belongs_to` later checks that the
    store knows the tokens which were used.
    """
    if read_copy(own) is not None:
        return
    tokens: TokenCopy | None = None
    for path in others:
        with suppress(SpoolUnavailable), closing(FoundSpool(path, alone=False, wait_s=1)) as other:
            if (copy := read_copy(other)) is not None:
                tokens = (tokens or {}) | copy
                for note in other.run("SELECT * FROM notes WHERE key NOT IN (?, 'has tokens')", _STORE):
                    own.run("INSERT OR IGNORE INTO notes VALUES (?, ?)", *note)
    if tokens is not None:
        own.save_note(_BORROWED, 1)
        replace_copy(own, tokens)


def take_over(own: SpoolFile, emptied: SpoolFile) -> None:
    """Take the unreadable bodies and the name of a spool whose entries have been fed.

    Its tokens are deleted, since nothing keeps them up to date. The file stays, because another process may
    be about to open it.
    """
    unreadable.move_all(emptied, own)
    if read_copy(emptied) is not None:
        # The store knows a replica by its spool's name, and would report this one as vanished.
        for key, name in emptied.run("SELECT * FROM notes WHERE key GLOB ?", f"{USED_BY}*"):
            own.save_note(key, name)
        own.save_note("name", emptied.note("name"))
        with emptied.transaction() as connection:
            connection.execute("DELETE FROM tokens")
            connection.execute("DELETE FROM notes WHERE key = 'has tokens'")
            connection.execute("REPLACE INTO notes VALUES ('name', ?)", (uuid.uuid4().hex,))


def copy_into(folder: Path, file: SpoolFile, store: StoreMarks) -> Path:
    """Write a copy of the spool for this store, as one file that includes what was in the `-wal` file."""
    path = _new_path(folder, "restored")
    partial = path.with_name(f"{path.name}.partial")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        partial.touch(0o600)
        file.run("VACUUM INTO ?", str(partial))
        with closing(SpoolFile(partial)) as copy:
            copy.save_note(_STORE, store.identity)
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        return partial.rename(path)
    finally:
        partial.unlink(missing_ok=True)


def _has_content(path: Path) -> bool:
    with suppress(FileNotFoundError):
        return path.is_file() and path.stat().st_size > 0
    return False


def _new_path(folder: Path, prefix: str) -> Path:
    return folder / f"{prefix}-{uuid.uuid4().hex[:12]}-spool"
