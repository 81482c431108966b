import pytest

from tests.support.commands import GET_MAIN, LOW_ALARM, MAIN, RESET, SET_MAIN
from tests.support.sensor import Sensor

ALARMS = {"low_threshold": {"value": 5.8}}


class Configured(Sensor):
    def configuration(self):
        return self.api.get(f"/v1/devices/{self.id}/configuration")

    def want(self, status=200, **change):
        """Change the desired configuration, and return the commands that were sent."""
        reply = self.api.put(f"/v1/devices/{self.id}/configuration", change, status=status)
        return (
            [command for entry in reply["downlinks"] for command in entry["asked"]]
            if status == 200
            else reply
        )

    def apply_all(self):
        for entry in self.downlinks():
            if entry["state"] == "waiting":
                self.answer(entry)


@pytest.fixture
def sensor(api):
    return Configured(api).introduce()


def test_nothing_is_reported_until_the_sensor_confirms_it(sensor):
    rejected, applied = sensor.command(SET_MAIN) + sensor.command(LOW_ALARM)
    assert sensor.configuration()["reported"]["channels"][0]["alarms"] is None

    sensor.answer(rejected, "30")
    sensor.answer(applied)
    configuration = sensor.configuration()
    assert configuration["reported"]["main"] is None
    assert configuration["reported"]["channels"][0]["alarms"]["low_threshold"]["value"] == 5.7996
    assert configuration["sources"]["channels"][0]["alarms"]["source"] == "applied"


def test_a_factory_reset_gives_the_manuals_configuration(sensor):
    sensor.command(LOW_ALARM, RESET, confirm=True)
    sensor.apply_all()
    reported = sensor.configuration()["reported"]
    assert list(reported["main"].values()) == [3600, 4, 3600, 4]
    assert [(channel["enabled"], list(channel["alarms"])) for channel in reported["channels"]] == [
        (True, ["dead_band"])
    ] * 6


def test_only_the_difference_is_sent(sensor):
    wanted = {"main": MAIN, "channels": [{"channel": 0, "alarms": ALARMS}]}
    assert sensor.want(**wanted) == [SET_MAIN, LOW_ALARM]
    assert sensor.want(**wanted) == [], "it is already on its way"
    assert len(sensor.configuration()["difference"]) == 2

    sensor.apply_all()
    assert sensor.configuration()["difference"] == []
    assert sensor.want(channels=[{"channel": 0, "alarms": {"low_threshold": {"raw": 7333}}}]) == []
    assert sensor.want(main=MAIN | {"transmission_multiplier": 4}) == [
        SET_MAIN | {"transmission_multiplier": 4}
    ]


def test_what_was_rejected_is_still_wanted(sensor):
    sensor.want(main=MAIN)
    sensor.answer(sensor.downlinks()[0], "30")
    assert sensor.want(dry_run=True) == [SET_MAIN]
    assert sensor.want(main=None) == []


def test_alarms_on_a_channel_that_should_be_off_are_followed_by_its_switch(sensor):
    commands = sensor.want(
        channels=[{"channel": 0, "enabled": False, "alarms": ALARMS}, {"channel": 1, "enabled": True}]
    )
    assert commands[1]["channels"] == [{"channel": 1, "enabled": True}, {"channel": 0, "enabled": False}]


def test_a_refused_change_or_a_dry_run_is_not_kept(sensor):
    before = sensor.configuration()
    error = sensor.want(422, channels=[{"channel": 0, "alarms": {"low_threshold": {"value": 13}}}])["detail"]
    assert error.startswith("channel 0: alarms.low_threshold")
    sensor.want(422, channels=[{"channel": n, "enabled": False} for n in range(6)])
    sensor.want(main=MAIN, dry_run=True)
    assert sensor.configuration() == before


def test_a_tag_reaches_each_device_in_its_own_range(api, sensor):
    for number, settings in enumerate(
        [{"channels": [{"channel": 0, "min": 0, "max": 8, "unit": "bar"}]}, {}], start=2
    ):
        api.put(
            f"/v1/devices/70b3d5e75e00a00{number}",
            {"codec": "gd20w", "tags": {"site": "north-yard"}} | settings,
        )
    api.put("/v1/devices/70b3d5e75e00a009", {"codec": "gd20w", "tags": {"site": "hall"}})

    change = {"tag": "site=north-yard", "channels": [{"channel": 0, "alarms": ALARMS}]}
    results = api.put("/v1/configuration", change)["devices"]
    raws = [
        [entry["commands"][0]["low_threshold"]["raw"] for entry in result["downlinks"]] for result in results
    ]
    assert raws == [[7333], [9750], []]
    assert "range" in results[2]["errors"][0]
    api.put("/v1/configuration", change | {"tag": "site=south"}, status=404)


def test_an_unknown_config_id_is_drift_until_it_is_read_back(api, sensor):
    sensor.want(main=MAIN)
    sensor.apply_all()
    sensor.send("01 01 00 1254")
    assert sensor.configuration()["drift"] is None

    sensor.send("01 09 00 1254")
    configuration = sensor.configuration()
    assert (configuration["drift"]["config_id"], configuration["reported"]["main"]) == (9, None)
    assert "read-back" in sensor.device()["warnings"][0]

    path = f"/v1/devices/{sensor.id}/configuration/read-back"
    main, alarms = api.post(path, status=202)["downlinks"]
    assert api.post(path, status=202)["downlinks"] == [main, alarms]
    sensor.answer(main, reply="04 0000003C 0005 0000003C 0001 00")
    assert sensor.configuration()["drift"]
    sensor.answer(alarms, reply="40 00 0064 80 2000")
    configuration = sensor.configuration()
    assert (configuration["drift"], configuration["difference"]) == (None, [SET_MAIN])
    assert configuration["reported"]["channels"][0]["alarms"]["low_threshold"]["value"] == 6.8304


def test_a_late_frame_or_either_id_after_a_get_is_no_drift(sensor):
    (entry,) = sensor.command(SET_MAIN)
    sensor.answer(entry)
    sensor.send("080063", minute=sensor.minute - 0.5)
    sensor.send("080163")
    (get,) = sensor.command(GET_MAIN)
    sensor.answer(get, reply="04 000000B4 0003 0000003C 0012 00")
    for config_id in (1, get["transaction_id"]):
        sensor.send(f"08{config_id:02x}63")
        assert sensor.state()["drift"] is None


def test_an_old_id_of_our_own_is_drift_too(sensor):
    sensor.command(SET_MAIN)
    sensor.command(LOW_ALARM)
    sensor.apply_all()
    sensor.send("080163")
    assert sensor.state()["drift"]["config_id"] == 1
