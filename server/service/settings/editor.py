"""Adding, changing and removing the stored settings."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from codec.base import Json
from server.base.errors import Conflict, Invalid, NotFound
from server.config import Config
from server.config.paths import replaced
from server.config.tables import Opened
from server.model.setting import KINDS, NOUNS, Kind, Setting
from server.outputs.configured import DELETE_BATCH, delete_output, register_outputs
from server.service.opening import nothing_opened, open_table
from server.service.running import RunningTables
from server.service.settings.follower import Follower
from server.service.settings.listing import Entry, entries, shown_table
from server.settings.clashes import find_clashes
from server.settings.hiding import with_kept_secrets
from server.settings.key import Key, create_key, read_key
from server.settings.stored import (
    TURNED_OFF,
    StoredTable,
    current_key,
    new_setting,
    secrets_of,
    validated_table,
    within_table,
)
from server.store import Store, audit
from server.store.outputs import delete_output_batch
from server.store.settings import delete_setting, lock_settings, read_settings, read_versions, save_setting

MAX_OF_EACH_KIND = 100
MAX_TOTAL_MB = 20
_ATTEMPTS = 10


class Candidate(NamedTuple):
    """A table that has passed all checks, and is not saved yet."""

    #: With all its secrets.
    table: Json
    settings: Any
    opened: Opened[Any]
    #: The keys whose values differ from the stored ones.
    changed_keys: list[str]
    #: The stored tables that it was checked against, and the key that they were decrypted with.
    others: list[StoredTable]
    key_id: str | None


class Editor:
    def __init__(
        self,
        store: Store,
        tables: RunningTables,
        follower: Follower,
        config: Callable[[], Config],
        check_codec_names: Callable[[Config], None],
    ) -> None:
        self._store, self._tables, self._follower = store, tables, follower
        self._config, self._check_codec_names = config, check_codec_names

    def entries(self) -> dict[str, list[Entry]]:
        """Return the tables of the file and of the store, without their secrets."""
        self._follower.refresh()
        config, stored = self._config(), self._tables.stored
        return {kind: entries(kind, config, stored) for kind in KINDS}

    def find(self, kind: Kind, name: str) -> Json:
        """Return one table without its secrets, or raise NotFound."""
        self._follower.refresh()
        if (table := shown_table(kind, name, self._config(), self._tables.stored)) is None:
            raise _not_found(kind, name)
        return table

    def save(self, kind: Kind, name: str, given: Json, by: str) -> Json:
        """Store the table and run it. Return it as it may be shown."""
        with self._follower.changing:
            # The checks can be slow, so they run before the transaction, and again if that was too early.
            for _ in range(_ATTEMPTS):
                rows = self._read()
                candidate = self._checked(kind, name, given, rows)
                row = new_setting(kind, candidate.table, candidate.settings, partial(self._key, rows))
                if row.key_id not in (None, candidate.key_id):  # The key has just been created.
                    continue
                _check_limits(row, [other.row for other in candidate.others])
                if self._commit(row, candidate, rows, by):
                    tables = [*candidate.others, StoredTable(row, candidate.settings)]
                    self._follower.run_tables(tables, candidate.key_id)
                    return row.shown
        raise Conflict("the settings are being changed by somebody else; try again")

    def check(self, kind: Kind, name: str, given: Json) -> Candidate:
        """Check the table as `save` does, and store nothing."""
        return self._checked(kind, name, given, self._read())

    def delete(self, kind: Kind, name: str, by: str) -> None:
        """Stop and remove a stored table. What is queued for an output is deleted too."""
        with self._follower.changing:
            self._check_enabled()
            is_in_file = name in self._tables.from_file[kind]
            has_own_queue = kind == "outputs" and not is_in_file
            with self._store.write() as connection:
                lock_settings(connection)
                if not delete_setting(connection, kind, name):
                    raise _read_only(kind, name) if is_in_file else _not_found(kind, name)
                if has_own_queue:  # Unless its backlog is long, the output goes in the same commit.
                    delete_output_batch(connection, name, DELETE_BATCH)
                audit.record(connection, by, "settings.delete", None, {"kind": kind, "name": name})
                rows = read_settings(connection)
            self._follower.run(rows)
        if has_own_queue:  # The rest, and what the output has saved while it stopped.
            delete_output(self._store, name)

    def _read(self) -> list[Setting]:
        with self._store.read() as connection:
            return read_settings(connection)

    def _check_enabled(self) -> None:
        if not self._config().stored_settings:
            raise Conflict(TURNED_OFF)

    def _checked(self, kind: Kind, name: str, given: Json, rows: list[Setting]) -> Candidate:
        config = self._config()
        self._check_enabled()
        if name in self._tables.from_file[kind]:
            raise _read_only(kind, name)
        if given.get("name", name) != name:
            raise Invalid("name: must be the name in the address, or be left out")
        before = next((row for row in rows if (row.kind, row.name) == (kind, name)), None)
        shown = before.shown if before else {}
        key, _ = current_key(config)
        secrets = (secrets_of(before, key) if before else None) or {}
        table = with_kept_secrets({"name": name} | given, shown, secrets)
        settings = validated_table(kind, table, config)
        others = self._tables.usable([row for row in rows if row is not before], config)
        earlier = [(other.row.kind, other.settings) for other in others]
        if clashes := find_clashes(config, [*earlier, (kind, settings)])[-1]:
            raise Invalid(*clashes)
        try:
            self._check_codec_names(Config().model_copy(update={kind: [settings]}))
        except Invalid as error:
            raise Invalid(*within_table(kind, error.errors)) from None
        old = replaced(shown, secrets)
        changed_keys = [field for field in old | table if old.get(field) != table.get(field)]
        opened = open_table(kind, settings, config, nothing_opened())
        return Candidate(table, settings, opened, changed_keys, others, key.id if key else None)

    def _commit(self, row: Setting, candidate: Candidate, rows: list[Setting], by: str) -> bool:
        """Store the row, unless the settings are no longer those that it was checked against."""
        with self._store.write() as connection:
            lock_settings(connection)
            if read_versions(connection) != {known.version for known in rows}:
                return False
            save_setting(connection, row)
            if row.kind == "outputs":  # From this commit on, every replica queues for it.
                register_outputs(connection, [candidate.opened])
            action = "add" if len(candidate.others) == len(rows) else "change"
            details = {"kind": row.kind, "name": row.name, "keys": candidate.changed_keys}
            audit.record(connection, by, f"settings.{action}", None, details)
        return True

    def _key(self, rows: list[Setting]) -> Key:
        """Return the key for new secrets. Raise Conflict if another running replica could not read them."""
        path = self._config().key_path
        key = read_key(path)
        other_ids = {row.key_id for row in rows if row.key_id and not (key and key.id == row.key_id)}
        if any(map(self._follower.is_key_elsewhere, other_ids)):
            raise Conflict(
                "another replica has saved secrets with a key that this one does not have; "
                f"copy its key file to {path} on this host"
            )
        key = key or create_key(path)
        self._follower.announce(key)
        return key


def _not_found(kind: Kind, name: str) -> NotFound:
    return NotFound(f"there is no {NOUNS[kind]} named {name[:64]!r}")


def _read_only(kind: Kind, name: str) -> Conflict:
    return Conflict(f"the {NOUNS[kind]} {name!r} is in the configuration file, and can be changed only there")


def _check_limits(new: Setting, others: list[Setting]) -> None:
    if sum(row.kind == new.kind for row in others) >= MAX_OF_EACH_KIND:
        raise Conflict(f"at most {MAX_OF_EACH_KIND} {NOUNS[new.kind]}s can be stored")
    if sum(len(json.dumps(row)) for row in (new, *others)) > MAX_TOTAL_MB * 2**20:
        raise Conflict(f"all stored settings together may have at most {MAX_TOTAL_MB} MB")
