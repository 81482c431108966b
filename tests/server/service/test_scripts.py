"""Scripts in the real service, with real outputs."""

import json
from concurrent.futures import ThreadPoolExecutor

from integrations.simulators.mindsphere import SimulatedMindSphere
from tests.support import bodies
from tests.support.api import Api
from tests.support.mindsphere_output import credentials, untimed
from tests.support.mosquitto import subscriber
from tests.support.proc import children, command_line
from tests.support.scripts import TANK, TANK_FRAME, decoder
from tests.support.sensor import DATA, Sensor, at
from tests.support.waiting import until


def test_values_reach_mqtt_and_mindsphere_once_with_their_units(process, broker):
    with SimulatedMindSphere() as tenant, subscriber(broker) as messages:
        keys = {"name": "cloud", "kind": "mindsphere", "url": tenant.url} | credentials(tenant)
        config = "[[outputs]]\n" + "".join(f'{key} = "{value}"\n' for key, value in keys.items())
        config += f'[[outputs]]\nname = "bus"\nkind = "mqtt"\nurl = "{broker.url}"\ncodecs = ["tank"]\n'
        sensor = Sensor(api := process.start(config=config))
        api.put("/v1/codecs/tank", {"script": TANK, "units": {"distance": "cm"}})
        sensor.put(codec="tank", variables={"key": "s3cret"})
        sensor.send(TANK_FRAME, f_port=10)
        until(lambda: not any(output["backlog"] for output in api.get("/v1/outputs")["outputs"]))
        until(lambda: any(b'"state"' in message.payload for message in messages))
    (event,) = [json.loads(message.payload) for message in messages if b'"revision"' in message.payload]
    assert (event["revision"], event["values"]["distance"]) == (1, {"value": 300, "unit": "cm"})
    assert not any(b"s3cret" in message.payload for message in messages)
    assert untimed(tenant.records(sensor.id, "Values")) == [
        {"Battery_V": 3.6, "Distance_cm": 300, "Volts": 3.6}
    ]
    assert tenant.violations == []


def test_a_flood_of_frames_for_an_endless_script_does_not_affect_other_devices(process):
    api = process.start()
    api.put("/v1/codecs/tank", {"script": TANK})
    api.put("/v1/codecs/endless", {"script": decoder("while (b[0]) {} return {data: {}};")})
    stuck = [f"70b3d5e75e00e00{number}" for number in range(4)]

    def flood(device):
        own = Api(api.url)
        frames = (
            bodies.chirpstack_up("01", dev_eui=device, f_cnt=count, time=at(count)) for count in range(15)
        )
        return {
            own.request("POST", "/v1/webhooks/chirpstack?codec=endless", json=body).status_code
            for body in frames
        }

    tank, gas = Sensor(api), Sensor(api, "70b3d5e75e00a002")
    with ThreadPoolExecutor() as pool:
        statuses = pool.map(flood, stuck)
        for _ in range(15):
            tank.send(TANK_FRAME, f_port=10, codec="tank")
            gas.send(DATA, codec="gd20w")
        assert set().union(*statuses) <= {200, 202}
    assert [event["type"] for event in tank.events() + gas.events()] == ["data"] * 30
    until(lambda: all(len(api.events(device)) == 15 for device in stuck))
    assert all("CPU time" in event["errors"][0] for device in stuck for event in api.events(device))
    assert api.get("/v1/codecs/endless")["backed_off"]

    sandboxes = children(process.worker)
    assert 0 < len(sandboxes) <= 4
    process.kill()
    until(lambda: not any(map(command_line, sandboxes)), what="the sandboxes to end")
