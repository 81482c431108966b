"""Each recipient gets each notice once, whatever the others do. The servers are real, on loopback."""

import base64
import hashlib
import logging
import threading
import time

import pytest
from aiosmtpd.smtp import AuthResult

from integrations.outputs.destination import Unacknowledged
from integrations.outputs.notify import progress
from tests.support.destinations import Notes, fault_of, kinds, only_verdict
from tests.support.mail import Mailbox
from tests.support.notify import CONSOLE, deliver, items, notice, started, work_until
from tests.support.ports import free_port
from tests.support.waiting import until
from tests.support.web_server import web_server

DUTY, LEFT = "duty@example.org", "left@example.org"
OK, DOWN = (200, {}, b""), (503, {}, b"")


def url_of(server, path=""):
    return f"json://127.0.0.1:{server.server_port}/{path}"


def test_a_test_message_that_arrives_ends_the_recipients_error(mailbox):
    mailbox.refused[LEFT] = "550 5.1.1 No such user"
    destination = started(f"{mailbox.url},{LEFT}")
    deliver(destination, notice())
    work_until(destination, lambda: destination.status()["error"])
    destination.send_test("admin", CONSOLE)
    assert LEFT in destination.status()["error"]
    mailbox.refused.clear()
    destination.send_test("admin", CONSOLE)
    assert destination.status()["error"] is None


@pytest.mark.parametrize("field", [",", "&cc=", "&bcc="])
def test_an_address_that_is_refused_is_reported_and_causes_no_duplicates(mailbox, field):
    mailbox.refused[LEFT] = "550 5.1.1 No such user"
    destination = started(f"{mailbox.url}{field}{LEFT}")
    assert deliver(destination, notice()) == ["done"]
    work_until(destination, lambda: destination.status()["error"] and mailbox.received[DUTY])
    assert destination.status()["error"] == (
        f"{LEFT} through the mail server 127.0.0.1:{mailbox.port}: refused for good: 550 5.1.1 No such user"
    )
    assert mailbox.attempts == {DUTY: 1, LEFT: 1}

    mailbox.refused.clear()
    deliver(destination, notice("b"))
    work_until(destination, lambda: not destination.status()["error"] and len(mailbox.mails) == 3)
    assert [mail["Subject"] for mail in mailbox.received[LEFT]] == ["Alarm: b: flow is low"]


def test_copies_and_repeated_addresses_get_one_mail_each(mailbox):
    destination = started(f"{mailbox.url},{LEFT}&cc=c@example.org,{DUTY}&bcc=b@example.org", mailbox.url)
    deliver(destination, notice())
    work_until(destination, lambda: len(mailbox.mails) >= 4)
    destination.stop()
    assert mailbox.attempts == dict.fromkeys([DUTY, LEFT, "b@example.org", "c@example.org"], 1)
    assert "b@example.org" not in str(mailbox.received[DUTY][0])


def test_a_notice_that_everybody_refuses_is_set_aside_and_can_be_replayed(mailbox):
    destination, refused = started(mailbox.url), notice()
    mailbox.refusal = "554 5.7.1 It looks like spam"
    assert deliver(destination, refused) == ["refused"]
    mailbox.refusal = None
    assert (deliver(destination, refused), len(mailbox.mails)) == (["done"], 1)


def test_an_address_that_is_down_gets_its_notices_after_a_restart_with_other_settings(mailbox):
    mailbox.refused[LEFT], host = "450 4.2.0 Try again later", Notes()
    destination = started(f"{mailbox.url},{LEFT}", host=host)
    assert deliver(destination, notice("a")) + deliver(destination, notice("b")) == ["done", "done"]
    assert "the server answered 450 4.2.0" in until(lambda: destination.status()["error"])
    destination.stop()

    mailbox.refused.clear()
    destination = started(f"{mailbox.url},{LEFT}&cc=new@example.org", host=host)
    work_until(destination, lambda: mailbox.received[LEFT] and not destination.status()["error"])
    assert {address: len(mails) for address, mails in mailbox.received.items()} == {DUTY: 2, LEFT: 1}
    assert "2 conditions" in mailbox.received[LEFT][0]["Subject"]


def test_a_url_that_stays_down_holds_nothing_up_and_keeps_the_most_important(mailbox, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(progress, "MAX_WAITING", 2)
    with web_server() as server:
        server.answer = (500, {}, b"no such hook: s3cret-token")
        destination = started(url_of(server, "s3cret-token"), mailbox.url, retry_max_s=0.1)
        deliver(destination, notice("breaker", kind="leak"))
        assert "500" in until(lambda: destination.status()["error"])
        for device in ("first", "second", "third"):
            assert deliver(destination, notice(device)) == ["done"]
        ours = [record.getMessage() for record in caplog.records if not record.name.startswith("urllib3")]
        assert "s3cret" not in f"{destination.status()} {ours}"
        until(lambda: not destination._recipients[0].is_busy)
        server.answer = OK
        work_until(destination, lambda: not destination.status()["error"])
    body = server.requests[-1][2].decode()
    assert [word in body for word in ("breaker", "third", "first", "2 earlier")] == [True, True, False, True]
    assert len(mailbox.mails) == 4


def test_receivers_that_do_not_answer_delay_no_other(mailbox):
    may_answer = threading.Event()
    with web_server() as server:
        server.choose = lambda *_: may_answer.wait() and OK
        destination = started(*(url_of(server, n) for n in range(12)), mailbox.url, timeout_s=300)
        try:
            deliver(destination, notice("a"))
            deliver(destination, notice("b"))
            assert len(mailbox.mails) == 2
        finally:
            may_answer.set()
        work_until(destination, lambda: not any(one["waiting"] for one in destination.status()["recipients"]))
    assert len(server.requests) == 24


def test_a_receiver_has_the_whole_timeout_to_answer():
    with web_server() as server:
        server.choose = lambda *_: time.sleep(4.5) or OK  # Apprise itself would wait for 4 s.
        assert kinds(started(url_of(server), timeout_s=30), *items(notice())) == ["done"]
        verdict = only_verdict(started(url_of(server), timeout_s=0.5), *items(notice()))
    assert (verdict.kind, "timed out" in verdict.reason) == ("outage", True)


def test_failed_messages_and_reminders_are_paced(monkeypatch):
    monkeypatch.setattr("integrations.outputs.notify.recipient.delay_s", lambda *_: 3600)
    host = Notes()
    host.unacknowledged = lambda: [Unacknowledged(notice(), 0, 10)]
    with web_server() as server:
        server.answer = DOWN
        destination = started(url_of(server), host=host, remind_s=1e-9)
        work_until(destination, lambda: destination.status()["error"])
        for _ in range(20):
            destination.run_periodic_work()
            assert kinds(destination, *items(notice())) in (["outage"], ["later"])
        destination.stop()
    assert len(server.requests) == 1


def test_what_release_0_1_has_sent_is_not_sent_again(mailbox):
    url, host, old, new = f"{mailbox.url}&cc={LEFT}", Notes(), notice("old"), notice("new")
    stored = {"pace": {"alarm": [1, time.time()]}, "sent": [old["id"]], "reminded_at": time.time()}
    host.remember(hashlib.sha256(url.encode()).hexdigest()[:16], stored)
    host.unacknowledged = lambda: [Unacknowledged(old, 0, 7200)]
    destination = started(url, host=host, remind_s=3600)
    destination.run_periodic_work()
    deliver(destination, old, new)
    work_until(destination, lambda: len(mailbox.mails) >= 2)
    assert mailbox.subjects == ["Alarm: new: flow is low"] * 2


def test_an_error_names_the_mail_server_and_the_cause():
    port = free_port()
    url = f"mailto://alerts:s3cret@127.0.0.1:{port}?from=a@example.org&to={DUTY}"
    verdict = only_verdict(started(url), *items(notice()))
    assert verdict.kind == "outage"
    assert verdict.reason.startswith(f"{DUTY} through the mail server 127.0.0.1:{port}: ")
    assert verdict.reason.endswith("Connection refused")
    reason = only_verdict(started(f"json://127.0.0.1:{port}/s3cret"), *items(notice())).reason
    assert (reason.startswith("urls[0] (json://): "), reason.endswith("(Connection refused)")) == (True, True)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("password", ["s3cret", "s3c%27r%5Cet%40%2F"])
def test_a_refused_login_loses_nothing_and_shows_no_password(password):
    def refuse(server, session, envelope, mechanism, login):
        plain = base64.b64encode(b"\0" + login.login + b"\0" + login.password).decode()
        return AuthResult(success=False, handled=False, message=f"535 No: {login.password.decode()} {plain}")

    with Mailbox(authenticator=refuse, auth_require_tls=False) as mailbox:
        destination = started(mailbox.url.replace("//", f"//alerts:{password}@"))
        verdict = only_verdict(destination, *items(notice()))
    assert verdict.kind == "outage"
    assert verdict.reason.endswith(f"127.0.0.1:{mailbox.port}: the server answered 535 No: [secret] [secret]")


@pytest.mark.parametrize("password", ["s3c@ret", "s3c/ret", "s3c#ret"])
def test_a_password_that_would_be_read_as_the_server_is_refused_unseen(password):
    fault = fault_of("notify", urls=[f"mailto://alerts:{password}@127.0.0.1?from=a@example.org&to={DUTY}"])
    assert (fault.startswith("urls[0]: "), "%40" in fault, "s3c" in fault) == (True, True, False)


def test_a_test_message_reports_each_url(mailbox):
    mailbox.refused[LEFT] = "550 No such user"
    with web_server() as server:
        mail, chat = started(f"{mailbox.url},{LEFT}", url_of(server)).send_test("ann", CONSOLE)
    assert (mail["url"], LEFT in mail["error"], chat) == (
        "mailto://",
        True,
        {"url": "json://", "error": None},
    )


def test_a_system_notice_is_sent_at_once_without_the_store(mailbox):
    destination = started(f"json://127.0.0.1:{free_port()}", mailbox.url)
    destination.start(None)
    assert destination.send_at_once(notice(None, kind="system", message="the store is down"), CONSOLE)
    text = mailbox.wait_for("Alarm: fieldcodec: the store is down")
    assert ("Device" in text, text.split()[-1]) == (False, f"{CONSOLE}/#/status")
