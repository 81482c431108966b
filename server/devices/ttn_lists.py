"""Reading the device lists that The Things Stack exports. Their keys and radio settings are ignored."""

import io
import re
from collections.abc import Iterator
from typing import Any

from codec.base import CodecError
from codec.file_formats import JSON, format_of
from codec.spreadsheet import MAX_ROWS, Row
from codec.spreadsheet.spelling import folded
from codec.text_encoding import sniff_encoding
from integrations.json_records import read_records

#: A table's title, such as "[Hall 1]".
_TITLE = re.compile(r"\[(?!null|true|false)[^\W\d]")


def is_json(head: bytes) -> bool:
    """Return whether a file that starts with these bytes is meant as JSON, even if it is not valid."""
    start = head[:200].decode(sniff_encoding(head), "ignore").lstrip()
    return format_of(head) == JSON or (start.startswith(("{", "[")) and not _TITLE.match(start))


def is_device_list(head: bytes) -> bool:
    """Return whether a JSON file that starts with these bytes lists devices, and not events.

    The first known key decides: an event has a key such as `end_device_ids` before any key of a device.
    """
    found = re.search(
        r'"(ids|end_devices|end_device_ids|identifiers|deviceInfo|devEUI)"\s*:',
        head.decode(sniff_encoding(head), "ignore"),
    )
    return found is not None and found[1] in ("ids", "end_devices")


def has_ttn_headings(headings: list[str]) -> bool:
    """Return whether these are the headings of a CSV file from The Things Stack."""
    found = {folded(heading) for heading in headings}
    return "deveui" in found and not found.isdisjoint(("id", "joineui", "frequencyplanid"))


def rows_of(text: str) -> Iterator[Row]:
    """Yield a row for each device in the output of The Things Stack's command line or API."""
    for count, record in enumerate(read_records(io.BufferedReader(io.BytesIO(text.encode())))):
        if count >= MAX_ROWS:
            raise CodecError(f"the file has more than {MAX_ROWS} devices")
        if record.value is None:
            yield Row(record.line, {}, record.fault)
            continue
        devices = record.value.get("end_devices", [record.value])
        for device in devices if isinstance(devices, list) else [devices]:
            yield _row(record.line, device)


def _row(line: int, device: Any) -> Row:
    if not (isinstance(device, dict) and isinstance(ids := device.get("ids"), dict)):
        return Row(
            line, {}, "this is not a device of The Things Stack; import history with `fieldcodec import`"
        )
    cells = {"id": ids.get("dev_eui"), "name": device.get("name")}
    if not isinstance(cells["id"], str):
        return Row(line, {}, "ids.dev_eui: is missing")
    return Row(line, {key: cell for key, cell in cells.items() if isinstance(cell, str) and cell})
