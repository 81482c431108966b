"""Sends a message through Apprise to one target: an e-mail address, or the URL of another service."""

import logging
import re
from typing import Any
from urllib.parse import unquote

from integrations.extras import require
from integrations.outputs.notify.failures import Failure, LogEntry, mail_failure, service_failure
from integrations.outputs.notify.messages import Message
from integrations.outputs.notify.target import digest, name_and_key

_MIN_SECRET_LENGTH = 4


class UrlTarget:
    """An Apprise URL as a whole."""

    def __init__(self, url: str, place: str, timeout_s: float) -> None:
        """Raise ValueError if Apprise does not accept the URL. `place` is its key in the configuration."""
        self._apprise = require("apprise", "notify")
        # Apprise's log entries can quote a URL, so they go only to `send`, which needs those of all levels.
        logger = logging.getLogger("apprise")
        logger.propagate, logger.handlers = False, [logging.NullHandler()]
        logger.setLevel(logging.DEBUG)
        # With a total time limit, Apprise would use a small shared pool of threads, which stalled targets can
        # fill. It would also report a failure while the message is still on its way.
        self._asset = self._apprise.AppriseAsset(
            app_id="fieldcodec", app_desc="fieldcodec", service_timeout=0
        )
        self._url = url
        self._place = place
        self._timeout_s = timeout_s
        scheme = re.match(r"[a-z][a-z0-9]{1,20}(?=://)", url, re.IGNORECASE)
        service = self._instantiate() if scheme else None
        if not (scheme and service):
            shown = f"this {scheme[0]}:// URL" if scheme else "this URL"
            raise ValueError(
                f"{place}: Apprise cannot use {shown}; its documentation gives each service's form"
            )
        self.scheme = f"{scheme[0]}://"
        self.name = f"{place} ({self.scheme})"
        self.key = self.url_key = digest(url)
        self.max_body_length = int(service.body_maxlen)

    def split(self) -> list["UrlTarget"]:
        """Return a target for each address (to, cc and bcc) of an e-mail URL, or else this target."""
        service = self._instantiate()
        if not isinstance(service, require("apprise.plugins.email", "notify").NotifyEmail):
            return [self]
        if not service.smtp_host or re.match(r"[^/?]*:[^/?]*@[^/?]*@", self._url.removeprefix(self.scheme)):
            # Apprise would take a part of the password for the server or an address, and errors show those.
            raise ValueError(
                f"{self._place}: the mail server's name is missing or unclear; "
                "in a user name or password, write @ as %40, / as %2F, ? as %3F and # as %23"
            )
        copies = [(service.names.get(address), address) for address in sorted(service.cc | service.bcc)]
        return [
            MailUrlTarget(self._url, self._place, self._timeout_s, address, display_name)
            for display_name, address in [*service.targets, *copies]
        ] or [self]

    def send(self, message: Message) -> Failure | None:
        try:
            failure = self._send(message)
        except Exception as error:  # Its text may quote the URL.
            failure = Failure(f"Apprise failed with {type(error).__name__}")
        return failure and failure._replace(reason=f"{self.name}: {failure.reason}")

    def _send(self, message: Message) -> Failure | None:
        service, entries = self._service(), list[LogEntry]()
        subject = message.subject
        if service.resolve_format("text") == "markdown" and service.title_maxlen > 0:
            # Apprise escapes only the body.
            subject = self._apprise.conversion.convert_between("text", "markdown", subject)
        result = self._apprise.Apprise(service, asset=self._asset).notify(
            message.body,
            subject,
            message.tone,
            body_format="text",
            log_callback=lambda entry, _: entries.append(LogEntry(entry.level, entry.message)),
            log_level=logging.DEBUG,
        )
        return None if result else self._failure(service, entries)

    def _instantiate(self) -> Any:
        return self._apprise.Apprise.instantiate(self._url, asset=self._asset)

    def _service(self) -> Any:
        """Return Apprise's service for one message. Timeouts that the URL sets itself are kept."""
        service = self._instantiate()
        if not re.search(r"[?&]cto=", self._url):
            service.socket_connect_timeout = self._timeout_s
        if not re.search(r"[?&]rto=", self._url):
            service.socket_read_timeout = self._timeout_s
        return service

    def _failure(self, service: Any, entries: list[LogEntry]) -> Failure:
        # Each service has its secret in another part of the URL.
        pieces = re.split(r"[:/@?&=]", self._url.removeprefix(self.scheme))
        secrets = [
            form for piece in pieces if len(piece) >= _MIN_SECRET_LENGTH for form in (piece, unquote(piece))
        ]
        return service_failure(entries, [*secrets, service.password or ""])


class MailUrlTarget(UrlTarget):
    """One address of an e-mail URL. It gets a mail of its own, so that its result is its own too."""

    def __init__(
        self, url: str, place: str, timeout_s: float, address: str, display_name: str | None
    ) -> None:
        super().__init__(url, place, timeout_s)
        self._to = (display_name or False, address)
        service = self._instantiate()
        self.name, self.key = name_and_key(address, f"{service.smtp_host}:{service.port}", service.user)

    def _service(self) -> Any:
        service = super()._service()
        service.targets, service.cc, service.bcc = [self._to], set(), set()
        return service

    def _failure(self, service: Any, entries: list[LogEntry]) -> Failure:
        password = service.password or ""
        plain_login = f"\0{service.user}\0{password}"  # A server may quote it, in Base64.
        return mail_failure(entries, [password, unquote(password), plain_login, *service.headers.values()])
