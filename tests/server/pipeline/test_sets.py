"""Frames that are taken in together end as they would one by one."""

import json
import random
from contextlib import closing
from itertools import islice

import pytest
import sqlalchemy as sa

from integrations.network.bodies import read_body
from server.base import clock
from server.base.errors import Conflict
from server.config import Config
from server.events.rows import read_events
from server.pipeline.ingest import Incoming, Source, take_in
from server.service import Service
from server.store import direct, tables
from tests.support import bodies
from tests.support.notices import waiting_notices
from tests.support.sensor import DATA, IDENTIFICATION, RANGES, Sensor, at, ranges_with

EUIS = [f"70b3d5e75e00d00{number}" for number in range(3)]
SOURCE = Source(codec="gd20w")
FRAMES = [
    DATA,
    DATA,
    "0100001254",
    "0200000bb8",
    "030000000c80",
    "08000a",
    "080063",
    "ff",
    IDENTIFICATION,
    RANGES,
    ranges_with(0, 20),
]


def incoming(server, body, event="up"):
    return Incoming(read_body(server, json.dumps(body).encode(), event), SOURCE, clock.now())


def traffic(chance):
    """With repeats, late frames, joins, changing tags, and a device first named without its DevEUI."""
    sent = []
    for minute in range(1, 10_000):
        eui, step = chance.choice(EUIS), minute - chance.choice([0, 0, 0, 7])
        server = "ttn" if eui == EUIS[0] else "chirpstack"
        if sent and chance.random() < 0.15:
            yield chance.choice(sent[-5:])
        elif chance.random() < 0.05:
            yield incoming(server, getattr(bodies, f"{server}_join")(dev_eui=eui, time=at(minute)), "join")
        else:
            options = {"f_cnt": 100 + step, "time": at(step), "tags": {"bay": str(minute // 30)}}
            body = getattr(bodies, f"{server}_up")(chance.choice(FRAMES), dev_eui=eui, **options)
            if server == "ttn" and minute < 15:
                del body["end_device_ids"]["dev_eui"]
            sent.append(incoming(server, body))
            yield sent[-1]


def outcome(service, groups):
    waiting_notices(service, types=["data", "condition"])
    receipts = []
    for group in groups:
        with service.store.write() as connection:
            receipts += take_in(connection, group)
    with service.store.read() as connection:
        found = {
            "receipts": receipts,
            "events": read_events(connection, sa.select(tables.events).order_by("id")),
        }
        for table in (tables.devices, tables.conditions, tables.outbox, tables.channel_reports, tables.joins):
            found[table.name] = connection.execute(sa.select(table).order_by(*table.primary_key)).all()
    return found


@pytest.mark.parametrize("seed", range(4))
def test_any_grouping_gives_the_same_store(seed, service, tmp_path, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: clock.from_datetime(at(200)))
    chance = random.Random(seed)
    frames = list(islice(traffic(chance), 120))
    ends = sorted(chance.sample(range(1, 120), 8))
    grouped = outcome(
        service, [frames[start:end] for start, end in zip([0, *ends], [*ends, 120], strict=True)]
    )
    with closing((single := Service(Config(data=tmp_path / "single"))).store):
        assert grouped == outcome(single, [[one] for one in frames])
    assert {one.outcome for one in grouped["receipts"]} == {"stored", "repeat", "noted"}
    assert grouped["conditions"]


def test_thirty_frames_take_a_few_statements(service, monkeypatch):
    def group(frame, count, size):
        euis = (f"70b3d5e75e00d{number:03x}" for number in range(size))
        return [
            incoming("chirpstack", bodies.chirpstack_up(frame, dev_eui=eui, f_cnt=count, time=at(count)))
            for eui in euis
        ]

    def statements(frames):
        counted.clear()
        with service.store.write() as connection:
            assert {one.outcome for one in take_in(connection, frames)} == {"stored"}
        return len(counted)

    def counting(statement, connection, *rows):
        if connection.engine is service.store.engine:  # The patch holds for every store in this process.
            counted.append(1)
        return run(statement, connection, *rows)

    counted, run = [], direct.Direct.run
    monkeypatch.setattr(direct.Direct, "run", counting)
    sa.event.listen(service.store.engine, "before_cursor_execute", lambda *_: counted.append(1))
    waiting_notices(service, types=["data"])
    statements(group("0100001254", 1, 30))
    assert statements(group("0100001255", 2, 30)) <= 8


def test_one_that_is_refused_costs_the_others_nothing(service, api):
    def admit(_):
        raise Conflict("full")

    Sensor(api, EUIS[1]).put(name="Known")
    frames = [incoming("chirpstack", bodies.chirpstack_up(DATA, dev_eui=eui)) for eui in EUIS]
    with service.store.write() as connection:
        taken = take_in(connection, frames, admit)
    assert [isinstance(one, Conflict) for one in taken] == [True, False, True]
    assert [len(api.events(one["id"])) for one in api.get("/v1/devices")["devices"]] == [1]


def test_a_pattern_that_was_rolled_back_is_not_used(service, api):
    with pytest.raises(KeyError), service.store.write() as connection:  # noqa: PT012
        take_in(connection, [incoming("chirpstack", bodies.chirpstack_up("080063"))])
        raise KeyError
    sensor = Sensor(api, server="ttn")
    sensor.send(DATA, codec="gd20w")
    sensor.server = "chirpstack"
    sensor.send("080063")
    assert [event["type"] for event in sensor.events()] == ["data", "keep_alive"]


def test_an_event_keeps_little_but_what_differs(service, api, sensor):
    sensor.introduce()
    for raw in range(4000, 4900, 300):
        sensor.send("0100" + "".join(f"{channel:02x}{raw + 777 * channel:04x}" for channel in range(6)))
    with service.store.read() as connection:
        packed = connection.scalars(sa.select(tables.events.c.packed).order_by("id")).all()[-1]
    assert len(packed) < 200 < 1000 < len(json.dumps(sensor.events()[-1]))


def test_a_revoked_token_is_refused_at_once_though_this_process_has_not_heard(service, api):
    token = api.new_token("ingest")
    api.chirpstack(bodies.chirpstack_up(DATA), token=token)
    with closing((other := Service(service.config)).store):
        other.tokens.revoke("ingest")
    assert service.tokens.presumed(token)
    api.chirpstack(bodies.chirpstack_up(DATA, f_cnt=43), token=token, status=401)
    assert len(api.events()) == 1
    assert api.get("/v1/status")["spool"]["unreadable"] == 0
