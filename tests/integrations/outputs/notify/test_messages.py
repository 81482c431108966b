"""What a message says, and in which order."""

from datetime import UTC
from zoneinfo import ZoneInfo

import pytest

from integrations.outputs.notify.messages import Writer
from integrations.outputs.notify.rate_limit import RateLimiter
from tests.support.notify import CONSOLE, notice

MAIL = Writer(CONSOLE, 32768, lambda _tags: UTC)
WITHDRAWN = {"reason": "frames came late", "withdrawn": True}


def lines_of(message):
    return message.body.splitlines()[2:-2]


@pytest.mark.parametrize("write", [MAIL.changes, MAIL.reminder])
def test_gas_process_and_system_alarms_come_before_sixty_others(write):
    others = [notice(f"sensor-{n}", kind="technical") for n in range(60)]
    urgent = [notice(None, kind="system"), notice("p", kind="process"), notice("g", kind="leak")]
    (message,) = write(others + urgent)
    assert [line.split(": ")[1] for line in lines_of(message)[:3]] == ["g", "p", "fieldcodec"]
    assert message.subject.endswith("63 conditions on 62 devices: 1 leak, 1 process, 1 system, 60 technical")
    assert lines_of(message)[-1] == "and 23 more"


@pytest.mark.parametrize(("limit", "most_messages"), [(32768, 1), (2000, 6), (160, 91)])
def test_every_gas_alarm_is_named_however_short_the_messages_are(limit, most_messages):
    notices = [notice("pump"), *(notice(f"bay-{n}.", kind="leak") for n in range(90))]
    messages = Writer(CONSOLE, limit, MAIL.time_zones).changes(notices)
    text = "".join(message.body for message in messages)
    assert all(f"bay-{n}." in text for n in range(90))
    assert len(messages) <= most_messages
    assert sum(len(message.notices) for message in messages) == 91


def test_a_summary_fits_a_short_limit_with_the_worst_first():
    many = [notice(f"sensor-{n}", severity="warning") for n in range(99)] + [notice("pump")]
    (message,) = Writer(CONSOLE, 1000, MAIL.time_zones).changes(many)
    assert len(message.body) < 1000
    assert (lines_of(message)[0][:11], lines_of(message)[-1][-4:]) == ("Alarm: pump", "more")


@pytest.mark.parametrize(
    ("notices", "heading", "tone"),
    [
        ([notice(active=False, change="past")], "Alarm, already over", "failure"),
        ([notice(), notice(active=False)], "Alarm, already over", "failure"),
        ([notice(change="worse"), notice(active=False)], "Alarm, already over", "failure"),
        ([notice(active=False)], "Cleared", "success"),
        ([notice(change="worse", severity="warning")], "Warning, now worse", "warning"),
        ([notice(), notice(change="worse")], "Alarm", "failure"),
        ([notice(change="still_active")], "Alarm, still active", "failure"),
        ([notice(active=False, cleared=WITHDRAWN)], "Withdrawn", "success"),
    ],
)
def test_the_subject_says_what_has_happened(notices, heading, tone):
    (message,) = MAIL.changes(notices)
    assert (message.subject, message.tone) == (f"{heading}: a: flow is low", tone)
    assert "Since: 2026-03-10 08:15:42 UTC" in message.body
    assert ("Ended: 2026-03-10 09:00:00 UTC" in message.body) == (not notices[-1]["data"]["active"])


def test_a_past_or_withdrawn_condition_does_not_hide_the_active_one():
    notices = [
        notice(),
        notice(active=False, change="past", id=2),
        notice(active=False, cleared=WITHDRAWN, id=3),
    ]
    (message,) = Writer(CONSOLE, 32768, lambda _tags: ZoneInfo("Europe/Berlin")).changes(notices)
    assert lines_of(message) == [
        "Alarm: a: flow is low (since 2026-03-10 09:15:42 CET)",
        "Alarm, already over: a: flow is low (from 2026-03-10 09:15:42 CET to 2026-03-10 10:00:00 CET)",
        "Withdrawn: a: flow is low (ended 2026-03-10 10:00:00 CET)",
    ]


def test_news_is_not_delayed_by_flapping_or_by_other_alarms():
    limiter = RateLimiter(30, {})
    for _ in range(5):
        limiter.record_sent([notice()], 1e9)
    assert limiter.wait_s([notice()], 1e9) == 30
    assert [limiter.wait_s([notice(change=change)], 1e9) for change in ("worse", "past")] == [0, 0]
    for number in range(10):
        limiter.record_sent([notice(str(number), kind="technical")], 1e9)
    assert limiter.wait_s([notice("b")], 1e9) > 0
    assert limiter.wait_s([notice("b", kind="process")], 1e9) == 0
