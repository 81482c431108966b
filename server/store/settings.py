"""The outputs, links and network servers that are kept in the store."""

import sqlalchemy as sa

from server.model.setting import Kind, Setting
from server.store.postgresql import lock_until_commit
from server.store.statements import upsert
from server.store.tables import settings

_ALL = sa.select(*(settings.c[name] for name in Setting._fields)).order_by(
    settings.c.saved_at, settings.c.name
)
_VERSIONS = sa.select(settings.c.version)
_NAMES = sa.select(settings.c.name).filter_by(kind=sa.bindparam("kind"))


def lock_settings(connection: sa.Connection) -> None:
    """Make other transactions that change settings wait until this one ends."""
    lock_until_commit(connection, "settings")


def read_settings(connection: sa.Connection) -> list[Setting]:
    """Return all settings, in the order in which they were last saved."""
    return [Setting(*row) for row in connection.execute(_ALL)]


def has_settings_table(connection: sa.Connection) -> bool:
    """Return whether a store that may not be migrated yet can hold settings."""
    return sa.inspect(connection).has_table(settings.name)


def read_versions(connection: sa.Connection) -> set[str]:
    """Return the versions of all settings. The set changes whenever one is added, changed or removed."""
    return set(connection.scalars(_VERSIONS))


def setting_names(connection: sa.Connection, kind: Kind) -> set[str]:
    return set(connection.scalars(_NAMES, {"kind": kind}))


def save_setting(connection: sa.Connection, setting: Setting) -> None:
    upsert(connection, settings, setting._asdict())


def delete_setting(connection: sa.Connection, kind: Kind, name: str) -> bool:
    """Delete a setting, and return whether it existed."""
    return bool(connection.execute(sa.delete(settings).filter_by(kind=kind, name=name)).rowcount)
