"""The tables of the file and of the store, as an administrator sees them."""

from collections.abc import Iterable
from typing import Any, Literal, TypedDict

from pydantic import SecretStr
from pydantic_core import to_jsonable_python

from codec.base import Json
from server.config import Config
from server.config.paths import leaves, replaced
from server.model.setting import Kind
from server.settings.hiding import PLACEHOLDER, hidden
from server.settings.stored import StoredTable


class Entry(TypedDict):
    name: str
    source: Literal["file", "store"]
    table: Json
    missing_secrets: list[str]
    error: str | None


def entries(kind: Kind, config: Config, stored: Iterable[StoredTable]) -> list[Entry]:
    """Return the file's tables in their order, and then the stored ones by name."""
    from_file = [
        Entry(
            name=settings.name,
            source="file",
            table=_shown(settings, config, (kind, index)),
            missing_secrets=[],
            error=None,
        )
        for index, settings in enumerate(getattr(config, kind))
    ]
    return from_file + [
        Entry(
            name=table.row.name,
            source="store",
            table=table.row.shown,
            missing_secrets=list(table.missing_secrets),
            error=table.error,
        )
        for table in sorted(stored, key=lambda table: table.row.name)
        if table.row.kind == kind
    ]


def shown_table(kind: Kind, name: str, config: Config, stored: Iterable[StoredTable]) -> Json | None:
    """Return the table with this name, or None. The file's comes before a stored one."""
    for index, settings in enumerate(getattr(config, kind)):
        if settings.name == name:
            return _shown(settings, config, (kind, index))
    return next(
        (table.row.shown for table in stored if (table.row.kind, table.row.name) == (kind, name)), None
    )


def _shown(settings: Any, config: Config, place: tuple[Kind, int]) -> Json:
    """Return a table of the file without its secrets, and without any value from the environment."""
    whole = settings.model_dump(exclude_unset=True, serialize_as_any=True, warnings=False)
    secrets = {
        path: value.get_secret_value() for path, value in leaves(whole) if isinstance(value, SecretStr)
    }
    table, _ = hidden(to_jsonable_python(replaced(whole, secrets)), settings)
    variables = [path[2:] for path in config.from_environment if path[:2] == place]
    return dict(
        replaced(table, {path: PLACEHOLDER for path in variables if path not in [("name",), ("kind",)]})
    )
