"""The options and the error type that the `probe` commands share."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import wraps
from typing import Any

import click

from codec.registers.addresses import hex_number
from integrations.bridge.errors import LineDown
from integrations.bridge.probe.exchange import Probe
from integrations.bridge.probe.hints import port_hints
from integrations.bridge.settings import PortSettings
from server.base.errors import checked
from server.cli.options import Command, Finite

_PORT_KEYS = (
    "url",
    "baud",
    "data_bits",
    "parity",
    "stop_bits",
    "echo",
    "timeout_s",
    "request_gap_s",
    "connect_pause_s",
    "rs485",
)


def number(value: object) -> int:
    """Parse a decimal or hexadecimal number from the command line."""
    text = str(value).strip()
    found = int(text) if text.isdecimal() and len(text) < 20 else hex_number(text)
    if found is None:
        raise click.BadParameter(f"{text!r} is not a number such as 17 or 0x11")
    return found


class ProbeError(click.ClickException):
    """An error that is printed with hints on how to fix it."""

    def __init__(self, error: str, hints: Iterable[str] = ()) -> None:
        super().__init__("\n".join([error, *(f"Hint: {hint}" for hint in hints)]))


def with_port(timeout_help: str, is_required: bool = True) -> Callable[[Command], Command]:
    """Add the URL argument and the line's options, and pass the command `settings` instead."""

    def decorate(command: Command) -> Command:
        @click.argument("url", required=is_required)
        @click.option("--baud", type=int, help="The baud rate.  [default: 9600]")
        @click.option("--data-bits", type=int, metavar="[7|8]", help="[default: 8]")
        @click.option("--parity", metavar="[none|even|odd]", help="[default: none]")
        @click.option("--stop-bits", type=int, metavar="[1|2]", help="[default: 1]")
        @click.option(
            "--echo",
            is_flag=True,
            help="Discard the echo of each request. Use this if the adapter echoes what is sent.",
        )
        @click.option("--timeout", "timeout_s", type=Finite(0.01, 600), metavar="SECONDS", help=timeout_help)
        @click.option(
            "--request-gap",
            "request_gap_s",
            type=Finite(0, 60),
            metavar="SECONDS",
            help="How long the line stays silent before each request.",
        )
        @click.option(
            "--connect-pause",
            "connect_pause_s",
            type=Finite(0, 60),
            metavar="SECONDS",
            help="How long to wait after connecting.",
        )
        @click.option("--rs485", flag_value="high", help="Raise RTS while sending.")
        @click.option("--rs485-inverted", "rs485", flag_value="inverted", help="Lower RTS while sending.")
        @click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
        @wraps(command)
        def prepared(**arguments: Any) -> None:
            arguments["rs485"] = {"high": True, "inverted": "inverted"}.get(arguments["rs485"])
            keys = {key: value for key in _PORT_KEYS if (value := arguments.pop(key)) is not None}
            command(settings=checked(PortSettings, keys) if "url" in keys else None, **arguments)

        return prepared

    return decorate


def with_checks(command: Command) -> Command:
    """Add the Modbus --no-check options, and pass the command `checks` for the codec's context."""

    @click.option(
        "--no-check-transaction-id",
        is_flag=True,
        help="For Modbus TCP: accept a reply with any transaction ID.",
    )
    @click.option(
        "--no-check-unit", is_flag=True, help="For Modbus: accept a reply with another unit address."
    )
    @wraps(command)
    def prepared(**arguments: Any) -> None:
        checks = {key: False for key in ("check_transaction_id", "check_unit") if arguments.pop(f"no_{key}")}
        command(checks=checks, **arguments)

    return prepared


@contextmanager
def open_probe(settings: PortSettings, default_timeout_s: float | None) -> Iterator[Probe]:
    """Connect to the line. The default timeout applies unless the user has given --timeout."""
    if default_timeout_s and "timeout_s" not in settings.model_fields_set:
        settings = settings.model_copy(update={"timeout_s": default_timeout_s})
    with closing(Probe(settings)) as probe:
        try:
            probe.connect()
        except LineDown as error:
            raise ProbeError(str(error), port_hints(settings, error)) from None
        yield probe
