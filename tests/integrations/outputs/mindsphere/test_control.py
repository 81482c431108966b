"""Tests the control loop against the simulated tenant, with a host whose commands the test controls."""

import threading

import pytest

from codec import CodecError
from integrations.outputs.destination import HostUnavailable
from tests.support.mindsphere_output import FIXED_TIME, TRANSMITTER, WDT, Host, output_to, untimed
from tests.support.waiting import until

RED = {"Trigger": 1, "ControlTime": 30, "Red": 18, "Yellow": 16, "Buzzer": 18}
WIRED = dict.fromkeys(("green", "blue", "white"), "wired")
RED_COMMAND = {
    "command": "control_tower",
    "duration_s": 30,
    "tower": {"red": "flashing", "amber": "off", "buzzer": "intermittent"} | WIRED,
}
CLEAR_COMMAND = {"command": "set_counter", "counter": 0}


class CommandHost(Host):
    def __init__(self):
        super().__init__()
        self.entries = {}
        self.state = "applied"
        self.rounds = 0
        #: How many more steps succeed before every call fails, as if the process had been killed.
        self.steps_left = float("inf")
        self.crashed = threading.Event()

    @property
    def commands(self):
        return list(self.entries.values())

    def devices(self, driver):
        self.rounds += driver == "wdpro"
        return [TRANSMITTER] * (driver == "wdpro")

    def command(self, device, command, key):
        if self.state == "impossible":
            raise CodecError("a receiver takes no commands over Modbus")
        self._use_steps()
        assert self.entries.setdefault(key, command) == command
        self._use_steps()
        return {"id": 1, "state": self.state, "reason": "so", "reply": None}

    def recall(self, key):
        self._use_steps(0)
        return super().recall(key)

    def remember(self, key, value):
        self._use_steps()
        super().remember(key, value)
        self._use_steps()

    def _use_steps(self, cost=1):
        self.steps_left -= cost
        if self.steps_left < 0:
            self.crashed.set()
            raise HostUnavailable("dead")

    def wait_rounds(self):
        now = self.rounds
        until(lambda: self.rounds >= now + 2)


@pytest.fixture
def host():
    return CommandHost()


def controlling(tenant, host, **keys):
    return output_to(tenant, host, control=True, control_poll_s=0.1, retry_max_s=0.1, **keys)


def write_request(tenant, request):
    until(lambda: tenant.assets)
    tenant.write(WDT, "WdtControlRequest", {"_time": FIXED_TIME} | request)


def results(tenant, aspect="WdtControlResult"):
    return [record["Result"] for record in tenant.records(WDT, aspect)]


def request(tenant):
    (record,) = untimed(tenant.records(WDT, "WdtControlRequest"))
    return record


def test_the_control_loop_is_off_unless_configured(tenant, host, output):
    assert output.status()["control"] is None
    assert not any(thread.name.startswith("control") for thread in threading.enumerate())


@pytest.mark.parametrize("steps_left", range(14))
def test_a_request_runs_once_despite_a_crash_at_any_step_and_can_be_repeated(tenant, host, steps_left):
    host.steps_left = steps_left
    with controlling(tenant, host):
        write_request(tenant, RED)
        until(host.crashed.is_set)
    host.steps_left = float("inf")
    with controlling(tenant, host):
        until(lambda: results(tenant) == [1, 2] and not any(host.notes.values()))
        assert (host.commands, request(tenant)) == ([RED_COMMAND], RED | {"Trigger": 0})
        write_request(tenant, RED)
        until(lambda: results(tenant) == [1, 2, 1, 2])
    assert host.commands == [RED_COMMAND] * 2


@pytest.mark.parametrize("aspect", ["WdtControlRequest", "WdtControlResult"])
def test_lost_replies_repeat_nothing(tenant, host, aspect):
    with controlling(tenant, host) as output:
        tenant.fail_next(504, times=2, path=aspect, after_acting=True)
        write_request(tenant, RED)
        until(lambda: output.status()["control"]["successful"])
        host.wait_rounds()
        assert output.status()["control"]["error"] is None
    assert (results(tenant), host.commands) == ([1, 2], [RED_COMMAND])


@pytest.mark.parametrize(
    ("newer", "command"),
    [
        (RED | {"ControlTime": 5}, RED_COMMAND | {"duration_s": 5}),
        (RED | {"CounterClear": 1}, CLEAR_COMMAND),
    ],
)
def test_a_request_written_while_one_runs_is_not_lost(tenant, host, newer, command):
    host.state = "sent"
    with controlling(tenant, host) as output:
        write_request(tenant, RED)
        until(lambda: host.commands)
        assert (results(tenant), request(tenant)) == ([1], RED)
        write_request(tenant, newer)
        host.state = "applied"
        until(lambda: output.status()["control"]["successful"] == 2)
    assert host.commands == [RED_COMMAND, command]
    assert request(tenant) == newer | dict.fromkeys(newer.keys() & {"Trigger", "CounterClear"}, 0)


def test_a_tenant_that_is_slow_to_show_writes_repeats_neither_kind(tenant, host):
    tenant.assumptions.read_delay_s = 0.5
    with controlling(tenant, host, control_settle_s=60):
        write_request(tenant, RED | {"CounterClear": 1})
        until(lambda: results(tenant, "WdtCountControl") == [1, 2] and not any(host.notes.values()))
    assert host.commands == [RED_COMMAND, CLEAR_COMMAND]
    assert request(tenant) == RED | {"Trigger": 0, "CounterClear": 0}


def test_the_same_request_straight_after_the_result_runs_again(tenant, host):
    with controlling(tenant, host, control_settle_s=0.3):
        for count in (1, 2, 3):
            write_request(tenant, RED)
            until(lambda count=count: results(tenant) == [1, 2] * count)
    assert len(host.commands) == 3


@pytest.mark.parametrize(
    ("state", "asked", "reason"),
    [
        ("rejected", RED, "is rejected"),
        ("expired", RED, "is expired"),
        ("impossible", RED, "no commands"),
        ("applied", RED | {"Buzzer": 19}, "Buzzer: must be one of 0, 16, 17, 18"),
    ],
)
def test_a_failure_is_reported_and_resets_the_trigger(tenant, host, state, asked, reason):
    host.state = state
    with controlling(tenant, host) as output:
        write_request(tenant, asked)
        assert reason in until(lambda: output.status()["control"]["last_failure"])["failure"]
    assert (results(tenant), request(tenant)["Trigger"]) == ([1, 3], 0)


def test_the_loop_continues_after_its_asset_is_deleted(tenant, host):
    with controlling(tenant, host):
        host.wait_rounds()
        tenant.assets.clear()
        write_request(tenant, RED)
        until(lambda: results(tenant) == [1, 2])
