"""Finds out why a message was not delivered. Apprise gives the cause only in its log entries."""

import ast
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from integrations.http import excerpt

#: Apprise logs an exception's text after this, at the level DEBUG. Its other entries of that level can quote
#: the whole request.
_EXCEPTION_PREFIX = "Socket Exception: "
#: Apprise's warning starts with this if the mail server took the connection and the login, but not the mail.
_MAIL_NOT_TAKEN = "Sending email to"
#: The parts of an HTTP library's error that name the cause. The rest quotes the URL.
_NETWORK_CAUSE = re.compile(
    r"(?<=\d\] )[A-Z][a-z ]+|certificate verify failed[\w :-]*|(Read )?timed out|Remote end closed connection"
)
_UNKNOWN_CAUSE = "the message was not accepted"


class Failure(NamedTuple):
    #: It holds no secret.
    reason: str
    #: Sending the same message again cannot help.
    is_permanent: bool = False


class LogEntry(NamedTuple):
    level: str
    message: str


def mail_failure(entries: Sequence[LogEntry], secrets: Sequence[str]) -> Failure:
    """Return why a mail was not sent. Only a 5xx reply to the recipient or to the text is permanent.

    A refused login or sender is a mistake in the settings, so the mail waits until that is fixed.
    """
    exception = _exception(entries)
    match _literal(exception):
        case dict(refusals) if refusals:
            ((code, text), *_), is_about_mail = refusals.values(), True
        case (int(code), bytes(text)):
            is_about_mail = _MAIL_NOT_TAKEN in _warnings(entries)
        case (int(code), bytes(text), _sender):
            is_about_mail = False
        case _:
            return Failure(excerpt(exception or _warnings(entries), secrets) or _UNKNOWN_CAUSE)
    reply = f"{code} {excerpt(text.decode(errors='replace'), secrets)}"
    if is_about_mail and code >= 500:
        return Failure(f"refused for good: {reply}", is_permanent=True)
    return Failure(f"the server answered {reply}")


def service_failure(entries: Sequence[LogEntry], secrets: Sequence[str]) -> Failure:
    """Return why a service other than e-mail did not take a message."""
    cause = _NETWORK_CAUSE.search(_exception(entries))
    text = f"{_warnings(entries)} ({cause[0].strip()})" if cause else _warnings(entries)
    return Failure(excerpt(text, secrets) or _UNKNOWN_CAUSE)


def _warnings(entries: Sequence[LogEntry]) -> str:
    return " ".join(entry.message for entry in entries if entry.level in ("WARNING", "ERROR"))


def _exception(entries: Sequence[LogEntry]) -> str:
    texts = [entry.message for entry in entries if entry.message.startswith(_EXCEPTION_PREFIX)]
    return texts[-1].removeprefix(_EXCEPTION_PREFIX) if texts else ""


def _literal(text: str) -> Any:
    """Return the arguments of an smtplib exception from its text, or None for another exception."""
    try:
        return ast.literal_eval(text)
    except (SyntaxError, ValueError):
        return None
