"""The real service with a fleet of sensors that have stated their ranges and sent once."""

import json
import re
import sqlite3
from contextlib import closing, contextmanager, redirect_stdout
from datetime import timedelta
from functools import cache
from itertools import count
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.decoding import DATA
from benchmarks.load import load
from server.base import clock
from server.history.upkeep import bring_up_to_date
from server.store import Store
from server.store.copying import copy_store, open_file
from tests.support import bodies
from tests.support.load import WEBHOOK
from tests.support.process import ServiceProcess
from tests.support.sensor import IDENTIFICATION, RANGES

#: So many really send their first frames. The others are copies of them.
ORIGINALS = 1000
#: Lately, so that no sensor is silent.
START = clock.to_datetime(clock.now() - 3 * clock.HOUR)
_PREFIX = "70b3d5e75e{:03x}".format


def device_id(number):
    return f"{_PREFIX(number // ORIGINALS)}{number % ORIGINALS:03x}"


def uplinks(frame, counts, size):
    sample = bodies.chirpstack_up(frame, f_cnt=123456789)
    template = json.dumps(sample | {"rxInfo": sample["rxInfo"][:1]})
    for number in counts:
        stamp = (START + timedelta(minutes=number)).isoformat()
        body = template.replace("123456789", str(number)).replace(bodies.T0.isoformat(), stamp)
        yield from (body.replace(bodies.EUI, device_id(one)) for one in range(size))


@cache
def _originals():
    """A store with the original sensors, summarised, and an ingest token of it."""
    with TemporaryDirectory() as folder, Fleet(Path(folder)) as first:
        token = first.start().new_token("ingest")
        for number, frame in enumerate([IDENTIFICATION, RANGES, DATA.hex()]):
            load(first.port, WEBHOOK, uplinks(frame, [number], ORIGINALS), seconds=60)
        first.stop()
        with closing(open_file(first.file)) as store:
            for number in range(ORIGINALS):
                bring_up_to_date(store, device_id(number))
        return first.file.read_bytes(), token


class Fleet(ServiceProcess):
    def __enter__(self):
        return self

    def __exit__(self, *_):
        with redirect_stdout(None):  # It would print its log into the table.
            self.close()

    @property
    def file(self):
        return self.data / "fieldcodec.db"

    def fill(self, size):
        store, self.token = _originals()
        self.data.mkdir(parents=True)
        self.file.write_bytes(store)
        with closing(sqlite3.connect(self.file)) as database, database:
            for table in ("devices", "events", "channel_reports", "histories", "summaries"):
                _copy_devices(database, table, range(1, size // ORIGINALS))
        self.fresh = uplinks(DATA.hex(), count(3), size)
        self.api = self.start()

    def ingest(self, seconds=3):
        return load(self.port, WEBHOOK, self.fresh, seconds, token=self.token)

    @contextmanager
    def stopped(self):
        self.stop()
        with closing(sqlite3.connect(self.file)) as database, database:
            yield database
        self.start()

    def move_to(self, url):
        self.stop()
        with closing(open_file(self.file)) as source, closing(Store(url)) as target:
            copy_store(source, target, lambda *_: None)
        self.database = url
        self.start()

    @property
    def megabytes(self):
        """The serving process's peak."""
        return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.worker}/status").read_text())[1]) / 1024


def columns_of(database, table):
    """But for a row number."""
    columns = database.execute(f"PRAGMA table_info({table})")
    return [name for _, name, kind, *_ in columns if (name, kind) != ("id", "INTEGER")]


def _copy_devices(database, table, blocks):
    names, key = columns_of(database, table), "id" if table == "devices" else "device"
    values = [f"replace({name}, :old, :new)" if name in (key, "search") else name for name in names]
    copy = f"INSERT INTO {table} ({', '.join(names)}) SELECT {', '.join(values)} FROM {table}"
    copy += f" WHERE {key} BETWEEN :old AND :old || 'g'"
    database.executemany(copy, ({"old": _PREFIX(0), "new": _PREFIX(block)} for block in blocks))


@contextmanager
def fleet_of(size, folder):
    with Fleet(folder) as fleet:
        fleet.fill(size)
        yield fleet


def interleaved(*works):
    """Of three rounds, the one with the median result, for each."""
    rounds = [[work() for work in works] for _ in range(3)]
    return [median(column) for column in zip(*rounds, strict=True)]
