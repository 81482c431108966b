"""Formats conditions as plain-text messages. A device's name can never start a line of its own."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple
from urllib.parse import quote

from codec.base import Json
from integrations.outputs.destination import TimeZones
from integrations.outputs.notify.reports import Report, reports_of

_MAX_LINES = 40
_MAX_SUBJECT_LENGTH = 150
#: The share of a service's length limit that is used. The rest is left for the subject and for escapes.
_USABLE_SHARE = 0.7
_LABELS = {
    "active": "{severity}",
    "worse": "{severity}, now worse",
    "still_active": "{severity}, still active",
    "escalated": "{severity}, not acknowledged",
    "over": "{severity}, already over",
    "cleared": "Cleared",
    "withdrawn": "Withdrawn",
}


class Message(NamedTuple):
    subject: str
    body: str
    tone: Literal["failure", "warning", "success", "info"]
    #: The notices that it covers.
    notices: Sequence[Json] = ()


@dataclass(frozen=True)
class Writer:
    """Writes the messages for one target.

    All notices go into one message, unless the alarms that must be named are too long for one.
    """

    console_url: str
    max_body_length: int
    time_zones: TimeZones

    def changes(self, notices: Sequence[Json], dropped: int = 0) -> list[Message]:
        """Tell of starts and ends. `dropped` is the number of earlier notices that could not be kept."""
        first, *others = self._messages(reports_of(notices), None)
        if dropped:
            remark = f"{dropped} earlier notices were dropped while you could not be reached."
            first = first._replace(body=f"{first.body}\n\n{remark}")
        return [first, *others]

    def reminder(self, notices: Sequence[Json]) -> list[Message]:
        """Tell of conditions that nobody has acknowledged."""
        return self._messages(reports_of(notices), "Reminder, not acknowledged")

    def _messages(self, reports: list[Report], heading: str | None) -> list[Message]:
        messages = []
        while reports:
            shown = self._count_fitting(reports)
            is_last = shown == len(reports) or not reports[shown].must_be_named
            count = len(reports) if is_last else max(shown, 1)
            part, reports = reports[:count], reports[count:]
            messages.append(
                self._single(part[0], heading) if count == 1 else self._summary(part, shown, heading)
            )
        return messages

    def _count_fitting(self, reports: list[Report]) -> int:
        """Return how many of the first reports get a line in a summary."""
        room = _USABLE_SHARE * self.max_body_length - len(_totals(reports)) - len(self._link("conditions"))
        for count, report in enumerate(reports):
            room -= len(self._line(report)) + 1
            if room < 0 or (count >= _MAX_LINES and not report.must_be_named):
                return count
        return len(reports)

    def _single(self, report: Report, heading: str | None) -> Message:
        notice, data = report.latest, report.latest["data"]
        device = notice["device"]
        fields = {
            "Device": device and _name(notice) + (f" ({device})" if notice["device_name"] else ""),
            "Tags": ", ".join(map("=".join, notice["tags"].items())),
            "What": data["message"],
            "Kind": f"{data['kind']} ({data['severity']})",
            "Value": _value(data),
            "Since": self._time(notice, "raised_at"),
            "Ended": data["cleared"] and f"{self._time(notice, 'cleared_at')}: {data['cleared']['reason']}",
            "Repeats": report.starts > 1 and f"it began {report.starts} times since the last message",
            "Note": _remark(report),
        }
        body = "".join(f"{label}: {_one_line(text)}\n" for label, text in fields.items() if text)
        links = [
            # A fault that is told while the store is unavailable has no ID yet.
            data.get("id") and f"Open this {data['severity']}: {self._link('conditions/' + str(data['id']))}",
            f"Open the device: {self._link('device/' + quote(device, safe=''))}"
            if device
            else f"Open the service's status: {self._link('status')}",
        ]
        subject = _subject(f"{heading or _label(report)}: {_name(notice)}: {data['message']}")
        return Message(subject, "\n".join([body, *filter(None, links)]), _tone([report]), report.notices)

    def _summary(self, reports: list[Report], shown: int, heading: str | None) -> Message:
        totals = _totals(reports)
        lines = [self._line(report) for report in reports[:shown]]
        if shown < len(reports):
            lines.append(f"and {len(reports) - shown} more")
        body = "\n".join([totals, "", *lines, "", self._link("conditions")])
        notices = [notice for report in reports for notice in report.notices]
        return Message(_subject(f"{heading or 'Summary'}: {totals}"), body, _tone(reports), notices)

    def _line(self, report: Report) -> str:
        notice = report.latest
        if notice["data"]["active"]:
            when = f"since {self._time(notice, 'raised_at')}"
        elif report.state == "over":
            when = f"from {self._time(notice, 'raised_at')} to {self._time(notice, 'cleared_at')}"
        else:
            when = f"ended {self._time(notice, 'cleared_at')}"
        repeats = f", began {report.starts} times" if report.starts > 1 else ""
        return _one_line(f"{_label(report)}: {_name(notice)}: {notice['data']['message']} ({when}{repeats})")

    def _time(self, notice: Json, key: str) -> str:
        time = datetime.fromisoformat(notice["data"][key]).astimezone(self.time_zones(notice["tags"]))
        return f"{time:%Y-%m-%d %H:%M:%S %Z}"

    def _link(self, page: str) -> str:
        return f"{self.console_url}/#/{page}"


def test_message(output: str, by: str, console_url: str) -> Message:
    body = (
        f"{_one_line(by)} asked for this test of the output {output}. Nothing "
        f"is wrong.\n\n{console_url}/#/conditions"
    )
    return Message("Test message from fieldcodec", body, "info")


def _totals(reports: Sequence[Report]) -> str:
    counts = Counter(
        report.latest["data"]["kind"] + ("" if report.latest["data"]["active"] else f" {report.state}")
        for report in reports
    )
    totals = ", ".join(f"{count} {what}" for what, count in counts.items())
    devices = len({report.latest["device"] for report in reports} - {None})
    where = f" on {devices} {'device' if devices == 1 else 'devices'}" if devices else ""
    return f"{len(reports)} conditions{where}: {totals}"


def _label(report: Report) -> str:
    return _LABELS[report.state].format(severity=report.latest["data"]["severity"].title())


def _remark(report: Report) -> str | None:
    if report.latest.get("change") == "past":
        return "it began and ended before it could be reported"
    if report.state == "worse":
        return "it has become clearly worse, and needs a new acknowledgement"
    if report.state == "still_active":
        return "it is no longer shelved or in maintenance"
    if report.state == "withdrawn":
        return "frames that came late show that it should not have been raised"
    return None


def _tone(reports: Sequence[Report]) -> Literal["failure", "warning", "success"]:
    severities = {report.latest["data"]["severity"] for report in reports if report.is_news}
    return "failure" if "alarm" in severities else "warning" if severities else "success"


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


def _subject(text: str) -> str:
    # A mail client would decode text that looks like a MIME encoded word, including any line breaks in it.
    text = _one_line(text).replace("=?", "= ?")
    return text if len(text) <= _MAX_SUBJECT_LENGTH else f"{text[: _MAX_SUBJECT_LENGTH - 3]}..."


def _one_line(text: str) -> str:
    return " ".join("".join(character if character.isprintable() else " " for character in text).split())
