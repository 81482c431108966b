"""Stored scripts. Every change adds a version, and no version is ever edited.

A removed script keeps its last row, without digest and sources, so that its version numbers are not reused.
"""

import hashlib
from dataclasses import replace

import sqlalchemy as sa
from pydantic_core import to_json

from integrations.scripts.rules import Rules
from integrations.scripts.script import Script
from server.base import clock
from server.model.script import ScriptVersion, VersionRecord
from server.store import audit
from server.store.postgresql import lock_until_commit
from server.store.tables import scripts

_MAX_CACHED = 256
#: Selects versions without their sources, the newest first.
_VERSIONS = sa.select(*(column for column in scripts.c if column.name != "sources")).order_by(
    scripts.c.version.desc()
)
#: Without this cache, a script of 200 kB would be read for each frame. An entry can never be out of date.
_sources_by_digest: dict[str, tuple[Script, Rules]] = {}


def find_version(connection: sa.Connection, name: str, number: int | None = None) -> ScriptVersion | None:
    """Return the script's version with this number, or else its current version."""
    query = _VERSIONS.where(scripts.c.name == name)
    if number:
        query = query.where(scripts.c.version == number)
    row = connection.execute(query.limit(1)).first()
    if row is None or row.digest is None:
        return None
    if (cached := _sources_by_digest.get(row.digest)) is None:
        sources = connection.scalar(sa.select(scripts.c.sources).filter_by(name=name, version=row.version))
        if sources is None:  # It has just been removed.
            return None
        if len(_sources_by_digest) >= _MAX_CACHED:
            _sources_by_digest.clear()
        cached = Script(sources["script"], sources["others"]), sources.get("rules", {})
        _sources_by_digest[row.digest] = cached
    script, rules = cached
    return ScriptVersion(name, row.title, script, row.units, row.origin, row.version, rules)


def has_scripts_table(connection: sa.Connection) -> bool:
    """Return whether a store that may not have been migrated can hold scripts."""
    return sa.inspect(connection).has_table(scripts.name)


def script_titles(connection: sa.Connection) -> dict[str, str]:
    """Return the current title of each script, by the script's name."""
    query = sa.select(scripts.c.name, scripts.c.title).where(scripts.c.digest.is_not(None))
    rows = connection.execute(query.order_by(scripts.c.name, scripts.c.version))
    return {row.name: row.title for row in rows}


def version_history(connection: sa.Connection, name: str) -> list[VersionRecord]:
    """Return the script's versions, the newest first."""
    return [
        VersionRecord(
            version=row.version,
            origin=row.origin,
            created_at=clock.rfc3339(row.created_at),
            created_by=row.created_by,
        )
        for row in connection.execute(_VERSIONS.where(scripts.c.name == name, scripts.c.digest.is_not(None)))
    ]


def add_version(connection: sa.Connection, new: ScriptVersion, by: str) -> bool:
    """Store a new version and return True, or return False if it equals the current version."""
    lock_until_commit(connection, "scripts")
    old = find_version(connection, new.name)
    if old and old == replace(new, origin=old.origin, number=old.number):
        return False
    number = _insert(connection, new, by)
    action = "codec.replace" if old else "codec.add"
    audit.record(connection, by, action, None, {"codec": new.name, "version": number})
    return True


def remove_script(connection: sa.Connection, name: str, by: str) -> bool:
    """Remove a script with all its versions. Return whether it existed."""
    lock_until_commit(connection, "scripts")
    if (old := find_version(connection, name)) is None:
        return False
    connection.execute(sa.delete(scripts).where(scripts.c.name == name, scripts.c.version < old.number))
    connection.execute(sa.update(scripts).filter_by(name=name).values(digest=None, sources=None))
    audit.record(connection, by, "codec.remove", None, {"codec": name})
    return True


def _insert(connection: sa.Connection, new: ScriptVersion, by: str) -> int:
    """Insert the version with the script's next number, and return that number."""
    last: int = connection.scalar(sa.select(sa.func.max(scripts.c.version)).filter_by(name=new.name)) or 0
    sources = {"script": new.script.source, "others": new.script.others, "rules": new.rules}
    row = {
        "name": new.name,
        "version": last + 1,
        "title": new.title,
        "origin": new.origin,
        "units": new.units,
        "digest": hashlib.sha256(to_json(sources)).hexdigest(),
        "sources": sources,
        "created_at": clock.now(),
        "created_by": by,
    }
    connection.execute(sa.insert(scripts), row)
    return last + 1
