"""A device's current state follows the sender's own sequence. Clocks only date the history."""

import random
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import pytest

from tests.support import bodies
from tests.support.commands import LOW_ALARM
from tests.support.sensor import IDENTIFICATION, Sensor, ranges_with
from tests.support.sizes import sized

CLEAR, LOW, ONGOING = "0100001254", "030000000bb8", "0200000bb8"
FIRST, SECOND = "01000001", "01000002"


@pytest.fixture(params=["chirpstack", "ttn"])
def sensor(api, request):
    sensor = Sensor(api, server=request.param)
    sensor.put(codec="gd20w")
    return sensor


def lateness(sensor):
    return [event["late"] for event in sensor.events()]


def test_a_gps_time_in_the_future_is_replaced_by_the_servers_time(api):
    now = datetime.now(UTC)
    ahead = bodies.chirpstack_up(CLEAR, f_cnt=1, time=now - timedelta(minutes=1))
    api.chirpstack(ahead | {"time": (now + timedelta(minutes=29)).isoformat()}, codec="gd20w")
    api.chirpstack(bodies.chirpstack_up(LOW, f_cnt=2, time=now))
    first = api.events()[0]
    assert datetime.fromisoformat(first["time"]) == now - timedelta(minutes=1)
    assert "1800 s away" in first["warnings"][0]
    assert Sensor(api).active() == ["process"]


def test_a_servers_time_in_the_future_is_replaced_by_ours(sensor):
    sensor.now(hours_ago=-0.7).send(CLEAR, f_cnt=1)
    (event,) = sensor.events()
    assert datetime.fromisoformat(event["time"]) <= datetime.now(UTC)
    assert "in the future" in event["warnings"][0]


def test_a_higher_counter_is_newer_whatever_its_date(sensor):
    sensor.now().send(CLEAR, f_cnt=10)
    sensor.send(LOW, f_cnt=11, minute=sensor.minute - 24 * 60)
    assert (sensor.active(), lateness(sensor), sensor.device()["flags"][0]) == (
        ["process"],
        [False, False],
        "alarm",
    )
    assert "check the network's clock" in sensor.events()[1]["warnings"][0]
    assert "silent" not in sensor.device()["flags"]


@pytest.mark.parametrize("minute", [5, 10, 500])
def test_a_lower_counter_is_late_whatever_its_date(sensor, minute):
    sensor.send(LOW, f_cnt=11, minute=10)
    sensor.send(CLEAR, f_cnt=10, minute=minute)
    assert (sensor.active(), lateness(sensor)) == (["process"], [False, True])


@pytest.mark.parametrize("sees_join", [True, False])
@pytest.mark.parametrize("dev_addr", [FIRST, SECOND])
def test_a_new_session_counts_from_the_start_and_the_old_ones_frames_are_late(sensor, sees_join, dev_addr):
    sensor.send(CLEAR, f_cnt=500, minute=10, dev_addr=FIRST)
    if sees_join:
        sensor.join(20, dev_addr)
    sensor.send(LOW, f_cnt=1, minute=21, dev_addr=dev_addr)
    sensor.send(CLEAR, f_cnt=501, minute=11, dev_addr=FIRST)
    assert (sensor.active(), lateness(sensor)) == (["process"], [False, False, True])
    sensor.send(CLEAR, f_cnt=2, minute=22, dev_addr=dev_addr)
    assert sensor.active() == []


def test_a_rejoin_under_a_clock_that_was_set_back_is_followed(sensor):
    sensor.send(CLEAR, f_cnt=500, minute=100, dev_addr=FIRST)
    sensor.join(41, SECOND)
    sensor.send(LOW, f_cnt=3, minute=42, dev_addr=SECOND)
    assert sensor.active() == ["process"]


def test_a_session_that_we_never_saw_can_lie_in_the_past(sensor):
    sensor.send(LOW, f_cnt=4, minute=100, dev_addr=SECOND)
    sensor.send(CLEAR, f_cnt=700, minute=50, dev_addr=FIRST)
    assert (sensor.active(), lateness(sensor)) == (["process"], [False, True])


def test_a_session_that_only_seemed_to_have_ended_becomes_current_again(sensor):
    sensor.send(CLEAR, f_cnt=4, minute=100, dev_addr=SECOND)
    sensor.send(CLEAR, f_cnt=700, minute=101, dev_addr=FIRST)  # late, and misdated
    for f_cnt in (5, 6, 7):
        sensor.send(ONGOING, f_cnt=f_cnt, dev_addr=SECOND)
    assert sensor.active() == ["unknown"]


def test_joins_that_the_device_never_hears_do_not_end_its_session(sensor):
    sensor.send(CLEAR, f_cnt=500, dev_addr=FIRST)
    for number in range(8):
        sensor.join(dev_addr=f"0200000{number}")
    sensor.send(LOW, f_cnt=502, dev_addr=FIRST)
    sensor.send(CLEAR, f_cnt=501, dev_addr=FIRST)
    assert (sensor.active(), lateness(sensor)) == (["process"], [False, False, True])


def test_ranges_and_answers_follow_the_counter_too(sensor):
    sensor.send(IDENTIFICATION, f_cnt=0, minute=100)
    sensor.send(ranges_with(0, 12), f_cnt=1, minute=900)
    sensor.send(CLEAR, f_cnt=2, minute=101)
    (entry,) = sensor.command(LOW_ALARM)
    sensor.mark_sent(entry)
    sensor.send(f"06{entry['transaction_id']:02x}20", f_cnt=3, minute=5)
    sensor.send(ranges_with(0, 24), f_cnt=4, minute=6)
    assert (sensor.channel_0(), sensor.states()) == ([(2.6304, 1)], ["applied"])
    assert sensor.device()["channels"][0]["max"] == 24


@dataclass(frozen=True)
class Sent:
    #: Counts all that the sensor has sent, over its sessions.
    number: int
    session: int
    f_cnt: int
    minute: float
    #: None for a join.
    frame: str | None
    #: Whether a process alarm is truly active, if this frame tells.
    says_alarm: bool | None = None


def life(chance, steps):
    """A sensor with a low threshold on channel 0 and a high one on channel 1, as in sections 2.5 and 3."""
    sent, active, session, f_cnt = [], set(), -1, 0

    def send(frame, says_alarm=None):
        nonlocal f_cnt
        sent.append(Sent(len(sent), session, f_cnt, 10 * len(sent), frame, says_alarm))
        f_cnt += frame is not None

    for _ in range(steps):
        luck = chance.random()
        if session < 0 or (luck < 0.1 and f_cnt > 12):
            session, f_cnt = session + 1, 0
            active.clear()
            send(None)
            send(IDENTIFICATION)
        elif luck < 0.45:
            channel = chance.randrange(2)
            active ^= {channel}
            sense = 0 if channel in active else 0x80
            send(f"03000{channel}{sense | channel:02x}0bb8", channel in active or None)
        else:
            send(f"0{1 + bool(active)}00001254011254", bool(active))
    return sent


def network(chance, sent):
    """It loses, repeats, delays and misdates."""
    under_way = []
    for message in sent:
        for _ in range(chance.choices([0, 1, 2], [2, 7, 1])[0]):
            delay = chance.uniform(1, 5) if chance.random() < 0.25 else 0
            error = chance.choice([-600, -45, 45, 600]) if chance.random() < 0.2 else 0
            under_way.append((message.number + delay, replace(message, minute=message.minute + error)))
    return [message for _, message in sorted(under_way, key=lambda pair: pair[0])]


@pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)
@pytest.mark.parametrize("seed", [*range(sized(2, 12)), 56])
@pytest.mark.slow
def test_the_state_follows_the_newest_delivered_frame(api, notices, seed):
    chance = random.Random(seed)
    sensor = Sensor(api, server=chance.choice(["chirpstack", "ttn"]))
    sensor.put(codec="gd20w")
    newest, checks = None, {True: 0, False: 0}
    for message in network(chance, life(chance, 120)):
        dev_addr = f"{0x01000000 + message.session:08x}"
        if message.frame is None:
            sensor.join(message.minute, dev_addr)
            continue
        sensor.send(message.frame, minute=message.minute, f_cnt=message.f_cnt, dev_addr=dev_addr)
        newest = message if newest is None or message.number > newest.number else newest
        if newest.says_alarm is not None:
            assert ("alarm" in sensor.device()["flags"]) == newest.says_alarm, (message, newest)
            checks[newest.says_alarm] += 1
    assert min(checks.values()) > 0
    # A notice with `change` repeats an alarm that got worse, or tells of one that was already over.
    starts = sum(
        1 if notice["data"]["active"] else -1 for notice in notices.whole() if "change" not in notice
    )
    assert starts == len(sensor.active()), "each start and each end has a notice"
