"""Sends DCON requests to one card and decodes its replies."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import codec
from codec.base import Encoded, Json
from codec.dcon import Dcon
from integrations.bridge.driver import Session
from integrations.bridge.errors import Refused

#: The replies to these contain the card's address and match no other request. Polls and the `connected`
#: hook start with them, so that other cards on the line need not wait for a dead card's late reply.
_UNAMBIGUOUS_COMMANDS = ("read_status", "read_watchdog")


@dataclass(frozen=True, slots=True)
class Reply:
    """A reply frame, with its request and its decoded data."""

    frame: bytes
    request: bytes
    data: Json

    def store(self, session: Session, always: bool = False) -> None:
        session.store(self.frame, self.request, data=self.data, always=always)


class Card:
    """The requests to the card at one address."""

    def __init__(self, address: int, checksum: bool) -> None:
        self.address = address
        self.context: Json = {"checksum": checksum}
        self._last_frames: dict[str, bytes] = {}
        self._is_reply_ambiguous = False

    @property
    def reply_group(self) -> Hashable:
        """The reply group of the request in progress."""
        return "dcon" if self._is_reply_ambiguous else ("dcon", self.address)

    def encode(self, command: str, **arguments: Any) -> Encoded:
        address = {} if command == "host_ok" else {"address": self.address}
        return Dcon().encode({"command": command, **address, **arguments}, "downlink", self.context)

    def ask(self, session: Session, command: str, *, harmless: bool = False, **arguments: Any) -> Reply:
        """Send a command and return its reply. Raises Refused for `?AA` and a tripped card's bare `!`."""
        request = self.encode(command, **arguments).payload
        context = self.context | {"request": request.hex()}
        self._is_reply_ambiguous = command not in _UNAMBIGUOUS_COMMANDS
        try:
            frame = session.ask(
                request,
                lambda frame: bool(codec.decode("dcon", frame, context=context).data),
                harmless=harmless or command.startswith("read_"),
            )
        finally:
            self._is_reply_ambiguous = False
        reply = codec.decode("dcon", frame, context=context)
        if "error" in reply.data:
            raise Refused(f"{command}: {reply.warnings[0]}", reply.data)
        return Reply(frame, request, reply.data)

    def read_and_store_change(self, session: Session, command: str) -> Json:
        """Read a state and return it. The reply is stored only if it differs from the previous one."""
        reply = self.ask(session, command)
        if self._last_frames.get(command) != reply.frame:
            self._last_frames[command] = reply.frame
            reply.store(session, always=True)
        return reply.data
