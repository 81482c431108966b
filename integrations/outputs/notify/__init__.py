"""The notify output. It sends conditions as text to e-mail and chat services, through Apprise."""

from integrations.outputs.notify.destination import Notify
from integrations.outputs.notify.settings import Settings

__all__ = ["DESTINATION", "Settings"]

DESTINATION = Notify
