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
from server.base.garbage import collect_seldom
from server.cli.options import open_store, operator, with_config
from server.cli.progress import Progress
from server.codecs.library import CodecLibrary
from server.config import Config
from server.devices.importing import import_devices
from server.devices.ttn_lists import is_device_list, is_json
from server.history.export import chosen_devices, export_readings
from server.history.table_formats import Format
from server.ingest.history_import import import_history
from server.ingest.redecoding import redecode_devices
from server.store import Store

_HEAD = 2**16


@click.command("import")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--codec", metavar="NAME", help="History: for devices that name no codec.")
@click.option("--encoding", help="CSV: its code page, if that cannot be told.")
@click.option("--sheet", help="A workbook's sheet, if several could be meant.")
@click.option("--dry-run", is_flag=True, help="Devices: show what would change.")
@with_config
def import_(
    config: Config,
    files: tuple[Path, ...],
    codec: str | None,
    encoding: str | None,
    sheet: str | None,
    dry_run: bool,
) -> None:
    """Import devices from CSV, .xlsx or TTN's list, or history from a network server's JSON export.

    Exits with 1 if anything was refused; the rest is imported all the same.
    """
    library, refused = CodecLibrary(config.catalogue_paths), 0
    store = open_store(config, create=True)
    with store.read() as connection:
        codec = codec and library.named(connection, codec)
    collect_seldom()
    for path in files:
        try:
            with io.BufferedReader(io.FileIO(path), _HEAD) as file:
                if _holds_devices(file.peek(_HEAD)[:_HEAD]):
                    refused += _devices(
                        store, library, path, file.read(MAX_BYTES + 1), encoding, sheet, dry_run
                    )
                elif dry_run:
                    raise Invalid("--dry-run is for a list of devices, and this is history")
                else:
                    refused += _history(store, library, path, file, codec)
        except (OSError, Invalid, CodecError) as error:
            refused += 1
            for fault in [str(error.strerror)] if isinstance(error, OSError) else error.errors:
                click.echo(f"Error: {path}: {fault}", err=True)
    click.get_current_context().exit(int(refused > 0))


@click.command()
@click.option("--format", "style", type=click.Choice(get_args(Format)), default="csv", show_default=True)
@click.option("--device", help="Only this one.")
@click.option("--tag", metavar="KEY[=VALUE]", help="Only devices with this tag.")
@click.option("--from", "start", type=clock.parse, metavar="TIME")
@click.option("--to", "end", type=clock.parse, metavar="TIME", help="Not included.")
@click.option("--output", "-o", type=click.File("wb"), default="-", help="[default: standard output]")
@with_config
def export(
    config: Config,
    style: Format,
    device: str | None,
    tag: str | None,
    start: int | None,
    end: int | None,
    output: BinaryIO,
) -> None:
    """Write readings, a row for each value."""
    store = open_store(config)
    output.writelines(export_readings(store, chosen_devices(store, device, tag), start, end, style))


def _holds_devices(head: bytes) -> bool:
    if b'{"rxpk"' in head:
        raise Invalid(
            "this is a packet forwarder's log, whose frames are encrypted and name no device; "
            "read it with `fieldcodec decode lorawan < FILE`"
        )
    return not is_json(head) or is_device_list(head)


def _devices(
    store: Store,
    library: CodecLibrary,
    path: Path,
    content: bytes,
    encoding: str | None,
    sheet: str | None,
    dry_run: bool,
) -> int:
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
        for one in report[outcome]:
            click.echo(f"{outcome} {one['id']}: {'; '.join(one['changes'])}")
    faults = [f"line {one['line']}: {fault}" for one in report["refused"] for fault in one["errors"]]
    for remark in report["warnings"] + faults:
        click.echo(f"{path}: {remark}", err=True)
    counts = ", ".join(f"{len(report[key])} {key}" for key in ("added", "changed", "unchanged", "refused"))
    click.echo(f"{path}: {counts}{' (dry run: nothing was stored)' if dry_run else ''}")
    return len(faults)


def _history(
    store: Store, library: CodecLibrary, path: Path, file: "io.BufferedReader[Any]", codec: str | None
) -> int:
    progress, size = Progress(), path.stat().st_size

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
