"""Calling the roll on a line, with reads alone."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import codec
from codec.base import Json
from integrations.bridge.errors import LineDown
from integrations.bridge.probe import hints
from integrations.bridge.probe.asking import Probe, Question
from integrations.bridge.probe.dialects import Scannable

#: For so many timeouts, a late reply is still reckoned with.
_LATE_TIMEOUTS = 2
#: Fewer devices than this may well fill the addresses that were asked.
_SUSPICIOUS_RUN = 4


@dataclass(frozen=True, slots=True)
class Found:
    dialect: Scannable
    address: int
    reply: Json


def roll_call(dialect: Scannable, address: int) -> Question:
    frame = codec.encode(dialect.name, dialect.roll_call(address), "downlink", dialect.context)
    question = Question.of(dialect, frame)
    if not question.only_reads:
        raise ValueError(f"a scan only reads, and {frame.hex(' ')} may write")
    return question


class Scan:
    def __init__(self, probe: Probe) -> None:
        self._probe = probe
        self.found: list[Found] = []
        self._oddities: Counter[str] = Counter()

    def run(self, dialect: Scannable, addresses: Sequence[int]) -> Iterator[Found | None]:
        """One result for each address. Raises LineDown once the port no longer opens."""
        # A peer may hold the start of a frame that it could not read, and join the next framing to it.
        if self._probe.settings.peer.is_socket:
            self._probe.close()
        for address in addresses:
            self._probe.connect()
            try:
                found = self._call(dialect, address)
            except LineDown:
                # Some servers hang up on an unknown unit or framing.
                self._probe.close()
                self._oddities["dropped"] += 1
                found = None
            if found:
                self.found.append(found)
            yield found
        if _SUSPICIOUS_RUN <= len(addresses) == sum(one.dialect is dialect for one in self.found):
            self._oddities["all"] += 1

    def notes(self) -> list[str]:
        """What was seen besides the devices."""
        late = self._oddities["late"] or self._probe.line.counts["late_replies"]
        garbled, gateway, dropped = (self._oddities[key] for key in ("garbled", "gateway", "dropped"))
        notes = {
            hints.ECHO: self._probe.found_echo,
            "every address answered; one server may be answering for all": self._oddities["all"],
            "a reply came after its timeout; scan again with a longer --timeout": late,
            f"{garbled} of the requests drew bytes that are no reply: a wrong baud rate or parity, "
            "two devices at one address, or another master": garbled,
            f"a gateway answered {gateway} of the requests itself, having reached no device": gateway,
            f"the connection was lost at {dropped} of the requests, which were not repeated": dropped,
        }
        return [note for note, applies in notes.items() if applies]

    def _call(self, dialect: Scannable, address: int) -> Found | None:
        question = roll_call(dialect, address)
        attempt = self._probe.ask(question)
        if attempt.reply and not dialect.names_its_sender:
            # It may be the late reply of an earlier address.
            self._probe.line.wait(_LATE_TIMEOUTS * self._probe.settings.timeout_s)
            attempt = self._probe.ask(question)
            self._oddities["late"] += not attempt.reply
        if not attempt.reply:
            self._oddities["late" if attempt.others else "garbled"] += bool(attempt.heard)
            return None
        reply = codec.decode(dialect.name, attempt.reply, "uplink", question.reply_context).data
        if dialect.is_from_gateway(reply):
            self._oddities["gateway"] += 1
            return None
        return Found(dialect, address, reply)
