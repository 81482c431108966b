"""Converts the rows of a receiver's database to reports for the host."""

import json
import re
from datetime import UTC, datetime

import codec
from codec.base import CodecError, Json
from codec.wdpro.tables import Table
from codec.wdpro.tower import DISCONNECTED
from integrations.bridge.drivers.wdpro.transmitters import CLOCK_TOLERANCE_S
from integrations.bridge.host import Host, Introduction, Presence, Reading

CODEC = "wdpro-database"

#: A row that is older than the latest one by more than this is assumed to be restored from an archive.
_RESTORED_S = 86_400

#: This prefix and the link's name form the ID of the device that gets rows without a transmitter.
STRAYS_PREFIX = "strays-"


class Reporter:
    """Reports rows as readings, and tracks each transmitter's connection state."""

    def __init__(self, host: Host, link: str, names: dict[str, str | None], known: Json) -> None:
        self._host = host
        self._names = names
        #: For each transmitter: the time of its latest status, and whether it was connected then.
        self.known = dict(known)
        #: The device for rows that have no transmitter address, or that do not match the manual.
        self._fallback_device = STRAYS_PREFIX + re.sub(r"[^A-Za-z0-9._-]", "-", link)
        self._introduced: set[str] = set()
        self._troubles: dict[str, str | None] = {}

    def report_row(self, table: Table, row: Json, occurrence: int, is_new: bool) -> None:
        """Report one row as a reading.

        The reading's bytes and time depend only on the row, so the store recognises a row that is read again.
        A row that is known to be new sets the current state, even if the clock that wrote it was set back.
        """
        seconds, warnings = row[table.time_column], []
        try:
            payload = codec.encode(CODEC, {"table": table.name, "row": row}, direction="uplink")
            data = codec.decode(CODEC, payload).data
        except CodecError as error:
            payload, data = json.dumps(row, default=str).encode(), {}
            warnings.append(f"a row of {table.name} does not fit the manual, and is kept as JSON: {error}")
        time = datetime.fromisoformat(data["time"]) if data else datetime.fromtimestamp(seconds, UTC)
        if (time - datetime.now(UTC)).total_seconds() > CLOCK_TOLERANCE_S:
            warnings.append(
                "time: is in the future; check the clock that wrote it, and the server's time zone"
            )
        device = data.get("ieee_address") or self._fallback_device
        self._introduce(device)
        latest, _ = self.known.setdefault(device, [0, True])
        behind = min(latest, int(datetime.now(UTC).timestamp())) - seconds if "connection" in data else 0
        is_late = (behind > _RESTORED_S and data["time_plausible"]) or (behind > 0 and not is_new)
        if behind > CLOCK_TOLERANCE_S and not is_late:
            warnings.append(
                f"time: is {behind} s earlier than that of the previous row; check the clock that wrote it"
            )
        self._host.report(Reading(device, payload, time, None, tuple(warnings), occurrence, is_late))
        if "connection" in data and not is_late:
            self.known[device] = [seconds, data["connection"] != "disconnected"]

    def presence(self, trouble: str | None) -> None:
        """Report each change in a transmitter's presence. `trouble` is the link's own error, if any."""
        for device, (_, is_connected) in self.known.items():
            reason = trouble or (None if is_connected else DISCONNECTED)
            if self._troubles.get(device, "") != reason:
                self._troubles[device] = reason
                self._introduce(device)
                self._host.report(Presence(device, datetime.now(UTC), reason))

    def _introduce(self, device: str) -> None:
        if device not in self._introduced:
            self._introduced.add(device)
            self._host.report(Introduction(device, CODEC, CODEC, name=self._names.get(device)))
