"""The points of the outputs that serve current readings: which reading each slot shows.

Every change takes one lock and the next `revision`. So two replicas never give out the same slot, and
revisions are committed in order, which lets a replica read only what is new.
"""

from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from server.store.notes import read_note, save_note
from server.store.postgresql import lock_until_commit
from server.store.statements import upsert
from server.store.tables import Text, points

#: A restored store has forgotten the slots that were assigned after its backup, so it skips this many.
SKIPPED_AFTER_RESTORE = 2048
#: It is run in each new backup, which is a SQLite file.
SKIP_SLOTS = (
    "REPLACE INTO notes SELECT 'first free slots', point_list, "
    f"""'{{"slot": ' || (max(slot) + 1 + {SKIPPED_AFTER_RESTORE}) || '}}' FROM points GROUP BY point_list"""
)
_LISTS = "point lists"


class StoredPoint(NamedTuple):
    """`Point` in `integrations/outputs/points.py` explains the fields."""

    slot: int
    key: str
    device_id: str
    name: str
    #: The first unit that the reading has had. It is set once.
    unit: str | None


_POINTS = sa.select(*(points.c[name] for name in StoredPoint._fields))
_NEWEST = sa.select(sa.func.coalesce(sa.func.max(points.c.revision), 0))


def as_stored(text: str) -> str:
    """Return a name or a unit as it is read back from the store."""
    return Text.storable(text) or ""


def point_list_of(connection: sa.Connection, output: str, place: str) -> str:
    """Return the name of the output's list of points. `place` says where clients reach the output.

    An output with a new name continues the list that was served at its place. Its clients cannot know of
    the new name, and would read other points at their addresses.
    """
    for key in (f"output {output}", f"place {place}"):
        if note := read_note(connection, _LISTS, key):
            return str(note["name"])
    return output


def register_point_lists(connection: sa.Connection, places: dict[str, str]) -> None:
    """Record which list each output serves, and where. `places` is by the outputs' names."""
    if places:
        lock_points(connection)
    lists = {output: point_list_of(connection, output, place) for output, place in places.items()}
    for output, name in lists.items():
        for key in (f"output {output}", f"place {places[output]}"):
            save_note(connection, _LISTS, key, {"name": name})


def newest_revision(connection: sa.Connection) -> int:
    return int(connection.scalar(_NEWEST) or 0)


def read_points(connection: sa.Connection, point_list: str, after_revision: int = 0) -> list[StoredPoint]:
    """Return the points that were assigned or changed after this revision, in the order of their slots."""
    # With the list or the order in the query, the database would not use the index of the revisions.
    query = _POINTS.add_columns(points.c.point_list).where(points.c.revision > after_revision)
    return sorted(StoredPoint(*row[:-1]) for row in connection.execute(query) if row[-1] == point_list)


def lock_points(connection: sa.Connection) -> None:
    """Make other transactions that change points wait until this one ends. Lock any devices before this."""
    lock_until_commit(connection, "points")


def first_free_slot(connection: sa.Connection, point_list: str) -> int:
    last = connection.scalar(sa.select(sa.func.max(points.c.slot)).filter_by(point_list=point_list))
    after_restore = read_note(connection, "first free slots", point_list) or {"slot": 0}
    return int(max(0 if last is None else last + 1, after_restore["slot"]))


def save_points(
    connection: sa.Connection, point_list: str, new: Collection[StoredPoint], changed: Collection[StoredPoint]
) -> None:
    """Add and change points. The caller holds `lock_points`."""
    common = {"point_list": point_list, "revision": newest_revision(connection) + 1}
    if new:
        connection.execute(sa.insert(points), [point._asdict() | common for point in new])
    for point in changed:
        upsert(connection, points, point._asdict() | common)


def hand_over_points(connection: sa.Connection, predecessor_id: str, successor_id: str) -> int:
    """Let the successor supply all of the predecessor's points, in every list. Return how many."""
    if connection.scalar(_POINTS.filter_by(device_id=predecessor_id).limit(1)) is None:
        return 0
    lock_points(connection)
    update = sa.update(points).filter_by(device_id=predecessor_id)
    values = {"device_id": successor_id, "revision": newest_revision(connection) + 1}
    return connection.execute(update.values(values)).rowcount
