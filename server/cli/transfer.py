"""`fieldcodec import` and `export`"""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, get_args

import click

from codec import CodecError
from codec.spreadsheet import MAX_BYTES
from integrations.json_records import Record, read_records
from server.base import clock
from server.base.errors import Invalid
from server.base.garbage import tune_garbage_collector
from server.cli.options import open_store, operator, with_config
from server.cli.progress import Progress
from server.codecs.library import CodecLibrary
from server.config import Config
from server.devices.importing import import_devices
from server.devices.ttn_lists import is_device_list, is_json
from server.history.export import ExportRequest, Layout, export_readings
from server.history.table_formats import Format
from server.ingest.history_import import import_history
from server.ingest.redecoding import redecode_devices
from server.store import Store

_SNIFF_BYTES = 2**16


@click.command("import")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--codec", metavar="NAME", help="For history: the codec of devices that have none.")
@click.option("--encoding", help="For CSV: the code page, if it cannot be detected.")
@click.option("--sheet", help="For a workbook: the sheet to read, if several could hold the list.")
@click.option("--dry-run", is_flag=True, help="For a device list: show what would change, and store nothing.")
@with_config
def import_(
    config: Config,
    files: tuple[Path, ...],
    codec: str | None,
    encoding: str | None,
    sheet: str | None,
    dry_run: bool,
) -> None:
    """Import a list of devices, or their history.

    A device list is a CSV file, an .xlsx workbook, or the JSON list from The Things Stack. History is a
    network server's JSON export. If any record is refused, the others are still imported, and the exit status
    is 1.
    """
    library = CodecLibrary(config.catalogue_paths)
    store = open_store(config, create=True)
    with store.read() as connection:
        if codec:
            codec = library.resolve_name(connection, codec)
    tune_garbage_collector()
    refused = 0
    for path in files:
        try:
            with io.BufferedReader(io.FileIO(path), _SNIFF_BYTES) as file:
                if _holds_devices(file.peek(_SNIFF_BYTES)[:_SNIFF_BYTES]):
                    refused += _import_device_list(
                        store, library, path, file.read(MAX_BYTES + 1), encoding, sheet, dry_run
                    )
                elif dry_run:
                    raise Invalid("--dry-run works only with a device list, and this file holds history")
                else:
                    refused += _import_history_file(store, library, path, file, codec)
        except (OSError, Invalid, CodecError) as error:
            refused += 1
            for fault in [str(error.strerror)] if isinstance(error, OSError) else error.errors:
                click.echo(f"Error: {path}: {fault}", err=True)
    click.get_current_context().exit(int(refused > 0))


@click.command()
@click.option(
    "--format",
    "style",
    type=click.Choice(get_args(Format)),
    default="csv",
    show_default=True,
    help="The file format.",
)
@click.option(
    "--layout",
    type=click.Choice(get_args(Layout)),
    default="long",
    show_default=True,
    help="A row for each value (long), or for each device and time (wide).",
)
@click.option("--units", is_flag=True, help="For the wide layout: state the unit in every heading.")
@click.option(
    "--network/--no-network",
    default=None,
    help="Include the network server's readings, such as lorawan.rssi.  [default: only in the wide layout]",
)
@click.option("--device", help="Only this device.")
@click.option("--tag", metavar="KEY[=VALUE]", help="Only devices with this tag.")
@click.option("--from", "start", type=clock.parse, metavar="TIME", help="Only readings from this time on.")
@click.option("--to", "end", type=clock.parse, metavar="TIME", help="Only readings before this time.")
@click.option(
    "--output",
    "-o",
    type=click.File("wb"),
    default="-",
    help="The file to write.  [default: standard output]",
)
@with_config
def export(
    config: Config,
    style: Format,
    layout: Layout,
    units: bool,
    network: bool | None,
    device: str | None,
    tag: str | None,
    start: int | None,
    end: int | None,
    output: BinaryIO,
) -> None:
    """Export readings as a table."""
    request = ExportRequest(device, tag, start, end, style, layout, network, units)
    # The file is opened at the first write, so a refused export leaves an existing file as it is.
    for piece in filter(None, export_readings(open_store(config), request)):
        output.write(piece)
    output.flush()  # This also opens it if there was nothing to write.


def _holds_devices(head: bytes) -> bool:
    """Return whether a file that starts with `head` is a device list. Otherwise it is history."""
    if b'{"rxpk"' in head:
        raise Invalid(
            "this is a packet forwarder's log, whose frames are encrypted and name no device; "
            "read it with `fieldcodec decode lorawan < FILE`"
        )
    return not is_json(head) or is_device_list(head)


def _import_device_list(
    store: Store,
    library: CodecLibrary,
    path: Path,
    content: bytes,
    encoding: str | None,
    sheet: str | None,
    dry_run: bool,
) -> int:
    """Import a device list, print the changes, and return the number of errors."""
    progress = Progress()
    report = import_devices(
        store,
        content,
        encoding,
        dry_run,
        operator(),
        lambda done, total: progress.show(f"{path}: {done:,} of {total:,} devices"),
        library,
        sheet,
    )
    if not dry_run:
        redecode_devices(store, {device["id"] for device in report["changed"]})
    progress.clear()
    for outcome in ("added", "changed"):
        for device in report[outcome]:
            click.echo(f"{outcome} {device['id']}: {'; '.join(device['changes'])}")
    faults = [f"line {row['line']}: {fault}" for row in report["refused"] for fault in row["errors"]]
    for remark in report["warnings"] + faults:
        click.echo(f"{path}: {remark}", err=True)
    counts = ", ".join(f"{len(report[key])} {key}" for key in ("added", "changed", "unchanged", "refused"))
    click.echo(f"{path}: {counts}{' (dry run: nothing was stored)' if dry_run else ''}")
    return len(faults)


def _import_history_file(
    store: Store, library: CodecLibrary, path: Path, file: "io.BufferedReader[Any]", codec: str | None
) -> int:
    """Import a file of history, print the counts, and return the number of refused records."""
    progress = Progress()
    size = path.stat().st_size

    def records() -> Iterator[Record]:
        for number, record in enumerate(read_records(file), 1):
            if number % 100 == 1:
                share = f", {file.tell() / size:.0%}" if size and file.seekable() else ""
                progress.show(f"{path}: {number:,} events read{share}")
            yield record

    counts = import_history(
        store, records(), codec, lambda fault: click.echo(f"{path}: {fault}", err=True), library
    )
    progress.clear()
    click.echo(
        f"{path}: {counts['stored']} frames stored, {counts['repeat']} already there, "
        f"{counts['noted']} joins, "
        f"{counts['skipped']} other events skipped, {counts['refused']} refused"
    )
    return counts["refused"]
