"""Finds the devices on a line by sending a read request to each address."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import codec
from codec.base import Json
from integrations.bridge.errors import LineDown
from integrations.bridge.probe import hints
from integrations.bridge.probe.dialects import Scannable
from integrations.bridge.probe.exchange import Probe, Question

#: A late reply is expected for this many times the timeout.
_LATE_TIMEOUTS = 2
#: If all of at least this many addresses answer, one server may be answering for all of them.
_SUSPICIOUS_RUN = 4


@dataclass(frozen=True, slots=True)
class Found:
    """A device that answered, with its decoded reply."""

    dialect: Scannable
    address: int
    reply: Json


def scan_request(dialect: Scannable, address: int) -> Question:
    """Return the request that tests one address. Raises ValueError unless it is a read."""
    frame = codec.encode(dialect.name, dialect.scan_request(address), "downlink", dialect.context)
    question = Question.of(dialect, frame)
    if not question.only_reads:
        raise ValueError(f"a scan only reads, and {frame.hex(' ')} may write")
    return question


class Scan:
    """Scans addresses, and collects the devices found and any anomalies."""

    def __init__(self, probe: Probe) -> None:
        self._probe = probe
        self.found: list[Found] = []
        self._anomalies: Counter[str] = Counter()

    def run(self, dialect: Scannable, addresses: Sequence[int]) -> Iterator[Found | None]:
        """Yield the device at each address, or None. Raises LineDown if the port can no longer be opened."""
        # Reconnect, because the peer may have buffered an incomplete frame of the previous protocol.
        if self._probe.settings.peer.is_socket:
            self._probe.close()
        for address in addresses:
            self._probe.connect()
            try:
                found = self._try_address(dialect, address)
            except LineDown:
                # Some servers close the connection on an unknown unit or framing.
                self._probe.close()
                self._anomalies["dropped"] += 1
                found = None
            if found:
                self.found.append(found)
            yield found
        if _SUSPICIOUS_RUN <= len(addresses) == sum(device.dialect is dialect for device in self.found):
            self._anomalies["all"] += 1

    def notes(self) -> list[str]:
        """Return warnings about anomalies that were seen during the scan."""
        late = self._anomalies["late"] or self._probe.line.counts["late_replies"]
        garbled, gateway, dropped = (self._anomalies[key] for key in ("garbled", "gateway", "dropped"))
        notes = {
            hints.ECHO: self._probe.found_echo,
            "every address answered; one server may be answering for all": self._anomalies["all"],
            "a reply came after its timeout; scan again with a longer --timeout": late,
            f"{garbled} of the requests got bytes that are not a valid reply: a wrong baud rate or parity, "
            "two devices at one address, or another master": garbled,
            f"a gateway answered {gateway} of the requests itself, because it reached no device": gateway,
            f"the connection was lost at {dropped} of the requests, which were not repeated": dropped,
        }
        return [note for note, applies in notes.items() if applies]

    def _try_address(self, dialect: Scannable, address: int) -> Found | None:
        question = scan_request(dialect, address)
        attempt = self._probe.ask(question)
        if attempt.reply and not dialect.reply_has_address:
            # Ask again after a pause, because this may be a late reply from an earlier address.
            self._probe.line.wait(_LATE_TIMEOUTS * self._probe.settings.timeout_s)
            attempt = self._probe.ask(question)
            self._anomalies["late"] += not attempt.reply
        if not attempt.reply:
            self._anomalies["late" if attempt.others else "garbled"] += bool(attempt.heard)
            return None
        reply = codec.decode(dialect.name, attempt.reply, "uplink", question.reply_context).data
        if dialect.is_from_gateway(reply):
            self._anomalies["gateway"] += 1
            return None
        return Found(dialect, address, reply)
