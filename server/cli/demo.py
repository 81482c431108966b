"""`fieldcodec demo`"""

import base64
import secrets
import tempfile
from functools import partial
from pathlib import Path

import click
import requests

from server import clock, serving
from server.cli.table import echo_table
from server.config import DEFAULT_PORT, Config
from server.errors import Invalid

_DEV_EUI = "70b3d5e75e00a001"
#: The manual's example sensor: identification (3.7.1), ranges (3.9.1) and data (3.2.1).
_FRAMES = (
    "07 00 15 40 0200 0100 50484F454E49585F464200 0407 030A 0101 176E 040C 0307 6400000000000000",
    "09 00 00000000 41400000 00000000 48435000 C2200000 42A00000 00000000 41200000"
    "00000000 43480000 BF800000 3F800000",
    "01 04 00 1254 01 2135 04 1754",
)


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), help=f"[default: {DEFAULT_PORT}, or a free one]")
def demo(port: int | None) -> None:
    """Run the service on a scratch store, with a sample sensor."""
    secret = "fc_" + secrets.token_urlsafe(32)
    with tempfile.TemporaryDirectory(prefix="fieldcodec-demo-") as folder:
        config = Config(port=_usual_port() if port is None else port, data=Path(folder))
        serving.serve(config, secret, partial(_show, secret))


def _usual_port() -> int:
    try:
        return serving.claim_address("127.0.0.1", DEFAULT_PORT)[1]
    except Invalid:
        return 0


def _show(secret: str, url: str) -> None:
    http = requests.Session()
    http.trust_env = False  # A proxy cannot reach our loopback address.
    http.headers["Authorization"] = f"Bearer {secret}"

    def post(event: str, **fields: object) -> None:
        sender = {"devEui": _DEV_EUI, "deviceName": "demo-sensor"}
        body = {"time": clock.rfc3339(clock.now()), "deviceInfo": sender, **fields}
        http.post(f"{url}/v1/webhooks/chirpstack?event={event}", json=body, timeout=10).raise_for_status()

    post("join")
    for counter, frame in enumerate(_FRAMES):
        post("up", fCnt=counter, fPort=1, data=base64.b64encode(bytes.fromhex(frame)).decode())

    device = http.get(f"{url}/v1/devices/{_DEV_EUI}", timeout=10).json()
    click.echo(f"GD-20-W {_DEV_EUI} joined, and sent its identification, ranges and data:\n")
    columns = ["channel", "measurand", "raw", "percent", "value", "unit"]
    echo_table(columns, [[reading[column] for column in columns] for reading in device["state"]["readings"]])
    click.echo(f"\nTry:  curl -H 'Authorization: Bearer {secret}' {url}/v1/devices/{_DEV_EUI}")
    click.echo(f"Listening on {url} (Ctrl-C stops it and removes the demo's data)")
