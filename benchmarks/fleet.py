"""Runs the real service with a fleet of sensors that have reported their ranges and one reading."""

import json
import random
import re
import sqlite3
import struct
from base64 import b64encode
from contextlib import closing, contextmanager, redirect_stdout
from datetime import timedelta
from functools import cache
from itertools import count
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from uuid import UUID

from benchmarks.load import load
from server.base import clock
from server.base.natural import natural_key
from server.history.updating import catch_up_for_a_while
from server.store import Store
from server.store.copying import copy_store, open_file
from server.store.summary_queue import DeviceSelection
from tests.support import bodies
from tests.support.load import WEBHOOK
from tests.support.process import FIELDCODEC, ServiceProcess
from tests.support.sensor import IDENTIFICATION, RANGES

#: This many sensors really send their first frames. The others are copies of them.
ORIGINALS = 1000
#: This time is recent, so that no sensor is silent.
START = clock.to_datetime(clock.now() - 3 * clock.HOUR)
_CHANCE = random.Random(1)
#: A keep-alive with the battery at 10 %, so that one sensor in 50 has an active condition.
_LOW_BATTERY = "08000a"
_PREFIX = "70b3d5e75e{:03x}".format


def device_id(number):
    return f"{_PREFIX(number // ORIGINALS)}{number % ORIGINALS:03x}"


@cache
def _template():
    sample = bodies.chirpstack_up("00", dev_eui="%(device)s", dev_addr="%(address)08x")
    heard = sample["rxInfo"][0] | {"gatewayId": "aa555a00000%(gateway)05x", "rssi": "<rssi>", "snr": "<snr>"}
    marks = {"deduplicationId": "%(id)s", "data": "%(data)s", "fCnt": "<count>", "rxInfo": [heard]}
    sample["deviceInfo"]["deviceName"] = "sensor-%(device)s"
    return re.sub('"<(\\w+)>"', r"%(\1)s", json.dumps(sample | marks)).replace(
        bodies.T0.isoformat(), "%(time)s"
    )


def data_frame(number):
    """Return a data frame with six readings, which vary a little around levels that are the sensor's own."""
    noise = _CHANCE.randbytes(6)
    levels = (part for n in range(6) for part in (n, 3000 + (number * 37 + n * 1500) % 9000 + noise[n] % 16))
    return struct.pack(">BB" + "BH" * 6, 1, 0, *levels)


def uplink(number, f_cnt, time, frame=None):
    """Return a ChirpStack body. Unless `frame` is given, its six readings differ from all others."""
    noise = _CHANCE.randbytes(18)
    return _template() % {
        "device": device_id(number),
        "address": 0x01000000 + number % ORIGINALS * 7919,
        "gateway": number // 100,
        "id": UUID(bytes=noise[2:], version=4),
        "data": b64encode(frame or data_frame(number)).decode(),
        "count": f_cnt,
        "time": time,
        "rssi": -70 - noise[0] % 50,
        "snr": noise[1] % 80 / 4 - 10,
    }


def uplinks(counts, size, frame=None, start=START):
    for f_cnt in counts:
        stamp = (start + timedelta(minutes=f_cnt)).isoformat()
        yield from (uplink(number, f_cnt, stamp, frame) for number in range(size))


@cache
def _originals(start, silent_after_s):
    """Build a summarised store with the original sensors, and an ingest token for it."""
    with TemporaryDirectory() as folder, Fleet(Path(folder)) as first:
        api = first.start()
        token = api.new_token("ingest")
        for number in range(ORIGINALS) if silent_after_s else ():
            api.put(f"/v1/devices/{device_id(number)}", {"silent_after_s": silent_after_s})
        for f_cnt, frame in enumerate([IDENTIFICATION, RANGES, "", _LOW_BATTERY]):
            size = ORIGINALS // 50 if frame == _LOW_BATTERY else ORIGINALS
            load(first.port, WEBHOOK, uplinks([f_cnt], size, bytes.fromhex(frame), start), seconds=60)
        first.stop()
        with closing(open_file(first.file)) as store:
            assert catch_up_for_a_while(store, DeviceSelection(), 600) == 0
        return first.file.read_bytes(), token


class Fleet(ServiceProcess):
    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        super().__init__(folder, FIELDCODEC)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with redirect_stdout(None):  # It would print its log into the table.
            self.close()

    @property
    def file(self):
        return self.data / "fieldcodec.db"

    def fill(self, size, start=START, silent_after_s=None):
        store, self.token = _originals(start, silent_after_s)
        self.data.mkdir(parents=True)
        self.file.write_bytes(store)
        with closing(sqlite3.connect(self.file)) as database, database:
            for table in ("devices", "events", "channel_reports", "histories", "summaries", "conditions"):
                _copy_devices(database, table, range(1, size // ORIGINALS))
        self.fresh = uplinks(count(4), size, start=start)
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

    def megabytes(self, measure="VmHWM"):
        """Return the worker's peak memory, or with `VmRSS` its current memory."""
        status = Path(f"/proc/{self.worker}/status").read_text()
        return int(re.search(rf"{measure}:\s*(\d+)", status)[1]) / 1024


def columns_of(database, table):
    """Return the table's columns, except a row number, and a checksum that a changed copy would not match."""
    columns = database.execute(f"PRAGMA table_info({table})")
    return [name for _, name, kind, *_ in columns if kind != "INTEGER" or name not in ("id", "checksum")]


def _copy_devices(database, table, blocks):
    names, key = columns_of(database, table), "id" if table == "devices" else "device"
    renamed = {name: f"replace({name}, :old, :new)" for name in (key, "search", "network")}
    renamed["natural_name"] = "natural_key('sensor-' || replace(id, :old, :new))"
    database.create_function("natural_key", 1, natural_key)
    values = [renamed.get(name, name) for name in names]
    copy = f"INSERT INTO {table} ({', '.join(names)}) SELECT {', '.join(values)} FROM {table}"
    copy += f" WHERE {key} BETWEEN :old AND :old || 'g'"
    database.executemany(copy, ({"old": _PREFIX(0), "new": _PREFIX(block)} for block in blocks))


@contextmanager
def fleet_of(size, folder, **options):
    with Fleet(folder) as fleet:
        fleet.fill(size, **options)
        yield fleet


def interleaved(*works):
    """Run the functions in three interleaved rounds, and return the median result of each."""
    rounds = [[work() for work in works] for _ in range(3)]
    return [median(column) for column in zip(*rounds, strict=True)]
