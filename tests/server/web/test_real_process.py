"""`fieldcodec serve` as users run it."""

import json
import random
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from tests.codec.gd20w_frames import DOWNLINKS, UPLINKS
from tests.support.api import ADMIN, Api
from tests.support.bodies import SAMPLES, chirpstack_up, sample
from tests.support.ports import is_listening
from tests.support.process import run
from tests.support.sensor import DATA, IDENTIFICATION, RANGES, SCALED, Sensor, values
from tests.support.waiting import until

PROTOBUF = {"Content-Type": "application/octet-stream"}


@pytest.mark.parametrize(
    "name",
    [
        "chirpstack/up",
        "chirpstack/up.pb",
        "chirpstack/v3-up",
        "chirpstack/v3-up-legacy",
        "ttn/uplink_message",
    ],
)
def test_each_servers_sample_gives_the_manuals_values_after_a_restart(process, name):
    server = name.partition("/")[0]
    sensor = Sensor(process.start(), server=server)
    sensor.send(IDENTIFICATION, minute=-2)
    sensor.send(RANGES, minute=-1)
    before = sensor.device()
    assert process.stop() == 0

    api = process.start()
    assert api.device() == before
    if name.endswith(".pb"):
        api.chirpstack(None, data=(SAMPLES / name).read_bytes(), headers=PROTOBUF)
    else:
        getattr(api, server)(sample(name))
    assert values(api.events()[-1]) == SCALED


def test_every_acknowledged_frame_survives_kill_9_under_load(process):
    api = process.start()
    acknowledged = []

    def send_until_killed(number):
        sensor = Sensor(Api(api.url), f"{number:016x}")
        try:
            for _ in range(5000):
                acknowledged.append((sensor.id, sensor.send(DATA, codec="gd20w")["event"]))
        except requests.RequestException:
            return "cut off"

    with ThreadPoolExecutor(8) as pool:
        senders = pool.map(send_until_killed, range(1, 9))
        until(lambda: len(acknowledged) > 300)
        process.kill()
    assert set(senders) == {"cut off"}

    api = process.start()
    stored = {
        (device["id"], event["id"])
        for device in api.get("/v1/devices")["devices"]
        for event in api.events(device["id"])
    }
    assert stored >= set(acknowledged)


def test_no_prefix_and_no_random_bytes_give_a_500(process):
    sensor = Sensor(process.start())
    seeded = random.Random(20)
    whole = [bytes.fromhex(frame) for frame in (UPLINKS | DOWNLINKS).values()]
    frames = [frame[:length] for frame in whole for length in range(1, len(frame) + 1)]
    frames += [bytes([seeded.randint(0, 10)]) + seeded.randbytes(seeded.randint(0, 50)) for _ in range(150)]

    for frame in frames:
        sensor.send(frame.hex(), codec="gd20w")
        for direction in ("uplink", "downlink"):
            body = {"hex": frame.hex(), "direction": direction}
            assert sensor.api.request("POST", "/v1/codecs/gd20w/decode", json=body).status_code in (200, 422)

    events = sensor.events()
    assert [event["hex"] for event in events] == [frame.hex() for frame in frames]
    assert all((event["data"] is None) == bool(event["errors"]) for event in events)
    assert "Traceback" not in process.output


def test_a_background_job_decodes_a_long_backlog_again(process):
    sensor = Sensor(process.start())
    for _ in range(130):
        sensor.send(DATA, codec="gd20w")
    sensor.send(RANGES)
    until(lambda: sensor.channel_0() == [(2.6304, 2)] * 130)


def webhook_head(length):
    return (
        f"POST /v1/webhooks/chirpstack?event=up HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {ADMIN}\r\n"
        f"Content-Length: {length}\r\nExpect: 100-continue\r\n\r\n"
    ).encode()


def test_sigterm_lets_a_request_in_progress_finish(process):
    api = process.start()
    api.get("/healthz")  # This leaves an idle connection, which must not delay the stop.
    body = json.dumps(chirpstack_up(DATA)).encode()
    with (
        socket.create_connection(("127.0.0.1", process.port), timeout=20) as client,
        client.makefile("rb") as reply,
    ):
        client.sendall(webhook_head(len(body)))
        assert reply.readline().startswith(b"HTTP/1.1 100")
        reply.readline()
        stopping = threading.Thread(target=process.stop)
        stopping.start()
        until(lambda: not is_listening(process.port))
        stopping.join(1)
        assert stopping.is_alive()
        client.sendall(body)
        assert reply.readline().startswith(b"HTTP/1.1 200")
    stopping.join()
    assert process.popen.returncode == 0
    assert process.output.splitlines() == [f"Listening on {api.url}"]
    assert len(process.start().events()) == 1


def test_a_large_body_is_refused_before_it_is_sent(process):
    api = process.start()
    with (
        socket.create_connection(("127.0.0.1", process.port), timeout=20) as client,
        client.makefile("rb") as reply,
    ):
        client.sendall(webhook_head(2**30).replace(b"Expect: 100-continue\r\n", b""))
        assert reply.readline().startswith(b"HTTP/1.1 413")

    fitting = b'{"hex": "080063"}'.ljust(2**20)
    api.post("/v1/codecs/gd20w/decode", data=iter([fitting]))
    api.post("/v1/codecs/gd20w/decode", data=iter([fitting, b" "]), status=413)


def test_it_listens_on_loopback_only_and_does_not_share_its_port(process, tmp_path):
    assert process.start().url.startswith("http://127.0.0.1:")
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.2", process.port))
    second = run("serve", "--port", process.port, "--data", tmp_path / "other")
    assert second.returncode == 1
    assert "cannot listen" in second.stderr


@pytest.mark.parametrize(("options", "warns"), [((), True), (("--config", "fieldcodec.toml"), False)])
def test_the_start_warns_of_a_configuration_file_that_it_does_not_read(tmp_path, options, warns):
    (tmp_path / "fieldcodec.toml").touch()
    # Two workers are refused on SQLite, so the command ends by itself.
    result = run("serve", "--workers", 2, "--port", 0, *options, cwd=tmp_path)
    assert "PostgreSQL" in result.stderr
    assert ("fieldcodec.toml is not read" in result.stderr) is warns
