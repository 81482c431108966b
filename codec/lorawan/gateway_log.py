"""Extract frames from a packet forwarder's log, which contains the JSON of Semtech's UDP protocol."""

import json
import re

from codec.base import CodecError

_START = re.compile(r'\{\s*"(?:rxpk|txpk|stat)"')
#: These patterns never occur in a frame that is written in hex or base64.
_LOG_TEXT = re.compile(r"^#|[{\[]|[g-wyzG-WYZ].*\s|\s.*[g-wyzG-WYZ]")


def is_log_line(line: str) -> bool:
    """Return whether a line is log text, and not a single frame in hex or base64."""
    return _LOG_TEXT.search(line[:200]) is not None


def frames_in(line: str) -> list[str]:
    """Return the frames in one log line, in base64. Packets whose CRC failed are skipped."""
    if not (start := _START.search(line)):
        return []
    try:
        message = json.JSONDecoder().raw_decode(line, start.start())[0]
        packets = [*message.get("rxpk", ()), *filter(None, [message.get("txpk")])]
        return [str(packet["data"]) for packet in packets if packet.get("stat") != -1]
    except (ValueError, RecursionError, TypeError, KeyError, AttributeError):
        raise CodecError("this line of a packet forwarder's log is cut short, or holds no data") from None
