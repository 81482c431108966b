"""One of Apprise's URLs."""

import hashlib
import logging
import re
from typing import Any
from urllib.parse import unquote

from integrations.extras import require
from integrations.http import excerpt
from integrations.outputs.notify.messages import Message

_SHORTEST_SECRET = 4


class Target:
    def __init__(self, url: str, timeout_s: float) -> None:
        """Raises ValueError for a URL that Apprise does not take."""
        self._apprise = require("apprise", "notify")
        # Its warnings can quote a URL. Ours say the same without.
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
        #: All that may be shown of it.
        self.name = f"{scheme[0]}://"
        #: Tells it from the others across restarts.
        self.key = hashlib.sha256(url.encode()).hexdigest()[:16]
        #: The longest body that the service takes.
        self.room = int(service.body_maxlen)
        pieces = re.split(r"[:/@?&=]", url.removeprefix(self.name))
        self._secrets = [
            form for one in pieces if len(one) >= _SHORTEST_SECRET for form in (one, unquote(one))
        ]
        self._secrets.append(service.password or "")

    def send(self, message: Message) -> str | None:
        """Return why it failed. Any thread may call it."""
        service, complaints = self._service(), list[str]()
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
            log_callback=lambda entry, _: complaints.append(entry.message),
            log_level=logging.WARNING,
        )
        if result:
            return None
        return (
            f"{self.name}: {excerpt(' '.join(complaints), self._secrets) or 'the message was not accepted'}"
        )

    def _service(self) -> Any:
        return self._apprise.Apprise.instantiate(self._url, asset=self._asset)
