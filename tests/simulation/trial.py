"""From a seed to a verdict."""

from random import Random

from tests.simulation.faults import make_faults
from tests.simulation.network import transmit
from tests.simulation.oracle import violations
from tests.simulation.scenario import Scenario
from tests.simulation.world import make_world


def scenario_of(seed):
    random = Random(seed)
    replicas = random.choice((1, 2))
    limits, frames = make_world(random)
    duration_s = frames[-1].time
    faults = make_faults(random, replicas, duration_s)
    looks = sorted(random.sample(range(duration_s + 60), 2))
    return Scenario(limits, tuple(transmit(random, frames, replicas)), tuple(faults), replicas, tuple(looks))


def check(run, scenario):
    """Run the scenario and its twin, and return the violations."""
    outcome = run(scenario)
    twin = run(_twin_of(scenario, outcome)) if scenario.faults else outcome
    return list(violations(scenario, outcome, twin))


def _twin_of(scenario, outcome):
    """Return the scenario with one faultless replica, and only the copies that were acknowledged."""
    taken = {(copy.frame, copy.arrival) for copy in outcome.taken}
    frames = [
        frame._replace(
            # The tower's receiver loses nothing while we are down.
            delays=tuple(
                delay for delay in frame.delays if frame.device == "tower" or (frame, frame.time + delay) in taken
            )
        )
        for frame in scenario.frames
    ]
    return Scenario(scenario.limits, tuple(frames))
