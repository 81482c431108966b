"""Making a failing scenario as small as possible."""

from tests.simulation.trial import check


def shrink(run, scenario):
    """Return a scenario that violates the same property, and no longer does after any one simplification."""
    violated = property_of(check(run, scenario)[0])
    while True:
        before = scenario
        for simplify in (_fewer_devices, _fewer_parts, _simpler_limits, _simpler_network):
            index = 0
            while index < len(candidates := list(simplify(scenario))):
                if violated in map(property_of, check(run, candidates[index])):
                    scenario = candidates[index]
                else:
                    index += 1
        if scenario == before:
            return scenario


def property_of(violation):
    return violation.partition(":")[0]


def _fewer_devices(scenario):
    for device in scenario.limits:
        frames = tuple(frame for frame in scenario.frames if frame.device != device)
        yield scenario._replace(limits=_without_key(scenario.limits, device), frames=frames)


def _fewer_parts(scenario):
    for name in ("faults", "looks", "frames"):
        parts = getattr(scenario, name)
        for index in reversed(range(len(parts))):
            yield scenario._replace(**{name: parts[:index] + parts[index + 1 :]})
    if scenario.replicas > 1:
        yield scenario._replace(replicas=1)


def _simpler_limits(scenario):
    for device, limits in scenario.limits.items():
        for index, limit in enumerate(limits):
            optional = {"for_s", "dead_band"} | (
                {"above", "below"} if limit.keys() >= {"above", "below"} else set()
            )
            for simpler in [[], *([_without_key(limit, key)] for key in limit if key in optional)]:
                changed = limits[:index] + simpler + limits[index + 1 :]
                if changed[1:] != changed[:1] or not changed:  # Two equal limits count as one.
                    yield scenario._replace(limits=scenario.limits | {device: changed})


def _simpler_network(scenario):
    frames = scenario.frames
    for index, frame in enumerate(frames):
        for change in ({"delays": (0,)}, {"delays": frame.delays[:1]}, {"replica": 0}):
            if (simpler := frame._replace(**change)) != frame:
                yield scenario._replace(frames=(*frames[:index], simpler, *frames[index + 1 :]))


def _without_key(table, unwanted):
    return {key: value for key, value in table.items() if key != unwanted}
