"""The errors of an exchange with a device. Their messages are shown to operators."""

from codec.base import Json


class DeviceError(Exception):
    """An error of one device, while the line still works. By default it makes a command `failed`."""

    def __init__(self, reason: str, reply: Json | None = None) -> None:
        super().__init__(reason)
        self.reply = reply


class NoReply(DeviceError):
    """The device did not answer in time."""


class Refused(DeviceError):
    """The device refused the request and did not act on it. This makes a command `rejected`."""


class TooLate(DeviceError):
    """A command's deadline passed, so this frame was not sent."""


class LineDown(Exception):
    """The port cannot be opened, or was lost. A driver may raise this to make the link reconnect."""


class HungUp(LineDown):
    """The peer closed or reset the connection. Some devices do this in normal operation."""


class Stopped(Exception):
    """A wait was interrupted because the link is stopping."""

    def __str__(self) -> str:
        return "the link stopped"
