"""Reloading a real process, replacing its worker, and stopping it."""

import json
import os
import signal
import sys

import pytest
from paho.mqtt import publish

from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.wdt03 import Wdt03
from tests.support.load import Load, output_to, uplink
from tests.support.sizes import sized
from tests.support.waiting import until
from tests.support.wdt03 import configuration, lines

DEVICE = "70b3d5e75e00d001"


def rewrite(process, config):
    (process.folder / "config.toml").write_text(config, encoding="utf-8")


def outputs(api):
    return [output["name"] for output in api.get("/v1/outputs")["outputs"]]


def test_a_reload_refuses_nothing_and_leaves_what_is_unchanged_running(process, receiver):
    card = Wdt03()
    with Bench([card], pty=True) as bench:
        config = output_to(receiver) + configuration(bench, "watchdog_s = 60")
        second = output_to(receiver).replace("historian", "alerts") + 'types = ["error"]\n'
        api = process.start(config=config)
        until(lambda: card.armed)
        with Load(api.url) as load:
            load.wait_for(50)
            rewrite(process, config + second)
            os.killpg(process.popen.pid, signal.SIGHUP)
            until(lambda: "alerts" in outputs(api))
            load.wait_for(50)
            rewrite(process, config + second + "timeout_s = 3\n")
            report = api.post("/v1/reload")
            load.wait_for(50)
        assert report["outputs"]["changed"] == ["alerts"]
        assert load.replies.keys() <= {200, 202}
        assert len(lines(bench, "~013")) == 1, "it was armed once, and not disarmed"
        load.check_nothing_is_lost(api, receiver)
        assert len(receiver.connections) <= 4, "the output kept its connections"

        rewrite(process, output_to(receiver))
        assert api.post("/v1/reload")["links"]["removed"] == ["panel"]
        assert (card.armed, card.trips) == (False, 0)


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ("[[outputs]", "line 1"),
        ("colour = 1", "colour"),
        ('[[outputs]]\nname = "a"\nkind = "webhook"', "url"),
    ],
)
def test_an_invalid_file_keeps_the_old_configuration_and_gives_the_reason(process, receiver, config, cause):
    api = process.start(config=output_to(receiver))
    rewrite(process, config)
    process.popen.send_signal(signal.SIGHUP)
    assert cause in until(lambda: api.get("/v1/status")["last_reload"])["errors"][0]
    assert "the old one stays in force" in process.output
    assert cause in api.post("/v1/reload", status=400)["detail"]
    api.post("/v1/reload", token=api.new_token("operate"), status=403)
    api.chirpstack(uplink(DEVICE, 1))
    until(lambda: receiver.requests)


def test_a_changed_subscription_misses_nothing_at_qos_0(process, broker):
    config = f'[[network_servers]]\nname = "a"\nkind = "chirpstack"\nmqtt_url = "{broker.url}"\n'
    api = process.start(config=config)
    until(lambda: api.get("/v1/network-servers")["network_servers"][0]["mqtt"]["connected"])
    rewrite(process, config + 'codec = "gd20w"')
    process.popen.send_signal(signal.SIGHUP)
    sent = 0
    while sent < 50 or not api.get("/v1/status")["last_reload"]:
        sent += 1
        topic = f"application/a/device/{DEVICE}/event/up"
        publish.single(topic, json.dumps(uplink(DEVICE, sent)), hostname="127.0.0.1", port=broker.port)
    until(lambda: len(api.events(DEVICE)) == sent)


def test_a_dead_worker_is_replaced_with_the_current_configuration(process, receiver):
    api = process.start(config="")
    rewrite(process, output_to(receiver))
    api.post("/v1/reload")
    rewrite(process, "not TOML")
    for count in (1, 2):
        api.http.close()
        worker = process.worker
        os.kill(worker, signal.SIGKILL)
        until(lambda: process.output.count("Listening on") > count)  # noqa: B023
        assert api.chirpstack(uplink(DEVICE, count))["outcome"] == "stored"
    assert outputs(api) == ["historian"]
    assert process.stop() == 0


@pytest.mark.parametrize("stop", sized([signal.SIGINT], [signal.SIGINT, signal.SIGTERM]))
@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_a_stop_disarms_the_watchdog_however_python_starts_the_worker(process, tmp_path, method, stop):
    """Windows and macOS spawn the worker, and from Python 3.14 on Linux uses a fork server."""
    script = tmp_path / "start.py"
    script.write_text(
        "import multiprocessing\nfrom server.cli import main\n"
        f"if __name__ == '__main__':\n    multiprocessing.set_start_method({method!r})\n    main()\n"
    )
    card, process.command = Wdt03(), sys.executable
    with Bench([card], pty=True) as bench:
        rewrite(process, configuration(bench, "watchdog_s = 5"))
        api = process.launch(script, "serve", "--port", 0, "--config", "config.toml")
        until(lambda: card.armed)
        process.popen.send_signal(signal.SIGHUP)
        assert until(lambda: api.get("/v1/status")["last_reload"])["errors"] == []
        os.killpg(process.popen.pid, stop)
        assert process.popen.wait(30) == 0
        assert (card.armed, card.trips) == (False, 0)
