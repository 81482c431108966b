"""The demo's factory hall: three machines that have worked two shifts a day for a week."""

import random
from datetime import UTC, datetime, timedelta

from codec.base import Json
from integrations.simulators.wired.wdpro import Receiver
from integrations.simulators.wired.wdpro_plant import DARK, RUNNING, STOPPED, WAITING, Transmitter
from server.cli.demo.running_service import RunningService

_REASONS = {"jam": "Material jam", "tool": "Tool change", "material": "No material", "fault": "Machine fault"}
SITE = {
    "time_zone": "UTC",
    "shifts": [
        {"name": "Early", "start": "06:00", "end": "14:00"},
        {"name": "Late", "start": "14:00", "end": "22:00"},
    ],
    "reasons": [{"code": code, "name": name} for code, name in _REASONS.items()],
}
_DAYS = 7
_HOUR_S = 3600


def work_a_week(receiver: Receiver) -> None:
    """Fill the receiver's buffer with a week of signal tower changes and part counts."""
    now = datetime.now(UTC)
    first = now.replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days=_DAYS)
    changes = [
        (first.timestamp() + 24 * _HOUR_S * day + second, number, lamps, parts)
        for number in range(len(receiver.transmitters))
        for day in range(_DAYS + 1)
        for second, lamps, parts in _day(random.Random(100 * number + day), stop_factor=1 + number)
    ]
    for time, number, lamps, parts in sorted(changes, key=lambda change: change[:2]):
        if time < now.timestamp():
            _report_change(receiver, receiver.transmitters[number], time, lamps, parts)


def is_loaded(wired: list[Json]) -> bool:
    """Return whether the week has been read. The driver asks for the towers' names only after that."""
    towers = [
        device for device in wired if device["link"]["driver"] == "wdpro" and "tower" in device["state"]
    ]
    return bool(towers) and all(tower["name"] for tower in towers)


def give_reasons(service: RunningService) -> None:
    """Give most stops a reason, as the hall's operators would."""
    rng = random.Random(0)
    for stop in service.caught_up("/v1/machines/stops")["stops"]:
        if rng.random() < 0.85:
            (code,) = rng.choices(list(_REASONS), weights=(4, 3, 2, 1))
            body = {"device": stop["device"], "time": stop["from"], "reason": code}
            service.call("PUT", "/v1/machines/stops/reason", body)


def _day(rng: random.Random, stop_factor: float) -> list[tuple[float, dict[str, str], int]]:
    """Return one machine's changes in a day, as (second of the day, lamps, parts made since the last change).

    The length of the machine's stops grows with `stop_factor`.
    """
    changes = [(0.0, DARK, 0)]
    time = 6.1 * _HOUR_S
    while time < 21.5 * _HOUR_S:
        run = min(rng.uniform(0.9, 2.6) * _HOUR_S, 21.7 * _HOUR_S - time)
        changes += [(time, RUNNING, 0), (time + run, rng.choice([STOPPED, WAITING]), int(run / 24))]
        time += run + min(rng.expovariate(1 / (400 * stop_factor)) + 60, 22 * _HOUR_S - time - run)
    return [*changes, (time, DARK, 0)]


def _report_change(
    receiver: Receiver, transmitter: Transmitter, time: float, lamps: dict[str, str], parts: int
) -> None:
    if parts or not transmitter.counter:
        transmitter.counter += parts
        receiver.notify(transmitter, time, "counter")
    transmitter.tower = lamps.copy()
    receiver.notify(transmitter, time)
