"""The real service, a simulated network server and sensor, real sockets and a real Mosquitto."""

import json
import socket
import subprocess
from contextlib import ExitStack

import pytest
from chirpstack_api import api as chirpstack_api
from chirpstack_api import integration
from google.protobuf.json_format import ParseDict

from integrations.simulators.network import KINDS
from tests.support.api import ADMIN
from tests.support.commands import GET_MAIN, LOW_ALARM, MAIN, RESET, SET_MAIN
from tests.support.ports import free_port
from tests.support.process import FIELDCODEC
from tests.support.sensor import Sensor
from tests.support.waiting import until


class Site:
    """One sensor behind one network server. The MQTT routes also carry its uplinks."""

    def __init__(self, process, network, route, broker=None, **table):
        self.process, self.network, self.broker = process, network, broker
        self.device = network.add()
        table = {"name": "site", "kind": network.kind, "api_key": network.api_key} | table
        if route == "mqtt":
            network.connect_mqtt(broker.url, qos=max(network.qos_levels))
            table["mqtt_url"] = broker.url
            if network.kind == "ttn":
                table["mqtt_username"] = network.mqtt_username
        elif route == "grpc":
            table["grpc_url"] = f"http://{network.listen_grpc()}"
        elif "api_url" not in table:
            table["api_url"] = network.listen()
        self.config = "[[network_servers]]\n" + "".join(
            f"{key} = {json.dumps(value)}\n" for key, value in table.items()
        )
        self.start()
        if route != "mqtt":
            self.use_webhook()
        network.advance(0)
        until(lambda: self.api.get("/v1/devices")["devices"] and len(self.sensor.events()) == 3)

    def start(self):
        self.api = self.process.start(config=self.config)
        self.sensor = Sensor(self.api)
        if self.broker:
            until(lambda: self.is_connected() and "SUBACK to fieldcodec-site" in self.broker.log)

    def is_connected(self):
        return self.api.get("/v1/network-servers")["network_servers"][0]["mqtt"]["connected"]

    def use_webhook(self):
        self.network.post_to(
            f"{self.api.url}/v1/webhooks/{self.network.kind}", {"Authorization": f"Bearer {ADMIN}"}
        )

    def queue(self, *commands, **options):
        entry, *_ = self.sensor.command(*commands, **options)
        until(lambda: self.device.queue and self.entry(entry)["state"] == "queued")
        return entry

    def entry(self, entry):
        return self.api.get(f"/v1/devices/{self.sensor.id}/downlinks/{entry['id']}")

    def act(self, entry, action, status=200):
        return self.api.post(f"/v1/devices/{self.sensor.id}/downlinks/{entry['id']}/{action}", status=status)

    def uplink(self, **options):
        self.network.uplink(self.device, **options)

    def expect(self, *states):
        try:
            until(lambda: self.sensor.states() == list(states))
        except AssertionError:
            pytest.fail(f"expected {states}: {json.dumps(self.sensor.downlinks(), indent=1)}")
        return self.sensor.downlinks()


@pytest.fixture
def site(process, request):
    with ExitStack() as stack:

        def build(kind="chirpstack", route="rest", flush_on_join=False, **table):
            broker = request.getfixturevalue("broker") if route == "mqtt" else None
            network = stack.enter_context(KINDS[kind](flush_on_join=flush_on_join))
            return Site(process, network, route, broker, **table)

        yield build


def course(entry):
    return list(dict.fromkeys(step["state"] for step in entry["history"]))


@pytest.mark.parametrize(
    ("kind", "route"),
    [
        ("chirpstack", "rest"),
        ("chirpstack", "grpc"),
        ("chirpstack", "mqtt"),
        ("ttn", "rest"),
        ("ttn", "mqtt"),
    ],
)
def test_an_alarm_set_in_bar_is_applied_and_later_fires(site, kind, route):
    site = site(kind, route)
    site.queue(LOW_ALARM)
    site.uplink(answer=False)
    site.expect("sent")
    site.network.advance(0)
    (entry,) = site.expect("applied")
    assert course(entry) == ["waiting", "queued", "sent", "applied"]
    assert site.device.received == [bytes.fromhex("0120000000801ca5")]

    site.device.sensor.channels[0].source = 5.4
    site.network.advance(3600)
    (alarm,) = until(lambda: site.sensor.state()["alarms"])
    assert (alarm["alarm"], alarm["value"], alarm["unit"]) == ("low_threshold", 5.4, "bar")

    (request,) = site.network.requests
    if (kind, route) == ("chirpstack", "rest"):
        assert not ParseDict(request.body, chirpstack_api.EnqueueDeviceQueueItemRequest()).flush_queue
    if (kind, route) == ("chirpstack", "mqtt"):
        assert ParseDict(request.body, integration.DownlinkCommand()).dev_eui == site.sensor.id
    assert site.network.api_key not in site.process.output + json.dumps(entry)


def test_one_packet_is_in_flight_and_a_rejection_follows_the_radios_ack(site):
    site = site()
    site.device.faults.reject = 1
    site.queue(LOW_ALARM, GET_MAIN)
    assert (site.sensor.states(), len(site.network.requests)) == (["queued", "waiting"], 1)

    site.uplink()
    # The second packet is released by the rejection, and may yet catch that frame's receive window.
    until(lambda: site.sensor.states() in (["rejected", "queued"], ["rejected", "applied"]))
    rejected, _ = site.sensor.downlinks()
    assert [step["state"] for step in rejected["history"] if "acknowledged" in step["note"]] == ["sent"]
    assert rejected["history"][-1]["state"] == "rejected"
    site.uplink()
    assert site.expect("rejected", "applied")[1]["reply"]["measurement_period_s"] == 3600


@pytest.mark.parametrize("kind", KINDS)
def test_losses_on_the_air(site, kind):
    site = site(kind)
    site.device.faults.lose_status = 1
    site.queue(SET_MAIN)
    site.uplink()
    site.expect("sent")
    site.uplink()
    assert "status was lost" in site.expect("applied")[0]["reason"]

    site.device.faults.lose_downlink = 1
    site.queue(LOW_ALARM)
    site.uplink()
    site.uplink()
    # ChirpStack drops an unacknowledged packet. The Things Stack sends it again.
    site.expect("applied", "failed" if kind == "chirpstack" else "applied")


def test_an_outage_is_retried_across_kill_9(site):
    site = site()
    site.network.faults.outage = True
    (entry,) = site.sensor.command(LOW_ALARM)
    until(lambda: "503" in site.entry(entry)["reason"])
    site.process.kill()
    site.network.faults.outage = False

    site.start()
    site.expect("queued")
    site.process.kill()
    site.start()
    site.uplink()
    site.expect("applied")
    assert len(site.device.received) == 1


@pytest.mark.parametrize(("command", "outcome"), [(LOW_ALARM, "queued"), (RESET, "failed")])
def test_kill_9_during_the_call_repeats_all_but_a_factory_reset(site, command, outcome):
    port = free_port()
    site = site(api_url=f"http://127.0.0.1:{port}")
    with socket.create_server(("127.0.0.1", port)) as silent:
        site.sensor.command(command, confirm=True)
        call, _ = silent.accept()
        site.process.kill()
        call.close()
    site.network.listen(port)
    site.start()
    site.expect(outcome)
    assert len(site.network.requests) == (outcome == "queued")


def test_a_refusal_is_shown_and_a_factory_reset_is_never_retried(site):
    site = site()
    site.network.faults.refusal = True
    site.sensor.command(LOW_ALARM)
    assert "not accepted" in site.expect("failed")[0]["reason"]

    site.network.faults.refusal, site.network.faults.lose_reply = False, 1
    site.sensor.command(RESET, confirm=True)
    reset = site.expect("failed", "failed")[1]
    assert reset["attempts"] == 1
    site.uplink()  # It was queued after all, but a 503 gives us no reason to believe that.
    until(lambda: "this one was not sent" in site.entry(reset)["history"][-1]["note"])
    site.expect("failed", "failed")
    site.act(reset, "mark-sent")
    site.expect("failed", "applied")


def test_a_join_is_shown_and_the_operator_resends_cancels_or_lets_it_expire(site):
    site = site(flush_on_join=True)
    entry = site.queue(LOW_ALARM)
    site.network.rejoin(site.device)
    assert (site.entry(entry)["may_be_flushed"], site.device.queue) == (True, [])
    site.act(entry, "resend", 202)
    site.expect("queued")
    site.uplink()
    assert not site.expect("applied")[0]["may_be_flushed"]

    entry = site.queue(SET_MAIN)
    site.sensor.command(GET_MAIN, expires_in_s=2)
    assert "may still reach" in site.act(entry, "cancel")["reason"]
    site.expect("applied", "cancelled", "expired")


def test_a_broker_restart_and_kill_9_lose_neither_direction(site):
    site = site(route="mqtt")
    site.broker.stop()
    until(lambda: not site.is_connected() and not site.network.mqtt_connected)
    (entry,) = site.sensor.command(LOW_ALARM)
    until(lambda: "broker" in site.entry(entry)["reason"])
    site.process.kill()
    site.broker.start()
    until(lambda: site.network.mqtt_connected)
    site.start()
    until(lambda: site.device.queue)
    site.expect("queued")

    site.process.kill()
    site.uplink()  # The broker keeps these for our session.
    site.start()
    site.expect("applied")
    assert [event["fCnt"] for event in site.sensor.events()] == list(range(5))


@pytest.mark.parametrize("kind", KINDS)
def test_a_frame_that_comes_by_both_routes_is_one_event(site, kind):
    site = site(kind, "mqtt")
    site.use_webhook()
    site.uplink()
    site.network.post_to(None)
    site.uplink()
    until(lambda: site.sensor.events()[-1]["fCnt"] == 4)
    assert [event["fCnt"] for event in site.sensor.events()] == list(range(5))


def test_a_packet_goes_through_the_server_that_last_heard_the_device(process):
    with (
        KINDS["chirpstack"]() as north,
        KINDS["chirpstack"]() as south,
        socket.create_server(("127.0.0.1", 0)) as mute,
    ):
        urls = {
            "north": north.listen(),
            "south": south.listen(),
            "mute": f"http://127.0.0.1:{mute.getsockname()[1]}",
        }
        api = process.start(
            config="".join(
                f'[[network_servers]]\nname = "{name}"\nkind = "chirpstack"\napi_url = "{url}"\n'
                f'api_key = "{north.api_key}"\ncodec = "gd20w"\n'
                for name, url in urls.items()
            )
        )
        for number in range(6):  # More than the calls that one server gets at a time.
            body = {"deviceInfo": {"devEui": f"{number:016x}"}, "fPort": 1, "data": "CABj"}
            api.post("/v1/webhooks/chirpstack?event=up&server=mute", body)
            Sensor(api, f"{number:016x}").command(GET_MAIN)

        def hear(network, query):
            network.post_to(f"{api.url}/v1/webhooks/chirpstack{query}", {"Authorization": f"Bearer {ADMIN}"})
            network.uplink(network.devices[0] if network.devices else network.add())

        hear(north, "")
        assert "?server=NAME" in Sensor(api).command(GET_MAIN)[0]["reason"]
        hear(south, "?server=south")
        until(lambda: south.requests, timeout=8)  # sooner than a call to the mute server times out
        assert not north.requests


def test_the_command_line_waits_for_the_sensor_and_a_desired_configuration_arrives(site):
    site = site()
    command = [
        FIELDCODEC,
        "downlink",
        site.sensor.id,
        json.dumps(LOW_ALARM),
        "--wait",
        "--data",
        site.process.data,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as waiting:
        site.expect("queued")
        site.uplink()
        assert "applied" in waiting.communicate()[0]
    assert waiting.returncode == 0

    path = f"/v1/devices/{site.sensor.id}/configuration"
    site.api.put(path, {"main": MAIN, "channels": [{"channel": 5, "enabled": False}]})
    site.network.run(speed=36_000)
    until(lambda: site.api.get(path)["difference"] == [])
    assert site.device.sensor.settings.main == MAIN
    assert site.api.get(path)["drift"] is None
