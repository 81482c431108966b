"""Resets, alarms and the remote port, over ptys."""

import pytest

from codec import CodecError
from integrations.bridge.host import Alarm
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.wdt03 import RemotePort, Wdt03
from tests.support.links import make_link, running_link
from tests.support.waiting import until
from tests.support.wdt03 import Unreliable, await_polls, lines, linked, restart, send_command, table

HOT = {"temperature_0": {"high": 60}}


def active(host):
    return {name for name, on in host.alarms("card").items() if on}


@pytest.mark.parametrize("lost", [[], [b"$015"], [b"~018"], [b"#"]], ids=str)
def test_outputs_and_duty_cycles_are_restored_after_a_reset(lost):
    card = Unreliable()
    card.outputs, card.power_on_outputs = 2, 1
    with linked(card, link={"timeout_s": 0.3, "retry_max_s": 0.1}) as (bench, host):
        send_command(host, "set_output", channel=2, on=True)
        send_command(host, "set_pwm", channel=1, duty_percent=10)
        with bench.lock:
            card.restart()
            card.lose = list(lost)
        until(lambda: (card.outputs, card.channels["pwm_1"]) == (6, 0x19))


def test_the_initial_power_on_is_not_reported_as_a_reset_but_a_later_one_is():
    card = Wdt03()
    with linked(card, alarm_on=["module_reset"]) as (bench, host):
        await_polls(bench)
        assert (active(host), lines(bench, "#")) == (set(), [])
        restart(bench, card)
        until(lambda: card.outputs == 1)
        assert active(host) == {"module_reset"}
        assert send_command(host, "clear_alarms").state == "applied"
        assert (active(host), card.outputs) == (set(), 0)


def test_an_alarm_is_latched_on_output_0_until_its_cause_has_gone_and_it_is_cleared():
    card = Wdt03()
    card.outputs = 4
    with linked(card, limits=HOT | {"rail_5v": {"low": 4.75, "high": 5.25}}) as (bench, host):
        card.measure(temperature_0=60)
        await_polls(bench)
        assert active(host) == set()
        card.measure(temperature_0=61, rail_5v=4.5)
        until(lambda: card.outputs == 5 and active(host) == {"temperature_0", "rail_5v"})
        assert send_command(host, "clear_alarms").state == "rejected"

        card.measure(temperature_0=40)
        await_polls(bench)
        assert active(host) == {"temperature_0", "rail_5v"}
        assert send_command(host, "clear_alarms").reply == {
            "cleared": ["temperature_0"],
            "still_active": ["rail_5v"],
        }
        assert card.outputs == 5

        card.measure(rail_5v=5)
        assert send_command(host, "clear_alarms").state == "applied"
        assert (active(host), card.outputs) == (set(), 4)
    assert [(alarm.active, alarm.detail) for alarm in host.of(Alarm) if alarm.name == "temperature_0"] == [
        (True, "temperature_0 is 61 °C, above its limit of 60"),
        (False, "cleared by a command"),
    ]


def test_a_fan_without_a_speed_is_below_its_limit_and_never_above():
    limits = {"fan_0": {"low": 3000}, "fan_1": {"high": 9000}, "fan_2": {"low": 3000}}
    with linked(Wdt03(), limits=limits) as (bench, host):
        await_polls(bench)
        assert active(host) == {"fan_0"}


def test_a_latch_survives_a_restart_of_the_service_and_of_the_card():
    card = Wdt03()
    card.measure(temperature_0=80)
    with linked(card, limits=HOT) as (_, host):
        until(lambda: card.outputs == 1)
    card = Wdt03()
    with linked(card, limits=HOT, link={"progress": host.progress()}) as (_, host):
        until(lambda: card.outputs == 1)
        assert active(host) == {"temperature_0"}


def test_a_trip_that_is_cleared_automatically_stays_on_the_alarm_output():
    card = Wdt03()
    card.tripped = True
    with linked(card, alarm_on=["host_watchdog"], clear_trips=True) as (_, host):
        until(lambda: card.outputs == 1 and active(host) == {"host_watchdog"})


@pytest.mark.parametrize("checksum", [False, True])
def test_the_remote_port_gives_values_and_reports_silence_without_sending(checksum):
    port = RemotePort(Wdt03(checksum=checksum), local_poll_s=0.1)
    device = table(listen_only=True, silence_s=1, checksum=checksum, limits=HOT)
    with Bench([port], pty=True) as bench, running_link(bench.url, device) as host:
        until(lambda: host.values("card").get("fan_2") == 5114 and host.is_present("card"))
        port.card.measure(temperature_0=70)
        port.card.tripped = True
        until(lambda: active(host) == {"temperature_0", "host_watchdog_tripped"})
        port.local_poll_s = None
        until(lambda: host.trouble("card") and "silent" in active(host))
        port.card.measure(temperature_0=30)
        port.local_poll_s = 0.1
        until(lambda: host.is_present("card") and active(host) == {"host_watchdog_tripped"})
        with pytest.raises(CodecError, match="listen_only"):
            send_command(host, "read_io")
    assert bench.received == []
    # Without its request, that reply cannot be distinguished from a stored output value.
    assert "input_0" not in host.values("card")


def test_a_remote_host_follows_the_local_one_until_it_stops():
    card = Wdt03()
    with (
        Bench([RemotePort(card)], pty=True) as cn2,
        running_link(cn2.url, table(listen_only=True, silence_s=1)) as remote,
    ):
        with linked(card, watchdog_s=30):
            until(lambda: remote.values("card").get("host_watchdog_timeout") == 30)
            until(lambda: remote.is_present("card"))
        until(lambda: remote.trouble("card"))


def test_a_listen_only_device_cannot_share_its_link_with_one_that_sends():
    with pytest.raises(ValueError, match="nothing else sends"):
        make_link("/dev/unopened", table(listen_only=True), table(id="other", address=2))
