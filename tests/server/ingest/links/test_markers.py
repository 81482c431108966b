"""A sleeping inverter's markers, from a pymodbus server through the whole service."""

import pytest

from tests.support.modbus_server import pymodbus_device, pymodbus_server
from tests.support.process import run
from tests.support.waiting import until

MAP = """name,table,address,type,exponent,routine_no_value
power,input,0,int32,,
current,input,2,int16,-2,sunspec
probe,input,3,int16,-1,32765|32766|32767
yield,input,4,uint32,,
voltage,input,6,uint16,voltage_sf,
voltage_sf,input,7,sunssf,,0x8000
frequency,input,8,float32,,sunspec
hours,input,10,uint16,,
model,input,11,string[2],,
"""
NIGHT = [0x8000, 0, 0x8000, 32766, 0, 0, 2300, 0x8000, 0x7FC0, 0, 12, 0x4B37, 0xFFFF]
MARKED = ("power", "current", "probe", "yield", "voltage", "voltage_sf", "frequency")
DEVICE = "/v1/devices/inverter"


def config(server, framing, no_value):
    return f"""
    [[links]]
    name = "roof"
    url = "{server.url}"
    [[links.devices]]
    id = "inverter"
    driver = "modbus"
    framing = "{framing}"
    map = "inverter.csv"
    poll_s = 0.2
    no_value = {no_value}
    """


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
def test_markers_are_invalid_readings_without_warnings(process, tmp_path, framing):
    (tmp_path / "inverter.csv").write_text(MAP)
    device = pymodbus_device(1, input={0: NIGHT})
    with pymodbus_server([device], framing, tmp_path if framing == "rtu" else None) as server:
        api = process.start(config=config(server, framing, '{int32 = ["0x80000000"], yield = [0]}'))
        (event, *_) = until(lambda: api.events("inverter"))
        assert event["warnings"] == []
        assert event["data"]["values"]["model"]["value"] == "K7"
        readings = {
            row["name"]: (row["value"], row["quality"]) for row in api.get(f"{DEVICE}/readings")["readings"]
        }
        assert readings == dict.fromkeys(MARKED, (None, "invalid")) | {
            "hours": (12, "good"),
            "model": ("K7", "good"),
        }

        limits = [{"name": "power", "below": 0, "allow_invalid": True}, {"name": "probe", "above": 90}]
        api.put(DEVICE, {"limits": limits})
        conditions = until(lambda: api.device("inverter")["conditions"])
        assert [found["message"] for found in conditions] == [
            "a limit cannot be checked: probe has no valid value"
        ]

        for items, power in (([0, 990], 990), (NIGHT[:2], None)):
            server.put(1, 4, 0, items)
            until(lambda power=power: api.device("inverter")["state"]["values"]["power"]["value"] == power)
        chart = next(series for series in api.get(f"{DEVICE}/series")["series"] if series["name"] == "power")
        assert set(chart["values"]) - {None} == {990}
        assert len(api.device("inverter")["conditions"]) == 1
        assert "2147483648" not in api.request("GET", "/v1/export").text

        assert run("redecode", "inverter", "--data", process.data).returncode == 0
        again = next(other for other in api.events("inverter") if other["id"] == event["id"])
        assert (again["data"], again["warnings"]) == (event["data"], [])


def test_a_maps_own_marker_warns_of_a_broken_probe_but_the_devices_setting_does_not(process, tmp_path):
    (tmp_path / "inverter.csv").write_text("name,reference,type,no_value\nprobe,30001,int16,32767")
    with pymodbus_server([pymodbus_device(1, input={0: [21]})], "tcp", None) as server:
        api = process.start(config=config(server, "tcp", '"sma"'))

        def messages():
            return [found["message"] for found in api.device("inverter")["conditions"]]

        until(lambda: api.events("inverter"))
        server.put(1, 4, 0, [32767])
        assert until(messages) == ["probe has no valid value"]
        server.put(1, 4, 0, [0x8000])
        until(lambda: not messages())
        assert api.device("inverter")["state"]["values"]["probe"]["value"] is None
