"""Sends a message to one of the `recipients`, through the mail server that the `smtp_` keys describe.

This uses smtplib and not Apprise, which changes addresses such as o'brien@example.com, cannot log in with a
password that is not ASCII, and does not say which step has failed.
"""

import base64
import smtplib
import socket
import ssl
from contextlib import closing, suppress
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, make_msgid

from integrations.http import excerpt
from integrations.outputs.notify.failures import Failure
from integrations.outputs.notify.messages import Message
from integrations.outputs.notify.settings import Settings
from integrations.outputs.notify.target import name_and_key

#: Reply codes of RFC 4954. RFC 3207 uses 530 too, for a server that requires STARTTLS.
_LOGGED_IN, _CONTINUE, _LOGIN_REQUIRED = 235, 334, 530
#: Not every server accepts 8-bit text.
_POLICY = SMTP.clone(cte_type="7bit")


class _NotOffered(Exception):
    """The server lacks something that the settings need."""


class SmtpTarget:
    """One address. It gets a mail of its own, so that its result is its own too."""

    max_body_length = 32_768

    def __init__(self, settings: Settings, address: str, tls: ssl.SSLContext) -> None:
        self._settings, self._address, self._tls = settings, address, tls
        self._password = settings.smtp_password.get_secret_value() if settings.smtp_password else ""
        self._plain_login = f"\0{settings.smtp_username}\0{self._password}"
        self.name, self.key = name_and_key(address, settings.mail_server, settings.smtp_username)
        self.url_key = self.key

    def send(self, message: Message) -> Failure | None:
        try:
            self._send(self._mail(message))
        except (OSError, ValueError, _NotOffered) as error:  # The errors of smtplib and ssl are all OSErrors.
            failure = self._failure(error)
            return failure._replace(reason=f"{self.name}: {failure.reason}")
        return None

    def _mail(self, message: Message) -> EmailMessage:
        user, _, domain = str(self._settings.sender).rpartition("@")
        to_user, _, to_domain = self._address.rpartition("@")
        mail = EmailMessage(_POLICY)
        mail["From"] = Address("fieldcodec", user, domain)
        mail["To"] = Address("", to_user, to_domain)
        # The library would decode text that looks like an encoded word of RFC 2047, even to a line break.
        mail["Subject"] = " ".join(message.subject.splitlines()).replace("=?", "= ?")
        mail["Date"] = formatdate(usegmt=True)
        mail["Message-ID"] = make_msgid(domain=domain)
        mail["Auto-Submitted"] = "auto-generated"  # RFC 3834: no out-of-office replies.
        mail.set_content(message.body)
        return mail

    def _send(self, mail: EmailMessage) -> None:
        settings = self._settings
        host, port, timeout_s = str(settings.smtp_host), settings.mail_port, settings.timeout_s
        smtp = (
            smtplib.SMTP_SSL(host, port, timeout=timeout_s, context=self._tls)
            if settings.smtp_encryption == "tls"
            else smtplib.SMTP(host, port, timeout=timeout_s)
        )
        with closing(smtp):
            smtp.ehlo_or_helo_if_needed()
            if settings.smtp_encryption == "starttls":
                if not smtp.has_extn("starttls"):
                    raise _NotOffered("the server does not offer STARTTLS; check the port and the encryption")
                smtp.starttls(context=self._tls)
                smtp.ehlo()
            if settings.smtp_username:
                self._log_in(smtp, settings.smtp_username)
            smtp.send_message(mail, settings.sender, [self._address])
            with suppress(OSError):  # The server has the mail, so it must not be sent again.
                smtp.quit()

    def _log_in(self, smtp: smtplib.SMTP, user: str) -> None:
        offered = smtp.esmtp_features.get("auth", "").upper().split()
        if not offered:
            raise _NotOffered(
                "the server offers no login on this connection; "
                "choose an encryption, or leave the user name and the password empty"
            )
        if self._plain_login.isascii():
            smtp.login(user, self._password)
            return
        # smtplib logs in only with ASCII, but RFC 4616 specifies UTF-8.
        mechanism, *answers = (
            ("PLAIN", self._plain_login) if "PLAIN" in offered else ("LOGIN", user, self._password)
        )
        code, text = smtp.docmd("AUTH", mechanism)
        while code == _CONTINUE and answers:
            code, text = smtp.docmd(base64.b64encode(answers.pop(0).encode()).decode())
        if code != _LOGGED_IN:
            raise smtplib.SMTPAuthenticationError(code, text)

    def _failure(self, error: Exception) -> Failure:
        """Only a 5xx reply to the recipient or to the text is permanent. Other mails wait for a repair."""
        match error:
            case smtplib.SMTPRecipientsRefused():
                return self._refusal("this recipient", *error.recipients[self._address], is_about_mail=True)
            case smtplib.SMTPDataError():
                return self._refusal("the message", error.smtp_code, error.smtp_error, is_about_mail=True)
            case smtplib.SMTPSenderRefused():
                return self._refusal("the sender's address", error.smtp_code, error.smtp_error)
            case smtplib.SMTPAuthenticationError():
                return self._refusal("the user name or the password", error.smtp_code, error.smtp_error)
            case smtplib.SMTPResponseException():
                return self._refusal("the connection", error.smtp_code, error.smtp_error)
        return Failure(_connection_fault(error) or self._shown(str(error)))

    def _refusal(self, what: str, code: int, text: bytes | str, *, is_about_mail: bool = False) -> Failure:
        reply = f"{code} {self._shown(text.decode(errors='replace') if isinstance(text, bytes) else text)}"
        if code == _LOGIN_REQUIRED:
            return Failure(f"the server requires a login or encryption ({reply})")
        return Failure(f"the server did not accept {what} ({reply})", is_about_mail and code >= 500)

    def _shown(self, text: str) -> str:
        return excerpt(text, [self._password, self._plain_login])


def _connection_fault(error: Exception) -> str | None:
    match error:
        case _NotOffered():
            return str(error)
        case socket.gaierror():
            return "the server's name was not found"
        case ConnectionRefusedError():
            return "the connection was refused; check the server's name and the port"
        case ssl.SSLCertVerificationError():
            return f"the server's certificate is not trusted: {error.verify_message}"
        case ssl.SSLError():
            return f"TLS could not be started ({error.reason}); check the port and the encryption"
        case TimeoutError() | smtplib.SMTPServerDisconnected():
            return "the server did not answer, or closed the connection; check the port and the encryption"
    return None
