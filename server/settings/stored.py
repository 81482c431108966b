"""Turning a table into a stored setting, and stored settings back into tables that can run."""

import re
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from codec.base import Json
from server.base import clock
from server.base.errors import Conflict, Invalid, checked
from server.config import Config
from server.config.paths import KeyPath, path_text, replaced
from server.model.setting import KINDS, NOUNS, Kind, Setting
from server.settings.certificates import file_of_authority
from server.settings.clashes import find_clashes
from server.settings.hiding import hidden
from server.settings.key import Key, read_key
from server.settings.restrictions import check_no_variables, restricted

TURNED_OFF = "stored settings are turned off by stored_settings = false in the configuration file"


@dataclass(frozen=True)
class StoredTable:
    """A stored setting as this process can use it. It has either `settings` or an `error`."""

    row: Setting
    #: The same model as a table of the configuration file has.
    settings: Any = None
    error: str | None = None
    #: The key paths of the secrets that cannot be decrypted.
    missing_secrets: tuple[str, ...] = ()
    #: Why a table that runs could not be started again.
    warning: str | None = None

    @property
    def fault(self) -> str | None:
        """The error or the warning as a sentence that names the table."""
        title = f"the stored {NOUNS[self.row.kind]} {self.row.name}"
        if self.error:
            return f"{title} does not run: {self.error}"
        return self.warning and f"{title} will not run after a restart: {self.warning}"

    def failed(self, error: str) -> "StoredTable":
        return replace(self, settings=None, error=error)


def validated_table(kind: Kind, table: Json, config: Config) -> Any:
    """Return the model of a table with all its secrets, or raise Invalid. Errors begin with the key."""
    check_no_variables(table)
    if authority := file_of_authority(table.get("ca_file"), config.data):
        table = table | {"ca_file": str(authority)}
    try:
        (settings,) = getattr(checked(Config, {kind: [table]}), kind)
    except Invalid as error:
        raise Invalid(*within_table(kind, error.errors)) from None
    return restricted(settings, authority)


def within_table(kind: Kind, errors: Iterable[str]) -> list[str]:
    """Remove the table's place in its list, such as `links[0].`, from the start of each error."""
    return [re.sub(rf"^{kind}(\[0\])?(\.|: )", "", error) for error in errors]


def new_setting(kind: Kind, table: Json, settings: Any, get_key: Callable[[], Key]) -> Setting:
    """Return the row for a valid table. `get_key` is called only if the table has a secret."""
    shown, secrets = hidden(table, settings)
    key = get_key() if secrets else None
    return Setting(
        kind,
        settings.name,
        version=uuid.uuid4().hex,
        saved_at=clock.now(),
        shown=shown,
        secret_paths=[list(path) for path in secrets],
        secrets=key.encrypt(list(secrets.values())) if key else None,
        key_id=key.id if key else None,
    )


def secrets_of(row: Setting, key: Key | None) -> dict[KeyPath, str] | None:
    """Return the setting's secrets by their paths, or None if the key does not decrypt them."""
    values = [] if row.secrets is None else key.decrypt(row.secrets) if key else None
    if values is None or len(values) != len(row.secret_paths):
        return None
    return dict(zip(map(tuple, row.secret_paths), values, strict=True))


def current_key(config: Config) -> tuple[Key | None, str]:
    """Return this host's key if it has one, and the explanation for a secret that it cannot decrypt."""
    try:
        key = read_key(config.key_path)
    except Conflict as error:
        return None, str(error)
    state = "is not the one that they were saved with" if key else "is missing"
    return key, f"the key file {config.key_path} {state}"


def usable_tables(
    rows: Iterable[Setting], config: Config, running: Iterable[StoredTable] = ()
) -> list[StoredTable]:
    """Decrypt and check each setting. In a clash, the configuration file wins, and then the earlier one.

    A table that is `running` outlasts the loss of the key. It may be the one that tells of that loss.
    """
    if not config.stored_settings:
        return [StoredTable(row, error=TURNED_OFF) for row in rows]
    (key, key_fault), tables = current_key(config), []
    decrypted_before = {table.row.version: table.settings for table in running}
    for row in rows:
        try:
            table = _decrypted(row, config, key, key_fault)
        except Invalid as error:
            table = StoredTable(row, error=str(error))
        except Exception as error:  # A damaged row must not stop the service. The text may quote a secret.
            table = StoredTable(row, error=f"it cannot be read ({type(error).__name__}); enter it again")
        if table.missing_secrets and (settings := decrypted_before.get(row.version)):
            table = replace(table, settings=settings, error=None, warning=table.error)
        tables.append(table)
    clashes = find_clashes(config, [(table.row.kind, table.settings) for table in tables])
    return [
        table.failed("; ".join(errors)) if errors else table
        for table, errors in zip(tables, clashes, strict=True)
    ]


def with_stored_tables(config: Config, tables: Iterable[StoredTable]) -> Config:
    """Return the configuration with the usable stored tables after the file's."""
    lists = {kind: list(getattr(config, kind)) for kind in KINDS}
    for table in tables:
        if table.settings:
            lists[table.row.kind].append(table.settings)
    return config.model_copy(update={str(kind): tables for kind, tables in lists.items()})


def _decrypted(row: Setting, config: Config, key: Key | None, key_fault: str) -> StoredTable:
    if (secrets := secrets_of(row, key)) is None:
        missing = tuple(path_text(tuple(path)) for path in row.secret_paths)
        advice = f"restore that file, or enter these again: {', '.join(missing)}"
        error = f"its secrets cannot be read, because {key_fault}; {advice}"
        return StoredTable(row, error=error, missing_secrets=missing)
    return StoredTable(row, validated_table(row.kind, replaced(row.shown, secrets), config))
