"""The alarm counter and the test of the reset wire (sections 2.4.7 and 2.4.11 of the manual)."""

import pytest

from codec import CodecError
from integrations.bridge.drivers.wdt03 import alarms
from integrations.simulators.wired.wdt03 import Wdt03
from tests.support.links import make_link, running_link
from tests.support.waiting import until
from tests.support.wdt03 import await_polls, lines, linked, send_command, table

TOO_SLOW = {"fan_2": {"low": 100_000}}


def counted(host):
    return {
        name: alarm["minutes"] for name, alarm in send_command(host, "read_alarms").reply["alarms"].items()
    }


def test_the_counter_rises_each_period_survives_a_restart_and_ends_with_the_latch(monkeypatch):
    with linked(Wdt03(), limits=TOO_SLOW) as (bench, host):
        await_polls(bench)
        assert counted(host) == {"fan_2": 1}
        monkeypatch.setattr(alarms, "COUNT_PERIOD_S", 0.1)
        until(lambda: counted(host)["fan_2"] >= 3)
        host.link.stop()
        kept = host.progress()
        with running_link(bench.url, table(limits={"fan_2": {"low": 1}}), progress=kept) as later:
            assert counted(later) == kept["card"]["minutes"]
            assert send_command(later, "clear_alarms").state == "applied"
            assert (counted(later), later.progress()["card"]["minutes"]) == ({}, {})


def test_the_reset_test_is_hazardous_and_lets_the_card_trip():
    with linked(Wdt03(), watchdog_s=1) as (bench, host):
        assert "resets the guarded PC" in host.link.plan("card", None, {"command": "test_reset_wire"}).hazard
        assert not host.alarms("card").get("host_watchdog_tripped")
        assert send_command(host, "test_reset_wire").state == "applied"
        until(lambda: host.alarms("card").get("host_watchdog_tripped"))
        fed = len(lines(bench, "~**"))
        until(lambda: len(lines(bench, "~**")) > fed)
        assert not host.alarms("card")["reset_test_failed"]


def test_the_reset_test_needs_an_armed_card_that_is_alone():
    with linked(Wdt03()) as (_, host):
        outcome = send_command(host, "test_reset_wire")
    assert (outcome.state, "not armed" in outcome.reason) == ("rejected", True)
    with pytest.raises(CodecError, match="only this card"):
        make_link("/dev/null", table(), table(id="other", address=2)).plan(
            "card", None, {"command": "test_reset_wire"}
        )
