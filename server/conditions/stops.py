"""Noticing that everything from a network server or a link has stopped, and that it has started again.

A stop is one `system` alarm. If it affects many devices, its time does not count as their silence.
"""

import sqlalchemy as sa

from server.base import clock
from server.families.silence import START_GRACE
from server.model.hearing import Fault, Hearing, Source
from server.store.hearing import find_stop, last_heard_from, lock_hearing, read_stops, save_stops


def note_stop(connection: sa.Connection, hearing: Hearing, source: Source, not_before: int) -> None:
    """Record the source's stop in the store and in `hearing`, if it has stopped.

    A wired device that sends only changes may have gone on answering after its last frame, until
    `not_before`.
    """
    if hearing.is_stopped(source) or (stop := find_stop(connection, source, hearing.as_of)) is None:
        return
    stop["since"] = max(stop["since"], not_before)
    lock_hearing(connection)
    hearing.stops = read_stops(connection)
    if not hearing.is_stopped(source):
        hearing.stops.setdefault(source.key, []).append(stop)
        save_stops(connection, source, hearing.stops[source.key])


def stop_faults(connection: sa.Connection) -> tuple[dict[str, Fault], list[Source]]:
    """Return a fault for each source that is still stopped, and the sources whose stops are over."""
    faults, resumed = {}, []
    for key, (*_, stop) in read_stops(connection).items():
        if "until" in stop:
            continue
        source = Source.from_key(key)
        last_heard = last_heard_from(connection, source)
        if last_heard is None or last_heard > stop["since"]:
            resumed.append(source)
        elif source.is_link:
            message = f"none of the {stop['devices']} devices on the link {source.name} answers"
            faults[key] = Fault(message=message, since=stop["since"])
        else:
            message = f"nothing has come from the network server {source.name}, and its devices are overdue"
            faults[key] = Fault(message=message, since=stop["since"])
    return faults, resumed


def end_stop(connection: sa.Connection, source: Source) -> None:
    """Record that the source is heard again. A link gets time to reach all of its devices."""
    lock_hearing(connection)
    stops = read_stops(connection)[source.key]
    stops[-1].setdefault("until", clock.now() + (START_GRACE if source.is_link else 0))
    save_stops(connection, source, stops)
