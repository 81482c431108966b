"""Reads the request with which AWS IoT asks a new HTTP destination to confirm itself."""

import re
from typing import NamedTuple

from integrations.network.events import MalformedEvent
from integrations.network.fields import json_object

#: Anyone can send this request, and an admin copies from it, so both values must have exactly their form.
#: The token's limit is that of AWS's ConfirmTopicRuleDestination.
_FORMS = {
    "arn": r"arn:aws[a-z-]{0,12}:iot:[a-z0-9-]{1,30}:[0-9]{12}:ruledestination/http/[0-9a-f-]{36}",
    "confirmationToken": r"[A-Za-z0-9][A-Za-z0-9_+/=-]{0,2047}",
}


class Confirmation(NamedTuple):
    arn: str
    token: str


def read_confirmation(body: bytes) -> Confirmation:
    """Read the body, or raise MalformedEvent. Its `enableUrl` is left out, so that nothing can follow it."""
    try:
        message = json_object(body)
    except MalformedEvent:  # The parser's message may quote the sender's text.
        raise MalformedEvent("a destination confirmation must be a JSON object") from None
    for key, form in _FORMS.items():
        if not (isinstance(value := message.get(key), str) and re.fullmatch(form, value)):
            raise MalformedEvent(f"{key}: is missing, or does not have the form that AWS gives it")
    return Confirmation(message["arn"], message["confirmationToken"])
