"""Measures how the real service packs a released store of a million events while webhooks arrive."""

import time
from contextlib import ExitStack, closing

import sqlalchemy as sa

from benchmarks.fleet import Fleet
from server.config import Config
from server.store import Store
from server.store.events import read_events
from server.store.notes import read_note
from server.store.repacking import NOTE
from server.store.tables import events
from tests.support.load import Load
from tests.support.postgresql import PostgreSql
from tests.support.released import as_released_in, count_plain, with_more_events

EVENTS = 1_000_000
_PER_S = 5


def measure(report, folder):
    released = with_more_events(folder / "released.db", EVENTS)
    for name in ("SQLite", "PostgreSQL"):
        with ExitStack() as stack:
            ours = stack.enter_context(Fleet(folder / name))
            if name == "PostgreSQL":
                ours.database = stack.enter_context(PostgreSql()).url()
            url = Config(data=ours.data, database=ours.database).database_url
            as_released_in(url, released)
            _upgrade(report, name, ours, url)


def _upgrade(report, name, ours, url):
    began = time.monotonic()
    api = ours.start()
    first_start_s = time.monotonic() - began
    with closing(Store(url)) as store:
        before = _sample(store)
        halves = [_pack_until(store, api, EVENTS // 2)]
        ours.kill()
        restarted = time.monotonic()
        ours.start()
        start_s = time.monotonic() - restarted
        halves.append(_pack_until(store, api, None))
        minutes = (time.monotonic() - began) / 60
        assert (count_plain(url), _sample(store)) == (0, before)
    with Load(api.url, per_s=_PER_S) as afterwards:
        afterwards.wait_for(100)
    report(
        f"The start that migrates a million events on {name}, against the next", first_start_s, start_s, "s"
    )
    slowest_ms = [1000 * max(result.slowest_s for result in loads) for loads in (halves, [afterwards])]
    report(
        f"The slowest webhook in the {minutes:.0f} minutes of packing, against afterwards", *slowest_ms, "ms"
    )


def _pack_until(store, api, last):
    """Post webhooks until the event `last` is packed, or all events if it is None.

    Every webhook must be stored at once, without the spool.
    """
    with Load(api.url, per_s=_PER_S) as load:
        while True:
            with store.read() as connection:
                done = read_note(connection, *NOTE)
            if done is None or done["after"] >= (last or EVENTS):
                break
            time.sleep(1)
    assert load.replies.keys() == {200}, load.replies
    return load


def _sample(store):
    chosen = events.c.id.in_(range(EVENTS, 0, -997))
    with store.read() as connection:
        return read_events(connection, sa.select(events).where(chosen).order_by(events.c.id))
