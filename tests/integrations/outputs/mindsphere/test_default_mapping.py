import random

import pytest

from integrations.outputs.mindsphere.names import UNIT_WORDS, checked_name, stem, with_unit
from tests.codec.gd20w_frames import CONTEXT, UPLINKS
from tests.support.destinations import fault_of, kinds, only_verdict
from tests.support.mindsphere_output import device, output_to, reading, untimed

METER = device()
SENSOR = device("70b3d5e75e00a001", "gd20w", None, **CONTEXT)
SENSOR_ASSET = "Gd20w70B3D5E75E00A001"


def frame(section):
    return bytes.fromhex(UPLINKS[section])


def units(tenant, type_id):
    return {variable["name"]: variable["unit"] for variable in tenant.aspect_types[type_id]["variables"]}


def test_the_examples_of_wikas_manual(tenant, host, output):
    items = [host.add(SENSOR, frame(section)) for section in UPLINKS]
    items[0].event["radio"] = {"rssi": -80, "snr": 7.5}
    assert set(kinds(output, *items)) == {"done"}
    (values,) = tenant.records(SENSOR_ASSET, "Values")
    assert values["Channel0PressureAbsolute_bar"] == 2.6304
    assert values["Channel1PressureGauge_Pa"] == 120020
    assert values["Channel0Span_percent"] == 21.92
    assert units(tenant, "acme.WikaGd20w_Values")["Channel2Temperature_degC"] == "°C"
    ongoing, process, technical, device_alarm, restarted = untimed(tenant.records(SENSOR_ASSET, "Alarms"))
    assert (ongoing["AlarmOngoing"], ongoing["Channel0LowThreshold"], restarted["LowBattery"]) == (0, 0, 0)
    assert not any((ongoing | restarted).values())
    assert process == {"Channel0HighThreshold": 1, "Channel0HighThresholdLevelPressureAbsolute_bar": -0.006}
    assert [name for name, on in (technical | device_alarm).items() if on] == [
        "RecurringModbusCommunicationError",
        "LowBattery",
    ]
    assert technical["GasLiquefaction"] == 0
    health = untimed(tenant.records(SENSOR_ASSET, "Health"))
    assert health[0] == {"ConfigId": 4, "Rssi_dBm": -80, "Snr_dB": 7.5}
    assert {"ConfigId": 0, "Battery_percent": 99, "Restarted": 0} in health
    assert any(record.get("SerialNumber") == "PHOENIX_FB" for record in health)


def test_sensors_of_one_type_keep_their_units_apart(tenant, host, output):
    for unit in ("bar", "kPa", 99, None):
        channel = {"channel": 0, "min": 0, "max": 12, "unit": unit}
        kinds(output, host.add(SENSOR | {"channels": [channel]}, bytes.fromhex("0104001254")))
    declared = units(tenant, "acme.WikaGd20w_Values")
    records = untimed(tenant.records(SENSOR_ASSET, "Values"))
    assert [[declared[name] for name in record] for record in records] == [
        ["bar", "%"],
        ["kPa", "%"],
        ["unit 99", "%"],
        ["%"],
    ]


def test_each_spelling_of_a_unit_has_its_own_variable(tenant, host, output):
    spellings = ["m³/h", "m3/h", "m3_per_h", "m²/h", "mW", "MW", "°", "µ", "qc", "x" * 40, "x" * 41, None]
    kinds(output, *(host.add(METER, reading(flow=(1, unit))) for unit in spellings))
    names = [name for record in untimed(tenant.records("meter-1", "Values")) for name in record]
    assert len({name.lower() for name in names}) == len(spellings)
    assert (names[0], names[-1]) == ("Flow_m3_per_h", "Flow")
    assert len({word.lower() for word in UNIT_WORDS.values()}) == len(UNIT_WORDS)


def test_reserved_and_colliding_names_each_get_a_variable(tenant, host, output):
    names = ["name", "name_value", "ID", "type", "flow rate", "flow_rate", "FLOWRATE", "level_qc", "3 phase"]
    names += ["温度", "圧力", "_time", "***", "a" * 99 + "b", "a" * 99 + "c", "Kühlung"]
    data = reading(**{name: number for number, name in enumerate(names)})
    assert kinds(output, host.add(METER, data)) == ["done"]
    (record,) = untimed(tenant.records("meter-1", "Values"))
    assert list(record.values()) == list(range(len(names)))
    assert {"IDValue", "TypeValue", "LevelQc", "Value3Phase", "Kuhlung"} <= record.keys()


def test_names_that_collide_across_reads_do_not_share_a_variable(tenant, host, output):
    meter = device(state=reading(flow_rate=1, flowRate=2))
    kinds(output, host.add(meter, reading(flow_rate=1), at=0), host.add(meter, reading(flowRate=2), at=0))
    assert [sorted(record.values()) for record in untimed(tenant.records("meter-1", "Values"))] == [[1, 2]]


def test_any_name_and_unit_give_a_legal_name():
    rng = random.Random(1)
    parts = ["id", "Name", "qc", "_", " ", "9", "ß", "é", "温", "²", "/", "%", "\ud800", "x" * 30]
    for _ in range(3000):
        name, unit = ("".join(rng.choices(parts, k=rng.randrange(4))) for _ in range(2))
        checked_name(with_unit(stem(name), unit))


def test_each_kind_of_value_has_its_aspect_and_null_is_left_out(tenant, host, output):
    meter = device("wdt", driver="wdt03")
    kinds(
        output,
        host.add(meter, reading(mode="auto", on=True, level=None, total=2**63 + 1, dump="ab" * 246)),
        host.add(meter, reading(mode=7, level=None)),
        host.add(meter, {"type": "alarm", "alarm": "fan_0", "active": True, "detail": "stopped"}, codec=None),
    )
    assert tenant.asset("wdt")["typeId"] == "acme.IcpWdt03"
    expected = {
        "Values": [{"Mode": 7}],
        "States": [{"On": 1}],
        "Texts": [{"Mode": "auto", "Total": "9223372036854775809"}],
        "LongTexts": [{"Dump": "ab" * 246}],
        "Alarms": [{"Fan0": 1, "Fan0_Detail": "stopped"}],
    }
    assert {aspect: untimed(tenant.records("wdt", aspect)) for aspect in expected} == expected


def test_frames_without_data_and_simulated_uplinks_send_nothing(tenant, host, output):
    items = [host.add(METER, None), host.add(SENSOR, frame("3.2.1"), simulated=True)]
    assert kinds(output, *items) == ["done", "done"]
    assert tenant.requests == []


def test_overrides_rename_without_mixing_units_or_variables(tenant, host):
    override = {
        "tag": "hall=1",
        "name": "Hall 1 {name}",
        "external_id": "site-a-{id}",
        "asset_type": "PanelMeter",
        "aspects": {"Values": "Readings"},
        "variables": {"Voltage_V": "Supply"},
    }
    meter = device(name="Press {id}", tags={"hall": "1"})
    with output_to(tenant, host, assets=[override]) as output:
        kinds(
            output,
            host.add(meter, reading(voltage=(230, "V"), supply=1)),
            host.add(meter, reading(voltage=(0.23, "kV"))),
            host.add(device("other"), reading(voltage=(5, "V"))),
        )
    asset = tenant.asset("site-a-meter-1")
    assert (asset["name"], asset["typeId"]) == ("Hall 1 Press {id}", "acme.PanelMeter")
    first, second = untimed(tenant.records("site-a-meter-1", "Readings"))
    assert (first["Supply"], len(first), second) == (230, 2, {"Voltage_kV": 0.23})
    assert untimed(tenant.records("other", "Values")) == [{"Voltage_V": 5}]


def test_a_variable_that_the_tenant_has_in_another_unit_is_refused(tenant, host):
    for default, unit, kind in (("Voltage_V", "V", "done"), ("Voltage_kV", "kV", "refused")):
        with output_to(tenant, host, assets=[{"variables": {default: "Supply"}}]) as output:
            verdict = only_verdict(output, host.add(METER, reading(voltage=(1, unit))))
            assert verdict.kind == kind
    assert "Values.Supply as DOUBLE in V, but the value is DOUBLE in kV" in verdict.reason
    assert len(tenant.records("meter-1", "Values")) == 1


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        (
            {"assets": [{"variables": {"A": "etag"}}]},
            "assets[0].variables.A: is a word that MindSphere reserves",
        ),
        ({"assets": [{"variables": {"A": "a b"}}]}, "must be a letter"),
        ({"assets": [{"variables": {"A": "a_qc"}}]}, "quality code"),
        ({"assets": [{"variables": {"A_V": "a", "A_kV": "A"}}]}, "A_V and A_kV would both be named A"),
        ({"assets": [{"variables": {"A_V": "A"}}, {"variables": {"A_kV": "A"}}]}, "asset_type"),
        ({"assets": [{"aspects": {"Value": "X"}}]}, "each key must be one of Values"),
        ({"assets": [{"aspects": {"Values": "States"}}]}, "would both be named States"),
        ({"assets": [{"name": "{nmae}"}]}, "{id} and {name}"),
        ({"assets": [{"external_id": "one"}]}, "would share one asset"),
        ({"assets": [{"driver": "wdpro", "name": "x"}]}, "PATLITE"),
        ({"app_name": "codec"}, "app_version"),
        ({"url": "http://127.0.0.1:1"}, "token_url is required"),
        ({"tenant": "my-tenant"}, "tenant"),
        ({"ca_file": "missing.pem"}, "ca_file: cannot be read"),
    ],
)
def test_bad_settings_stop_the_start(keys, fault):
    valid = {
        "url": "https://gateway.eu1.invalid",
        "tenant": "acme",
        "client_id": "a",
        "client_secret": "hush",
    }
    message = fault_of("mindsphere", **valid | keys)
    assert fault in message
    assert "hush" not in message
