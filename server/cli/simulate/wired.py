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
from server.cli.simulate.options import echo_configuration, errors_attributed_to
from server.cli.table import format_frame

_PERIOD = Finite(0.1, 86400)
_LINE_OPTIONS = [
    click.Option(["--port"], type=PORT, help="The TCP port on the loopback address.  [default: a free port]"),
    click.Option(
        ["--pty"],
        is_flag=False,
        flag_value="",
        metavar="[PATH]",
        help="Serve on a pseudo-terminal instead of TCP. PATH becomes a symbolic link to it.",
    ),
    click.Option(["--steady"], is_flag=True, help="Keep the values constant."),
    click.Option(["--quiet"], is_flag=True, help="Do not log frames."),
]
_FOLDER = click.Option(
    ["--folder"],
    type=click.Path(file_okay=False),
    default=".",
    help="Where to write the files that the printed table refers to.",
)
_FAULT_OPTIONS = [
    click.Option(["--pieces"], is_flag=True, help="Fault: send each frame in three pieces, 30 ms apart."),
    click.Option(
        ["--joined"], is_flag=True, help="Fault: collect frames for 100 ms, and send them in one write."
    ),
    click.Option(["--echo"], is_flag=True, help="Fault: echo requests, as some RS-485 adapters do."),
    click.Option(["--late", "late_s"], type=Finite(0, 600), metavar="SECONDS", help="Fault: answer late."),
    click.Option(
        ["--noise"],
        type=click.IntRange(0, 2048),
        metavar="BYTES",
        help="Fault: send noise before each frame.",
    ),
    click.Option(
        ["--dead"],
        type=click.IntRange(1),
        multiple=True,
        metavar="N",
        help="Fault: the Nth device does not answer.",
    ),
    click.Option(["--silent"], is_flag=True, help="Fault: send nothing."),
    click.Option(
        ["--reset-every"],
        type=_PERIOD,
        metavar="SECONDS",
        help="Fault: reset the connections at this interval.",
    ),
    click.Option(
        ["--outage"],
        type=(_PERIOD, _PERIOD),
        metavar="UP DOWN",
        help="Fault: the port is available for UP seconds and then gone for DOWN seconds, repeatedly.",
    ),
]


def wired_command(name: str, simulator: Simulator) -> click.Command:
    """Build the subcommand that runs this simulator."""
    return click.Command(
        name,
        help=simulator.help,
        callback=partial(_simulate, name, simulator),
        params=[
            *map(_device_option, simulator.options),
            *_LINE_OPTIONS,
            *([_FOLDER] if simulator.files else []),
            *_FAULT_OPTIONS,
        ],
        context_settings={"show_default": True},
    )


def _device_option(option: Option) -> click.Option:
    """Convert one of the simulator's options into a command-line option."""
    flag = option.name.replace("_", "-")
    names = [f"--{flag}/--no-{flag}" if isinstance(option.default, bool) else f"--{flag}", _key(option)]
    kind = click.Choice(option.choices) if option.choices else type(option.default)
    return click.Option(names, type=kind, default=option.default, help=option.help)


def _key(option: Option) -> str:
    """Return the option's parameter name. The prefix avoids a clash with the shared options."""
    return f"own_{option.name}"


def _simulate(
    name: str, simulator: Simulator, /, port: int | None, pty: str | None, **arguments: Any
) -> None:
    if port is not None and pty is not None:
        raise click.UsageError("give --port or --pty, not both")
    options = {option.name: arguments[_key(option)] for option in simulator.options}
    with errors_attributed_to(name):
        devices = simulator(lively=not arguments["steady"], **options)
    if any(number > len(devices) for number in arguments["dead"]):
        raise click.BadParameter(f"the last device is number {len(devices)}", param_hint="--dead")
    faults = Faults(
        **{switch: arguments[switch] for switch in ("pieces", "joined", "echo", "silent")},
        late_s=arguments["late_s"] or 0,
        noise=arguments["noise"] or 0,
        dead=[devices[number - 1] for number in arguments["dead"]],
    )
    bench = Bench(
        devices,
        port=port or 0,
        pty=Path(pty).absolute() if pty else pty is not None,
        faults=faults,
        watch=None if arguments["quiet"] else _log_frame,
    )
    line_option = "--port" if pty is None else "--pty"
    with until_stopped(), ExitStack() as stack:
        with errors_attributed_to(line_option):
            stack.enter_context(bench)
        with errors_attributed_to("--folder"):
            table = link_table(
                f"simulated-{name}", simulator, bench, Path(arguments.get("folder", ".")), **options
            )
        echo_configuration(f"{link_toml(table)}\n")
        _log(f"serving on {bench.url}")
        with errors_attributed_to(line_option):
            _inject_periodic_faults(
                bench, arguments["reset_every"] or math.inf, *(arguments["outage"] or (math.inf, 0))
            )


def _inject_periodic_faults(bench: Bench, reset_every_s: float, up_s: float, down_s: float) -> None:
    """Inject the periodic connection resets and outages, until the command is stopped."""
    reset_at = monotonic() + reset_every_s
    down_at = monotonic() + up_s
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
    _log(f"{'sent' if direction == 'uplink' else 'received':8} {format_frame(frame)}")


def _log(message: str) -> None:
    click.echo(f"{datetime.now().astimezone().time().isoformat('milliseconds')} {message}", err=True)
