"""`fieldcodec probe scan`: find the devices on a line."""

import json
import math
import sys
from collections.abc import Iterator

import click

from codec.base import Json
from integrations.bridge.errors import LineDown
from integrations.bridge.probe.dialects import Scannable, scannable
from integrations.bridge.probe.hints import line_hint
from integrations.bridge.probe.scanning import Found, Scan
from integrations.bridge.settings import PortSettings
from server.cli.probe.options import ProbeError, number, open_probe, with_port
from server.cli.table import echo_table, echo_warnings

_TIMEOUT_S = 0.2
_PROGRESS_LINES = 10
_CHOICES = ["modbus", *dict.fromkeys(dialect.name for dialect in scannable())]


@click.command()
@with_port(f"How long to wait for each address.  [default: {_TIMEOUT_S}]")
@click.argument("names", metavar="CODEC...", nargs=-1, required=True, type=click.Choice(_CHOICES, False))
@click.option("--addresses", metavar="LIST", help="The addresses to try, such as 1-10,247.  [default: all]")
@click.option("--first", is_flag=True, help="Stop at the first device.")
def scan(
    settings: PortSettings, names: tuple[str, ...], addresses: str | None, first: bool, as_json: bool
) -> None:
    """Find the addresses at which a device answers. This only reads.

    CODEC is modbus (which tries each framing), modbus-rtu, modbus-ascii, modbus-tcp, wisco, or dcon (which
    tries without and with a checksum). Ctrl-C stops the scan and shows what was found so far.
    """
    passes = _passes(settings, names, None if addresses is None else _parse_addresses(addresses))
    with open_probe(settings, _TIMEOUT_S) as probe:
        scanner = Scan(probe)
        interruption = None
        try:
            for dialect, pass_addresses in passes:
                if any(found.dialect.name == "modbus-tcp" for found in scanner.found):
                    click.echo(f"{dialect.title}: skipped, since the peer speaks modbus-tcp", err=True)
                    continue
                longest_s = math.ceil(len(pass_addresses) * probe.settings.timeout_s)
                click.echo(
                    f"{dialect.title}: addresses to try: {len(pass_addresses)} (up to {longest_s} s)",
                    err=True,
                )
                for _ in _with_progress(scanner, dialect, pass_addresses):
                    if first and scanner.found:
                        break
                if first and scanner.found:
                    break
        except (LineDown, KeyboardInterrupt) as error:
            interruption = f"the scan is incomplete: {str(error) or 'it was interrupted'}"
    _echo_result(scanner, as_json, complete=not interruption)
    if interruption:
        raise ProbeError(interruption)
    if not scanner.found:
        advice = [line_hint(settings), "a slow device needs a longer --timeout"]
        if settings.echo:
            advice.append("try without --echo")
        raise ProbeError("no device answered", advice)


def _parse_addresses(text: str) -> list[int]:
    """Parse a list of addresses and ranges, such as `1-10,247`."""
    addresses: set[int] = set()
    for part in text.split(","):
        ends = [number(end) for end in part.split("-", 1)]
        if not ends[0] <= ends[-1] <= 0xFF:
            raise click.BadParameter(
                f"{part!r} must be in ascending order, and at most 255", param_hint="--addresses"
            )
        addresses.update(range(ends[0], ends[-1] + 1))
    return sorted(addresses)


def _passes(
    settings: PortSettings, names: tuple[str, ...], wanted: list[int] | None
) -> list[tuple[Scannable, list[int]]]:
    """Return each protocol to try, with the addresses to try in it."""
    if "modbus" in names:
        names += ("modbus-rtu", "modbus-ascii", *(["modbus-tcp"] if settings.peer.is_socket else []))
    dialects = [dialect for dialect in scannable() if dialect.name in names]
    for address in wanted or ():
        if not any(address in dialect.addresses for dialect in dialects):
            known = dialects[0].addresses
            raise click.BadParameter(
                f"{address} is not an address in {dialects[0].name}, which allows {known[0]} to {known[-1]}",
                param_hint="--addresses",
            )
    passes = [
        (dialect, [address for address in wanted or dialect.addresses if address in dialect.addresses])
        for dialect in dialects
    ]
    return [(dialect, addresses) for dialect, addresses in passes if addresses]


def _with_progress(scanner: Scan, dialect: Scannable, addresses: list[int]) -> Iterator[None]:
    """Scan the addresses, and yield after each one.

    A terminal gets one updating progress line, and a log gets a line after each tenth of the addresses.
    """
    is_terminal = sys.stderr.isatty()
    step = math.ceil(len(addresses) / _PROGRESS_LINES)
    for done, found in enumerate(scanner.run(dialect, addresses), start=1):
        progress = f"{dialect.title}: {done}/{len(addresses)}"
        if found:
            click.echo(f"{progress}, found {dialect.address_key} {found.address}", err=True)
        elif done == len(addresses) or not (is_terminal or done % step):
            click.echo(progress, err=True)
        elif is_terminal:
            click.echo(f"{progress}\r", err=True, nl=False)
        yield


def _echo_result(scanner: Scan, as_json: bool, complete: bool) -> None:
    if as_json:
        found = [_as_json(device) for device in scanner.found]
        click.echo(json.dumps({"found": found, "complete": complete, "warnings": scanner.notes()}))
        return
    if scanner.found:
        rows = [
            [device.dialect.title, device.address, device.dialect.describe(device.address, device.reply)]
            for device in scanner.found
        ]
        echo_table(["codec", "address", "reply"], rows)
    echo_warnings(scanner.notes())


def _as_json(found: Found) -> Json:
    dialect = found.dialect
    return {"codec": dialect.name, **dialect.context, "address": found.address, "reply": found.reply}
