import json
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest

from server.cli.command_words import read_commands
from tests.support.api import Api
from tests.support.commands import GET_MAIN, LOW_ALARM, RESET, SET_MAIN, switch
from tests.support.process import run
from tests.support.sensor import DATA, Sensor

LEVEL = {"percent": 50}
EVERY_ALARM = {
    "command": "set_process_alarms",
    **dict.fromkeys(("low_threshold", "high_threshold", "falling_slope", "rising_slope"), LEVEL),
    **dict.fromkeys(("low_threshold_delayed", "high_threshold_delayed"), LEVEL | {"delay_s": 60}),
}


@pytest.fixture
def sensor(api):
    return Sensor(api).introduce()


def ids(entries):
    return [entry["transaction_id"] for entry in entries]


def test_a_dry_run_shows_the_packet_and_stores_nothing(sensor):
    (packet,) = sensor.command(LOW_ALARM, dry_run=True, status=200)

    # 5.8 bar of 0 to 12 is 2500 + 4833.3, so 0x1CA5.
    # A 21-byte frame at SF7 takes 12.25 + 38 symbols of 1.024 ms.
    assert (packet["hex"], packet["base64"]) == ("0120000000801ca5", "ASAAAACAHKU=")
    assert packet["commands"][0]["low_threshold"] == {
        "raw": 7333,
        "percent": 48.33,
        "value": 5.7996,
        "unit": "bar",
    }
    assert "5.7996" in packet["warnings"][0]
    assert (packet["airtime_ms"], packet["id"], packet["state"]) == (51.456, None, None)
    assert sensor.downlinks() == []
    assert sensor.command(LOW_ALARM)[0]["hex"] == packet["hex"]


def test_without_a_server_an_entry_waits_and_says_why(api, sensor):
    token = api.new_token("operate")
    (entry,) = api.post(
        f"/v1/devices/{sensor.id}/downlinks", {"commands": [LOW_ALARM]}, token=token, status=202
    )["downlinks"]
    assert (entry["state"], entry["requested_by"], entry["asked"]) == ("waiting", "operate", [LOW_ALARM])
    assert "no chirpstack network server is configured" in entry["reason"]
    assert "paste" in entry["reason"]


def test_packets_hold_at_most_51_bytes_and_gets_and_resets_get_their_own(sensor):
    alarms = [EVERY_ALARM | {"channel": channel} for channel in range(3)]
    battery = {"command": "reset_battery"}
    commands = [
        RESET,
        alarms[0],
        alarms[1],
        switch(c5=False, c4=False, c3=False),
        battery,
        GET_MAIN,
        GET_MAIN,
        alarms[2],
    ]
    entries = sensor.command(*commands, confirm=True)

    assert [len(entry["hex"]) // 2 for entry in entries] == [2, 1 + 21 + 21 + 8, 3, 2, 2, 22]
    assert [command for entry in entries for command in entry["asked"]] == commands
    assert ids(entries) == [0, 1, 2, 3, 4, 5]


def test_transaction_ids_roll_over_and_skip_the_config_id_and_open_ones(api, sensor):
    sensor.send(DATA)  # config ID 4
    (kept_open,) = sensor.command(GET_MAIN)
    seen = []
    for _ in range(31):
        (entry,) = sensor.command(GET_MAIN)
        api.post(f"/v1/devices/{sensor.id}/downlinks/{entry['id']}/cancel")
        seen.append(entry["transaction_id"])
    assert kept_open["transaction_id"] == 5
    assert seen == [*range(6, 32), 1, 2, 3, 6, 7]


def test_a_request_that_runs_out_of_ids_stores_nothing(sensor):
    assert "every transaction ID" in sensor.command(*[GET_MAIN] * 32, status=409)["detail"]
    assert sensor.downlinks() == []


def test_requests_that_arrive_together_get_different_ids(service, sensor):
    clients = [Sensor(Api.in_process(service)) for _ in range(16)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda client: client.command(GET_MAIN), clients))
    assert ids(sensor.downlinks()) == list(range(1, 17))


def test_faults_name_each_command_in_the_sensors_unit(sensor):
    errors = sensor.command(
        GET_MAIN, LOW_ALARM | {"low_threshold": {"value": 13}}, {"command": "x"}, status=422
    )["errors"]
    assert [error.partition(".")[0] for error in errors] == ["commands[1]", "commands[2]"]
    assert "0 to 12 bar" in errors[0]
    assert sensor.downlinks() == []


def test_a_value_needs_a_range_and_a_device_needs_a_codec(api):
    other = Sensor(api, "70b3d5e75e00a002")
    other.command(GET_MAIN, status=404)
    other.put()
    assert "no codec" in other.command(GET_MAIN, status=409)["detail"]
    other.put(codec="gd20w")
    assert "range" in other.command(LOW_ALARM, status=422)["detail"]
    other.command(LOW_ALARM | {"low_threshold": {"percent": 40}})


def test_the_last_active_channel_cannot_be_disabled(sensor):
    sensor.command(switch(c0=False, c1=False, c2=False, c3=False, c4=False))
    assert "last active channel (5)" in sensor.command(switch(c5=False), status=422)["detail"]
    sensor.command(switch(c5=False), switch(c0=True), status=422)
    sensor.command(LOW_ALARM, switch(c5=False))


def test_a_data_message_shows_which_channels_are_active(sensor):
    sensor.send(DATA)
    sensor.command(switch(c0=False, c1=False, c4=False), status=422)


def test_a_factory_reset_needs_confirming_and_only_one_is_open(sensor):
    assert "confirm" in sensor.command(RESET, status=400)["detail"]
    assert sensor.command(RESET, confirm=True)[0]["hex"] == "0001"
    sensor.command(RESET, confirm=True, status=409)


def test_an_idempotency_key_makes_a_repeat_harmless(sensor):
    key = {"Idempotency-Key": "order 17"}
    first = sensor.command(LOW_ALARM, GET_MAIN, headers=key)
    assert sensor.command(LOW_ALARM, GET_MAIN, headers=key) == first == sensor.downlinks()
    assert "another request" in sensor.command(GET_MAIN, headers=key, status=409)["detail"]


def test_an_entrys_lifetime_follows_the_reporting_period(sensor):
    def lifetime(entry):
        return datetime.fromisoformat(entry["expires_at"]) - datetime.fromisoformat(entry["created_at"])

    (unknown,) = sensor.command(SET_MAIN)
    sensor.answer(unknown)
    assert lifetime(unknown) == timedelta(days=4)
    assert lifetime(sensor.command(LOW_ALARM)[0]) == 4 * timedelta(minutes=18)
    assert lifetime(sensor.command(LOW_ALARM)[0]) > 7 * timedelta(minutes=18)


def test_commands_as_people_type_them():
    words = (
        "set_process_alarms channel=0 low_threshold=5.8bar rising_slope=1% high_threshold_delayed.delay_s=60"
    )
    assert read_commands([*words.split(), "high_threshold_delayed=-5°C", "get_main_config"]) == [
        {
            "command": "set_process_alarms",
            "channel": 0,
            "low_threshold": {"value": 5.8, "unit": "bar"},
            "rising_slope": {"percent": 1},
            "high_threshold_delayed": {"value": -5, "unit": "°C", "delay_s": 60},
        },
        GET_MAIN,
    ]
    for document in (GET_MAIN, [GET_MAIN], {"commands": [GET_MAIN]}):
        assert read_commands([json.dumps(document)]) == [GET_MAIN]


def test_the_command_line_previews_sends_lists_and_cancels(service, sensor):
    def downlink(*arguments):
        return run(
            "downlink", sensor.id, *arguments, "--database", service.config.database_url, USER="shift-a"
        )

    alarm = ("set_process_alarms", "channel=0", "low_threshold=5.8bar")
    assert "0120000000801ca5" in downlink(*alarm, "--dry-run").stdout
    assert "kPa" not in downlink(*alarm).stderr
    assert downlink(*alarm[:2], "low_threshold=580kPa").returncode == 1
    assert "cancelled" in downlink("--cancel", 1).stdout
    (entry,) = json.loads(downlink("--json").stdout)["downlinks"]
    assert entry == sensor.downlinks()[0]
    assert entry["requested_by"] == "command line (shift-a)"
