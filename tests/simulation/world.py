"""The devices: their limits, what they measure, and what they send."""

from tests.simulation.scenario import IDS, Frame

PERIOD_S = 10
#: These lie on both sides of each level and each dead band, and on them.
_VALUES = (10, 35, 39, 40, 42, 45, 50, 50, 55, 58, 60, 61, 65, 90)
_NEAR_LEVELS = (35, 42, 58, 61, 65)
_LAMP_STATES = ("off", "on", "flashing")
_DELAYS_S = (0, 10, 15, 20, 35)


def make_world(random):
    """Return the limits and the frames of one or two devices. Small worlds are quick, and find as much."""
    limits, frames = {}, []
    for device in random.sample(list(IDS), random.choice((1, 1, 2))):
        first = random.randrange(1, PERIOD_S)
        times = range(first, first + random.randint(4, 9) * PERIOD_S, PERIOD_S)
        limits[device] = [_limit(random, device) for _ in range(random.choice((1, 1, 2)))]
        if limits[device][1:] == limits[device][:1]:
            limits[device].pop()
        frames += _SENDERS[device.partition("-")[0]](random, device, times)
    return limits, sorted(frames, key=lambda frame: frame.time)


def _limit(random, device):
    if device == "tower":
        limit = {"equals": random.choice(("on", ["on", "flashing"]))}
    else:
        limit = dict(random.choice(({"above": 60}, {"below": 40}, {"above": 60, "below": 40})))
        limit["dead_band"] = random.choice((0, 5, 5))
    limit["for_s"] = random.choice(_DELAYS_S)
    return {key: value for key, value in limit.items() if value}


def _values(random, times):
    values = random.choice((_VALUES, _NEAR_LEVELS))
    value = random.choice(values)
    for time in times:
        value = random.choice(values) if random.random() < 0.6 else value
        yield time, value


def _sensor(random, device, times):
    """A GD-20-W with a low and a high threshold. It reports each start and end in a frame of its own."""
    active, has_fault = None, False
    for time, value in _values(random, times):
        alarm = "low_threshold" if value < 36 else "high_threshold" if value > 64 else None
        if active and alarm != active:
            yield Frame(device, time, "disappeared", active)
        if alarm and alarm != active:
            yield Frame(device, time + 1, "triggered", alarm)
        active = alarm
        yield Frame(device, time + 2, "data_in_alarm" if active else "data", value)
        if random.random() < 0.1:
            has_fault = not has_fault
            yield Frame(device, time + 3, "technical", has_fault)


def _script(random, device, times):
    for time, value in _values(random, times):
        yield Frame(device, time, "data", None if random.random() < 0.15 else value)


def _meter(random, device, times):
    answers = True
    for time, value in _values(random, times):
        yield Frame(device, time, "data", value) if answers else Frame(device, time, "no_answer")
        answers = random.random() < (0.9 if answers else 0.5)


def _tower(random, device, times):
    """A tower sends only changes."""
    state = None
    for time in times:
        if state is None or random.random() < 0.7:
            state = random.choice([other for other in _LAMP_STATES if other != state])
            yield Frame(device, time, "data", state)


_SENDERS = {"sensor": _sensor, "script": _script, "meter": _meter, "tower": _tower}
