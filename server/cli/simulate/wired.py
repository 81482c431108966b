"""`fieldcodec simulate` for serial and TCP devices. Each command is made from its simulator's description."""

import math
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

import click

from codec.base import Direction
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.catalogue import link_table, link_toml
from integrations.simulators.wired.device import Option, Simulator
from integrations.simulators.wired.faults import Faults
from server.cli.options import PORT, Finite
from server.cli.signals import idle, until_stopped
from server.cli.simulate.options import blaming, echo_configuration
from server.cli.table import spelled

_PERIOD = Finite(0.1, 86400)
_LINE_OPTIONS = [
    click.Option(["--port"], type=PORT, help="The TCP port on loopback.  [default: a free one]"),
    click.Option(
        ["--pty"],
        is_flag=False,
        flag_value="",
        metavar="[PATH]",
        help="Serve on a pseudo-terminal instead, linked at PATH.",
    ),
    click.Option(["--steady"], is_flag=True, help="Keep the values still."),
    click.Option(["--quiet"], is_flag=True, help="Do not log frames."),
]
_FOLDER = click.Option(
    ["--folder"], type=click.Path(file_okay=False), default=".", help="For the files that the table names."
)
_FAULT_OPTIONS = [
    click.Option(["--pieces"], is_flag=True, help="Fault: send each frame in three pieces, 30 ms apart."),
    click.Option(["--joined"], is_flag=True, help="Fault: send the frames of 100 ms in one write."),
    click.Option(["--echo"], is_flag=True, help="Fault: echo requests, as some RS-485 adapters do."),
    click.Option(["--late", "late_s"], type=Finite(0, 600), metavar="SECONDS", help="Fault: answer late."),
    click.Option(
        ["--noise"], type=click.IntRange(0, 2048), metavar="BYTES", help="Fault: noise before each frame."
    ),
    click.Option(
        ["--dead"], type=click.IntRange(1), multiple=True, metavar="N", help="Fault: the Nth device is dead."
    ),
    click.Option(["--silent"], is_flag=True, help="Fault: send nothing."),
    click.Option(["--reset-every"], type=_PERIOD, metavar="SECONDS", help="Fault: reset the connections."),
    click.Option(
        ["--outage"],
        type=(_PERIOD, _PERIOD),
        metavar="UP DOWN",
        help="Fault: the port is there and gone in turn, for so many seconds each.",
    ),
]


def wired_command(name: str, simulator: Simulator) -> click.Command:
    return click.Command(
        name,
        help=simulator.help,
        callback=partial(_simulate, name, simulator),
        params=[
            *map(_own_option, simulator.options),
            *_LINE_OPTIONS,
            *([_FOLDER] if simulator.files else []),
            *_FAULT_OPTIONS,
        ],
        context_settings={"show_default": True},
    )


def _own_option(option: Option) -> click.Option:
    flag = option.name.replace("_", "-")
    names = [f"--{flag}/--no-{flag}" if isinstance(option.default, bool) else f"--{flag}", _key(option)]
    kind = click.Choice(option.choices) if option.choices else type(option.default)
    return click.Option(names, type=kind, default=option.default, help=option.help)


def _key(option: Option) -> str:
    return f"own_{option.name}"


def _simulate(name: str, simulator: Simulator, /, port: int | None, pty: str | None, **given: Any) -> None:
    if port is not None and pty is not None:
        raise click.UsageError("give --port or --pty, not both")
    options = {option.name: given[_key(option)] for option in simulator.options}
    with blaming(name):
        devices = simulator(lively=not given["steady"], **options)
    if any(number > len(devices) for number in given["dead"]):
        raise click.BadParameter(f"the last device is number {len(devices)}", param_hint="--dead")
    faults = Faults(
        **{switch: given[switch] for switch in ("pieces", "joined", "echo", "silent")},
        late_s=given["late_s"] or 0,
        noise=given["noise"] or 0,
        dead=[devices[number - 1] for number in given["dead"]],
    )
    bench = Bench(
        devices,
        port=port or 0,
        pty=Path(pty).absolute() if pty else pty is not None,
        faults=faults,
        watch=None if given["quiet"] else _log_frame,
    )
    place = "--port" if pty is None else "--pty"
    with until_stopped(), ExitStack() as stack:
        with blaming(place):
            stack.enter_context(bench)
        with blaming("--folder"):
            table = link_table(
                f"simulated-{name}", simulator, bench, Path(given.get("folder", ".")), **options
            )
        echo_configuration(f"{link_toml(table)}\n")
        _log(f"serving on {bench.url}")
        with blaming(place):
            _disturb(bench, given["reset_every"] or math.inf, *(given["outage"] or (math.inf, 0)))


def _disturb(bench: Bench, reset_every_s: float, up_s: float, down_s: float) -> None:
    reset_at, down_at = monotonic() + reset_every_s, monotonic() + up_s
    while True:
        idle(min(reset_at, down_at) - monotonic())
        if monotonic() >= down_at:
            bench.down()
            _log("down")
            idle(down_s)
            bench.up()
            _log("up")
            down_at = monotonic() + up_s
        elif monotonic() >= reset_at:
            bench.reset()
            _log("reset")
            reset_at = monotonic() + reset_every_s


def _log_frame(direction: Direction, frame: bytes) -> None:
    _log(f"{'sent' if direction == 'uplink' else 'received':8} {spelled(frame)}")


def _log(message: str) -> None:
    click.echo(f"{datetime.now().astimezone().time().isoformat('milliseconds')} {message}", err=True)
