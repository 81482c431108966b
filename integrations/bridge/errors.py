"""How an exchange with a device goes wrong. Each message is a reason that an operator can read."""

from codec.base import Json


class DeviceError(Exception):
    """One device's trouble; the line is sound. Raised as it is, it makes a command `failed`."""

    def __init__(self, reason: str, reply: Json | None = None) -> None:
        super().__init__(reason)
        self.reply = reply


class NoReply(DeviceError):
    """The device did not answer in time."""


class Refused(DeviceError):
    """The device said no, and did nothing. It makes a command `rejected`."""


class TooLate(DeviceError):
    """A command's deadline passed, so this frame was not sent."""


class LineDown(Exception):
    """The port cannot be opened, or is lost. A driver may raise it to have the link connect again."""


class HungUp(LineDown):
    """The peer closed or reset its connection, which some do as a habit."""


class Stopped(Exception):
    """The link is stopping and can wait no longer."""

    def __str__(self) -> str:
        return "the link stopped"
