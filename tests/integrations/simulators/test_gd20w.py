"""Checks the simulated sensor against the frames and figures of WIKA's protocol description."""

from copy import deepcopy

import pytest

from integrations.simulators.gd20w import Channel, SimulatedGd20w, leak

EVERY_MINUTE = "02 0000003C 2760 0000003C 2760 00"  # and data once a week


def frames(sensor):
    sent = []
    while sensor.has_frame:
        sent.append(sensor.transmit().payload.hex())
    return sent


def wire(*texts):
    return [bytes.fromhex(text).hex() for text in texts]


def answer(sensor, packet, now=0, **options):
    sensor.receive(bytes.fromhex(packet), now, **options)
    return frames(sensor)


def timeline(sensor, end):
    sent = []
    while (now := sensor.next_wake) <= end:
        sensor.wake(now)
        sent += [(now, frame) for frame in frames(sensor)]
    return sent


def joined(*channels, **options):
    sensor = SimulatedGd20w(channels or None, **options)
    sensor.join(0)
    frames(sensor)
    return sensor


def by_minute(*raws):
    """Return a channel that measures these raw numbers, one for each minute."""
    return Channel("density", "g/l", 2500, 12500, lambda now: raws[min(int(now // 60), len(raws) - 1)])


def test_a_join_gives_the_manuals_identification_and_ranges_then_data():
    sensor = SimulatedGd20w()
    sensor.join(0)
    identification, ranges, data = frames(sensor)
    assert [identification, ranges] == wire(
        "07 00 15 40 0200 0100 50484F454E49585F464200 0407 030A 0101 176E 040C 0307 6400000000000000",
        "09 00 00000000 41400000 00000000 48435000 C2200000 42A00000 00000000 41200000"
        "00000000 43480000 BF800000 3F800000",
    )
    assert data.startswith("0100001d4c")  # 6 of 12 bar is 7,500


def test_the_manuals_data_frame():
    sensor = joined()
    sensor.channels[0].source = 2.6304
    assert answer(sensor, "04 11 03 0200 0300 0500") == ["060420"]
    sensor.measure(1, send=True)
    assert frames(sensor) == wire("01 04 00 1254 01 2135 04 1754")


@pytest.mark.parametrize(("value", "raw"), [(70.76, 0x2DD2), (-500, 0), (500, 15_000), (None, 0xFFFF)])
def test_scaling(value, raw):
    assert Channel("temperature", "°C", -40, 80, value).measure(0) == raw


def test_a_leak_waits_falls_and_stops():
    assert [leak(6, 0.5, after_s=3600, floor=1)(hours * 3600) for hours in (0, 1, 3, 99)] == [6, 6, 5, 1]


def test_factory_periods_and_the_daily_keep_alive():
    sent = timeline(joined(), 48 * 3600)
    assert [now / 3600 for now, frame in sent if frame[:2] == "01"] == list(range(4, 49, 4))
    assert [entry for entry in sent if entry[1][:2] == "08"] == [(86_400, "0800e3"), (172_800, "080063")]


def test_the_alarm_periods_apply_during_an_alarm():
    sensor = joined(by_minute(*[5000] * 12, 9000))
    answer(sensor, "07 02 000000B4 0003 0000003C 0012 00" + "20 00 0000 40 1F40")  # 4.3.1
    assert [(now / 60, frame[:4]) for now, frame in timeline(sensor, 50 * 60)] == [
        (9, "0107"),
        (12, "0307"),
        (29, "0207"),
        (47, "0207"),
    ]


@pytest.mark.parametrize(
    ("settings", "raws", "expected"),
    [
        ("0064 80 1F40", [9000, 7900, 7899, 8100, 8101], {2: "00 1edb", 4: "80 1fa5"}),
        ("0064 40 1F40", [7000, 8100, 8101, 7900, 7899], {2: "01 1fa5", 4: "81 1edb"}),
        ("0000 20 0064", [8000, 8000, 7900, 7799, 7600, 7590], {3: "02 0065", 5: "82 000a"}),
        ("0000 10 0064", [8000, 8000, 7000, 7101, 7101], {3: "03 0065", 4: "83 0000"}),
        ("0000 08 1F40 0078", [9000, 7000, 7000, 9000, 7000, 7000, 7000, 9000], {6: "04 1b58", 7: "84 2328"}),
        ("0064 04 1F40 003D", [7000, 9000, 9000, 9000, 7950, 7000], {3: "05 2328", 5: "85 1b58"}),
        ("0000 04 1F40 0000", [7000, 9000], {1: "05 2328"}),
        ("0000 40 1F40", [7000, None, 7000], {}),
    ],
)
def test_alarms_begin_and_end(settings, raws, expected):
    sensor = joined(by_minute(*raws))
    assert answer(sensor, f"07 {EVERY_MINUTE} 20 00 {settings}") == ["060720"]
    assert timeline(sensor, 600) == [(60 * at, *wire(f"03 07 00 {alarm}")) for at, alarm in expected.items()]


def test_a_slope_is_per_minute():
    sensor = joined(Channel("density", "g/l", 2500, 12500, lambda now: 3000 + now / 60 * 20))
    answer(sensor, "01 20 00 0000 10 0013")
    assert timeline(sensor, 7200) == [(7200, "030100030014")]


def test_get_commands_reply_as_in_the_manual_and_keep_the_config_id():
    sensor = joined()
    answer(sensor, "05 02 0000003C 0005 0000003C 0001 00 20 01 0064 80 2000")
    assert answer(sensor, "01 04") == wire("06 01 20 04 0000003C 0005 0000003C 0001 00")
    assert answer(sensor, "02 40 01") == wire("06 02 20 40 01 0064 80 2000")
    assert answer(sensor, "03 05 00") == ["060360"]
    assert (sensor.config_id, sensor.battery_percent) == (5, 100)


def test_get_commands_can_be_made_to_change_the_config_id():
    sensor = joined(gets_change_config_id=True)
    answer(sensor, "09 04")
    assert sensor.config_id == 9


def test_channels_come_back_with_their_alarms_and_a_reset_undoes_everything():
    sensor = joined()
    assert answer(sensor, "01 11 02 11 00 13 01") == ["060120"]  # 4.6.1
    assert not sensor.settings.enabled[1]
    answer(sensor, f"02 {EVERY_MINUTE} 20 01 0064 80 2000")
    assert sensor.settings.enabled[1]
    assert answer(sensor, "00 01") == ["060020"]
    assert (sensor.settings, sensor.config_id) == (SimulatedGd20w().settings, 0)


@pytest.mark.parametrize(
    "packet",
    [
        "09",
        "09 99",
        "09 01",
        "20 04",
        "09 20 00 0064 80",
        "09 20 00 0064 80 2000 02 0000003B 0001 0000003C 0001 00",
        "09 20 00 0064 80 09C3",
        "09 20 00 0064 80 2000 20 02 0000 00",
        "09 11 01 00 00",
    ],
)
def test_a_bad_packet_changes_nothing(packet):
    sensor = joined(by_minute(5000), by_minute(5000))
    answer(sensor, "01 11 01 01 00")
    before = deepcopy(sensor.settings)
    assert answer(sensor, packet) == [f"06{packet[:2]}30"]
    assert (sensor.settings, sensor.config_id) == (before, 1)
    assert sensor.rejection


@pytest.mark.parametrize("f_port", [0, 224])
def test_reserved_ports_are_ignored(f_port):
    assert answer(joined(), "01 04", f_port=f_port) == []


def test_a_waiting_frame_follows_the_status_with_the_new_config_id():
    sensor = joined()
    sensor.report({"type": "device_alarm", "alarms": ["low_battery"]})
    assert answer(sensor, "02 11 01 05 00") == wire("06 02 20", "05 02 0001")  # 3.5.1
