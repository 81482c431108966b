"""Conditions in words. All is plain text, and a name never starts a line of its own."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Literal, NamedTuple
from urllib.parse import quote

from codec.base import Json

_MOST_LINES = 40
_SUBJECT_LENGTH = 150
#: Left free of a service's limit, for the subject and for escapes.
_MARGIN = 0.7


class Message(NamedTuple):
    subject: str
    body: str
    tone: Literal["failure", "warning", "success", "info"]


def subject_of(notice: Json) -> tuple[str, str]:
    """What stays the same when a condition comes and goes."""
    return notice["device"], notice["data"]["key"]


def news(notices: Sequence[Json], console_url: str, room: int) -> Message:
    """One message for all these starts and ends, with each condition as it stands after the last."""
    latest = {subject_of(notice): notice for notice in notices}
    starts = Counter(subject_of(notice) for notice in notices if notice["data"]["active"])
    if len(latest) == 1:
        return _one(notices[-1], console_url, _state(notices[-1]), starts.total())
    lines = [_line(notice, starts[subject_of(notice)]) for notice in _worst_first(list(latest.values()))]
    return _many("Summary", list(latest.values()), lines, console_url, room)


def reminder(notices: Sequence[Json], console_url: str, room: int) -> Message:
    if len(notices) == 1:
        return _one(notices[0], console_url, "Reminder, not acknowledged", 1)
    lines = [_line(notice, 1) for notice in _worst_first(notices)]
    return _many("Reminder, not acknowledged", notices, lines, console_url, room)


def test_message(output: str, by: str, console_url: str) -> Message:
    body = (
        f"{_plain(by)} asked for this test of the output {output}. Nothing "
        f"is wrong.\n\n{console_url}/#/conditions"
    )
    return Message("Test message from fieldcodec", body, "info")


def _one(notice: Json, console_url: str, heading: str, starts: int) -> Message:
    data, tags = notice["data"], ", ".join(map("=".join, notice["tags"].items()))
    fields = {
        "Device": _name(notice) + (f" ({notice['device']})" if notice["device_name"] else ""),
        "Tags": tags,
        "What": data["message"],
        "Kind": f"{data['kind']} ({data['severity']})",
        "Value": _value(data),
        "Since": _time(data["raised_at"]),
        "Ended": data["cleared"] and f"{_time(data['cleared_at'])}: {data['cleared']['reason']}",
        "Repeats": starts > 1 and f"it began {starts} times since the last message",
    }
    body = "".join(f"{label}: {_plain(text)}\n" for label, text in fields.items() if text)
    link = f"{console_url}/#/device/{quote(notice['device'], safe='')}"
    return Message(
        _subject(f"{heading}: {_name(notice)}: {data['message']}"), f"{body}\n{link}", _tone([notice])
    )


def _many(heading: str, notices: Sequence[Json], lines: list[str], console_url: str, room: int) -> Message:
    counts = Counter((notice["data"]["kind"], notice["data"]["active"]) for notice in _worst_first(notices))
    totals = ", ".join(
        f"{count} {kind}{'' if active else ' cleared'}" for (kind, active), count in counts.items()
    )
    devices = len({notice["device"] for notice in notices})
    head = f"{len(notices)} conditions on {devices} {'device' if devices == 1 else 'devices'}: {totals}"
    link = f"{console_url}/#/conditions"
    shown = lines[:_MOST_LINES]
    while shown and len("\n".join([head, *shown, link])) > _MARGIN * room:
        shown.pop()
    rest = [f"and {len(lines) - len(shown)} more"] if len(shown) < len(lines) else []
    return Message(
        _subject(f"{heading}: {head}"), "\n".join([head, "", *shown, *rest, "", link]), _tone(notices)
    )


def _line(notice: Json, starts: int) -> str:
    data = notice["data"]
    when = f"since {_time(data['raised_at'])}" if data["active"] else f"ended {_time(data['cleared_at'])}"
    repeats = f", began {starts} times" if starts > 1 else ""
    return _plain(f"{_state(notice)}: {_name(notice)}: {data['message']} ({when}{repeats})")


def _worst_first(notices: Sequence[Json]) -> list[Json]:
    return sorted(notices, key=lambda notice: ("Alarm", "Warning", "Cleared").index(_state(notice)))


def _state(notice: Json) -> str:
    return str(notice["data"]["severity"]).title() if notice["data"]["active"] else "Cleared"


def _tone(notices: Sequence[Json]) -> Literal["failure", "warning", "success"]:
    states = set(map(_state, notices))
    return "failure" if "Alarm" in states else "warning" if "Warning" in states else "success"


def _name(notice: Json) -> str:
    return str(notice["device_name"] or notice["device"])[:100]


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
    # A mail reader would decode what looks like an encoded word, line breaks and all.
    text = _plain(text).replace("=?", "= ?")
    return text if len(text) <= _SUBJECT_LENGTH else f"{text[: _SUBJECT_LENGTH - 3]}..."


def _plain(text: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
