"""A fixed range of seeds, and the simulation's own promises. `make soak` runs more seeds."""

import subprocess
import sys

import pytest

from tests.simulation.faults import CLONED, NEW_ADDRESS, ROLLED_BACK
from tests.simulation.running import simulator
from tests.simulation.scenario import Fault, Frame, Scenario
from tests.simulation.shrinking import shrink
from tests.simulation.soak import failures
from tests.simulation.trial import check, scenario_of
from tests.support.description import ROOT


def test_the_properties_hold():
    for report in failures(range(25)):
        pytest.fail(report, pytrace=False)


def test_a_seed_always_gives_the_same_outcome():
    with simulator() as run:
        outcomes = [run(scenario_of(seed)) for seed in (1, 2, 3, 1, 2, 3)]
    assert outcomes[:3] == outcomes[3:]


def test_a_service_that_ignores_late_frames_fails_and_the_scenario_shrinks(monkeypatch):
    monkeypatch.setattr("server.conditions.evaluation.correct_for_late_frames", lambda *_, **__: set())
    frames = (
        Frame("sensor", 1, "data", 50),
        Frame("sensor", 11, "triggered", "low_threshold", (30, 40)),
        Frame("sensor", 21, "data", 50),
    )
    scenario = Scenario({"sensor": [{"above": 60}]}, frames, (Fault("output_down", 5, 20),))
    with simulator() as run:
        smallest = shrink(run, scenario)
        assert smallest == Scenario({"sensor": []}, (frames[1]._replace(delays=(30,)), frames[2]))
        assert check(run, smallest)[0].startswith("alarms: missing [Alarm(kind='process'")


@pytest.mark.parametrize("kind", [CLONED, ROLLED_BACK])
def test_a_service_that_knows_spool_entries_by_their_numbers_fails(monkeypatch, kind):
    frames = (
        Frame("sensor", 5, "data", 50, replica=int(kind == ROLLED_BACK)),
        Frame("sensor", 25, "data", 51, replica=1),
    )
    faults = (Fault("store_down", 2, 10), Fault(kind, 1, 16, 1), Fault("store_down", 20, 30))
    scenario = Scenario({"sensor": []}, frames, faults, replicas=2)
    with simulator() as run:
        assert check(run, scenario) == []
        monkeypatch.setattr(
            "server.store.spool.waiting.Spooled.key", property(lambda entry: b"%d" % entry.id)
        )
        assert check(run, scenario)[0].startswith("stored once: the frames of [5, 25] were acknowledged")


@pytest.mark.parametrize(
    "faults",
    [
        (Fault("store_down", 2, 27), Fault(NEW_ADDRESS, 2, 27, 1)),
        (Fault("kill", 4, 16, 0), Fault(CLONED, 6, 10, 1), Fault("store_down", 11, 39)),
        (Fault(CLONED, 1, 2, 1), Fault("store_down", 20, 110, 1)),
    ],
)
def test_reviews_wait_for_the_right_replicas_after_a_spool_is_moved_or_copied(faults):
    frames = tuple(Frame("sensor", time, "data", 50, replica=1) for time in range(19, 120, 25))
    with simulator() as run:
        assert check(run, Scenario({"sensor": []}, frames, faults, replicas=2)) == []


def test_the_oracle_loads_none_of_the_product():
    code = "import sys, tests.simulation.oracle; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {"server", "codec", "integrations"} & set(loaded)
