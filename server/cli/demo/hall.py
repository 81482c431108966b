"""A week of two shifts at three machines, which their receiver has kept for us."""

import random
from datetime import UTC, datetime, timedelta

from integrations.simulators.wired.wdpro import Receiver
from integrations.simulators.wired.wdpro_plant import DARK, RUNNING, STOPPED, WAITING, Transmitter

SITE = {
    "time_zone": "UTC",
    "shifts": [
        {"name": "Early", "start": "06:00", "end": "14:00"},
        {"name": "Late", "start": "14:00", "end": "22:00"},
    ],
}
_DAYS = 7
_HOUR_S = 3600


def work_a_week(receiver: Receiver) -> None:
    now = datetime.now(UTC)
    first = now.replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days=_DAYS)
    changes = [
        (first.timestamp() + 24 * _HOUR_S * day + second, number, lamps, parts)
        for number in range(len(receiver.transmitters))
        for day in range(_DAYS + 1)
        for second, lamps, parts in _day(random.Random(100 * number + day), trouble=1 + number)
    ]
    for time, number, lamps, parts in sorted(changes, key=lambda change: change[:2]):
        if time < now.timestamp():
            _tell(receiver, receiver.transmitters[number], time, lamps, parts)


def _day(chance: random.Random, trouble: float) -> list[tuple[float, dict[str, str], int]]:
    """Each change with its second of the day, and the parts that were made since the last."""
    changes, time = [(0.0, DARK, 0)], 6.1 * _HOUR_S
    while time < 21.5 * _HOUR_S:
        run = min(chance.uniform(0.9, 2.6) * _HOUR_S, 21.7 * _HOUR_S - time)
        changes += [(time, RUNNING, 0), (time + run, chance.choice([STOPPED, WAITING]), int(run / 24))]
        time += run + min(chance.expovariate(1 / (400 * trouble)) + 60, 22 * _HOUR_S - time - run)
    return [*changes, (time, DARK, 0)]


def _tell(receiver: Receiver, one: Transmitter, time: float, lamps: dict[str, str], parts: int) -> None:
    if parts or not one.counter:
        one.counter += parts
        receiver.notify(one, time, "counter")
    one.tower = lamps.copy()
    receiver.notify(one, time)
