"""One request to the card, and its reply."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import codec
from codec.base import Encoded, Json
from codec.dcon import Dcon
from integrations.bridge.driver import Session
from integrations.bridge.errors import Refused

#: Their replies name the card and fit no other request. Polls and greetings start with them, so that a
#: dead card's late reply need not be waited for by its neighbours.
_UNMISTAKABLE = ("read_status", "read_watchdog")


@dataclass(frozen=True, slots=True)
class Reply:
    frame: bytes
    request: bytes
    data: Json

    def store(self, session: Session, always: bool = False) -> None:
        session.store(self.frame, self.request, data=self.data, always=always)


class Card:
    def __init__(self, address: int, checksum: bool) -> None:
        self.address = address
        self.context: Json = {"checksum": checksum}
        self._watched: dict[str, bytes] = {}
        self._is_mistakable = False

    @property
    def reply_group(self) -> Hashable:
        """That of the request under way."""
        return "dcon" if self._is_mistakable else ("dcon", self.address)

    def encode(self, command: str, **arguments: Any) -> Encoded:
        address = {} if command == "host_ok" else {"address": self.address}
        return Dcon().encode({"command": command, **address, **arguments}, "downlink", self.context)

    def ask(self, session: Session, command: str, *, harmless: bool = False, **arguments: Any) -> Reply:
        """Raises Refused for `?AA`, and for the bare `!` of a tripped card."""
        request = self.encode(command, **arguments).payload
        context = self.context | {"request": request.hex()}
        self._is_mistakable = command not in _UNMISTAKABLE
        try:
            frame = session.ask(
                request,
                lambda frame: bool(codec.decode("dcon", frame, context=context).data),
                harmless=harmless or command.startswith("read_"),
            )
        finally:
            self._is_mistakable = False
        reply = codec.decode("dcon", frame, context=context)
        if "error" in reply.data:
            raise Refused(f"{command}: {reply.warnings[0]}", reply.data)
        return Reply(frame, request, reply.data)

    def watch(self, session: Session, command: str) -> Json:
        """Read a state that is worth an event only when it changes."""
        reply = self.ask(session, command)
        if self._watched.get(command) != reply.frame:
            self._watched[command] = reply.frame
            reply.store(session, always=True)
        return reply.data
