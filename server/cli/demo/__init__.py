"""`fieldcodec demo`: run the service with simulated devices, and show what it does."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import click

from codec.base import Json
from codec.extras import how_to_install
from integrations.simulators.gd20w import SimulatedGd20w, example_channels
from integrations.simulators.network import SimulatedChirpStack
from integrations.simulators.network.records import Device
from server.base.errors import Invalid
from server.cli.demo import hall, room_sensor
from server.cli.demo.running_service import RunningService, running_service
from server.cli.demo.substation import HISTORY, REPORTING_PERIOD_S, play_history
from server.cli.demo.wired import wired_devices
from server.cli.options import PORT
from server.cli.progress import Progress
from server.cli.signals import idle, until_stopped
from server.cli.table import echo_table
from server.config import DEFAULT_PORT
from server.web.serving import claim_address

#: At this simulation speed, the substation's sensors report every ten real seconds.
_SPEED = REPORTING_PERIOD_S / 10
_BAR = 30
_WIRED_WAIT_S = 120


@click.command()
@click.option("--port", type=PORT, help=f"The port to listen on.  [default: {DEFAULT_PORT}, or a free port]")
def demo(port: int | None) -> None:
    """Run the service with simulated devices and a temporary store."""
    with until_stopped(), ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fieldcodec-demo-")))
        network = stack.enter_context(SimulatedChirpStack(start=datetime.now(UTC) - HISTORY))
        configuration = (
            f'[[network_servers]]\nname = "simulator"\nkind = "chirpstack"\n'
            f'api_url = "{network.listen()}"\napi_key = "{network.api_key}"\n\n'
        )
        # The wired simulators start later than the service, but must stop after it.
        simulators = stack.enter_context(ExitStack())
        service = stack.enter_context(
            running_service(folder, _default_port() if port is None else port, configuration)
        )
        stack.callback(network.pause)
        click.echo(f"Open {service.url} and sign in with the token {service.token}")
        click.echo(f"The demo's data and its configuration are in {folder}\n")
        service.call("PUT", "/v1/machines/settings", {"sites": [hall.SITE]})
        _load_history(play_history(service, network))

        channels = example_channels()
        channels[0].source = 2.6304  # as in the manual's example 3.2.1
        sensor = network.add(SimulatedGd20w(channels), dev_eui="70b3d5e75e00a001", name="Test bench")
        network.advance(0)
        service.wait_until_stored()
        _show_readings(service, sensor)
        _show_a_downlink(service, network, sensor)
        _show_leaks(service)
        _show_room_sensor(service)
        # The links are added only now, because their polling would slow down the steps above.
        service.add_tables(simulators.enter_context(wired_devices(folder)))
        _show_wired_devices(service)
        hall.give_reasons(service)
        _show_lost_time(service)

        click.echo(f"\nOpen {service.url} and sign in with the token {service.token}")
        click.echo(f"Or:  curl -H 'Authorization: Bearer {service.token}' {service.url}/v1/devices")
        click.echo(f"Listening on {service.url} (Ctrl-C stops it and removes the demo's data)")
        network.run(_SPEED)
        while service.process.poll() is None:
            idle(0.2)
        click.get_current_context().exit(service.process.returncode)


def _load_history(days: Iterator[None]) -> None:
    """Play the history to its end, with a progress bar."""
    progress = Progress()
    for done, _ in enumerate(days, 1):
        bar = "#" * (_BAR * done // HISTORY.days)
        progress.show(f"Loading history [{bar:-<{_BAR}}] {done} of {HISTORY.days} days")
    progress.clear()


def _default_port() -> int:
    """Return the default port if it is free, or else 0 to choose any free port."""
    try:
        return claim_address("127.0.0.1", DEFAULT_PORT)[1]
    except Invalid:
        return 0


def _show_readings(service: RunningService, sensor: Device) -> None:
    readings = service.call("GET", f"/v1/devices/{sensor.dev_eui}")["state"]["readings"]
    click.echo(f"GD-20-W {sensor.dev_eui} joined, and sent its identification, ranges and data:\n")
    columns = ["channel", "measurand", "raw", "percent", "value", "unit"]
    echo_table(columns, [[reading[column] for column in columns] for reading in readings])


def _show_a_downlink(service: RunningService, network: SimulatedChirpStack, sensor: Device) -> None:
    path = f"/v1/devices/{sensor.dev_eui}/downlinks"
    command = {"command": "set_process_alarms", "channel": 0, "low_threshold": {"value": 2.4}}
    (downlink,) = service.call("POST", path, {"commands": [command]})["downlinks"]
    service.wait_until_queued(downlink)
    network.uplink(sensor)
    service.wait_until_stored()
    click.echo(f"\nA low alarm at 2.4 bar was sent to the sensor as {downlink['hex']}:\n")
    history = service.fetch_downlink(downlink)["history"]
    echo_table(["state", "note"], [[step["state"], step["note"]] for step in history])


def _show_leaks(service: RunningService) -> None:
    click.echo("\nThe compartments, the most urgent first:\n")
    rows = [
        [
            compartment["name"],
            compartment["status"],
            compartment["loss_text"],
            (compartment.get("reaches_threshold") or {}).get("date"),
        ]
        for compartment in service.caught_up("/v1/leaks")["compartments"]
    ]
    echo_table(["compartment", "verdict", "loss", "reaches its threshold"], rows)


def _show_room_sensor(service: RunningService) -> None:
    devices = service.call("GET", "/v1/devices")["devices"]
    found = [device for device in devices if device["id"] == room_sensor.DEV_EUI]
    missing = f"needs the scripts extra ({how_to_install('scripts')})"
    click.echo(
        "\nAnother vendor's sensor, read by its JavaScript codec: "
        f"{_first_values(found[0]) if found else missing}"
    )


def _show_wired_devices(service: RunningService) -> None:
    for _ in range(2 * _WIRED_WAIT_S):
        wired = [device for device in service.call("GET", "/v1/devices")["devices"] if device["link"]]
        if hall.is_loaded(wired) and not any(device["stale"] for device in wired):
            break
        time.sleep(0.5)
    click.echo("\nThe wired devices:\n")
    rows = [
        [device["id"], device["link"]["driver"], device["stale"] or _first_values(device)] for device in wired
    ]
    echo_table(["device", "driver", "values"], rows)


def _show_lost_time(service: RunningService) -> None:
    click.echo("\nThe time that the machines have lost in the last week:\n")
    rows = [
        [machine["name"], lost["reason_name"] or "no reason yet", lost["stops"], round(lost["seconds"] / 60)]
        for machine in service.call("GET", "/v1/machines")["machines"]
        for lost in machine["lost_by_reason"]
    ]
    echo_table(["machine", "reason", "stops", "minutes"], rows)


def _first_values(device: Json) -> str:
    """Summarise a device in one line: its signal tower, or its first three values."""
    values = list(device["state"]["values"].items())
    if tower := device["state"].get("tower"):
        return ", ".join(f"{part} {state}" for part, state in tower.items())
    return ", ".join(f"{name} {value['value']} {value['unit'] or ''}".strip() for name, value in values[:3])
