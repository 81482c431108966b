"""The frames in a packet forwarder's log, which prints the JSON of Semtech's UDP protocol."""

import json
import re

from codec.base import CodecError

_START = re.compile(r'\{\s*"(?:rxpk|txpk|stat)"')
#: No frame in hex or base64 has these.
_PROSE = re.compile(r"^#|[{\[]|[g-wyzG-WYZ].*\s|\s.*[g-wyzG-WYZ]")


def is_log_line(line: str) -> bool:
    return _PROSE.search(line[:200]) is not None


def frames_in(line: str) -> list[str]:
    """In base64. Most lines hold none, and nor does a packet whose CRC failed."""
    if not (start := _START.search(line)):
        return []
    try:
        message = json.JSONDecoder().raw_decode(line, start.start())[0]
        packets = [*message.get("rxpk", ()), *filter(None, [message.get("txpk")])]
        return [str(packet["data"]) for packet in packets if packet.get("stat") != -1]
    except (ValueError, RecursionError, TypeError, KeyError, AttributeError):
        raise CodecError("this line of a packet forwarder's log is cut short, or holds no data") from None
