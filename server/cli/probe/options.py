"""What the probe's commands share: the port, and how they fail."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import wraps
from typing import Any

import click

from codec.registers.addresses import hex_number
from integrations.bridge.errors import LineDown
from integrations.bridge.probe.asking import Probe
from integrations.bridge.probe.hints import port_hints
from integrations.bridge.settings import PortSettings
from server.base.errors import checked
from server.cli.options import Command
from server.cli.simulate.options import Finite

_PORT_KEYS = ("url", "baud", "data_bits", "parity", "stop_bits", "echo", "timeout_s")


def number(given: object) -> int:
    text = str(given).strip()
    found = int(text) if text.isdecimal() and len(text) < 20 else hex_number(text)
    if found is None:
        raise click.BadParameter(f"{text!r} is not a number such as 17 or 0x11")
    return found


class Trouble(click.ClickException):
    def __init__(self, error: str, hints: Iterable[str] = ()) -> None:
        super().__init__("\n".join([error, *(f"Hint: {hint}" for hint in hints)]))


def with_port(timeout_help: str) -> Callable[[Command], Command]:
    """Add the URL argument and the line's options, and pass the command `settings` instead."""

    def decorate(command: Command) -> Command:
        @click.argument("url")
        @click.option("--baud", type=int, help="[default: 9600]")
        @click.option("--data-bits", type=int, metavar="[7|8]", help="[default: 8]")
        @click.option("--parity", metavar="[none|even|odd]", help="[default: none]")
        @click.option("--stop-bits", type=int, metavar="[1|2]", help="[default: 1]")
        @click.option("--echo", is_flag=True, help="The adapter hands each request back.")
        @click.option("--timeout", "timeout_s", type=Finite(0.01, 600), metavar="SECONDS", help=timeout_help)
        @click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
        @wraps(command)
        def prepared(**given: Any) -> None:
            keys = {key: value for key in _PORT_KEYS if (value := given.pop(key)) is not None}
            command(settings=checked(PortSettings, keys), **given)

        return prepared

    return decorate


@contextmanager
def opened(settings: PortSettings, usual_timeout_s: float | None) -> Iterator[Probe]:
    if usual_timeout_s and "timeout_s" not in settings.model_fields_set:
        settings = settings.model_copy(update={"timeout_s": usual_timeout_s})
    with closing(Probe(settings)) as probe:
        try:
            probe.connect()
        except LineDown as error:
            raise Trouble(str(error), port_hints(settings, error)) from None
        yield probe
