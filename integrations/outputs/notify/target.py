"""Sends messages to one Apprise URL."""

import hashlib
import logging
import re
from typing import Any
from urllib.parse import unquote

from integrations.extras import require
from integrations.http import excerpt
from integrations.outputs.notify.messages import Message

_MIN_SECRET_LENGTH = 4


class Target:
    def __init__(self, url: str, timeout_s: float) -> None:
        """Raise ValueError if Apprise does not accept the URL."""
        self._apprise = require("apprise", "notify")
        # Apprise's log messages can quote a URL. `send` reports the same errors without it.
        logger = logging.getLogger("apprise")
        logger.propagate, logger.handlers = False, [logging.NullHandler()]
        self._asset = self._apprise.AppriseAsset(app_id="fieldcodec", app_desc="fieldcodec")
        self._url = url
        self._timeout_s = timeout_s
        scheme = re.match(r"[a-z][a-z0-9]{1,20}(?=://)", url, re.IGNORECASE)
        service = self._service() if scheme else None
        if not (scheme and service):
            shown = f"this {scheme[0]}:// URL" if scheme else "this URL"
            raise ValueError(f"Apprise cannot use {shown}; its documentation gives each service's form")
        #: The scheme, which is the only part of the URL that may be shown.
        self.name = f"{scheme[0]}://"
        #: Identifies the target across restarts.
        self.key = hashlib.sha256(url.encode()).hexdigest()[:16]
        #: The longest body that the service accepts.
        self.max_body_length = int(service.body_maxlen)
        pieces = re.split(r"[:/@?&=]", url.removeprefix(self.name))
        self._secrets = [
            form for piece in pieces if len(piece) >= _MIN_SECRET_LENGTH for form in (piece, unquote(piece))
        ]
        self._secrets.append(service.password or "")

    def send(self, message: Message) -> str | None:
        """Send the message, and return the reason if that fails. Any thread may call this."""
        service, warnings = self._service(), list[str]()
        subject = message.subject
        if service.resolve_format("text") == "markdown" and service.title_maxlen > 0:
            # Apprise escapes only the body.
            subject = self._apprise.conversion.convert_between("text", "markdown", subject)
        result = self._apprise.Apprise(service, asset=self._asset).notify(
            message.body,
            subject,
            message.tone,
            body_format="text",
            timeout=self._timeout_s,
            log_callback=lambda entry, _: warnings.append(entry.message),
            log_level=logging.WARNING,
        )
        if result:
            return None
        return f"{self.name}: {excerpt(' '.join(warnings), self._secrets) or 'the message was not accepted'}"

    def _service(self) -> Any:
        return self._apprise.Apprise.instantiate(self._url, asset=self._asset)
