"""The demo's substation: gas compartments with a year of history."""

import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from integrations.simulators.gd20w import Channel, SimulatedGd20w
from integrations.simulators.network import SimulatedChirpStack
from integrations.simulators.network.records import Device
from server.cli.demo.room_sensor import add_room_sensor
from server.cli.demo.running_service import RunningService

HISTORY = timedelta(days=380)
REPORTING_PERIOD_S = 24 * 3600

_DAY_S = 86_400
#: Only the last days go through the webhook. Importing the others is much quicker.
_POSTED_DAYS = 20
_FILLING_BAR = 6.0
_LOW_ALARM = 0.93
_KG_PER_M3_AND_BAR = 6.5
_DENSITY = 0


@dataclass(frozen=True)
class _Compartment:
    name: str
    #: The fraction of the nominal filling that it holds on a given day. Day 0 is today.
    share: Callable[[float], float] = lambda day: 1
    battery_percent: int = 96
    gas_kg: float = 12


_LAST_HEARD_DAYS_AGO = 9
_SILENT = _Compartment("Bay 3 earthing switch", battery_percent=3)
_REFILLED_DAYS_AGO = 130
_REFILLED = _Compartment(
    "Bay 2 disconnector", lambda day: 0.97 if day < -_REFILLED_DAYS_AGO else 1.005, 88, 20
)
_EMPTIED_DAYS_AGO, _FILLED_DAYS_AGO = 250, 248
#: It lost this share of its filling a day until its seal was replaced.
_SEAL_LEAK = 0.0003


def _repaired_share(day: float) -> float:
    if day < -_EMPTIED_DAYS_AGO:
        return 1 - _SEAL_LEAK * (day + HISTORY.days)
    return 0.005 if day < -_FILLED_DAYS_AGO else 1


_REPAIRED = _Compartment("Bay 3 circuit breaker", _repaired_share, 90, 45)
#: Each is a compartment, the days since the work, its kind, the mass and a note.
_RECORDS = (
    (_REPAIRED, _EMPTIED_DAYS_AGO, "recovery", 43.0, "Emptied to replace a leaking seal"),
    (_REPAIRED, _FILLED_DAYS_AGO, "refill", 44.8, "Filled after the repair"),
    (_REFILLED, _REFILLED_DAYS_AGO, "refill", 0.7, "Topped up at the yearly inspection"),
)
_COMPARTMENTS = (
    _Compartment("Bay 1 circuit breaker", lambda day: 1.01, gas_kg=45),
    _Compartment("Bay 1 busbar", lambda day: 1.01 - 0.0015 * max(day + 25, 0), 93, 60),
    _Compartment("Bay 2 circuit breaker", lambda day: 0.975 - 0.045 * day / 365, 91, 45),
    _REFILLED,
    _Compartment("Bay 3 cable box", lambda day: 1 if day < -4 else max(0.92, 0.92 - 0.02 * day), 74),
    _REPAIRED,
    _SILENT,
)


def play_history(service: RunningService, network: SimulatedChirpStack) -> Iterator[None]:
    """Advance the network from HISTORY ago to the present, and yield after each simulated day."""
    # This sensor joins before the webhook is set up, so the service never receives its ranges.
    _add(network, _Compartment("Bay 4 busbar"))
    network.advance(0)
    without_ranges = network.devices.pop()
    webhook = f"{service.url}/v1/webhooks/chirpstack"
    network.post_to(webhook, service.authorization)

    devices = {compartment: _add(network, compartment) for compartment in _COMPARTMENTS}
    network.advance(0)
    _configure(service, network, list(devices.values()))
    # With the records in place, the repair raises no leak alarm.
    _enter_gas_records(service, devices)
    network.post_to(None)
    network.events.clear()
    yield from _advance(network, HISTORY.days - _POSTED_DAYS)
    service.import_history(event.body for event in network.events)
    network.post_to(webhook, service.authorization)
    yield from _advance(network, _POSTED_DAYS - _LAST_HEARD_DAYS_AGO)
    network.devices.remove(devices[_SILENT])
    add_room_sensor(service, network)
    network.catch_up()
    network.devices.append(without_ranges)
    for device in network.devices:
        network.uplink(device)


def _advance(network: SimulatedChirpStack, days: int) -> Iterator[None]:
    for _ in range(days):
        network.advance(_DAY_S)
        yield


def _enter_gas_records(service: RunningService, devices: dict[_Compartment, Device]) -> None:
    """Enter each compartment's gas mass and the work on it, so that the gas account has data."""
    for compartment, device in devices.items():
        service.call("PUT", f"/v1/devices/{device.dev_eui}", {"compartment": {"gas_kg": compartment.gas_kg}})
    for compartment, days_ago, kind, kg, note in _RECORDS:
        time = datetime.now(UTC) - timedelta(days=days_ago)
        record = {"time": time.isoformat(), "kind": kind, "kg": kg, "note": note}
        service.call("POST", f"/v1/devices/{devices[compartment].dev_eui}/gas-records", record)


def _add(network: SimulatedChirpStack, compartment: _Compartment) -> Device:
    number = random.Random(compartment.name).getrandbits(16)
    sensor = SimulatedGd20w(_channels(network, compartment), serial_number=f"DEMO{number:05}")
    sensor.battery_percent = compartment.battery_percent
    tags = {"codec": "gd20w", "site": "north-yard", "bay": compartment.name.split()[1]}
    return network.add(sensor, dev_eui=f"70b3d5e75e01{number:04x}", name=compartment.name, tags=tags)


def _configure(service: RunningService, network: SimulatedChirpStack, devices: list[Device]) -> None:
    """Set each sensor's reporting period and low alarm through downlinks."""
    periods = {"measurement_period_s": REPORTING_PERIOD_S, "alarm_measurement_period_s": 3 * 3600}
    low = {"value": round(_LOW_ALARM * _FILLING_BAR * _KG_PER_M3_AND_BAR, 1)}
    desired = {
        "main": periods | {"transmission_multiplier": 1, "alarm_transmission_multiplier": 1},
        "channels": [{"channel": _DENSITY, "alarms": {"dead_band": {"percent": 0.5}, "low_threshold": low}}],
    }
    service.wait_until_stored()
    for device in devices:
        for downlink in service.call("PUT", f"/v1/devices/{device.dev_eui}/configuration", desired)[
            "downlinks"
        ]:
            service.wait_until_queued(downlink)
            network.uplink(device)
            service.wait_until_stored()


def _channels(network: SimulatedChirpStack, compartment: _Compartment) -> list[Channel]:
    present = datetime.now(UTC)
    rng = random.Random(compartment.name)

    # Use the frames' timestamps, so that the gas changes in real time when the simulation speeds up.
    def day() -> float:
        return (network.clock.stamp() - present).total_seconds() / _DAY_S

    def celsius() -> float:
        today = present.timetuple().tm_yday + day()
        season = -9 * math.cos(math.tau * (today - 15) / 365)
        weather = 3 * math.sin(today / 1.7)
        return 13 + season + weather + 2 * math.cos(math.tau * today)

    def bar_at_20() -> float:
        # No sensor compensates for temperature perfectly.
        error = 0.00005 * (celsius() - 20) + rng.gauss(0, 0.0004)
        return _FILLING_BAR * compartment.share(day()) * (1 + error)

    def bar() -> float:
        return bar_at_20() * (273.15 + celsius()) / 293.15

    return [
        Channel("density", "kg/m³", 0, 80, lambda _: bar_at_20() * _KG_PER_M3_AND_BAR),
        Channel("pressure_absolute", "bar", 0, 12, lambda _: bar()),
        Channel("temperature", "°C", -40, 80, lambda _: celsius()),
        Channel("density_absolute_20c", "bar", 0, 12, lambda _: bar_at_20()),
        Channel("density_gauge_20c", "bar", -1, 11, lambda _: bar_at_20() - 1.013),
        Channel("pressure_gauge", "bar", -1, 11, lambda _: bar() - 1.013),
    ]
