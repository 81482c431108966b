"""Tests the notify output with Apprise, against an SMTP server and an HTTP server on loopback."""

import json

import pytest

from integrations.outputs.notify.rate_limit import RateLimiter
from tests.support.destinations import fault_of, kinds
from tests.support.notify import CONSOLE, items, notice, started
from tests.support.web_server import web_server


def test_a_mail_gives_the_device_the_condition_its_start_and_its_value(mailbox):
    assert kinds(started(mailbox.url), *items(notice(name="Kühlung 3"))) == ["done"]
    assert mailbox.subjects == ["Alarm: Kühlung 3: flow is low"]
    assert mailbox.wait_for().splitlines() == [
        "Device: Kühlung 3 (a)",
        "Tags: line=1",
        "What: flow is low",
        "Kind: limit (alarm)",
        "Value: 3.5 l/min",
        "Since: 2026-03-10 08:15:42 UTC",
        "",
        f"Open this alarm: {CONSOLE}/#/conditions/1",
        f"Open the device: {CONSOLE}/#/device/a",
    ]


@pytest.mark.parametrize("style", ["", "&format=html"])
@pytest.mark.parametrize("name", ["<b>Bay</b>\r\nBcc: x@example.org", "=?utf-8?q?<b>=0ABcc:_x@example.org?="])
def test_a_name_stays_text_in_a_mail(mailbox, name, style):
    kinds(started(mailbox.url + style), *items(notice(name=name)))
    (mail,) = mailbox.mails
    assert (mail["Bcc"], "\n" in mail["Subject"], "<b>" in mail["Subject"]) == (None, False, True)
    html = mail.get_body(["html"])
    assert bool(html) == bool(style)
    assert "<b>" not in (html.get_content() if html else "")


def test_a_name_stays_text_in_markdown():
    with web_server() as server:
        url = f"json://127.0.0.1:{server.server_port}/?format=markdown"
        kinds(started(url), *items(notice(name="[Pay](http://example.org) *now*")))
    posted = json.loads(server.requests[0][2])
    assert all(r"\[Pay\]\(http://example\.org\) \*now\*" in posted[key] for key in ("title", "message"))


def test_a_url_that_apprise_rejects_is_reported_without_its_secret():
    assert fault_of("notify", urls=["slack://s3cret"]).startswith(
        "urls[0]: Apprise cannot use this slack:// URL"
    )


def test_a_flapping_value_waits_for_a_summary_but_delays_no_other_alarm(mailbox):
    destination, waiting = started(mailbox.url), []
    for change in range(40):
        waiting += items(notice(active=change % 2 == 0))
        waiting = waiting[kinds(destination, *waiting).count("done") :]
    assert len(mailbox.mails) == 5
    assert set(kinds(destination, *waiting, *items(notice("b")))) == {"done"}
    text = mailbox.wait_for("Summary")
    assert "Alarm: b: flow is low" in text
    assert "Alarm, already over: a: flow is low (from " in text
    assert "to 2026-03-10 09:00:00 UTC, began 17 times)" in text


def test_sensors_that_fall_silent_over_four_hours_make_few_messages():
    limiter, waiting, sizes = RateLimiter(30, {}), [], []
    for second in range(0, 5 * 3600, 10):
        waiting += [
            notice(str(n), severity="warning")
            for n in range(500)
            if second <= n * 4 * 3600 / 500 < second + 10
        ]
        if waiting and not limiter.wait_s(waiting, 1e9 + second):
            limiter.record_sent(waiting, 1e9 + second)
            sizes.append(len(waiting))
            waiting = []
    assert (sum(sizes), sizes[0]) == (500, 1)
    assert len(sizes) <= 16
