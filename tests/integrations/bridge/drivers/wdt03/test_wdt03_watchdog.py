"""The host watchdog over a pty. The simulated card counts how often it would have reset the PC."""

import pytest

from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.wdt03 import Wdt03
from tests.support.links import running_link
from tests.support.waiting import until
from tests.support.wdt03 import Unreliable, await_polls, lines, linked, restart, send_command, table

WATCHDOG_S = 1.5
ARM, DISARM = "~01310032", "~01300000"


def assert_fed_beyond_timeout(bench, card):
    before = len(lines(bench, "~**"))
    until(lambda: card.trips or len(lines(bench, "~**")) > before + 6)
    assert (card.armed, card.trips) == (True, 0)


@pytest.mark.parametrize("checksum", [False, True])
def test_it_is_armed_once_fed_and_disarmed_by_a_clean_stop(checksum):
    card = Wdt03(checksum=checksum)
    with linked(card, watchdog_s=WATCHDOG_S, checksum=checksum, poll_s=60) as (bench, _):
        assert_fed_beyond_timeout(bench, card)
    assert [line[:9] for line in lines(bench, "~013")] == [ARM, DISARM]
    assert not card.armed


def test_it_is_fed_while_the_store_is_congested():
    card = Wdt03()
    with linked(card, watchdog_s=WATCHDOG_S) as (bench, host):
        host.congested = True
        assert_fed_beyond_timeout(bench, card)
    assert not card.armed


def test_it_is_fed_and_disarmed_during_another_cards_long_timeout():
    card = Wdt03()
    with linked(card, table(id="dead", address=2, timeout_s=60), watchdog_s=WATCHDOG_S) as (bench, _):
        until(lambda: lines(bench, "~02"))
        assert_fed_beyond_timeout(bench, card)
    assert not card.armed


def test_it_is_fed_during_a_long_command():
    card = Wdt03(eeprom_enable="E2")
    with linked(card, watchdog_s=WATCHDOG_S, timeout_s=5, poll_s=60) as (bench, host):
        bench.faults.late_s = 0.3
        assert send_command(host, "write_eeprom", eeprom_address=0, value=1).state == "applied"
        bench.faults.late_s = 0
        assert (card.armed, card.trips) == (True, 0)


def test_it_is_fed_as_soon_as_the_port_is_back():
    card = Wdt03()
    with linked(card, watchdog_s=2.4) as (bench, host):
        for _ in range(3):
            bench.down()
            until(lambda: host.link.status()["state"] != "connected")
            before = len(lines(bench))
            bench.up()
            assert until(lambda before=before: lines(bench)[before:])[0] == "~**"
        assert_fed_beyond_timeout(bench, card)


def test_it_is_fed_through_an_adapter_that_echoes():
    card = Wdt03()
    with Bench([card], pty=True) as bench:
        bench.faults.echo = True
        with running_link(bench.url, table(watchdog_s=WATCHDOG_S), echo=True) as host:
            assert_fed_beyond_timeout(bench, card)
            assert host.is_present("card")
    assert not card.armed


def test_a_dead_card_on_the_line_does_not_delay_the_polls():
    card = Wdt03()
    dead = table(id="dead", address=2)
    with linked(card, dead, link={"timeout_s": 0.5, "late_reply_s": 600}) as (bench, host):
        until(lambda: host.trouble("dead"))
        await_polls(bench)


def test_disarming_is_repeated_until_it_is_confirmed():
    card = Unreliable()
    with linked(card, watchdog_s=WATCHDOG_S) as (bench, _):
        card.lose = [DISARM.encode()]
    assert lines(bench, "~013") == [ARM, DISARM, DISARM]


def test_it_is_armed_again_after_a_reset_of_the_card():
    card = Wdt03()
    with linked(card, watchdog_s=WATCHDOG_S) as (bench, _):
        restart(bench, card)
        until(lambda: card.armed)


def test_a_watchdog_that_we_did_not_arm_is_reported_but_neither_fed_nor_disarmed():
    card = Wdt03()
    card.armed, card.tripped, card.timeout_ticks = True, True, 100
    with linked(card) as (bench, host):
        until(lambda: host.alarms("card").get("host_watchdog_unfed"))
    assert lines(bench, "~**", "~013", "~011") == []


def test_a_command_arms_and_disarms_it_too():
    card = Wdt03()
    with linked(card) as (bench, host):
        assert send_command(host, "set_watchdog", enabled=True, timeout_s=WATCHDOG_S).state == "applied"
        assert_fed_beyond_timeout(bench, card)
        assert send_command(host, "set_watchdog", enabled=False).state == "applied"
        await_polls(bench)
    assert lines(bench, "~013") == [ARM, DISARM]


def test_a_card_that_may_have_been_armed_is_fed_and_disarmed():
    card = Unreliable()
    with linked(card) as (bench, host):
        card.lose = [b"~0131"]
        assert send_command(host, "set_watchdog", enabled=True, timeout_s=WATCHDOG_S).state == "failed"
        assert_fed_beyond_timeout(bench, card)
    assert not card.armed


@pytest.mark.parametrize("clear_trips", [False, True])
def test_a_long_outage_trips_it_and_the_outputs_stay_safe(clear_trips):
    card = Wdt03()
    card.safe_outputs = 4
    with linked(card, watchdog_s=WATCHDOG_S, clear_trips=clear_trips) as (bench, host):
        send_command(host, "set_output", channel=1, on=True)
        bench.down()
        until(lambda: card.trips)
        bench.up()
        until(lambda: any(data.get("host_watchdog_tripped") for data in host.decoded("card")))
        await_polls(bench)
        assert host.alarms("card")["host_watchdog_tripped"] == card.tripped == (not clear_trips)
        assert card.outputs == 4
