"""`fieldcodec map`: inspect a Modbus register map."""

import json
from contextlib import suppress
from pathlib import Path

import click

from codec.base import CodecError, Json
from codec.registers import ListOptions, RegisterMap
from codec.registers.examination import POINT_KEYS, describe_point
from codec.registers.notices import toml_lines
from codec.registers.suggestions import Suggestion, suggest
from integrations.bridge.errors import LineDown
from integrations.bridge.probe.hints import with_options
from integrations.bridge.probe.reading import PointReading, Target, read_points
from integrations.bridge.settings import PortSettings
from server.base.errors import Invalid, checked
from server.base.files import read_file
from server.cli.map_options import MapReader, as_arguments, with_map_reader
from server.cli.probe.options import ProbeError, number, open_probe, with_checks, with_port
from server.cli.table import echo_table, echo_warnings, printable

_FAULTS_SHOWN = 5


@click.group("map")
def map_() -> None:
    """Check a register map or a vendor's register list."""


@map_.command()
@click.argument("file")
@with_port("How long to wait for a reply.  [default: 1]", is_required=False)
@click.option("--unit", type=number, default=1, show_default=True, help="The device's Modbus address.")
@click.option(
    "--framing",
    type=click.Choice(["tcp", "rtu", "ascii"]),
    help="The Modbus framing.  [default: tcp on a socket, else rtu]",
)
@with_checks
@with_map_reader
def show(
    file: str,
    settings: PortSettings | None,
    reader: MapReader,
    unit: int,
    framing: str | None,
    checks: Json,
    as_json: bool,
) -> None:
    """Print the points that fieldcodec finds in FILE.

    With a URL, this also reads each point once from the device and shows its value. Exits with 1 if the file
    does not load, a vendor's list may be misread, or a point cannot be read.
    """
    suggestion = _suggestion(file, reader)
    try:
        register_map = reader.load(file)
    except CodecError as error:
        if as_json and suggestion:
            click.echo(json.dumps({"suggestion": suggestion.as_json()}, ensure_ascii=False))
        _echo_suggestion(suggestion, reader, as_json)
        # The faults of a list that lacks its options are many, and the options end them.
        is_explained = suggestion and (suggestion.questions or suggestion.settings != reader.keys)
        raise Invalid(*error.errors[: _FAULTS_SHOWN if is_explained else None]) from None
    is_unsettled = "columns" in reader.keys and register_map.may_be_misread
    live = _read(settings, register_map, framing, unit, checks) if settings else {}
    rows = [
        describe_point(point) | (_reading_cells(live[point.name]) if point.name in live else {})
        for point in register_map.points
    ]
    if as_json:
        found = {"points": rows, "warnings": register_map.warnings}
        click.echo(
            json.dumps(found | {"suggestion": suggestion and suggestion.as_json()}, ensure_ascii=False)
        )
    else:
        markers = ["no_value"] if any("no_value" in row for row in rows) else []
        headings = [*POINT_KEYS, *markers, *(("value", "remark") if settings else ())]
        echo_table(headings, [[row.get(key) for key in headings] for row in rows])
        click.echo(
            f"\nPoints: {len(rows)}. Addresses count from 0, as on the wire. Requests for one poll: "
            f"{len(register_map.reads())}."
        )
        asked = tuple(map(str, suggestion.questions if suggestion else ()))
        echo_warnings([printable(text) for text in register_map.warnings if not text.endswith(asked)])
        _echo_suggestion(suggestion, reader, as_json)
    if is_unsettled:
        raise Invalid(f"{file}: the values may be wrong until the questions about this list are answered")
    click.get_current_context().exit(0 if all(reading.is_read for reading in live.values()) else 1)


def _suggestion(file: str, reader: MapReader) -> Suggestion | None:
    """Work out the options for a list. A file that cannot be read has none."""
    if Path(file).suffix.lower() != ".toml":
        with suppress(CodecError, Invalid):
            checked(ListOptions, reader.keys)
            return suggest(read_file(Path(file)), reader.encoding, reader.keys, Path(file).name)
    return None


def _reading_cells(reading: PointReading) -> Json:
    remark = reading.remark and with_options(reading.remark)
    return {"value": reading.value, "remark": remark, "is_read": reading.is_read}


def _echo_suggestion(suggestion: Suggestion | None, reader: MapReader, to_stderr: bool) -> None:
    if suggestion is None:
        return
    lines = []
    if suggestion.settings != reader.keys:
        settings = suggestion.settings | ({"map_encoding": reader.encoding} if reader.encoding else {})
        reasons = [f"# {reason}" for reason in suggestion.reasons]
        lines += ["", "Suggested for the device's table:", "", *reasons, *toml_lines(settings)]
        lines += ["", "The same as options:", "", as_arguments(settings)]
    for title, notices in (
        ("Answer from the vendor's manual, by adding one setting for each question:", suggestion.questions),
        ("Also check in the manual:", suggestion.checks),
    ):
        if notices:
            lines += ["", title]
        for notice in notices:
            lines += ["", f"# {notice.text}"]
            lines += [
                f"    {line}    # {as_arguments(answer)}"
                for answer in notice.answers
                for line in toml_lines(answer)
            ]
    if lines:
        lines.append("")
    for line in lines:
        click.echo(printable(line), err=to_stderr)


def _read(
    settings: PortSettings, register_map: RegisterMap, framing: str | None, unit: int, checks: Json
) -> dict[str, PointReading]:
    framing = framing or ("tcp" if settings.peer.is_socket else "rtu")
    if not (0 if framing == "tcp" else 1) <= unit <= 255:
        raise Invalid("--unit: must be 1 to 255, or 0 with TCP framing")
    with open_probe(settings, None) as probe:
        try:
            return read_points(probe.line.exchange, Target(settings, framing, unit, checks), register_map)
        except LineDown as error:
            raise ProbeError(str(error)) from None
