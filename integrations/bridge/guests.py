"""Requests from outside a link, such as a test read, which the link sends between its own."""

import time
from concurrent.futures import Future
from dataclasses import dataclass, field

from integrations.bridge.errors import DeviceError, Stopped
from integrations.bridge.line import Line, Request

#: A guest lets the polls that are due go first, but only for this long, because they may never end.
_PATIENCE_S = 0.2


@dataclass(eq=False)
class _Guest:
    request: Request
    arrived_at: float = field(default_factory=time.monotonic)
    reply: Future[bytes] = field(default_factory=Future)


class Guests:
    """The requests that wait for a link's line. Only `exchange` may be called from another thread."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._waiting: list[_Guest] = []

    @property
    def are_waiting(self) -> bool:
        return bool(self._waiting)

    def exchange(self, request: Request, give_up_at: float) -> bytes:
        """Wait until the link has sent the request, and return its reply. Raise Stopped at `give_up_at`."""
        guest = _Guest(request)
        self._waiting.append(guest)
        try:
            return guest.reply.result(give_up_at - time.monotonic())
        except TimeoutError:
            raise Stopped from None
        finally:
            guest.reply.cancel()

    def serve_one(self, is_poll_due: bool) -> bool:
        """Send a request whose turn it is. Return whether there was one."""
        for guest in list(self._waiting):
            must_wait = is_poll_due and time.monotonic() - guest.arrived_at < _PATIENCE_S
            if must_wait or self._line.is_blocked(guest.request.reply_group):
                continue
            self._waiting.remove(guest)
            if guest.reply.set_running_or_notify_cancel():
                try:
                    guest.reply.set_result(self._line.exchange(guest.request))
                except Exception as error:
                    guest.reply.set_exception(error)
                    if not isinstance(error, DeviceError):
                        raise  # The line is lost, or the link is stopping.
                return True
        return False

    def refuse_all(self, error: Exception) -> None:
        while self._waiting:
            if (reply := self._waiting.pop().reply).set_running_or_notify_cancel():
                reply.set_exception(error)
