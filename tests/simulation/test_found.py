"""A small scenario for each fault that the simulation has shown, and for those that few seeds reach."""

import pytest

from tests.simulation.running import simulator
from tests.simulation.scenario import Fault, Frame, Scenario
from tests.simulation.trial import check

_DELAYED = {"above": 60, "dead_band": 5, "for_s": 20}
FOUND = {
    "a restart does not cancel a limit's delay": Scenario(
        {"meter": [{"below": 40, "for_s": 20}]}, [Frame("meter", 5, "data", 10)], [Fault("stop", 20, 21)]
    ),
    "a backlog counts before the link reports that the device answers": Scenario(
        {"tower": [{"equals": "on"}]},
        [Frame("tower", 15, "data", "on"), Frame("tower", 25, "data", "off")],
        [Fault("stop", 12, 72)],
    ),
    "a delay ends when the device stops answering, not when the spool is fed": Scenario(
        {"meter": [{"below": 40, "for_s": 20}]},
        [Frame("meter", 5, "data", 10), Frame("meter", 15, "no_answer")],
        [Fault("store_down", 12, 40)],
    ),
    "a value is not missing from frames that wait for their script": Scenario(
        {"script": [{"below": 40}]},
        [Frame("script", time, "data", 50) for time in (6, 16, 26, 36)],
        [Fault("store_down", 16, 43)],
    ),
    "silence is not put off by a frame that came while our clock was ahead": Scenario(
        {"sensor": []},
        [Frame("sensor", 69, "data", 40)],
        [Fault("stop", 1, 60), Fault("clock_step", 63, 113, step_s=3600)],
    ),
    "a late value in the dead band disproves an alarm that our clock has raised": Scenario(
        {"sensor": [_DELAYED]}, [Frame("sensor", 1, "data", 65), Frame("sensor", 11, "data", 58, (30,))]
    ),
    "a null is invalid even if the number before it comes late": Scenario(
        {"script": []},
        [Frame("script", 13, "data", 61, replica=1), Frame("script", 23, "data", None)],
        [Fault("store_down", 6, 66, 1)],
        replicas=2,
    ),
    "a late null disproves an alarm that our clock has raised": Scenario(
        {"script": [_DELAYED]}, [Frame("script", 1, "data", 65), Frame("script", 11, "data", None, (30,))]
    ),
    "a step forward of our clock does not end a delay": Scenario(
        {"sensor": [_DELAYED]},
        [Frame("sensor", 1, "data", 65), Frame("sensor", 11, "data", 50)],
        [Fault("clock_step", 5, 29, step_s=30)],
    ),
    "a late null is recorded as a time in which the limit could not be checked": Scenario(
        {"script": [{"above": 60}]},
        [Frame("script", 17, "data", None, replica=1), Frame("script", 27, "data", 65)],
        [Fault("store_down", 9, 34, 1)],
        replicas=2,
    ),
    "a wired device is silent even if its link started while our clock was ahead": Scenario(
        {"meter": []},
        [Frame("meter", 2, "data", 58), Frame("meter", 52, "no_answer")],
        [Fault("clock_step", 21, 46, step_s=3600), Fault("kill", 32, 44)],
    ),
    "a step back of our clock does not end a silence": Scenario(
        {"sensor": []}, [Frame("sensor", 11, "data", 58)], [Fault("clock_step", 64, 89, step_s=-240)]
    ),
    "a late frame disproves an alarm that our clock has raised too early": Scenario(
        {"sensor": [{"above": 60, "for_s": 35}]},
        [
            Frame("sensor", 40, "data", 90, replica=1),
            Frame("sensor", 50, "data", 40, (39,)),
            Frame("sensor", 51, "technical", True),
        ],
        [Fault("clock_step", 35, 47, 1, -240)],
        replicas=2,
    ),
    "frames in another replica's spool cause no silence": Scenario(
        {"sensor": []},
        [Frame("sensor", time, "data", 50, replica=1) for time in range(1, 80, 10)],
        [Fault("store_down", 5, 70, 1)],
        replicas=2,
    ),
    "a step of our clock does not withdraw a wired device's silence": Scenario(
        {"meter": []},
        [Frame("meter", 5, "data", 10), Frame("meter", 45, "no_answer"), Frame("meter", 65, "data", 42)],
        [Fault("clock_step", 52, 64, step_s=30)],
    ),
    "a delay that began while our clock was behind does not end early": Scenario(
        {"sensor": [{"above": 60, "for_s": 35}]},
        [Frame("sensor", 26, "data", 65), Frame("sensor", 56, "data", 42)],
        [Fault("clock_step", 17, 29, 0, -30)],
        replicas=2,
    ),
    "a delay that began while our clock was ahead still ends": Scenario(
        {"tower": [{"equals": "on", "for_s": 20}]},
        [Frame("tower", 34, "data", "on")],
        [Fault("clock_step", 31, 91, 0, 3600)],
        replicas=2,
    ),
    "a link that restarts after a step back of the clock is not taken for its earlier run": Scenario(
        {"meter": []},
        [Frame("meter", 19, "data", 61)],
        [Fault("clock_step", 19, 31, step_s=-30), Fault("stop", 22, 27), Fault("store_down", 25, 56)],
    ),
    "the repair of a damaged event keeps an alarm's worst value": Scenario(
        {"meter": [{"below": 40, "dead_band": 5}]},
        [Frame("meter", 15, "data", 35), Frame("meter", 35, "data", 42)],
        [Fault("row_damaged", 24, 44)],
    ),
    "reviews go on after a replica has lost its folder during an outage": Scenario(
        {"sensor": []},
        [Frame("sensor", 5, "data", 35)],
        [Fault("store_locked", 17, 79, 1), Fault("folder_cloned", 10, 26, 1)],
        replicas=2,
    ),
}


@pytest.fixture(scope="module")
def run():
    with simulator() as run:
        yield run


@pytest.mark.parametrize("name", FOUND)
def test_the_properties_hold(run, name):
    assert check(run, FOUND[name]) == []
