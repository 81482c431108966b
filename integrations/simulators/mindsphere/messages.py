"""Requests, replies and refusals, independent of the HTTP server."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from email.message import Message
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, unquote

from integrations import strict_json

_RFC_3986_QUERY = re.compile(r"(?:[A-Za-z0-9._~!$&'()*+,;=:@/?-]|%[0-9A-Fa-f]{2})*")


class Refusal(Exception):
    """An error that even a correct client can get, such as an expired token."""

    def __init__(self, message: str, status: int = 400) -> None:
        super().__init__(message)
        self.status = status


class Violation(Refusal):
    """The client broke a rule."""


class Reply(NamedTuple):
    status: int
    body: Any = None
    headers: Mapping[str, str] = {}


@dataclass
class Request:
    method: str
    target: str
    headers: Message
    body: bytes
    #: The rules that the request broke, whether or not it was refused because of them.
    violations: list[str] = field(default_factory=list)

    @cached_property
    def path(self) -> str:
        return unquote(self.target.partition("?")[0])

    @cached_property
    def query(self) -> dict[str, str]:
        return dict(parse_qsl(self.target.partition("?")[2], keep_blank_values=True))

    @cached_property
    def json(self) -> Any:
        self.expect_type("application/json")
        try:
            return strict_json.loads(self.body)
        except strict_json.InvalidJson as error:
            raise Violation(str(error)) from None

    def expect_type(self, content_type: str) -> None:
        if self.headers.get_content_type() != content_type:
            raise Violation(f"Content-Type must be {content_type}", 415)

    def check_query(self) -> None:
        if not _RFC_3986_QUERY.fullmatch(self.target.partition("?")[2]):
            raise Violation("the query must be percent-encoded as RFC 3986 says")

    def number(self, name: str, default: int, minimum: int) -> int:
        text = self.query.get(name, str(default))
        if not re.fullmatch("[0-9]{1,9}", text) or int(text) < minimum:
            raise Violation(f"{name} must be a whole number from {minimum}")
        return int(text)

    def flag(self, name: str) -> bool:
        return self.choice(name, "false", "true") == "true"

    def choice(self, name: str, default: str, other: str) -> str:
        text = self.query.get(name, default)
        if text not in (default, other):
            raise Violation(f"{name} must be {default} or {other}")
        return text
