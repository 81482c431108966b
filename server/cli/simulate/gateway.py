"""`fieldcodec simulate gateway`: sensors and a gateway for the user's own network server."""

import logging
import re
import sys
import threading
from collections.abc import Callable
from urllib.parse import urlsplit

import click

from codec.semtech_udp import DEFAULT_PORT
from integrations.simulators import eu868
from integrations.simulators.gateway import EndDevice, PacketForwarder, RadioSensor
from server.cli.options import Finite
from server.cli.signals import idle, until_stopped
from server.cli.simulate.options import errors_attributed_to
from server.cli.simulate.sensors import leak_option, new_sensor

_KEY_VARIABLE = "FIELDCODEC_SIMULATOR_APP_KEY"
_PUBLIC_KEY = "000102030405060708090a0b0c0d0e0f"
#: Servers limit how fast a gateway may send, and a gateway transmits one join accept at a time.
_JOIN_SPACING_S = 1.5


def _hex(digits: int) -> Callable[[click.Context, click.Parameter, str | None], str | None]:
    def convert(context: click.Context, parameter: click.Parameter, text: str | None) -> str | None:
        if text is None:
            return None
        plain = re.sub(r"[-:\s]", "", text).lower()
        if not re.fullmatch(f"[0-9a-f]{{{digits}}}", plain):
            raise click.BadParameter(f"must be {digits} hex digits")
        return plain

    return convert


def _address(text: str) -> tuple[str, int]:
    parts = urlsplit(f"//{text}")
    if not parts.hostname or parts.netloc != text or "@" in text or parts.port == 0:
        raise ValueError("must be HOST or HOST:PORT")
    return parts.hostname, parts.port or DEFAULT_PORT


# The default EUIs are locally administered, so no real device has them.
@click.command(context_settings={"show_default": True})
@click.option(
    "--server",
    required=True,
    metavar="HOST[:PORT]",
    help=f"Where the network server takes Semtech's UDP packets. The port is {DEFAULT_PORT} by default.",
)
@click.option("--gateway-eui", default="0200000000000001", callback=_hex(16), help="The gateway's EUI.")
@click.option(
    "--dev-eui",
    default="020000000000a001",
    callback=_hex(16),
    help="The first sensor's DevEUI. The others count up from it.",
)
@click.option("--join-eui", default="0200000000000000", callback=_hex(16), help="The sensors' JoinEUI.")
@click.option(
    "--app-key",
    envvar=_KEY_VARIABLE,
    show_envvar=True,
    callback=_hex(32),
    help="The sensors' AppKey, instead of one that is publicly known.",
)
@click.option("--region", type=click.Choice(["EU868"], case_sensitive=False), default="EU868")
@click.option(
    "--data-rate",
    type=click.IntRange(0, eu868.DATA_RATES[-1]),
    default=5,
    help="The data rate until the server changes it. 0 is SF12, and 5 is SF7.",
)
@click.option("--class-c", is_flag=True, help="Receive downlinks at any time. A real GD-20-W is class A.")
@click.option("--sensors", type=click.IntRange(1, 100), default=1, help="The number of sensors.")
@click.option(
    "--speed", type=Finite(0, 10_000, min_open=True), default=60, help="Simulated seconds per real second."
)
@leak_option
def gateway(
    server: str,
    gateway_eui: str,
    dev_eui: str,
    join_eui: str,
    app_key: str | None,
    region: str,
    data_rate: int,
    class_c: bool,
    sensors: int,
    speed: float,
    leak_rate: float | None,
) -> None:
    """A LoRaWAN gateway with GD-20-W sensors, for your own network server."""
    dev_euis = [f"{(int(dev_eui, 16) + number) % 2**64:016x}" for number in range(sensors)]
    with errors_attributed_to("--server"):
        forwarder = PacketForwarder(*_address(server), gateway_eui)
    facts = {
        "Gateway EUI": gateway_eui,
        "Region": region,
        "Devices": f"LoRaWAN 1.0.3, regional parameters revision A, OTAA, class {'C' if class_c else 'A'}",
        "DevEUI": " ".join(dev_euis),
        "JoinEUI": join_eui,
        "AppKey": "the one that you gave" if app_key else _PUBLIC_KEY,
        "Tag": "codec = gd20w",
    }
    click.echo("Register these on the network server. The sensors keep trying to join.")
    for name, value in facts.items():
        click.echo(f"  {name:<12} {value}")
    logging.basicConfig(stream=sys.stderr, level=logging.INFO, format="%(message)s")
    with until_stopped(), forwarder:
        while not forwarder.connected.is_set():
            idle(0.1)
        for number, eui in enumerate(dev_euis):
            key = app_key or _PUBLIC_KEY
            device = EndDevice(
                forwarder, eui, join_eui=join_eui, app_key=key, data_rate=data_rate, class_c=class_c
            )
            sensor = RadioSensor(new_sensor(number, leak_rate), device, speed)
            threading.Thread(target=sensor.run, name=eui, daemon=True).start()
            idle(_JOIN_SPACING_S)
        idle()
