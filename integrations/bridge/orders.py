"""The queue of submitted commands, and the state of the command that is being executed."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from integrations.bridge.errors import DeviceError, NoReply, Refused, TooLate
from integrations.bridge.host import Host, Order, Outcome

_EXPIRED = "the link could not send it in time"
STOPPED = "the link stopped before it was sent"


def is_overdue(order: Order) -> bool:
    return datetime.now(UTC) > order.deadline


class OrderQueue:
    """The commands that wait for the line. All methods may be called from any thread."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._lock = threading.RLock()
        self._waiting: list[Order] = []
        self._is_closed = False

    def add(self, order: Order, first: bool = False) -> None:
        with self._lock:
            self._waiting.insert(0 if first else len(self._waiting), order)
            self.expire()

    def take(self, can_start: Callable[[Order], bool]) -> Order | None:
        """Remove and return the first command that can start now, if there is one."""
        with self._lock:
            self.expire()
            order = next(filter(can_start, self._waiting), None)
            if order:
                self._waiting.remove(order)
            return order

    def expire(self) -> None:
        """Remove the overdue commands, or all commands after `close`, and report them as `expired`."""
        with self._lock:
            for order in [order for order in self._waiting if self._is_closed or is_overdue(order)]:
                self._waiting.remove(order)
                reason = STOPPED if self._is_closed else _EXPIRED
                self._host.report(Outcome(order.device, order.id, "expired", reason))

    def close(self) -> None:
        self._is_closed = True
        self.expire()


@dataclass(slots=True)
class Attempt:
    """Tracks one command's execution, to choose the right outcome if it fails."""

    order: Order
    host: Host
    #: Whether a frame that may change the device has been sent.
    is_sent: bool = False
    is_answered: bool = False

    def before_sending(self) -> None:
        """Raise TooLate if the deadline has passed. Otherwise report the command as `sent`, once."""
        if is_overdue(self.order):
            raise TooLate("its time ran out before the last step")
        if not self.is_sent:
            self.is_sent = True
            self.host.report(Outcome(self.order.device, self.order.id, "sent", "written to the line"))

    def failure(self, error: Exception) -> Outcome:
        """Return the outcome of a command whose execution raised this error."""
        device, order = self.order.device, self.order.id
        reply = error.reply if isinstance(error, DeviceError) else None
        if isinstance(error, Refused):
            return Outcome(device, order, "rejected", str(error), reply)
        if isinstance(error, TooLate) and not self.is_sent:
            return Outcome(device, order, "expired", _EXPIRED)
        may_have_acted = self.is_sent and (isinstance(error, NoReply) or not isinstance(error, DeviceError))
        caveat = "; the device may or may not have acted" if may_have_acted else ""
        return Outcome(device, order, "failed", f"{error}{caveat}", reply)
