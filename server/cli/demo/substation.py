"""A substation's gas compartments with months of history, played through the service's webhook."""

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
_FILLING_BAR = 6.0
_LOW_ALARM = 0.93
_KG_PER_M3_AND_BAR = 6.5
_DENSITY = 0


@dataclass(frozen=True)
class _Compartment:
    name: str
    #: The share of its filling that it holds, by the day. Day 0 is the present.
    share: Callable[[float], float] = lambda day: 1
    battery_percent: int = 96
    gas_kg: float = 12


_LAST_HEARD_DAYS_AGO = 9
_SILENT = _Compartment("Bay 3 earthing switch", battery_percent=3)
_REFILLED_DAYS_AGO = 130
_REFILLED = _Compartment(
    "Bay 2 disconnector", lambda day: 0.97 if day < -_REFILLED_DAYS_AGO else 1.005, 88, 20
)
_COMPARTMENTS = (
    _Compartment("Bay 1 circuit breaker", lambda day: 1.01, gas_kg=45),
    _Compartment("Bay 1 busbar", lambda day: 1.01 - 0.0015 * max(day + 25, 0), 93, 60),
    _Compartment("Bay 2 circuit breaker", lambda day: 0.975 - 0.045 * day / 365, 91, 45),
    _REFILLED,
    _Compartment("Bay 3 cable box", lambda day: 1 if day < -4 else max(0.92, 0.92 - 0.02 * day), 74),
    _SILENT,
)


def play_history(service: RunningService, network: SimulatedChirpStack) -> Iterator[None]:
    """`network` started HISTORY ago, and is in the present afterwards. It yields after each day."""
    # It joined before the webhook was set up, so the service never hears its ranges.
    _add(network, _Compartment("Bay 4 busbar"))
    network.advance(0)
    unranged = network.devices.pop()
    network.post_to(f"{service.url}/v1/webhooks/chirpstack", service.authorization)

    devices = {compartment: _add(network, compartment) for compartment in _COMPARTMENTS}
    network.advance(0)
    _configure(service, network, list(devices.values()))
    for _ in range(HISTORY.days - _LAST_HEARD_DAYS_AGO):
        network.advance(_DAY_S)
        yield
    network.devices.remove(devices[_SILENT])
    add_room_sensor(service, network)
    network.catch_up()
    network.devices.append(unranged)
    for device in network.devices:
        network.uplink(device)
    _keep_accounts(service, devices)


def _keep_accounts(service: RunningService, devices: dict[_Compartment, Device]) -> None:
    for compartment, device in devices.items():
        service.call("PUT", f"/v1/devices/{device.dev_eui}", {"compartment": {"gas_kg": compartment.gas_kg}})
    time = datetime.now(UTC) - timedelta(days=_REFILLED_DAYS_AGO)
    refill = {"time": time.isoformat(), "kg": 0.7, "note": "Topped up at the yearly inspection"}
    service.call("POST", f"/v1/devices/{devices[_REFILLED].dev_eui}/refills", refill)


def _add(network: SimulatedChirpStack, compartment: _Compartment) -> Device:
    number = random.Random(compartment.name).getrandbits(16)
    sensor = SimulatedGd20w(_channels(network, compartment), serial_number=f"DEMO{number:05}")
    sensor.battery_percent = compartment.battery_percent
    tags = {"codec": "gd20w", "site": "north-yard", "bay": compartment.name.split()[1]}
    return network.add(sensor, dev_eui=f"70b3d5e75e01{number:04x}", name=compartment.name, tags=tags)


def _configure(service: RunningService, network: SimulatedChirpStack, devices: list[Device]) -> None:
    periods = {"measurement_period_s": REPORTING_PERIOD_S, "alarm_measurement_period_s": 3 * 3600}
    low = {"value": round(_LOW_ALARM * _FILLING_BAR * _KG_PER_M3_AND_BAR, 1)}
    desired = {
        "main": periods | {"transmission_multiplier": 1, "alarm_transmission_multiplier": 1},
        "channels": [{"channel": _DENSITY, "alarms": {"dead_band": {"percent": 0.5}, "low_threshold": low}}],
    }
    for device in devices:
        for entry in service.call("PUT", f"/v1/devices/{device.dev_eui}/configuration", desired)["downlinks"]:
            service.wait_until_queued(entry)
            network.uplink(device)


def _channels(network: SimulatedChirpStack, compartment: _Compartment) -> list[Channel]:
    present = datetime.now(UTC)
    chance = random.Random(compartment.name)

    # By the frames' stamps, so that the gas keeps real time once the simulation runs fast.
    def day() -> float:
        return (network.clock.stamp() - present).total_seconds() / _DAY_S

    def celsius() -> float:
        today = present.timetuple().tm_yday + day()
        season, weather = -9 * math.cos(math.tau * (today - 15) / 365), 3 * math.sin(today / 1.7)
        return 13 + season + weather + 2 * math.cos(math.tau * today)

    def bar_at_20() -> float:
        # No sensor compensates for temperature perfectly.
        error = 0.00005 * (celsius() - 20) + chance.gauss(0, 0.0004)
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
