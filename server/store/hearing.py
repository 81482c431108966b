"""The notes from which a review knows when devices could be heard; see `model/hearing.py`."""

import sqlalchemy as sa

from server.base import clock
from server.model.hearing import (
    MANY_DEVICES,
    MAX_PERIODS,
    Hearing,
    Period,
    ReplicaReport,
    Source,
    Stop,
    routes_as_of,
)
from server.store.notes import read_note, read_notes, save_note
from server.store.postgresql import lock_until_commit
from server.store.tables import devices, events
from server.store.tolerant_documents import readable

_MAX_FRAME_TIMES = 10_000


def read_hearing(connection: sa.Connection) -> Hearing:
    reports = read_reports(connection).values()
    as_of = min([clock.now(), *(report["stored_until"] for report in reports)])
    if not reports:
        return Hearing(as_of)
    return Hearing(as_of, read_listened(connection), routes_as_of(reports), read_stops(connection))


def lock_hearing(connection: sa.Connection) -> None:
    """Make other transactions that change these notes wait until this one ends."""
    lock_until_commit(connection, "hearing")


def read_reports(connection: sa.Connection) -> dict[str, ReplicaReport]:
    """Return the latest report of each replica, by its ID."""
    return read_notes(connection, "replicas")


def save_report(connection: sa.Connection, replica: str, report: ReplicaReport | None) -> None:
    save_note(connection, "replicas", replica, report)


def read_lost_replicas(connection: sa.Connection) -> dict[str, ReplicaReport]:
    """Return the last reports of replicas that vanished without stopping, by their spools."""
    return read_notes(connection, "lost replicas")


def save_lost_replica(connection: sa.Connection, spool: str, report: ReplicaReport | None) -> None:
    save_note(connection, "lost replicas", spool, report)


def read_listened(connection: sa.Connection) -> dict[str, list[Period]]:
    """Return for each route the periods in which some replica was listening."""
    return read_note(connection, "hearing", "listened") or {}


def save_listened(connection: sa.Connection, listened: dict[str, list[Period]]) -> None:
    kept = {route: periods[-MAX_PERIODS:] for route, periods in listened.items() if periods}
    save_note(connection, "hearing", "listened", kept)


def read_stops(connection: sa.Connection) -> dict[str, list[Stop]]:
    return read_notes(connection, "stops")


def save_stops(connection: sa.Connection, source: Source, stops: list[Stop]) -> None:
    save_note(connection, "stops", source.key, stops[-MAX_PERIODS:])


def find_stop(connection: sa.Connection, source: Source, as_of: int) -> Stop | None:
    """Return the source's stop, if many of its devices, or all of a few, are missing and none is heard.

    A radio device counts as missing if half of its allowed silence ran out after the source's last frame.
    That leaves out devices which report rarely, and those which stopped earlier.
    """
    total, last_heard = _totals(connection, source)
    if total < 2 or last_heard is None:
        return None
    if source.is_link:
        is_missing: sa.ColumnElement[bool] = devices.c.stale.is_not(None)
    else:
        is_missing = (devices.c.last_seen + devices.c.silent_at).between(2 * last_heard + 1, 2 * as_of)
    missing = connection.scalar(sa.select(sa.func.count()).where(_belongs_to(source), is_missing)) or 0
    needed = total if source.is_link else min(total, MANY_DEVICES)
    return Stop(since=last_heard, devices=missing) if missing >= needed else None


def last_heard_from(connection: sa.Connection, source: Source) -> int | None:
    """Return when any of the source's devices was last heard, or None if it has none in service."""
    return _totals(connection, source)[1]


def frame_times(connection: sa.Connection, device_id: str, start: int, end: int) -> list[int] | None:
    """Return the times of the device's frames between the two, in order, or None if there are too many."""
    query = sa.select(events.c.time).where(
        events.c.device == device_id, events.c.time > start, events.c.time < end
    )
    times = list(connection.scalars(query.order_by(events.c.time).limit(_MAX_FRAME_TIMES)))
    return times if len(times) < _MAX_FRAME_TIMES else None


def _totals(connection: sa.Connection, source: Source) -> tuple[int, int | None]:
    query = sa.select(sa.func.count(), sa.func.max(devices.c.last_seen)).where(_belongs_to(source))
    total, last_heard = connection.execute(query).one()
    return total, last_heard


def _belongs_to(source: Source) -> sa.ColumnElement[bool]:
    network = readable(devices.c.network)
    server = sa.func.coalesce(network["server_name"].as_string(), network["server"].as_string())
    if source.is_link:
        is_member = readable(devices.c.link)["name"].as_string() == source.name
    else:
        is_member = sa.and_(devices.c.link.is_(None), server == source.name)
    return sa.and_(is_member, ~devices.c.retired, devices.c.last_seen.is_not(None))
