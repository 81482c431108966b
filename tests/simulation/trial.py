"""From a seed to a verdict."""

from random import Random

from tests.simulation.faults import WITH_A_START, make_accident, make_faults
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
    frames = transmit(random, frames, replicas)
    if random.random() < 0.4:
        faults += make_accident(random, replicas, duration_s)
    return Scenario(limits, tuple(frames), tuple(faults), replicas, tuple(looks))


def check(run, scenario):
    """Run the scenario and its twin, and return the violations."""
    scenario = _with_last_poll(scenario)
    outcome = run(scenario)
    twin = run(_twin_of(scenario, outcome)) if scenario.faults else outcome
    return list(violations(scenario, outcome, twin))


def _with_last_poll(scenario):
    """Add the poll that a link makes when it starts after the meter's last frame.

    Nothing has changed since.
    """
    polls = [frame for frame in scenario.frames if frame.device == "meter"]
    restarted = max((fault.end for fault in scenario.faults if fault.kind in WITH_A_START), default=0)
    if not polls or polls[-1].time > restarted:
        return scenario
    return scenario._replace(frames=(*scenario.frames, polls[-1]._replace(time=restarted + 1)))


def _twin_of(scenario, outcome):
    """Return the scenario with one faultless replica, and only the copies that were acknowledged."""
    frames = []
    for frame in scenario.frames:
        copies = [copy for copy in outcome.taken if copy.frame == frame]
        if frame.device != "tower":  # Its receiver loses nothing while we are down.
            frame = frame._replace(
                delays=tuple(copy.arrival - frame.time for copy in copies),
                clock_error_s=copies[0].dated - frame.time if copies else 0,
            )
        frames.append(frame)
    return Scenario(scenario.limits, tuple(frames), has_output=False)
