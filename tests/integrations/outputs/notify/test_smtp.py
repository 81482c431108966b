"""E-mail by the `smtp_` keys, against a real SMTP server."""

import ssl
import sys

import pytest

from tests.support.certificates import Authority
from tests.support.destinations import fault_of
from tests.support.mail import Mailbox, login_options
from tests.support.notify import CONSOLE, deliver, items, notice, started
from tests.support.ports import free_port

# aiosmtpd warns of a login without TLS, and of an attribute that it uses itself.
pytestmark = pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")
USER = "plant\\alerts@example.org"


def error_of(mailbox, **keys):
    (result,) = started(**mailbox.keys(**keys)).send_test("ann", CONSOLE)
    return result["error"]


@pytest.mark.parametrize("mechanism", ["PLAIN", "LOGIN"])
@pytest.mark.parametrize("password", ["p@ss/w?rd#%41&x=+ ${HOME} ", "Grüße-€"])
def test_any_password_works_and_a_wrong_one_is_named(password, mechanism):
    others = {"PLAIN", "LOGIN"} - {mechanism}
    with Mailbox(**login_options(USER, password), auth_exclude_mechanism=others) as mailbox:
        assert error_of(mailbox, smtp_username=USER, smtp_password=password) is None
        wrong = error_of(mailbox, smtp_username=USER, smtp_password=f"{password}!")
        assert "did not accept the user name or the password (535" in wrong
        assert "requires a login" in error_of(mailbox)
        assert len(mailbox.mails) == 1


def test_addresses_arrive_as_they_were_written_without_apprise(monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    addresses = ["o'brien@example.org", "duty+north@example.org", "a%41&b=c@host", "jörg@example.org"]
    with Mailbox(enable_SMTPUTF8=True) as mailbox:
        keys = mailbox.keys(recipients=[*addresses, "a@müller.example"], sender="o'hara+fc@example.org")
        results = started(**keys).send_test("ann", CONSOLE)
    assert [result["error"] for result in results] == [None] * 5
    assert set(mailbox.received) == {*addresses, "a@xn--mller-kva.example"}
    assert {mail["From"] for mail in mailbox.mails} == {"fieldcodec <o'hara+fc@example.org>"}


def test_a_name_cannot_add_a_header():
    with Mailbox() as mailbox:
        deliver(started(**mailbox.keys()), notice(name="=?utf-8?q?a=0D=0AX-Added:_1?="))
    assert (mailbox.mails[0]["X-Added"], "=0D=0AX-Added" in mailbox.subjects[0]) == (None, True)


def test_links_use_the_outputs_own_address():
    with Mailbox() as mailbox:
        destination = started(**mailbox.keys(console_url="http://plant-pc:8470/"))
        assert deliver(destination, notice(name="Kessel Süd")) == ["done"]
        destination.send_test("ann", CONSOLE)
        destination.send_at_once(notice(name="Pump"), CONSOLE)
    for word in ("Kessel Süd", "Test", "Pump"):
        assert "http://plant-pc:8470/#/" in mailbox.wait_for(word)


@pytest.mark.parametrize(("encryption", "option"), [("starttls", "tls_context"), ("tls", "ssl_context")])
def test_encryption_checks_the_certificate(tmp_path, encryption, option):
    authority = Authority(tmp_path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*authority.issue("server"))
    with Mailbox(**{option: context}) as mailbox:
        assert "certificate is not trusted" in error_of(mailbox, smtp_encryption=encryption)
        assert error_of(mailbox, smtp_encryption=encryption, ca_file=str(authority.file)) is None
        assert len(mailbox.mails) == 1


def test_each_failure_says_what_to_check():
    with Mailbox() as mailbox:
        assert "does not offer STARTTLS" in error_of(mailbox, smtp_encryption="starttls")
        assert "TLS could not be started" in error_of(mailbox, smtp_encryption="tls")
        assert "offers no login" in error_of(mailbox, smtp_username="a", smtp_password="s3cret")
        assert "connection was refused" in error_of(mailbox, smtp_port=free_port())
        assert not mailbox.mails


def test_only_a_permanent_refusal_of_the_mail_sets_it_aside():
    with Mailbox() as mailbox:
        mailbox.refused["duty@example.org"] = "550 no such user"
        assert error_of(mailbox).endswith("did not accept this recipient (550 no such user)")
        assert deliver(started(**mailbox.keys()), notice()) == ["refused"]
        for reply in ("451 try later", "530 log in first"):
            mailbox.refused["duty@example.org"] = reply
            ((_, verdict),) = started(**mailbox.keys()).deliver(items(notice()))
            assert verdict.kind == "outage"


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"recipients": ["a@b.org, c@d.org"]}, "recipients[0]: must be one e-mail address"),
        ({"sender": "a@b.org\r\nBcc: c@d.org"}, "sender: must be one e-mail address"),
        ({"smtp_host": "mail.example.org:587"}, "smtp_host: must be a name"),
        ({"recipients": []}, "recipients: is required for e-mail"),
        ({"smtp_username": "a"}, "smtp_password: is required"),
        ({"smtp_password": "a"}, "smtp_username: is required"),
        ({"smtp_host": None, "sender": None, "recipients": []}, "urls: is required"),
    ],
)
def test_wrong_keys_are_named(keys, fault):
    usual = {"smtp_host": "127.0.0.1", "sender": "a@example.org", "recipients": ["b@example.org"]}
    assert fault_of("notify", **usual | keys).startswith(fault)
