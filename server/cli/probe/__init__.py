"""`fieldcodec probe`: send single requests to a wired device."""

import click

import codec
from codec.base import Json
from codec.hexadecimal import parse_hex
from codec.modbus.tables import READ_FUNCTIONS
from integrations.bridge.probe.dialects import DIALECTS, Dialect
from integrations.bridge.probe.exchange import Question
from integrations.bridge.settings import PortSettings
from server.base.errors import Invalid
from server.cli.command_words import read_commands
from server.cli.map_options import MapReader, with_map_reader
from server.cli.probe.exchange import exchange
from server.cli.probe.options import ProbeError, number, with_checks, with_port
from server.cli.probe.scan import scan
from server.cli.table import echo_warnings

_MODBUS = [name for name in DIALECTS if name.startswith("modbus")]
_TRANSACTION_ID = 0x0102
_map_option = click.option(
    "--map", "map_name", metavar="NAME|FILE", help="A register map that gives the values their names."
)


@click.group(commands=[scan])
def probe() -> None:
    """Talk to a wired device directly, to commission it.

    URL has the same form as in a link: tcp://HOST:PORT, udp://HOST:PORT, rfc2217://HOST:PORT, /dev/ttyUSB0 or
    COM3. Nothing is written to the device without --write, and nothing is stored.
    """


@probe.command()
@with_port("How long to wait for the reply.  [default: 1]")
@click.argument("name", metavar="CODEC", type=click.Choice(_MODBUS, False))
@click.argument("table", metavar="TABLE", type=click.Choice(list(READ_FUNCTIONS), False))
@click.argument("address", type=number)
@click.argument("count", type=number, default=1)
@click.option("--unit", type=number, default=1, show_default=True, help="The device's Modbus address.")
@_map_option
@with_map_reader
@with_checks
def read(
    settings: PortSettings,
    name: str,
    table: str,
    map_name: str | None,
    reader: MapReader,
    checks: Json,
    as_json: bool,
    **request: int,
) -> None:
    """Read Modbus registers or bits.

    CODEC is modbus-rtu, modbus-ascii or modbus-tcp. TABLE is coil, discrete, input or holding, and
    ADDRESS counts from 0. Each pair of registers is also shown as a 32-bit value in all four orders.
    """
    dialect = DIALECTS[name](name, _map_context(map_name, reader) | checks)
    question = _encode_request(dialect, {"function": READ_FUNCTIONS[table], **request})
    if not question.expects_reply:
        raise Invalid("--unit: 0 is the broadcast address, from which nothing can be read")
    exchange(settings, question, as_json)


@probe.command()
@with_port("How long to wait for the reply.  [default: 1; for wdpro 2, or 15 by radio]")
@click.argument("name", metavar="CODEC", type=click.Choice(list(DIALECTS), False))
@click.argument("words", metavar="[COMMAND [KEY=VALUE]... | JSON]", nargs=-1)
@click.option("--hex", "as_hex", metavar="HEX", help="Send exactly these bytes instead of a command.")
@click.option("--text", metavar="TEXT", help="Send this line instead of a command. The line ending is added.")
@click.option("--write", is_flag=True, help="Allow a command that may change the device.")
@click.option("--unit", "--station", type=number, help="The device's address.  [default: 1 for a read]")
@click.option("--checksum", is_flag=True, help="For dcon: each line has a checksum.")
@click.option("--decimal-station", is_flag=True, help="For wisco: send the station number in decimal.")
@_map_option
@with_map_reader
@with_checks
def send(
    settings: PortSettings,
    name: str,
    words: tuple[str, ...],
    as_hex: str | None,
    text: str | None,
    write: bool,
    unit: int | None,
    checksum: bool,
    decimal_station: bool,
    map_name: str | None,
    reader: MapReader,
    checks: Json,
    as_json: bool,
) -> None:
    """Send one command, and explain it and its reply.

    CODEC is modbus-rtu, modbus-ascii, modbus-tcp, wisco, dcon or wdpro. Leave out the command to list the
    commands that the codec has.
    """
    for option, is_given, applies in (
        ("--checksum", checksum, name == "dcon"),
        ("--decimal-station", decimal_station, name == "wisco"),
        ("--map", map_name, name in _MODBUS),
        ("--unit", unit is not None, name != "wdpro"),
    ):
        if is_given and not applies:
            raise click.UsageError(f"{option} cannot be used with {name}")
    if bool(words) + (as_hex is not None) + (text is not None) != 1:
        commands = ", ".join(codec.get(name).commands())
        raise click.UsageError(f"give either a command, --hex or --text. The commands are {commands}")
    dialect = DIALECTS[name](
        name,
        {
            "checksum": checksum,
            "decimal_station": decimal_station,
            **_map_context(map_name, reader),
            **checks,
        },
    )
    if words:
        question = _request_from_words(dialect, words, unit, write)
    elif unit is not None:
        raise click.UsageError("--unit cannot be used with a raw frame, which already contains the address")
    else:
        question = Question.of(dialect, _raw_frame(dialect, as_hex, text))
    if not (question.only_reads or write):
        raise _write_not_allowed(question)
    exchange(settings, question, as_json)


def _map_context(name: str | None, reader: MapReader) -> Json:
    return {} if name is None else {"map": reader.load(name)}


def _request_from_words(dialect: Dialect, words: tuple[str, ...], unit: int | None, write: bool) -> Question:
    """Build the request for a named command. A read goes to address 1 by default, but a write needs one."""
    commands = read_commands(words)
    if len(commands) != 1 or not isinstance(commands[0], dict):
        raise Invalid("give exactly one command; its arguments are KEY=VALUE")
    command = {dialect.command_key if key == "command" else key: value for key, value in commands[0].items()}
    key = dialect.address_key
    if key and unit is not None and command.setdefault(key, unit) != unit:
        raise Invalid(f"{key}: disagrees with --unit")
    schema = codec.get(dialect.name).commands().get(str(command.get(dialect.command_key)))
    if key is None or key in command or (schema and key not in schema["properties"]):
        return _encode_request(dialect, command)
    question = _encode_request(dialect, command | {key: 1})
    if write and not question.only_reads:
        raise Invalid("--unit: is required for a write")
    return question


def _encode_request(dialect: Dialect, command: Json) -> Question:
    """Encode a command into a request, and print the encoder's warnings."""
    if dialect.name == "modbus-tcp":
        # Like a link, avoid the transaction ID 0. It would hide a device that always replies with 0.
        command = {"transaction_id": _TRANSACTION_ID} | command
    encoded = codec.encode_with_warnings(dialect.name, command, "downlink", dialect.context)
    # Warnings that are also in the explanation are printed with it later, so they are left out here.
    explained = codec.explain(dialect.name, encoded.payload, "downlink", dialect.context).warnings
    echo_warnings([warning for warning in encoded.warnings if warning not in explained])
    return Question.of(dialect, encoded.payload)


def _raw_frame(dialect: Dialect, as_hex: str | None, text: str | None) -> bytes:
    """Return the frame that was given with --hex or --text."""
    if text is None:
        frame = parse_hex(as_hex or "")
    elif not dialect.line_end:
        raise Invalid(f"--text: {dialect.name} is not a text protocol; use --hex")
    elif not text.isascii():
        raise Invalid("--text: must be ASCII")
    else:
        line = text.rstrip("\r\n").encode()
        frame = line + dialect.line_end if line else b""
    if not 0 < len(frame) <= codec.MAX_PAYLOAD_BYTES:
        raise Invalid(f"the frame must have 1 to {codec.MAX_PAYLOAD_BYTES} bytes")
    return frame


def _write_not_allowed(question: Question) -> ProbeError:
    """Return the error for a request that may change the device and was given without --write."""
    if question.data is None:
        return ProbeError(
            f"nothing was sent: the frame does not decode, so it may write: {question.fault}",
            ["give --write to send it as it is"],
        )
    command = question.data.get("sub_function", question.data[question.dialect.command_key])
    name = command if isinstance(command, str) else f"the unknown code {command}"
    return ProbeError(f"nothing was sent: {name} may change the device", ["give --write to send it"])
