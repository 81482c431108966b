"""Stored scripts. Every change makes a version, and none is ever edited."""

import hashlib

import sqlalchemy as sa
from pydantic_core import to_json

from codec.base import Json
from integrations.scripts.script import Script
from server.base import clock
from server.model.script import ScriptVersion
from server.store import audit
from server.store.postgresql import lock_until_commit
from server.store.tables import scripts

_MOST_CACHED = 256
_BRIEF = sa.select(*(column for column in scripts.c if column.name != "sources")).order_by(
    scripts.c.version.desc()
)
#: By digest, since a script of 200 kB would otherwise be read for each frame.
_cached: dict[str, Script] = {}


def find_version(connection: sa.Connection, name: str, number: int | None = None) -> ScriptVersion | None:
    """Without a number, the one in force."""
    query = _BRIEF.where(scripts.c.name == name, *([scripts.c.version == number] if number else []))
    row = connection.execute(query.limit(1)).first()
    if row is None or row.digest is None:
        return None
    if (script := _cached.get(row.digest)) is None:
        sources = connection.scalar(sa.select(scripts.c.sources).filter_by(name=name, version=row.version))
        if sources is None:  # Removed just now.
            return None
        if len(_cached) >= _MOST_CACHED:
            _cached.clear()
        script = _cached[row.digest] = Script(sources["script"], sources["others"])
    return ScriptVersion(name, row.title, script, row.units, row.origin, row.version)


def titles(connection: sa.Connection) -> dict[str, str]:
    """Of each script, by its name. A removal leaves only its mark, so any version with a digest counts."""
    query = sa.select(scripts.c.name, scripts.c.title).where(scripts.c.digest.is_not(None))
    return {
        row.name: row.title for row in connection.execute(query.order_by(scripts.c.name, scripts.c.version))
    }


def history_of(connection: sa.Connection, name: str) -> list[Json]:
    """The newest first."""
    return [
        {
            "version": row.version,
            "origin": row.origin,
            "created_at": clock.rfc3339(row.created_at),
            "created_by": row.created_by,
        }
        for row in connection.execute(_BRIEF.where(scripts.c.name == name, scripts.c.digest.is_not(None)))
    ]


def add_version(connection: sa.Connection, new: ScriptVersion, by: str) -> bool:
    """Return False if it is what is in force already."""
    lock_until_commit(connection, "scripts")
    old = find_version(connection, new.name)
    if old and (old.script, old.title, old.units) == (new.script, new.title, new.units):
        return False
    sources = {"script": new.script.source, "others": new.script.others}
    content = {"digest": hashlib.sha256(to_json(sources)).hexdigest(), "sources": sources}
    number = _insert(connection, new, by, content)
    audit.record(
        connection, by, "codec.replace" if old else "codec.add", None, {"codec": new.name, "version": number}
    )
    return True


def remove_script(connection: sa.Connection, name: str, by: str) -> bool:
    """With all its versions. Return whether it was there."""
    lock_until_commit(connection, "scripts")
    if (old := find_version(connection, name)) is None:
        return False
    connection.execute(sa.delete(scripts).where(scripts.c.name == name, scripts.c.version < old.number))
    connection.execute(sa.update(scripts).filter_by(name=name).values(digest=None, sources=None))
    audit.record(connection, by, "codec.remove", None, {"codec": name})
    return True


def _insert(connection: sa.Connection, new: ScriptVersion, by: str, content: Json) -> int:
    number: int = (
        connection.scalar(sa.select(sa.func.max(scripts.c.version)).filter_by(name=new.name)) or 0
    ) + 1
    described = {"name": new.name, "title": new.title, "origin": new.origin, "units": new.units}
    connection.execute(
        sa.insert(scripts),
        described | content | {"version": number, "created_at": clock.now(), "created_by": by},
    )
    return number
