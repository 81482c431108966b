"""A compartment's density from whichever channels are enabled, and across its sensors.

The pressures and densities of SF6 are those of CoolProp 8.1.0.
"""

import pytest

from server.base import clock
from server.families import family_of, sf6
from server.gas.densities import daily_densities
from server.history.retention import prune
from server.store.devices import find_device
from tests.support.gas import DAY, GasSensor
from tests.support.sensor import IDENTIFICATION

OTHER, THIRD = "70b3d5e75e00b002", "70b3d5e75e00b003"
#: The absolute pressure in bar, by the density in kg/m³ and the temperature in °C.
BAR = {
    40: {-10: 5.4025, 5: 5.7848, 20: 6.1621, 35: 6.5359},
    28: {-10: 3.9048, 5: 4.1635, 20: 4.42, 35: 4.6747},
}
#: Each is a measurand, a unit, and the ends of the range.
CHANNELS = [
    ("density_absolute_20c", "bar", 0, 10),
    ("temperature", "°C", -50, 50),
    ("density", "kg/m³", 0, 100),
    ("pressure_absolute", "kPa", 0, 1000),
    ("pressure_gauge", "bar", 0, 10),
]
AT_20, WARMTH, DENSITY, ABSOLUTE, GAUGE = range(5)


def with_channels(sensor):
    keys = ("measurand", "unit", "min", "max")
    sensor.put(channels=[dict(zip(keys, row, strict=True), channel=n) for n, row in enumerate(CHANNELS)])
    return sensor


def report(sensor, enabled, density, first, last, a_day=1):
    """Send the enabled channels. The temperature changes from each reading to the next."""
    bodies = []
    for step in range(int(first * a_day) + 1, int(last * a_day) + 1):
        celsius = (-10, 5, 20, 35)[step % 4]
        bar = BAR[density][celsius]
        values = (BAR[density][20], celsius, density, 100 * bar, bar - 1.01325)
        frame = "0100"
        for number in sorted(enabled):
            *_, low, high = CHANNELS[number]
            frame += f"{number:02x}{2500 + round(10_000 * (values[number] - low) / (high - low)):04x}"
        bodies.append(sensor.body(frame, minute=sensor.first + step * DAY / a_day))
    sensor.api.ingest_all(bodies)


def densities(service, sensor):
    sensor.trend()
    with service.store.read() as connection:
        device = find_device(connection, sensor.id)
        return daily_densities(connection, device, family_of(device).gas_channels(device, None))


def replace(sensor, predecessor, status=200, **body):
    return sensor.api.post(
        f"/v1/devices/{sensor.id}/replaces", {"predecessor": predecessor.id, **body}, status=status
    )


@pytest.mark.parametrize(
    ("pascals", "celsius", "density"),
    [
        (100000, 20, 6.064),
        (600000, 20, 38.8565),
        (300000, -40, 24.5718),
        (700000, 80, 36.4732),
        (1500000, 20, 114.1112),
        (500000, -25, 39.8788),
    ],
)
def test_the_equation_of_state(pascals, celsius, density):
    assert sf6.density(pascals, celsius + 273.15) == pytest.approx(density, rel=2e-4)


def test_there_is_no_density_outside_the_equations_limits():
    assert sf6.density(0, 293) == sf6.density(-500, 293) == 0
    assert [
        sf6.density(*state) for state in ((6e5, 0), (6e5, 1e9), (30e5, 293), (16e5, 230), (1e300, 293))
    ] == [None] * 5


@pytest.mark.parametrize(("channel", "lost"), [(AT_20, "28."), (ABSOLUTE, "30.0"), (GAUGE, "30.0")])
def test_a_loss_is_found_with_the_density_channel_disabled(api, channel, lost):
    sensor = with_channels(GasSensor(api, 6))
    report(sensor, {channel, WARMTH}, 40, 0, 5, a_day=3)
    assert (sensor.leaks(), sensor.device()["warnings"]) == ([], [])
    report(sensor, {channel, WARMTH}, 28, 5, 6, a_day=3)
    (leak,) = sensor.leaks()
    assert f"fallen by {lost}" in leak["message"]
    trend = sensor.trend()
    expected = BAR[28][20] if channel == AT_20 else 28
    assert (trend["status"], trend["channel"], trend["value"]) == (
        "dropping",
        channel,
        pytest.approx(expected, rel=1e-3),
    )


@pytest.mark.parametrize(("enabled", "is_mixture"), [({ABSOLUTE}, False), ({ABSOLUTE, WARMTH}, True)])
def test_the_device_says_when_leaks_are_not_watched(api, enabled, is_mixture):
    sensor = GasSensor(api, 3)
    if is_mixture:
        sensor.send(IDENTIFICATION[:-16] + "1450" + 12 * "0")  # 20 % SF6 in nitrogen
    report(with_channels(sensor), enabled, 40, 0, 1)
    (warning,) = sensor.device()["warnings"]
    assert warning.startswith("leaks are not being watched: enable a density channel")
    assert ("pure SF6" in warning) == is_mixture
    report(sensor, {AT_20}, 40, 1, 2)
    assert sensor.device()["warnings"] == []


def test_the_history_and_the_detector_go_on_when_other_channels_are_enabled(service, api):
    sensor = with_channels(GasSensor(api, 15))
    for first, enabled in ((0, {DENSITY}), (4, {ABSOLUTE, WARMTH}), (8, {AT_20})):
        report(sensor, enabled, 40, first, first + 4)
    days, swaps = densities(service, sensor)
    assert [day.density for day in days] == pytest.approx([BAR[40][20]] * 12, rel=5e-4)
    assert swaps == [days[4].number * clock.DAY, days[8].number * clock.DAY]
    report(sensor, {DENSITY}, 28, 12, 15)
    assert "fallen by 30.0 %" in sensor.leaks()[0]["message"]


def test_a_compartment_goes_on_with_its_new_sensor_and_counts_once(service, api):
    def density(day):
        return 8 - 0.008 * day

    # Both sensors also send from the workshop, where they measure no gas.
    old = GasSensor(api, 60).report(lambda day: density(day) if day < 30 else 0, 0, 34)
    new = GasSensor(api, 60, OTHER).report(lambda day: density(day) if day > 30 else 0, 27, 60)
    old.put(name="Bay 1", tags={"bay": "1"}, compartment={"gas_kg": 50})
    record = old.record("refill", -5, kg=1)
    assert "retire it first" in replace(new, old, 409)["detail"]
    old.put(retired=True)
    assert "future" in replace(new, old, 400, time=new.day(70))["detail"]
    replace(new, old)
    replace(new, old, time=new.day(30))

    device = new.device()
    assert (device["name"], device["tags"]["bay"], device["compartment"]) == ("Bay 1", "1", {"gas_kg": 50})
    assert api.get(f"/v1/devices/{OTHER}/gas-records")["records"] == [record | {"device": OTHER}]
    days, swaps = densities(service, new)
    assert (len(days), swaps) == (59, [days[29].number * clock.DAY])
    (account,) = api.caught_up("/v1/emissions")["devices"]
    assert (account["device"], account["refilled_kg"]) == (OTHER, 1)
    assert account["lost_kg"] == pytest.approx(0.05 * 59, rel=0.05)

    third = GasSensor(api, 1, THIRD)
    assert f"already been replaced by {OTHER}" in replace(third, old, 409)["detail"]
    third.put(retired=True)
    assert "already watches" in replace(new, third, 409)["detail"]


def test_a_sensor_can_return_to_its_compartment(service, api):
    first = GasSensor(api, 12).report(lambda day: 8, 0, 4)
    second = with_channels(GasSensor(api, 12, OTHER))
    report(second, {AT_20}, 40, 4, 8)
    first.put(retired=True)
    replace(second, first)
    first.put(retired=False)
    second.put(retired=True)
    first.report(lambda day: 7, 8, 12)
    replace(first, second)
    days, swaps = densities(service, first)
    # The first sensor has sent since it was taken out, so the day of that swap does not count.
    assert [day.density for day in days] == pytest.approx([8] * 3 + [40] * 4 + [7] * 4, rel=5e-4)
    assert len(swaps) == 2
    assert [entry["device"] for entry in api.caught_up("/v1/emissions")["devices"]] == [first.id]


def test_a_sensor_that_has_not_been_heard_cannot_take_a_compartment_out_of_the_account(api):
    old = GasSensor(api, 1)
    old.put(retired=True)
    api.put(f"/v1/devices/{OTHER}", {"codec": "gd20w"})
    refusal = api.post(f"/v1/devices/{OTHER}/replaces", {"predecessor": old.id}, status=409)
    assert "has not reported a density channel" in refusal["detail"]


def test_the_days_of_liquefaction_are_known_after_retention(service, api):
    sensor = GasSensor(api, 8).report(lambda day: 8, 0, 3)
    sensor.send("0400000040", minute=sensor.first + 3 * DAY + 1)
    sensor.report(lambda day: 7, 3, 5)
    sensor.send("0400000000", minute=sensor.first + 5 * DAY + 1)
    sensor.report(lambda day: 8, 5, 8)
    list(prune(service.store, clock.now() + clock.DAY))
    days, _ = densities(service, sensor)
    assert [day.is_liquefied for day in days] == [False] * 2 + [True] * 3 + [False] * 3
