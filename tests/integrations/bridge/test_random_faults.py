"""A device with known registers goes through a seeded sequence of faults, and then recovers.

Set BRIDGE_SEEDS, for example to 100-150, to run other seeds.
"""

import os
import random
from bisect import bisect
from datetime import UTC, datetime

import pytest

from tests.support.faulty_device import LINES, FaultyDevice
from tests.support.links import running_link
from tests.support.waiting import until

#: The address of each value's exponent. Several successive blocks have replies of the same form.
POINTS = {
    **dict.fromkeys(range(5), 5),
    **dict.fromkeys(range(6, 9), 9),
    **dict.fromkeys(range(100, 103), 300),
    **dict.fromkeys([*range(200, 203), *range(210, 213), 290]),
}
HOLDERS = (5, 9, 300)
MAP = "name,table,address,type,exponent\n" + "".join(
    [f"v{at},holding,{at},uint16,{f'sf{holder}' if holder else ''}\n" for at, holder in POINTS.items()]
    + [f"sf{at},holding,{at},int16,\n" for at in HOLDERS]
)
#: The exponent at 300 is read before the block at 100, after it, and as a block of its own.
ONE_POLL = [(3, 0, 10), (3, 100, 3), (3, 200, 3), (3, 210, 3), (3, 290, 1), *3 * [(3, 300, 1)]]
REPLY_FAULTS = (
    *(4, 6, 10, 11, "silence", "garbage", "doubled", "cut", "late"),
    *("exception 11, then late", "late exception 11, then later"),
    *("hang-up", "cut, then hang-up", "hang-up, then late"),
)
EPISODES = 12
FIRST_SEED, LAST_SEED = map(int, os.environ.get("BRIDGE_SEEDS", "0-0").split("-"))


def true_value(address, step):
    """Return a value that no other point ever has, even with a wrong exponent."""
    return 100 * (100 + 20 * list(POINTS).index(address) + step % 20)


class Scenario:
    """Changes the registers with every request, and chooses each request's fault."""

    def __init__(self, seed, registers):
        self._random, self._registers = random.Random(seed), registers
        self._faults = self._episodes()
        #: When each request arrived. A request's index here is its step.
        self.times = []
        self.is_over = False

    def __call__(self, unit, addresses):
        step = len(self.times)
        self.times.append(datetime.now(UTC))
        # An exponent that changes and changes back between two reads cannot be detected, so it is slower.
        self._registers.update({at: (step // 5 + at) % 3 for at in HOLDERS})
        for at, holder in POINTS.items():
            self._registers[at] = true_value(at, step) // 10 ** self._registers.get(holder, 0)
        return next(self._faults, lambda _: None)(addresses)

    def _episodes(self):
        """Yield, for each request, a function from its addresses to its fault."""
        choice, between = self._random.choice, self._random.randint
        for _ in range(EPISODES):
            fault, code = choice(REPLY_FAULTS), choice((2, 3, 4))
            hole, limit = choice([*POINTS, *HOLDERS]), between(1, 6)
            yield from choice(
                [
                    *[[lambda _, fault=fault: fault] * choice((1, 1, 1, 2, 3))] * 6,
                    [lambda _, code=code: code] * between(5, 30),
                    [lambda asked, code=code, hole=hole: code if hole in asked else None] * between(10, 50),
                    [lambda asked, code=code, limit=limit: code if len(asked) > limit else None] * 30,
                ]
            )
            yield from [lambda _: None] * between(0, 7)
        self.is_over = True


@pytest.mark.parametrize("line", LINES)
@pytest.mark.parametrize("seed", range(FIRST_SEED, LAST_SEED + 1))
def test_no_wrong_value_is_reported_and_the_polling_recovers(tmp_path, line, seed):
    with FaultyDevice(line, {}) as device:
        device.fault = scenario = Scenario(f"{line} {seed}", device.registers)
        keys = {"timeout_s": 0.06, "retry_max_s": 0.1, "baud": 115200}
        if line != "tcp":
            keys["late_reply_s"] = 0.5
        with running_link(device.url, device.table(tmp_path, MAP), **keys) as host:
            until(lambda: scenario.is_over, timeout=120)
            recovered_from, first_reading = len(device.requests), len(host.readings())

            def has_recovered():
                latest = device.requests[recovered_from:][-3 * len(ONE_POLL) :]
                return sorted(latest) == sorted(3 * ONE_POLL) and host.is_present("meter-1")

            def names_with_values():
                latest = [host.decode(reading)["values"] for reading in host.readings()[first_reading:]]
                return {name for values in latest for name in values if values[name]["value"] is not None}

            until(has_recovered)
            until(lambda: len(names_with_values()) == len(POINTS) + len(HOLDERS))
            assert host.introductions()["meter-1"].warnings == ()

    for reading in host.readings():
        step = bisect(scenario.times, reading.time)
        for name, quantity in host.decode(reading)["values"].items():
            if name.startswith("v") and quantity["value"] is not None:
                # Only the second read of an exponent, and its repeat, may follow the value's own request.
                recent = [true_value(int(name[1:]), earlier) for earlier in range(step - 4, step)]
                assert quantity["value"] in recent, f"{name} after {device.requests[:step][-6:]}"
