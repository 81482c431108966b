"""Frames that are ingested together give the same store as one by one, except for the order of their IDs."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import asdict
from itertools import islice

import pytest
import sqlalchemy as sa

from integrations.network.bodies import read_body
from server.access.tokens import digest_of
from server.base import clock
from server.base.errors import Conflict
from server.config import Config
from server.ingest.arrival import Incoming, Source
from server.ingest.pipeline import ingest
from server.service import Service
from server.store import prepared, tables
from server.store.events import read_events
from tests.support import bodies
from tests.support.api import Api
from tests.support.notices import waiting_notices
from tests.support.outages import await_empty_spool
from tests.support.sensor import DATA, IDENTIFICATION, RANGES, Sensor, at, ranges_with
from tests.support.sizes import sized

EUIS = [f"70b3d5e75e00d00{number}" for number in range(3)]
REPLACEMENT = "70b3d5e75e00d0ff"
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
    """Yield messages with repeats, late frames, joins and changing tags.

    One device is first named without its DevEUI, and later shares that name with its replacement.
    """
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
            elif server == "ttn" and minute > 60 and chance.random() < 0.5:
                body["end_device_ids"]["dev_eui"] = REPLACEMENT
            sent.append(incoming(server, body))
            yield sent[-1]


def outcome(service, groups):
    waiting_notices(service, types=["data", "condition"])
    receipts = []
    for group in groups:
        with service.store.write() as connection:
            receipts += ingest(connection, group)
    with service.store.read() as connection:
        found = {
            "events": list(map(asdict, read_events(connection, sa.select(tables.events).order_by("id"))))
        }
        for table in (tables.devices, tables.conditions, tables.outbox, tables.channel_reports, tables.joins):
            rows = connection.execute(sa.select(table).order_by(*table.primary_key))
            found[table.name] = [row._asdict() for row in rows]
    ordinals = {event["id"]: (event["device"], event["ordinal"]) for event in found["events"]}

    def without_ids(value):
        if not isinstance(value, dict):
            return value
        return {
            key: ordinals[item] if key == "event" and type(item) is int else without_ids(item)
            for key, item in value.items()
            if not (key == "id" and type(item) is int)
        }

    # The sort keeps each device's own order.
    by_device = {name: sorted(rows, key=lambda row: row.get("device", "")) for name, rows in found.items()}
    by_device["receipts"] = map(asdict, receipts)
    return {name: list(map(without_ids, rows)) for name, rows in by_device.items()}


@pytest.mark.parametrize("seed", range(sized(1, 4)))
@pytest.mark.slow
def test_any_grouping_gives_the_same_store(seed, service, tmp_path, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: clock.from_datetime(at(200)))
    chance = random.Random(seed)
    frames = list(islice(traffic(chance), 120))
    ends = sorted(chance.sample(range(1, 120), 8))
    grouped = outcome(
        service, [frames[start:end] for start, end in zip([0, *ends], [*ends, 120], strict=True)]
    )
    with closing((single := Service(Config(data=tmp_path / "single"))).store):
        assert grouped == outcome(single, [[frame] for frame in frames])
    assert {receipt["outcome"] for receipt in grouped["receipts"]} == {"stored", "repeat", "noted"}
    assert grouped["conditions"]


def test_a_device_that_gains_its_eui_within_a_group_keeps_all_its_frames(service, api):
    frames = [
        incoming("ttn", bodies.ttn_up(DATA, dev_eui=eui, f_cnt=count, time=at(count)))
        for count, eui in enumerate([None, None, bodies.EUI], 1)
    ]
    for group in (frames[:1], frames[1:]):
        with service.store.write() as connection:
            ingest(connection, group)
    assert [device["id"] for device in api.get("/v1/devices")["devices"]] == [bodies.EUI]
    assert [(event["fCnt"], event["late"]) for event in api.events()] == [(1, False), (2, False), (3, False)]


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
            assert {receipt.outcome for receipt in ingest(connection, frames)} == {"stored"}
        return len(counted)

    def counting(statement, connection, *rows):
        if connection.engine is service.store.engine:  # The patch holds for every store in this process.
            counted.append(1)
        return run(statement, connection, *rows)

    counted, run = [], prepared.PreparedStatement.run
    monkeypatch.setattr(prepared.PreparedStatement, "run", counting)
    sa.event.listen(service.store.engine, "before_cursor_execute", lambda *_: counted.append(1))
    waiting_notices(service, types=["data"])
    statements(group("0100001254", 1, 30))
    assert statements(group("0100001255", 2, 30)) <= 8


def test_a_refused_message_does_not_affect_the_others(service, api):
    def admit(_):
        raise Conflict("full")

    Sensor(api, EUIS[1]).put(name="Known")
    frames = [incoming("chirpstack", bodies.chirpstack_up(DATA, dev_eui=eui)) for eui in EUIS]
    with service.store.write() as connection:
        taken = ingest(connection, frames, admit)
    assert [isinstance(receipt, Conflict) for receipt in taken] == [True, False, True]
    assert [len(api.events(device["id"])) for device in api.get("/v1/devices")["devices"]] == [1]


@pytest.mark.slow
def test_each_body_of_a_group_gets_its_own_answer(process):
    api = process.start()
    euis = [f"70b3d5e75e00d{number:03x}" for number in range(48)]

    def post(number):
        body = bodies.chirpstack_up(DATA, dev_eui=euis[number]) | ({"fCnt": -1} if number % 3 == 1 else {})
        event = "location" if number % 3 == 2 else "up"
        reply = Api(api.url).request("POST", "/v1/webhooks/chirpstack", json=body, params={"event": event})
        return reply.status_code // 100, reply.json().get("device")

    with ThreadPoolExecutor(16) as pool:
        answers = list(pool.map(post, range(len(euis))))
    assert [status for status, _ in answers] == [2, 4, 2] * 16
    assert all(device in (None, eui) for (_, device), eui in zip(answers, euis, strict=True))
    await_empty_spool(api)
    assert [device["id"] for device in api.get("/v1/devices")["devices"]] == euis[::3]
    assert api.get("/v1/status")["spool"]["unreadable"] == 16


def test_a_pattern_that_was_rolled_back_is_not_used(service, api):
    with pytest.raises(KeyError), service.store.write() as connection:  # noqa: PT012
        ingest(connection, [incoming("chirpstack", bodies.chirpstack_up("080063"))])
        raise KeyError
    sensor = Sensor(api, server="ttn")
    sensor.send(DATA, codec="gd20w")
    sensor.server = "chirpstack"
    sensor.send("080063")
    assert [event["type"] for event in sensor.events()] == ["data", "keep_alive"]


def test_a_packed_event_stores_little_more_than_what_differs(service, api, sensor):
    sensor.introduce()
    for raw in range(4000, 4900, 300):
        sensor.send("0100" + "".join(f"{channel:02x}{raw + 777 * channel:04x}" for channel in range(6)))
    with service.store.read() as connection:
        packed = connection.scalars(sa.select(tables.events.c.packed).order_by("id")).all()[-1]
    assert len(packed) < 200 < 1000 < len(json.dumps(sensor.events()[-1]))


def test_a_token_that_another_process_revoked_is_refused_at_once(service, api):
    token = api.new_token("ingest")
    api.chirpstack(bodies.chirpstack_up(DATA), token=token)
    with closing((other := Service(service.config)).store):
        other.tokens.revoke("ingest")
    assert service.tokens.authenticate(digest_of(token), confirm_later=True)
    api.chirpstack(bodies.chirpstack_up(DATA, f_cnt=43), token=token, status=401)
    assert len(api.events()) == 1
    assert api.get("/v1/status")["spool"]["unreadable"] == 0
