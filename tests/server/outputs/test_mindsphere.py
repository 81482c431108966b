"""MindSphere through the real service: the control loop to a simulated receiver, and the plans."""

import json

import pytest

from integrations.simulators.mindsphere import SimulatedMindSphere
from integrations.simulators.wired import wdpro_modbus
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.wdpro import Receiver
from integrations.simulators.wired.wdpro_plant import transmitters
from tests.codec.examples.wdpro import ADDRESS
from tests.support.commands import LOW_ALARM
from tests.support.mindsphere_output import FIXED_TIME, WDT, credentials, untimed
from tests.support.process import run
from tests.support.sensor import DATA, Sensor
from tests.support.waiting import until

GD = "Gd20w70B3D5E75E00A001"


@pytest.fixture
def tenant():
    with SimulatedMindSphere() as tenant:
        yield tenant
    assert tenant.violations == []


def output(tenant, more=""):
    keys = {"name": "cloud", "kind": "mindsphere", "url": tenant.url} | credentials(tenant)
    return "[[outputs]]\n" + "".join(f'{key} = "{value}"\n' for key, value in keys.items()) + more


def config_with_control(tenant, bench, driver):
    link = f'[[links]]\nname = "hall"\nurl = "{bench.url}"\n'
    link += f'[[links.devices]]\nid = "receiver"\ndriver = "{driver}"\n'
    return link + output(tenant, "control = true\ncontrol_poll_s = 0.1\ncontrol_settle_s = 1\n")


def request_control(tenant, **request):
    tenant.write(WDT, "WdtControlRequest", {"_time": FIXED_TIME} | request)


def results(tenant, aspect="WdtControlResult"):
    return [record["Result"] for record in tenant.records(WDT, aspect) if "Result" in record]


def test_an_application_controls_a_tower_and_clears_its_counter(process, tenant):
    receiver = Receiver(transmitters(1))
    (tower,) = receiver.transmitters
    tower.counter = 42
    with Bench([receiver]) as bench:

        def controls():
            return [
                request.frame[17:].hex() for request in bench.received if request.frame[15:17].hex() == "e001"
            ]

        config = config_with_control(tenant, bench, "wdpro")
        process.start(config=config)
        until(lambda: tenant.records(WDT, "WdtCount") and tenant.records(WDT, "WdtSignal"))
        assert tenant.records(WDT, "WdtSignal")[0]["Green"] == 1

        request_control(tenant, Trigger=1, ControlTime=200, Red=18, Yellow=16, Buzzer=17)
        until(lambda: results(tenant) == [1, 2])
        assert controls() == ["c8121000000011"]
        assert untimed(tenant.records(WDT, "WdtControlResult"))[-1] == (
            {
                "Result": 2,
                "State": 1,
                "Red": 18,
                "Yellow": 16,
                "Green": 0,
                "Blue": 0,
                "White": 0,
                "Buzzer": 17,
            }
        )

        request_control(tenant, CounterClear=1)
        until(lambda: results(tenant, "WdtCountControl") == [1, 2])
        until(lambda: tenant.records(WDT, "WdtCount")[-1]["Count"] == 0)

        # Killed while the receiver has the command: its outcome is unknown, and it is not sent again.
        receiver.radio_delay_s = 10
        request_control(tenant, Trigger=1, Red=17)
        until(lambda: len(controls()) == 2)
        process.kill()
        receiver.radio_delay_s = 0
        api = process.start(config=config)
        until(lambda: results(tenant) == [1, 2, 1, 3])
        assert len(controls()) == 2

        request_control(tenant, Trigger=1, Red=17)
        until(lambda: results(tenant) == [1, 2, 1, 3, 1, 2])
        assert controls()[1:] == ["00110000000000"] * 2
    assert untimed(tenant.records(WDT, "WdtControlRequest")) == [{"Trigger": 0, "Red": 17}]
    entries = api.get(f"/v1/devices/{ADDRESS}/downlinks")["downlinks"]
    assert [entry["state"] for entry in entries] == ["applied", "applied", "failed", "applied"]
    assert api.get("/v1/devices/receiver/asset")["asset"] is None
    assert tenant.client_secret not in process.output + json.dumps(api.get("/v1/outputs"))


def test_a_tower_on_modbus_is_uploaded_and_its_requests_fail(process, tenant):
    with Bench(wdpro_modbus.units(transmitters(1))) as bench:
        api = process.start(config=config_with_control(tenant, bench, "wdpro-modbus"))
        assert until(lambda: tenant.records(WDT, "WdtSignal"))[0]["Green"] == 1
        request_control(tenant, CounterClear=1)
        failure = until(
            lambda: api.get("/v1/outputs")["outputs"][0]["destination"]["control"]["last_failure"]
        )
    assert "no commands over Modbus" in failure["failure"]
    assert results(tenant, "WdtCountControl") == [1, 3]


def test_the_plan_is_what_the_tenant_gets_also_for_a_revised_event(process, tenant):
    override = '[[outputs.assets]]\ndevice = "70-B3-D5-E7-5E-00-A0-01"\n'
    override += 'variables = { Channel0_bar = "Gas", Chanel1_bar = "Oil" }\n'
    api = process.start(config=output(tenant, override))
    sensor = Sensor(api)
    sensor.send(DATA, codec="gd20w")
    assert "Gas" not in until(lambda: tenant.records(GD, "Values"))[0]
    sensor.put(channels=[{"channel": 0, "min": 0, "max": 12, "unit": "bar"}])
    until(lambda: tenant.records(GD, "Values")[0].get("Gas") == 2.6304)
    until(lambda: api.get("/v1/outputs")["outputs"][0]["backlog"] == 0)

    shown = api.get(f"/v1/devices/{sensor.id}/asset?output=cloud")
    assert shown["records"] == {
        aspect: tenant.records(GD, aspect) for aspect in ("Alarms", "Health", "Values")
    }
    assert shown["asset"].items() <= tenant.asset(GD).items()
    assert [aspect_type["id"] for aspect_type in shown["aspect_types"]] == list(tenant.aspect_types)
    assert [warning.partition(":")[0] for warning in shown["warnings"]] == ["variables.Chanel1_bar"]
    assert "Channel0_bar" in api.get(f"/v1/devices/{sensor.id}/asset")["records"]["Values"][0]

    process.stop()
    request_count = len(tenant.requests)
    plan = ("mindsphere", "plan", "--data", process.data, "--config", process.folder / "config.toml")
    assert json.loads(run(*plan, "--json").stdout) == shown
    table = run(*plan, sensor.id)
    assert ["Values", "Gas", "DOUBLE", "bar"] in [line.split() for line in table.stdout.splitlines()]
    assert "Chanel1_bar" in table.stderr
    assert "no MindSphere output named 'x'" in run(*plan, "--output", "x").stderr
    assert len(tenant.requests) == request_count


def test_the_asset_route_works_without_a_configured_output(api, sensor):
    sensor.introduce().send(DATA)
    sensor.send(DATA)
    path = f"/v1/devices/{sensor.id}/asset"
    shown = api.get(f"{path}?limit=1", token=api.new_token("read"))
    assert shown["asset"]["typeId"] == "tenant.WikaGd20w"
    assert [record["Channel0PressureAbsolute_bar"] for record in shown["records"]["Values"]] == [2.6304]
    api.get(f"{path}?output=cloud", status=404)
    api.get("/v1/devices/nobody/asset", status=404)


@pytest.mark.parametrize("ending", ["data", "restart", "command", "hand", "misdated"])
def test_every_ending_of_an_alarm_reaches_the_tenant(process, tenant, ending):
    api = process.start(config=output(tenant))
    sensor = Sensor(api).now().introduce()
    variable = "LowBattery" if ending == "restart" else "Channel0LowThreshold"

    def latest():
        until(lambda: not api.get("/v1/outputs")["outputs"][0]["backlog"])
        records = sorted(tenant.records(GD, "Alarms"), key=lambda record: record["_time"])
        return [record[variable] for record in records if variable in record][-1]

    sensor.send("05000001" if ending == "restart" else "030000000bb8", f_cnt=900_000)
    assert latest() == 1
    if ending == "restart":
        sensor.join()
        sensor.send("0800e4", f_cnt=2)
    elif ending == "command":
        (entry,) = sensor.command(LOW_ALARM)
        sensor.mark_sent(entry)
        sensor.send(f"06{entry['transaction_id']:02x}20", f_cnt=900_001)
    elif ending == "hand":
        api.post(f"/v1/conditions/{sensor.conditions()[0]['id']}/clear")
    else:
        sensor.send("0100001254", f_cnt=900_002, minute=sensor.minute - 60 if ending == "misdated" else None)
    assert latest() == 0
