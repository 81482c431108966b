"""`fieldcodec simulate`: run simulated devices and servers."""

import logging
import sys
from datetime import UTC, datetime, timedelta

import click

from integrations.mqtt import Broker
from integrations.simulators.network import KINDS, SimulatedChirpStack, SimulatedNetwork, SimulatedTtn
from integrations.simulators.wired.catalogue import simulators, toml_table
from server.cli.options import PORT, Finite
from server.cli.signals import idle, until_stopped
from server.cli.simulate.gateway import gateway
from server.cli.simulate.mindsphere import mindsphere
from server.cli.simulate.options import echo_configuration, errors_attributed_to
from server.cli.simulate.sensors import leak_option, new_sensor
from server.cli.simulate.wired import wired_command

_KEY_VARIABLE = "FIELDCODEC_SIMULATOR_KEY"


class _Devices(click.Group):
    """A group that adds a subcommand for each wired simulator in the catalogue."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted([*self.commands, *simulators()])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self.commands:
            return self.commands[cmd_name]
        simulator = simulators().get(cmd_name)
        return wired_command(cmd_name, simulator) if simulator else None


@click.group(cls=_Devices)
def simulate() -> None:
    """Run a simulated device, to try fieldcodec without hardware.

    Each device is a subcommand with its own --help. It prints the configuration that connects the
    service to it, and runs until it is stopped. It sends only to the addresses that you give it.
    """


simulate.add_command(gateway)
simulate.add_command(mindsphere)


@simulate.command(context_settings={"show_default": True})
@click.option("--kind", type=click.Choice(list(KINDS)), default="chirpstack", help="The network server.")
@click.option("--webhook", metavar="URL", help="Post events here, such as .../v1/webhooks/chirpstack.")
@click.option("--token", envvar="FIELDCODEC_TOKEN", show_envvar=True, help="The webhook's bearer token.")
@click.option("--mqtt", metavar="URL", help="Publish events to this broker, and receive downlinks from it.")
@click.option("--qos", type=click.IntRange(0, 1), default=0, help="The MQTT QoS. TTN supports only 0.")
@click.option("--host", default="127.0.0.1", help="The address that the APIs listen on.")
@click.option("--api-port", type=PORT, default=0, help="The port of the HTTP API. 0 chooses a free port.")
@click.option(
    "--grpc-port", type=PORT, help="Also serve ChirpStack's gRPC API on this port. 0 chooses a free port."
)
@click.option(
    "--api-key",
    envvar=_KEY_VARIABLE,
    show_envvar=True,
    help="The API key to require, instead of simulated-key.",
)
@click.option("--sensors", type=click.IntRange(1, 1000), default=1, help="The number of sensors.")
@click.option(
    "--speed", type=Finite(0, 1e6, min_open=True), default=600, help="Simulated seconds per real second."
)
@click.option(
    "--history",
    type=Finite(0, 8760),
    default=0,
    metavar="HOURS",
    help="Start the simulation this many hours in the past.",
)
@leak_option
@click.option("--flush-on-join", is_flag=True, help="Empty a sensor's queue when it joins.")
def gd20w(
    kind: str,
    webhook: str | None,
    token: str | None,
    mqtt: str | None,
    qos: int,
    host: str,
    api_port: int,
    grpc_port: int | None,
    api_key: str | None,
    sensors: int,
    speed: float,
    history: float,
    leak_rate: float | None,
    flush_on_join: bool,
) -> None:
    """WIKA GD-20-W gas density sensors behind ChirpStack or TTN."""
    start = datetime.now(UTC) - timedelta(hours=history)
    with until_stopped(), KINDS[kind](start=start, flush_on_join=flush_on_join) as network:
        network.api_key = api_key or network.api_key
        for number in range(sensors):
            network.add(new_sensor(number, leak_rate))
        with errors_attributed_to("--webhook"):
            network.post_to(webhook, {"Authorization": f"Bearer {token.strip()}"} if token else None)
        with errors_attributed_to("--host or --api-port"):
            table = {"name": "simulator", "kind": kind, "api_url": network.listen(api_port, host)}
        if grpc_port is not None:
            with errors_attributed_to("--grpc-port"):
                if not isinstance(network, SimulatedChirpStack):
                    raise ValueError("only ChirpStack has a gRPC API")
                table["grpc_url"] = f"http://{network.listen_grpc(grpc_port, host)}"
        table["api_key"] = f"${{{_KEY_VARIABLE}}}" if api_key else network.api_key
        if mqtt:
            with errors_attributed_to("--mqtt"):
                table |= _connect(network, mqtt, qos)

        table |= {"application_id": network.application_id, "codec": "gd20w"}
        echo_configuration(toml_table("network_servers", table))
        if not webhook and not mqtt:
            click.echo("Events are not sent anywhere: give --webhook or --mqtt.", err=True)
        logging.basicConfig(stream=sys.stderr, level=logging.INFO, format="%(message)s")
        network.catch_up()
        network.run(speed)
        idle()


def _connect(network: SimulatedNetwork, url: str, qos: int) -> dict[str, str]:
    """Connect the simulator to the broker, and return the keys that connect the service to it too."""
    broker = Broker.at(url)
    username = broker.username
    if isinstance(network, SimulatedTtn):
        # On TTN the user name is the application, and part of every topic.
        username = username or network.mqtt_username
        network.application_id, _, network.tenant = username.partition("@")
    network.connect_mqtt(url, qos)
    keys = {
        "mqtt_url": str(broker),
        "mqtt_username": username,
        "mqtt_password": "${MQTT_PASSWORD}" if broker.password else None,
    }
    return {key: value for key, value in keys.items() if value}
