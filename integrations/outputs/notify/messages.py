"""Formats conditions as plain-text messages. A device's name can never start a line of its own."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Literal, NamedTuple
from urllib.parse import quote

from codec.base import Json

_MAX_LINES = 40
_MAX_SUBJECT_LENGTH = 150
#: The share of a service's length limit that is used. The rest is left for the subject and for escapes.
_USABLE_SHARE = 0.7


class Message(NamedTuple):
    subject: str
    body: str
    tone: Literal["failure", "warning", "success", "info"]


def condition_key(notice: Json) -> tuple[str, str]:
    """Return a key that stays the same each time a condition begins or ends."""
    return notice["device"], notice["data"]["key"]


def changes(notices: Sequence[Json], console_url: str, max_body_length: int) -> Message:
    """Return one message for all these starts and ends, which shows the latest state of each condition."""
    latest = {condition_key(notice): notice for notice in notices}
    starts = Counter(condition_key(notice) for notice in notices if notice["data"]["active"])
    if len(latest) == 1:
        return _single_message(notices[-1], console_url, _state(notices[-1]), starts.total())
    lines = [_line(notice, starts[condition_key(notice)]) for notice in _worst_first(list(latest.values()))]
    return _summary_message("Summary", list(latest.values()), lines, console_url, max_body_length)


def reminder(notices: Sequence[Json], console_url: str, max_body_length: int) -> Message:
    """Return one message about conditions that nobody has acknowledged."""
    if len(notices) == 1:
        return _single_message(notices[0], console_url, "Reminder, not acknowledged", 1)
    lines = [_line(notice, 1) for notice in _worst_first(notices)]
    return _summary_message("Reminder, not acknowledged", notices, lines, console_url, max_body_length)


def test_message(output: str, by: str, console_url: str) -> Message:
    body = (
        f"{_one_line(by)} asked for this test of the output {output}. Nothing "
        f"is wrong.\n\n{console_url}/#/conditions"
    )
    return Message("Test message from fieldcodec", body, "info")


def _single_message(notice: Json, console_url: str, heading: str, starts: int) -> Message:
    data, tags = notice["data"], ", ".join(map("=".join, notice["tags"].items()))
    fields = {
        "Device": notice["device"]
        and _name(notice) + (f" ({notice['device']})" if notice["device_name"] else ""),
        "Tags": tags,
        "What": data["message"],
        "Kind": f"{data['kind']} ({data['severity']})",
        "Value": _value(data),
        "Since": _time(data["raised_at"]),
        "Ended": data["cleared"] and f"{_time(data['cleared_at'])}: {data['cleared']['reason']}",
        "Repeats": starts > 1 and f"it began {starts} times since the last message",
    }
    body = "".join(f"{label}: {_one_line(text)}\n" for label, text in fields.items() if text)
    page = f"device/{quote(notice['device'], safe='')}" if notice["device"] else "status"
    link = f"{console_url}/#/{page}"
    return Message(
        _subject(f"{heading}: {_name(notice)}: {data['message']}"), f"{body}\n{link}", _tone([notice])
    )


def _summary_message(
    heading: str, notices: Sequence[Json], lines: list[str], console_url: str, max_body_length: int
) -> Message:
    counts = Counter((notice["data"]["kind"], notice["data"]["active"]) for notice in _worst_first(notices))
    totals = ", ".join(
        f"{count} {kind}{'' if active else ' cleared'}" for (kind, active), count in counts.items()
    )
    devices = len({notice["device"] for notice in notices})
    head = f"{len(notices)} conditions on {devices} {'device' if devices == 1 else 'devices'}: {totals}"
    link = f"{console_url}/#/conditions"
    shown = lines[:_MAX_LINES]
    while shown and len("\n".join([head, *shown, link])) > _USABLE_SHARE * max_body_length:
        shown.pop()
    rest = [f"and {len(lines) - len(shown)} more"] if len(shown) < len(lines) else []
    return Message(
        _subject(f"{heading}: {head}"), "\n".join([head, "", *shown, *rest, "", link]), _tone(notices)
    )


def _line(notice: Json, starts: int) -> str:
    data = notice["data"]
    when = f"since {_time(data['raised_at'])}" if data["active"] else f"ended {_time(data['cleared_at'])}"
    repeats = f", began {starts} times" if starts > 1 else ""
    return _one_line(f"{_state(notice)}: {_name(notice)}: {data['message']} ({when}{repeats})")


def _worst_first(notices: Sequence[Json]) -> list[Json]:
    return sorted(notices, key=lambda notice: ("Alarm", "Warning", "Cleared").index(_state(notice)))


def _state(notice: Json) -> str:
    return str(notice["data"]["severity"]).title() if notice["data"]["active"] else "Cleared"


def _tone(notices: Sequence[Json]) -> Literal["failure", "warning", "success"]:
    states = set(map(_state, notices))
    return "failure" if "Alarm" in states else "warning" if "Warning" in states else "success"


def _name(notice: Json) -> str:
    return str(notice["device_name"] or notice["device"] or "fieldcodec")[:100]


def _value(data: Json) -> str | None:
    value = data["value"]
    if value is None:
        return None
    text = (
        ("on" if value else "off")
        if isinstance(value, bool)
        else f"{value:.10g}"
        if isinstance(value, float)
        else value
    )
    return f"{text} {data['unit'] or ''}"


def _time(text: str) -> str:
    return f"{datetime.fromisoformat(text):%Y-%m-%d %H:%M:%S} UTC"


def _subject(text: str) -> str:
    # A mail client would decode text that looks like a MIME encoded word, including any line breaks in it.
    text = _one_line(text).replace("=?", "= ?")
    return text if len(text) <= _MAX_SUBJECT_LENGTH else f"{text[: _MAX_SUBJECT_LENGTH - 3]}..."


def _one_line(text: str) -> str:
    return " ".join("".join(character if character.isprintable() else " " for character in text).split())
