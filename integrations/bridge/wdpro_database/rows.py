"""What the rows of a receiver's database are reported as."""

import json
import re
from datetime import UTC, datetime

import codec
from codec.base import CodecError, Json
from codec.wdpro.tables import Table
from codec.wdpro.tower import DISCONNECTED
from integrations.bridge.drivers.wdpro.fleet import CLOCK_TOLERANCE_S
from integrations.bridge.host import Host, Introduction, Presence, Reading

CODEC = "wdpro-database"

#: A row that is older than the latest by more was restored from an archive.
_RESTORED_S = 86_400

#: With the link's name, the device that takes the rows which name no transmitter.
STRAYS_PREFIX = "strays-"


class Reporter:
    def __init__(self, host: Host, link: str, names: dict[str, str | None], known: Json) -> None:
        self._host = host
        self._names = names
        #: For each transmitter: the time of its latest status, and whether that said connected.
        self.known = dict(known)
        #: Takes the rows that name no transmitter, or do not fit the manual.
        self._strays = STRAYS_PREFIX + re.sub(r"[^A-Za-z0-9._-]", "-", link)
        self._introduced: set[str] = set()
        self._troubles: dict[str, str | None] = {}

    def take(self, table: Table, row: Json, occurrence: int, is_new: bool) -> None:
        """Its bytes and time depend on the row alone, so that the store knows it if it is read again.

        A row that is known to be new is the present state, even if its clock was set back.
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
        device = data.get("ieee_address") or self._strays
        self._introduce(device)
        latest, _ = self.known.setdefault(device, [0, True])
        behind = min(latest, int(datetime.now(UTC).timestamp())) - seconds if "connection" in data else 0
        is_late = (behind > _RESTORED_S and data["time_plausible"]) or (behind > 0 and not is_new)
        if behind > CLOCK_TOLERANCE_S and not is_late:
            warnings.append(
                f"time: is {behind} s before that of the row before it; check the clock that wrote it"
            )
        self._host.report(Reading(device, payload, time, None, tuple(warnings), occurrence, is_late))
        if "connection" in data and not is_late:
            self.known[device] = [seconds, data["connection"] != "disconnected"]

    def presence(self, trouble: str | None) -> None:
        """`trouble` is the link's."""
        for device, (_, is_connected) in self.known.items():
            own = trouble or (None if is_connected else DISCONNECTED)
            if self._troubles.get(device, "") != own:
                self._troubles[device] = own
                self._introduce(device)
                self._host.report(Presence(device, datetime.now(UTC), own))

    def _introduce(self, device: str) -> None:
        if device not in self._introduced:
            self._introduced.add(device)
            self._host.report(Introduction(device, CODEC, CODEC, name=self._names.get(device)))
