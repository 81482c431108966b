"""An SMTP server on loopback."""

from collections import Counter, defaultdict
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.ports import free_port
from tests.support.waiting import until


def login_options(user, password):
    """Return the options of a Mailbox that requires this login, also without encryption."""

    def check(_server, _session, _envelope, _mechanism, given):
        is_right = (given.login, given.password) == (user.encode(), password.encode())
        return AuthResult(success=is_right, handled=False)

    return {"authenticator": check, "auth_required": True, "auth_require_tls": False}


class Mailbox:
    """An SMTP server that keeps the mails that it receives."""

    def __init__(self, **options):
        self.mails = []
        #: By address: the mails that it got, how often it was tried, and an SMTP reply with which to refuse
        #: it.
        self.received, self.attempts, self.refused = defaultdict(list), Counter(), {}
        #: An SMTP reply with which to refuse mail.
        self.refusal = None
        port = free_port()
        self._controller = Controller(
            self, "127.0.0.1", port, server_hostname="localhost", ready_timeout=30, **options
        )
        self.port = port
        self.url = f"mailto://127.0.0.1:{port}?from=fieldcodec@example.org&to=duty@example.org"

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()

    async def handle_RCPT(self, server, session, envelope, address, options):
        self.attempts[address] += 1
        if address not in self.refused:
            envelope.rcpt_tos.append(address)
        return self.refused.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        if not self.refusal:
            self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
            for address in envelope.rcpt_tos:
                self.received[address].append(self.mails[-1])
        return self.refusal or "250 OK"

    @property
    def subjects(self):
        return [mail["Subject"] for mail in self.mails]

    def wait_for(self, *words):
        """Wait for a mail whose subject has all the words, and return the text of the first one."""

        def found():
            return [mail for mail in self.mails if all(word in mail["Subject"] for word in words)]

        return until(found, what=f"a mail about {words}")[0].get_body(["plain"]).get_content()

    def keys(self, **others):
        """Return the keys of a notify output that sends to this mailbox without a URL."""
        server = {"smtp_host": "127.0.0.1", "smtp_port": self.port, "smtp_encryption": "none"}
        return server | {"sender": "fieldcodec@example.org", "recipients": ["duty@example.org"]} | others

    def output(self, keys=""):
        """Return an `[[outputs]]` table that sends to this mailbox."""
        return f'[[outputs]]\nname = "duty"\nkind = "notify"\nurls = ["{self.url}"]\ngather_s = 0.2\n{keys}\n'
