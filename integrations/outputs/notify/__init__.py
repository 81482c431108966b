"""The notify output. It sends conditions as text by e-mail, and through Apprise to chat services."""

from integrations.outputs.notify.destination import Notify
from integrations.outputs.notify.settings import Settings

__all__ = ["DESTINATION", "Settings"]

DESTINATION = Notify
